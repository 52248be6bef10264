"""The time courses of brain activity, one row each. Negative is negative at the scalp."""

import numpy as np
from numpy.random import Generator

from edge.simulation.shapes import (
    RATE_HZ,
    band_gain,
    band_noise,
    bump,
    burst,
    bursts,
    coloured,
    frequencies,
    log_uniform,
    onsets,
    place,
    seconds,
    sign,
    wander,
)


def background(
    rng: Generator, samples: int, knee_hz: float, slope: float, peaks: list[tuple[float, float, float]]
) -> np.ndarray:
    """A 1/f floor with rhythms that wax and wane, each given as (Hz, width in Hz, RMS against the floor's)."""
    hz = frequencies(samples)
    wave = coloured(rng, (1 + (hz / knee_hz) ** 2) ** (-slope / 4) * band_gain(hz, 0.3, 70, 1), samples)
    for centre_hz, width_hz, size in peaks:
        rhythm = coloured(rng, bump(hz, centre_hz, width_hz * rng.uniform(0.5, 1.4)), samples)
        wave += size * rhythm * np.exp(rng.uniform(0, 0.4) * wander(rng, samples, 0.8))
    wave *= np.exp(0.12 * wander(rng, samples, 0.7))
    return wave / wave.std()


def awake(rng: Generator, samples: int) -> np.ndarray:
    theta, alpha, beta = rng.random(3) ** 2
    peaks = [(rng.uniform(4, 7.5), 1, 0.5 * theta), (rng.uniform(8, 12.5), 0.7, 1.8 * alpha)]
    peaks.append((rng.uniform(14, 26), 3.5, 0.5 * beta))
    return background(rng, samples, log_uniform(rng, 0.4, 4), rng.uniform(0.9, 2), peaks)


def asleep(rng: Generator, samples: int) -> np.ndarray:
    """The spectrum is steeper than awake, and theta takes the place of alpha."""
    peaks = [(rng.uniform(3.5, 7), 1.5, rng.uniform(0, 0.5)), (rng.uniform(8, 14), 1.5, rng.uniform(0, 0.25))]
    return background(rng, samples, log_uniform(rng, 0.6, 3), rng.uniform(1.9, 3.1), peaks)


def childlike(rng: Generator, samples: int) -> np.ndarray:
    """A slower dominant rhythm, over plenty of delta."""
    peaks = [(rng.uniform(3.5, 8.5), 0.9, rng.uniform(0.2, 1.1)), (rng.uniform(1.5, 3.5), 0.8, rng.uniform(0, 0.8))]
    return background(rng, samples, log_uniform(rng, 0.8, 4), rng.uniform(1.7, 2.8), peaks)


def _cycles(rng: Generator, samples: int, hz: float | np.ndarray, jitter: float) -> np.ndarray:
    """The count of cycles so far, for a rhythm that drifts and stumbles."""
    pace = np.exp(jitter * wander(rng, samples, float(np.mean(hz))) + 0.4 * jitter * wander(rng, samples, 0.3))
    return np.cumsum(hz * pace) / RATE_HZ


def alpha(rng: Generator, samples: int) -> np.ndarray:
    """Alpha, or the arches of mu. It peaks at about 1."""
    phase = 2 * np.pi * _cycles(rng, samples, rng.uniform(7.5, 13), 0.06)
    arched = np.cos(phase) + 0.35 * rng.random() ** 2 * np.cos(2 * phase)
    comes_and_goes = bursts(rng, samples, 0.3) if rng.random() < 0.4 else 1
    return arched * np.exp(0.45 * wander(rng, samples, rng.uniform(1, 3))) * comes_and_goes


def entrained(rng: Generator, samples: int) -> np.ndarray:
    """The steady response to flicker, or a narrow beta rhythm."""
    phase = 2 * np.pi * _cycles(rng, samples, hz := rng.uniform(6, 32), 0.03 * rng.random() ** 3)
    harmonic = rng.uniform(0, 0.6) * (hz < 22) * np.cos(2 * phase + rng.uniform(0, 6))
    return (np.cos(phase) + harmonic) * np.exp(0.3 * wander(rng, samples, 0.5))


def evoked(rng: Generator, samples: int) -> np.ndarray:
    """N1, P2 and P3, in microvolts."""
    time_s, wave = seconds(RATE_HZ), np.zeros(samples)
    peaks = (0.1, 0.02, -rng.uniform(0, 15)), (0.19, 0.03, rng.uniform(0, 15)), (0.38, 0.08, rng.uniform(5, 30))
    response = np.sum([height_uv * bump(time_s, at_s, width_s) for at_s, width_s, height_uv in peaks], axis=0)
    for start in onsets(rng, samples, 0.6, 2):
        place(wave, response, start)
    return wave


def _spindle(rng: Generator, hz: float) -> np.ndarray:
    envelope = burst(rng.uniform(0.5, 2), 1)
    time_s = seconds(len(envelope))
    return envelope * np.cos(2 * np.pi * (hz + rng.normal(0, 0.4) - 0.3 * time_s) * time_s) * rng.uniform(0.5, 1)


def spindles(rng: Generator, samples: int) -> np.ndarray:
    wave, hz = np.zeros(samples), rng.uniform(11, 15.5)
    for start in onsets(rng, samples, 2, rng.uniform(5, 16)):
        place(wave, _spindle(rng, hz), start)
    return wave


def k_complexes(rng: Generator, samples: int) -> np.ndarray:
    """A sharp negative wave and then a slower positive one, about 1 from trough to peak, often with a spindle."""
    time_s, wave = seconds(4 * RATE_HZ), np.zeros(samples)
    for start in onsets(rng, samples, 1.5, rng.uniform(5, 14)):
        down_s, up_s = rng.uniform(0.06, 0.19), rng.uniform(0.1, 0.3)
        peak_s = 1 + (down_s + up_s) * rng.uniform(0.9, 1.6)
        one = log_uniform(rng, 0.35, 1.7) * bump(time_s, peak_s, up_s) - bump(time_s, 1, down_s)
        one += rng.uniform(0, 0.55) * bump(time_s, 1 - down_s * rng.uniform(2, 3), rng.uniform(0.04, 0.12))
        one -= rng.uniform(0, 0.5) * bump(time_s, peak_s + 2.4 * up_s, up_s * rng.uniform(0.7, 1.5))
        if rng.random() < 0.35:  # the N350, which notches the way down
            one -= rng.uniform(0.2, 0.7) * bump(time_s, 1 - 1.5 * down_s, 0.04)
        # A warped clock keeps any two from having the same outline.
        one = np.interp(time_s + 0.025 * wander(rng, len(one), 6), time_s, one / np.ptp(one))
        if rng.random() < 0.5:
            place(one, rng.uniform(0.04, 0.18) * _spindle(rng, rng.uniform(9, 14.5)), int(peak_s * RATE_HZ) - 40)
        place(wave, rng.uniform(0.55, 1.15) * one, start)
    return wave


def vertex_waves(rng: Generator, samples: int) -> np.ndarray:
    """Sharp negative waves of about 0.2 s between two small positive ones, alone or in short runs."""
    time_s, wave = seconds(RATE_HZ), np.zeros(samples)
    for start in onsets(rng, samples, 1.5, 9):
        for repeat in range(1 if rng.random() < 0.7 else int(rng.integers(2, 5))):
            width_s = rng.uniform(0.025, 0.07)
            one = rng.uniform(0.1, 0.4) * bump(time_s, 0.4 - 2.4 * width_s, width_s) - bump(time_s, 0.4, width_s)
            one += rng.uniform(0.2, 0.8) * bump(time_s, 0.4 + 3 * width_s, 1.5 * width_s)
            place(wave, rng.uniform(0.6, 1) * one, start + int(repeat * rng.uniform(0.3, 0.45) * RATE_HZ))
    return wave


def slow_waves(rng: Generator, samples: int) -> np.ndarray:
    """Deep sleep: brief negative down states and longer up states, in trains of uneven height. Unit variance."""
    cycle, phase = np.divmod(_cycles(rng, samples, rng.uniform(0.6, 1.5), rng.uniform(0.25, 0.5)), 1)
    heights = rng.lognormal(0, rng.uniform(0.3, 0.7), int(cycle[-1]) + 1)[cycle.astype(int)]
    down = rng.uniform(0.3, 0.5)
    wave = np.where(phase < down, -np.sin(np.pi * phase / down), np.sin(np.pi * (phase - down) / (1 - down)))
    wave *= heights * np.where(phase < down, 1, down / (1 - down) * rng.uniform(0.9, 1.4))
    wave = wave / wave.std() + rng.uniform(0.3, 1.2) * band_noise(rng, samples, 0.6, rng.uniform(1.5, 3.5))
    wave *= np.exp(rng.uniform(0.1, 0.5) * wander(rng, samples, 0.3))
    return wave / wave.std()


def delta_runs(rng: Generator, samples: int) -> np.ndarray:
    """Runs of rhythmic delta or theta, as in drowsy children, overbreathing and encephalopathy."""
    phase = 2 * np.pi * _cycles(rng, samples, log_uniform(rng, 2, 6.5), 0.12)
    wave = np.cos(phase) + rng.uniform(0, 0.3) * np.cos(2 * phase + rng.uniform(0, 6))
    return wave * bursts(rng, samples, 0.5) * np.exp(0.25 * wander(rng, samples, 3))


def spikes(rng: Generator, samples: int) -> np.ndarray:
    """Discharges between seizures: a negative spike or sharp wave, a trough, and a slow wave. Many stand alone."""
    time_s, wave = seconds(3 * RATE_HZ // 2), np.zeros(samples)
    usual_s, trough, slow = log_uniform(rng, 0.007, 0.045), rng.uniform(0.15, 1), rng.uniform(0.1, 1.1)
    slow_s, lead, repeats = rng.uniform(0.05, 0.13), rng.uniform(0, 0.35), rng.choice([1, 1, 1, 1, 2, 3])
    for start in onsets(rng, samples, 0.5, log_uniform(rng, 1.5, 14)):
        width_s, one, at_s = usual_s * rng.lognormal(0, 0.15), np.zeros(len(time_s)), 0.2
        for _ in range(rng.integers(1, repeats + 1)):
            # It rises more steeply than it falls.
            peak = np.where(time_s < at_s, bump(time_s, at_s, 0.8 * width_s), bump(time_s, at_s, 1.2 * width_s))
            one += lead * bump(time_s, at_s - 2.2 * width_s, width_s) - peak
            one += trough * bump(time_s, at_s + 3 * width_s, 1.7 * width_s)
            at_s += 5 * width_s
        one -= slow * rng.lognormal(0, 0.2) * bump(time_s, at_s + 1.7 * slow_s, slow_s)
        one += 0.3 * slow * bump(time_s, at_s + 4.2 * slow_s, 1.3 * slow_s)
        place(wave, rng.uniform(0.6, 1.1) * one, start)
    return wave


def infant_bursts(rng: Generator, samples: int) -> np.ndarray:
    """When a newborn's cortex is active: for seconds at a time, with quiet in between."""
    envelope, start, longest_s = np.zeros(samples), 0, rng.uniform(4, 14)
    while start < samples:
        one = burst(rng.uniform(1.5, 7), rng.uniform(0.15, 0.9))
        place(envelope, rng.uniform(0.6, 1.2) * one, start)
        start += len(one) + round(rng.uniform(2, longest_s) * RATE_HZ)
    return envelope


def infant_activity(rng: Generator, samples: int) -> np.ndarray:
    """What fills those bursts: slow delta, sharp theta, and brushes of fast waves in its troughs. Unit variance."""
    delta = band_noise(rng, samples, rng.uniform(0.3, 0.7), rng.uniform(1.2, 3), rng.uniform(1.2, 2))
    theta = band_noise(rng, samples, 3, rng.uniform(5, 9)) * np.exp(0.6 * wander(rng, samples, 2))
    brushes = band_noise(rng, samples, rng.uniform(7, 12), rng.uniform(14, 24)) * (-delta).clip(0)
    wave = delta - rng.uniform(0, 0.15) * delta**2 + rng.uniform(0.15, 0.5) * theta + rng.uniform(0, 0.3) * brushes
    return (wave - wave.mean()) / wave.std()


def _evolving_hz(rng: Generator, samples: int, first_hz: float, lowest_hz: float) -> np.ndarray:
    """A seizure slows as it goes on."""
    return np.geomspace(first_hz, max(lowest_hz, first_hz * rng.uniform(0.35, 1)), samples)


def _ictal(rng: Generator, wave: np.ndarray, hz: float) -> np.ndarray:
    """Give a rhythm the uneven height, the growth and the restless surroundings of a seizure. Unit variance."""
    samples = len(wave)
    wave = (wave - wave.mean()) / wave.std()
    wave *= np.exp(rng.uniform(0.05, 0.4) * wander(rng, samples, hz * rng.uniform(0.3, 1)))
    wave += rng.uniform(0, 0.7) * band_noise(rng, samples, 0.8, rng.uniform(3, 9), rng.uniform(1, 2))
    fast = band_noise(rng, samples, rng.uniform(5, 10), rng.uniform(12, 35))
    # Fast activity and polyspikes ride on one phase of the slow waves.
    wave += 0.55 * rng.random() ** 2 * fast * np.exp(rng.uniform(-0.6, 0.6) * wave.clip(-2, 2))
    if rng.random() < 0.3:  # sharply contoured: a steep rise and a slow fall, or the reverse
        wave += rng.uniform(-1, 1) * np.abs(slope := np.gradient(wave)) / slope.std()
    wave *= np.exp(0.25 * wander(rng, samples, 0.25)) * np.geomspace(rng.uniform(0.4, 1), 1, samples)
    return wave / wave.std()


def rhythmic_seizure(rng: Generator, samples: int) -> np.ndarray:
    hz = _evolving_hz(rng, samples, log_uniform(rng, 2.5, 10) if rng.random() < 0.85 else rng.uniform(10, 20), 1.6)
    phase = 2 * np.pi * _cycles(rng, samples, hz, rng.uniform(0.03, 0.3))
    decay, twist, wave = rng.uniform(0.05, 0.7), rng.uniform(0, 2 * np.pi), np.zeros(samples)
    for k in range(1 + min(6, int(26 / hz[0]))):
        shift = k * twist + rng.normal(0, 0.35) + 0.3 * k * wander(rng, samples, 0.5)
        wave += decay**k * rng.uniform(0.6, 1.3) * np.cos((k + 1) * phase + shift)
    return _ictal(rng, wave, hz.mean())


def spike_wave_seizure(rng: Generator, samples: int) -> np.ndarray:
    hz = _evolving_hz(rng, samples, rng.uniform(2.2, 5.5), 1.5)
    cycle, phase = np.divmod(_cycles(rng, samples, hz, rng.uniform(0.02, 0.25)), 1)
    heights = rng.lognormal(0, rng.uniform(0.1, 0.5), int(cycle[-1]) + 1)[cycle.astype(int)]
    width = rng.uniform(0.008, 0.03) * hz
    wave = rng.uniform(0.3, 1.2) * np.sin(np.pi * ((phase - 0.25) / 0.75).clip(0, 1) ** rng.uniform(0.7, 1.4))
    for spike in range(rng.choice([1, 1, 1, 2, 3])):
        distance = ((phase - 0.15 + 3.5 * width * spike + 0.5) % 1 - 0.5) / width
        dip = rng.uniform(0, 1) * np.exp(-((distance - 2) ** 2) / 3)
        wave += rng.uniform(0.5, 1.8) * heights * (np.exp(-(distance**2) / 2) - dip)
    return -_ictal(rng, wave, hz.mean())


def irregular_seizure(rng: Generator, samples: int) -> np.ndarray:
    """Large delta and theta with sharp peaks and no steady beat."""
    hz, width = log_uniform(rng, 1.5, 7), rng.uniform(1.2, 2.2)
    wave = band_noise(rng, samples, hz / width, hz * width, rng.uniform(1.1, 4))
    return _ictal(rng, wave + sign(rng) * rng.uniform(0, 0.3) * wave**2, hz)
