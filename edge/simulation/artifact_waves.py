"""The time courses of artifacts, one row each. Unless a function says otherwise, they peak at about 1."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from edge.simulation.shapes import (
    RATE_HZ,
    band_noise,
    burst,
    bursts,
    log_uniform,
    onsets,
    place,
    played,
    seconds,
    sign,
    smooth_step,
    wander,
)


def blink(closing_s: float, opening_s: float, held_s: float = 0.0, sharpness: float = 1.6) -> np.ndarray:
    """The lids shut quickly, and open more slowly."""
    time_s = seconds(round((closing_s + held_s + 4 * opening_s) * RATE_HZ))
    return smooth_step(time_s / closing_s) * np.exp(-(((time_s - closing_s - held_s) / opening_s).clip(0) ** sharpness))


def blinks(rng: Generator, samples: int, clips: Sequence[np.ndarray] = ()) -> np.ndarray:
    """One person's blinks: simulated, or like a few neighbours among the recorded `clips`."""
    wave, closing_s = np.zeros(samples), log_uniform(rng, 0.055, 0.2)
    first, speed = rng.integers(max(1, len(clips))), rng.uniform(0.7, 1.25)
    for start in onsets(rng, samples, *((0.3, 1.0) if rng.random() < 0.1 else (0.6, rng.uniform(2.5, 9)))):
        if clips:
            one = played(clips[int(first + rng.integers(6)) % len(clips)], speed * rng.uniform(0.9, 1.1))
        else:
            held_s = rng.exponential(0.02) if rng.random() < 0.88 else rng.uniform(0.1, 0.7)
            one = blink(closing_s, closing_s * rng.uniform(0.6, 1.8), held_s, rng.uniform(1.3, 2))
        place(wave, rng.lognormal(0, 0.22) * one, start)
    return wave


def deliberate_blinks(rng: Generator, samples: int) -> np.ndarray:
    """Blinks on request. The lids stay shut for a moment, while the eyes go on rolling up or begin to sink."""
    wave, closing_s, usual_s = np.zeros(samples), log_uniform(rng, 0.07, 0.22), log_uniform(rng, 0.04, 0.35)
    for start in onsets(rng, samples, 1.0, rng.uniform(2, 5)):
        held_s = usual_s * rng.lognormal(0, 0.3)
        one = blink(closing_s, rng.uniform(0.06, 0.2), held_s, rng.uniform(1.4, 2.4))
        through = (seconds(len(one)) / (closing_s + held_s)).clip(0, 1.5) - 0.7
        one *= 1 + rng.normal(0, 0.2) * through - rng.uniform(0, 0.4) * through**2
        place(wave, rng.lognormal(0, 0.2) * one, start)
    return wave


def flutter(rng: Generator, samples: int) -> np.ndarray:
    """Runs of blinks as fast as the lids can go, which never quite open in between."""
    wave, period_s, start_s = np.zeros(samples), log_uniform(rng, 0.17, 0.42), 0.0
    closing_s = min(period_s, 0.3) * rng.uniform(0.22, 0.55)
    one = blink(closing_s, closing_s * rng.uniform(0.6, 1.6), 0, rng.uniform(1.2, 2))
    while start_s * RATE_HZ < samples:
        for _ in range(rng.integers(2, 13)):
            place(wave, rng.lognormal(0, 0.15) * one, round(start_s * RATE_HZ))
            start_s += period_s * rng.lognormal(0, 0.12)
        start_s += rng.uniform(1.5, 6)
    return wave


def gaze(rng: Generator, samples: int) -> np.ndarray:
    """Saccades: the eye jumps within 30 to 140 ms and stays, often to look back a moment later.

    Some people's are slower, as when the eyes roll up under closing lids.
    """
    slowness = 1 if rng.random() < 0.8 else rng.uniform(1.5, 4)
    speed, aim, start, longest_s = np.zeros(samples), 0.0, 0, rng.uniform(1, 5)
    while start < samples:
        target = 0.0 if aim and rng.random() < 0.75 else sign(rng) * rng.uniform(0.5, 1)
        jump = np.hanning(round(slowness * rng.uniform(0.04, 0.15) * RATE_HZ))
        place(speed, (target - aim) * jump / jump.sum(), start)
        aim = target
        start += round(slowness * rng.uniform(0.2, 1.2 if aim else longest_s) * RATE_HZ)
    return np.cumsum(speed)


def glances(rng: Generator, samples: int) -> np.ndarray:
    """The small saccades of someone who reads or scans a screen, each led by the spike of the eye's own muscles."""
    speed, spikes, aim = np.zeros(samples), np.zeros(samples), 0.0
    spike = 2.5 * rng.random() ** 3 * np.diff(np.hanning(9))
    for start in onsets(rng, samples, 0.25, rng.uniform(1, 5)):
        step = (-np.sign(aim) if abs(aim) > 0.4 and rng.random() < 0.8 else sign(rng)) * rng.uniform(0.4, 1)
        jump = np.hanning(round((0.025 + 0.06 * abs(step)) * rng.uniform(0.8, 1.4) * RATE_HZ))
        place(speed, step * jump / jump.sum(), start)
        place(spikes, -spike, start - 3)
        aim += step
    return np.cumsum(speed) + spikes


def emg(rng: Generator, samples: int) -> np.ndarray:
    """Muscle noise of unit variance."""
    noise = band_noise(rng, samples, rng.uniform(12, 45), 120, rng.uniform(1, 2.5))
    if rng.random() < 0.3:  # few motor units, so single discharges stand out
        noise *= np.exp(0.6 * wander(rng, samples, 40) - 0.3)
    return noise


def clenches(rng: Generator, samples: int) -> np.ndarray:
    """The effort of a muscle."""
    effort = bursts(rng, samples, log_uniform(rng, 0.06, 0.25)) if rng.random() < 0.9 else 1
    return effort * np.exp(rng.uniform(0, 0.4) * wander(rng, samples, 4))


def twitches(rng: Generator, samples: int) -> np.ndarray:
    """The brief efforts of a jaw that opens, shifts or swallows."""
    effort = np.zeros(samples)
    for start in onsets(rng, samples, 0.2, rng.uniform(1, 4)):
        place(effort, rng.uniform(0.5, 1.3) * burst(log_uniform(rng, 0.08, 0.4), 1), start)
    return effort


def chewing(rng: Generator, samples: int) -> np.ndarray:
    beat = np.sin(np.pi * (rng.uniform(0.9, 2.4) * seconds(samples) + 0.15 * wander(rng, samples, 1)))
    return np.abs(beat) ** rng.uniform(2, 8) * (bursts(rng, samples, 0.1) if rng.random() < 0.5 else 1)


def jaw_openings(rng: Generator, samples: int) -> np.ndarray:
    """How far the jaw is open or shifted: in the syllables of speech, or in slower, deliberate strokes."""
    strokes_hz = rng.uniform(2.5, 5.5) if rng.random() < 0.35 else log_uniform(rng, 0.7, 2.5)
    beat = np.sin(np.pi * (strokes_hz * seconds(samples) + 0.25 * wander(rng, samples, strokes_hz))) ** 2
    return beat * np.exp(0.3 * wander(rng, samples, strokes_hz)) * bursts(rng, samples, 0.12)


def raised_brows(rng: Generator, samples: int) -> np.ndarray:
    """The forehead's effort: a quick lift that overshoots, a hold that tires, and a release."""
    effort, usual_s = np.zeros(samples), log_uniform(rng, 0.3, 1.5)
    for start in onsets(rng, samples, 1.2 * usual_s + 0.4, 1.2 * usual_s + rng.uniform(1.5, 5)):
        one = burst(usual_s * rng.lognormal(0, 0.2), rng.uniform(0.05, 0.2))
        place(effort, one * (0.6 + rng.uniform(0.2, 0.7) * np.exp(-seconds(len(one)) / 0.25)), start)
    return effort


def movements(rng: Generator, samples: int) -> np.ndarray:
    """When the head moves."""
    return bursts(rng, samples, log_uniform(rng, 0.1, 0.4))


def sway(rng: Generator, samples: int) -> np.ndarray:
    """What a moving head does to an electrode. Unit variance."""
    wave = band_noise(rng, samples, 0.25, log_uniform(rng, 0.6, 3), rng.uniform(1.5, 4))
    if rng.random() < 0.3:  # nodding, shaking or walking
        phase = 2 * np.pi * rng.uniform(0.6, 2) * seconds(samples) + 0.5 * wander(rng, samples, 1.5)
        wave = 0.5 * wave + 1.2 * np.sin(phase)
    return wave


def pop(decay_s: float) -> np.ndarray:
    """A jump within one sample, and then a decay."""
    return np.exp(-seconds(round(7 * decay_s * RATE_HZ)) / decay_s)


def pops(rng: Generator, samples: int, clips: Sequence[np.ndarray] = ()) -> np.ndarray:
    """An electrode's contact comes and goes: simulated, or as in the recorded `clips`."""
    wave, simulated, start = np.zeros(samples), pop(log_uniform(rng, 0.03, 8)), 0
    longest_s = rng.uniform(1.5, 9)
    while start < samples:
        one = clips[int(rng.integers(len(clips)))] if clips else simulated
        place(wave, rng.choice([1, 1, -1]) * rng.uniform(0.5, 1) * one, start)
        start += len(one) * bool(clips) + round(rng.uniform(0.15, longest_s) * RATE_HZ)
    return wave


def lifted(rng: Generator, samples: int) -> np.ndarray:
    """An electrode off the skin: a random walk of jumps, and mains hum that comes and goes."""
    jumps = rng.standard_t(2, samples) * (rng.random(samples) < log_uniform(rng, 8, 100) / RATE_HZ)
    envelope = bursts(rng, samples, 0.02) if rng.random() < 0.7 else 1
    hum = np.sin(2 * np.pi * rng.choice([50, 60]) * seconds(samples)) * np.exp(wander(rng, samples, 12))
    return 0.25 * np.cumsum(jumps.clip(-6, 6) * envelope) + rng.uniform(0, 1) * hum * envelope


def hiss(rng: Generator, samples: int) -> np.ndarray:
    """An amplifier's own noise. Unit variance."""
    return rng.standard_normal(samples)


def drift(rng: Generator, samples: int) -> np.ndarray:
    """The creep of a good electrode's offset, at about 1 a second."""
    return rng.normal() * seconds(samples) + wander(rng, samples, 0.2)
