"""The simulated person's waveforms, as (channels, samples) microvolts."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

RATE_HZ = 250
NAMES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
TAIL_S = 1.0  # room for a waveform to die away after its action ends

# How much of each source reaches each channel.
_EYES_UP = np.array([1.0, 0.95, 0.18, 0.17, 0.06, 0.06, 0.03, 0.03])[:, None]
_EYES_ACROSS = np.array([-0.6, 0.6, -0.2, 0.2, -0.1, 0.1, -0.02, 0.02])[:, None]
_JAW = np.array([0.55, 0.6, 0.8, 0.75, 1.0, 0.95, 0.45, 0.5])[:, None]
_ALPHA = np.array([0.2, 0.2, 0.45, 0.45, 0.7, 0.7, 1.0, 1.0])[:, None]


def resting(rng: Generator) -> Iterator[np.ndarray]:
    """Endless seconds of 1/f background and alpha, with a raw amplifier's offsets and mains hum."""
    offsets_uv = rng.uniform(-20_000, 20_000, (len(NAMES), 1))
    hum = rng.uniform(2, 8, (len(NAMES), 1)) * np.sin(2 * np.pi * 50 * np.arange(RATE_HZ) / RATE_HZ)
    hz = np.fft.rfftfreq(2 * RATE_HZ, 1 / RATE_HZ)
    floor = (1 + (hz / 1.5) ** 2) ** -0.36 * _band(hz, 0.5, 70)
    # The squares of overlapping halves add up to 1, so the noise keeps its power across the joins.
    fade = np.sin(np.pi * (np.arange(2 * RATE_HZ) + 0.5) / (2 * RATE_HZ))
    tail = np.zeros((len(NAMES), RATE_HZ))
    while True:
        block = 9 * _noise(rng, floor, 2 * RATE_HZ, shared=0.6) + 6 * _alpha(rng, 2 * RATE_HZ)
        block *= fade
        yield offsets_uv + hum + tail + block[:, :RATE_HZ]
        tail = block[:, RATE_HZ:]


def _blink(rng: Generator, duration_s: float) -> np.ndarray:
    time = _time(duration_s)
    wave = np.zeros(len(time))
    for onset_s in np.arange(0, max(0.1, duration_s - 0.3), rng.uniform(0.55, 0.7)):
        closing_s = rng.uniform(0.09, 0.13)
        opening = ((time - onset_s - closing_s) / rng.uniform(0.11, 0.16)).clip(0)
        wave += rng.uniform(170, 300) * _step((time - onset_s) / closing_s) * np.exp(-(opening**1.6))
    return _EYES_UP * wave


def _gaze(rng: Generator, duration_s: float) -> np.ndarray:
    """A look aside and back, again and again."""
    time = _time(duration_s)
    wave = np.zeros(len(time))
    looks = max(1, round(duration_s / 1.4))
    for look in range(looks):
        away_s, back_s = duration_s * look / looks, duration_s * (look + (0.9 if look == looks - 1 else 0.5)) / looks
        wave += rng.choice([-1, 1]) * (_step((time - away_s) / 0.06) - _step((time - back_s) / 0.06))
    return rng.uniform(130, 200) * (_EYES_ACROSS + 0.3 * _EYES_UP) * wave


def _clench(rng: Generator, duration_s: float) -> np.ndarray:
    return _jaw(rng, _envelope(duration_s, 0.1))


def _chew(rng: Generator, duration_s: float) -> np.ndarray:
    bites = max(1, round(duration_s * rng.uniform(1.3, 1.7)))
    time = _time(duration_s)
    return _jaw(rng, np.abs(np.sin(np.pi * bites * time / duration_s)) ** 3 * (time < duration_s))


def _move(rng: Generator, duration_s: float) -> np.ndarray:
    envelope = _envelope(duration_s, 0.3)
    sway = _band_noise(rng, 0.6, 2, len(envelope), shared=0.5)
    return rng.uniform(110, 200) * rng.uniform(0.5, 1.3, (len(NAMES), 1)) * sway * envelope


def _loose(rng: Generator, duration_s: float) -> np.ndarray:
    """One electrode loses contact: jumps that each decay."""
    time = _time(duration_s)
    wave = np.zeros((len(NAMES), len(time)))
    row = rng.integers(2, len(NAMES))
    for onset_s in (0, *rng.uniform(0, duration_s - 0.2, int(3 * duration_s))):
        since_s = time - onset_s
        wave[row] += rng.choice([-1, 1]) * rng.uniform(250, 700) * (since_s >= 0) * np.exp(-np.abs(since_s) / 0.15)
    return wave


def _eyes_closed(rng: Generator, duration_s: float) -> np.ndarray:
    envelope = _envelope(duration_s, 0.5)
    return 22 * _alpha(rng, len(envelope)) * envelope


def _rest(rng: Generator, duration_s: float) -> np.ndarray:
    return np.zeros((len(NAMES), 0))


# Each action, with the verdict that it deserves.
ACTIONS: dict[str, tuple[str, Callable[[Generator, float], np.ndarray]]] = {
    "rest": ("clean", _rest),
    "eyes_closed": ("clean", _eyes_closed),
    "blink": ("eye", _blink),
    "gaze": ("eye", _gaze),
    "clench": ("muscle", _clench),
    "chew": ("muscle", _chew),
    "move": ("motion", _move),
    "loose": ("electrode", _loose),
}


def _jaw(rng: Generator, envelope: np.ndarray) -> np.ndarray:
    return rng.uniform(60, 110) * _JAW * _band_noise(rng, 22, 110, len(envelope), shared=0.3) * envelope


def _alpha(rng: Generator, samples: int) -> np.ndarray:
    hz = np.fft.rfftfreq(samples, 1 / RATE_HZ)
    return _ALPHA * _noise(rng, np.exp(-(((hz - 10) / 0.9) ** 2)), samples, shared=0.85)


def _band_noise(rng: Generator, low_hz: float, high_hz: float, samples: int, shared: float) -> np.ndarray:
    return _noise(rng, _band(np.fft.rfftfreq(samples, 1 / RATE_HZ), low_hz, high_hz), samples, shared)


def _band(hz: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    return hz**2 / np.sqrt((hz**4 + low_hz**4) * (1 + (hz / high_hz) ** 6))


def _noise(rng: Generator, amplitudes: np.ndarray, samples: int, shared: float) -> np.ndarray:
    """Noise of unit variance with this spectrum, of which each channel has the share `shared` in common."""
    white = np.fft.rfft(rng.standard_normal((len(NAMES) + 1, samples)))
    rows = np.fft.irfft(white * amplitudes, samples) / np.sqrt(np.mean(amplitudes**2))
    return shared * rows[0] + np.sqrt(1 - shared**2) * rows[1:]


def _time(duration_s: float) -> np.ndarray:
    return np.arange(round((duration_s + TAIL_S) * RATE_HZ)) / RATE_HZ


def _envelope(duration_s: float, ramp_s: float) -> np.ndarray:
    time = _time(duration_s)
    return _step(time / ramp_s) * _step((duration_s - time) / ramp_s)


def _step(progress: np.ndarray) -> np.ndarray:
    return 0.5 - 0.5 * np.cos(np.pi * progress.clip(0, 1))
