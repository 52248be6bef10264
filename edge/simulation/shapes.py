"""Random building blocks for simulated signal, all at RATE_HZ."""

import numpy as np
from numpy.random import Generator

RATE_HZ = 256


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def sign(rng: Generator) -> int:
    return 1 if rng.random() < 0.5 else -1


def pick(rng: Generator, shares: dict[str, float]) -> str:
    """A key, drawn in proportion to its value."""
    left = rng.random() * sum(shares.values())
    for key, share in shares.items():
        if (left := left - share) < 0:
            return key
    return max(shares, key=shares.__getitem__)


def seconds(samples: int) -> np.ndarray:
    return np.arange(samples) / RATE_HZ


def frequencies(samples: int) -> np.ndarray:
    return np.maximum(np.fft.rfftfreq(samples, 1 / RATE_HZ), 1e-3)


def band_gain(hz: np.ndarray, low_hz: float, high_hz: float, order: float = 2) -> np.ndarray:
    return ((1 + (low_hz / hz) ** (2 * order)) * (1 + (hz / high_hz) ** (2 * order))) ** -0.5


def shaped(wave: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The wave with each of its `frequencies` scaled, at unit variance."""
    wave = np.fft.irfft(np.fft.rfft(wave) * gains, len(wave))
    return wave / (wave.std() + 1e-12)


def coloured(rng: Generator, amplitudes: np.ndarray, samples: int) -> np.ndarray:
    """Gaussian noise of unit variance with this amplitude spectrum."""
    wave = np.fft.irfft(rng.standard_normal(2 * len(amplitudes)).view(complex) * amplitudes, samples)
    return wave / wave.std()


def band_noise(rng: Generator, samples: int, low_hz: float, high_hz: float, order: float = 2) -> np.ndarray:
    return coloured(rng, band_gain(frequencies(samples), low_hz, high_hz, order), samples)


def smooth_step(progress: np.ndarray) -> np.ndarray:
    clipped = progress.clip(0, 1)
    return clipped * clipped * (3 - 2 * clipped)


def bump(time_s: np.ndarray, at_s: float, width_s: float) -> np.ndarray:
    return np.exp(-(((time_s - at_s) / width_s) ** 2) / 2)


def wander(rng: Generator, samples: int, per_s: float) -> np.ndarray:
    """A curve of about unit variance that takes a new direction `per_s` times a second."""
    place = seconds(samples) * per_s + rng.random()
    knots = rng.standard_normal(int(place[-1]) + 2)
    index = place.astype(int)
    return knots[index] + (knots[index + 1] - knots[index]) * smooth_step(place - index)


def onsets(rng: Generator, samples: int, shortest_s: float, longest_s: float) -> list[int]:
    """The samples at which events begin, with gaps in this range."""
    times_s = np.cumsum(rng.uniform(shortest_s, longest_s, int(samples / RATE_HZ / shortest_s) + 1)) - shortest_s
    return (times_s[times_s * RATE_HZ < samples] * RATE_HZ).astype(int).tolist()


def burst(length_s: float, edge_s: float) -> np.ndarray:
    """An envelope that rises to 1 and falls again."""
    time_s, edge_s = seconds(round(length_s * RATE_HZ)), min(edge_s, length_s / 2)
    return smooth_step(time_s / edge_s) * smooth_step((length_s - time_s) / edge_s)


def bursts(rng: Generator, samples: int, edge_s: float) -> np.ndarray:
    """Bursts of 0.3 to 2.5 s, and now and then a longer one."""
    envelope, start, longest_pause_s = np.zeros(samples), 0, rng.uniform(2, 6)
    while start < samples:
        one = burst(rng.uniform(0.3, 2.5) if rng.random() < 0.9 else rng.uniform(2, 7), edge_s * rng.uniform(0.4, 2))
        place(envelope, one, start)
        start += len(one) + round(rng.uniform(0.7, longest_pause_s) * RATE_HZ)
    return envelope


def place(track: np.ndarray, clip: np.ndarray, start: int) -> None:
    """Add to `track` the part of `clip` that falls within it."""
    first, last = max(0, start), min(track.shape[-1], start + clip.shape[-1])
    if first < last:
        track[..., first:last] += clip[..., first - start : last - start]


def played(wave: np.ndarray, speed: float) -> np.ndarray:
    """The wave, faster or slower."""
    return np.interp(np.arange(0, len(wave) - 1, speed), np.arange(len(wave)), wave)
