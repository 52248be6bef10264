"""What the simulated person does: the head's waves at plain sizes, as (channels, samples) microvolts.

The waves are made for 256 Hz and played at a Cyton's 250, which slows them by 2 %.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from edge.simulation import artifact_waves as waves
from edge.simulation import brain_waves, head, shapes
from edge.simulation.brain import Brain
from edge.simulation.shapes import burst, place, seconds, sign, smooth_step
from edge.simulation.tracks import TRACK_SAMPLES, Tracks

RATE_HZ = 250
NAMES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
BLOCK_S = 8  # of resting EEG, made at once
TAIL_S = 1.0  # room for a waveform to die away after its action ends

_POSITIONS = head.positions_of(NAMES)
_JAW = head.reach(_POSITIONS, head.TEMPLES, 1.6).max(axis=1, keepdims=True)
_OCCIPITAL = head.cortical(_POSITIONS, np.array([[0, -1.0]]), 1.7)


def resting(rng: Generator) -> Iterator[np.ndarray]:
    """Endless blocks of 1/f background and alpha, with a raw amplifier's offsets and mains hum."""
    offsets_uv, samples = rng.uniform(-20_000, 20_000, (len(NAMES), 1)), BLOCK_S * RATE_HZ
    hum = rng.uniform(2, 8, (len(NAMES), 1)) * np.sin(2 * np.pi * 50 * np.arange(samples) / RATE_HZ)
    brain = Brain(rng, Tracks(), _POSITIONS, samples + RATE_HZ)
    # The squares of the two fades add up to 1, so the noise keeps its power across the joins.
    rising, tail = np.sin(np.linspace(0, np.pi / 2, RATE_HZ)), np.zeros((len(NAMES), RATE_HZ))
    while True:
        background = brain_waves.background(rng, TRACK_SAMPLES, 1.5, 1.4, [])
        block = 9 * brain.diffuse(background, local=0.6) + 6 * _alpha(rng, samples + RATE_HZ)
        block[:, :RATE_HZ] = rising * block[:, :RATE_HZ] + tail
        yield offsets_uv + hum + block[:, :samples]
        tail = rising[::-1] * block[:, samples:]


def perform(rng: Generator, action: str, duration_s: float) -> np.ndarray:
    """One of ACTIONS."""
    return ACTIONS[action][1](rng, duration_s * RATE_HZ / shapes.RATE_HZ)


def _blink(rng: Generator, duration_s: float) -> np.ndarray:
    wave = _silence(duration_s)
    for onset_s in np.arange(0, max(0.1, duration_s - 0.3), rng.uniform(0.55, 0.7)):
        one = waves.blink(rng.uniform(0.09, 0.13), rng.uniform(0.11, 0.16))
        place(wave, rng.uniform(170, 300) * one, round(onset_s * shapes.RATE_HZ))
    return head.eye_gains(rng, _POSITIONS)[:, :1] * wave


def _gaze(rng: Generator, duration_s: float) -> np.ndarray:
    """A look aside and back, again and again."""
    wave, looks = _silence(duration_s), max(1, round(duration_s / 1.2))
    time_s = seconds(len(wave))
    for look in range(looks):
        away_s, back_s = duration_s * look / looks, duration_s * (look + 0.5) / looks
        wave += sign(rng) * (smooth_step((time_s - away_s) / 0.06) - smooth_step((time_s - back_s) / 0.06))
    return rng.uniform(160, 230) * (head.eye_gains(rng, _POSITIONS) @ (0.5, 1))[:, None] * wave


def _clench(rng: Generator, duration_s: float) -> np.ndarray:
    return _jaw(rng, burst(duration_s, 0.1))


def _chew(rng: Generator, duration_s: float) -> np.ndarray:
    bites = max(1, round(duration_s * rng.uniform(1.3, 1.7)))
    return _jaw(rng, np.tile(burst(duration_s / bites, duration_s) ** 2, bites))


def _move(rng: Generator, duration_s: float) -> np.ndarray:
    """A shake of the head, which pulls at each electrode in its own way."""
    envelope = burst(duration_s, 0.3)
    sway = np.array([shapes.band_noise(rng, len(envelope), 0.6, 2, 3) for _ in NAMES])
    return rng.uniform(110, 200) * rng.uniform(0.5, 1.3, (len(NAMES), 1)) * sway * envelope


def _loose(rng: Generator, duration_s: float) -> np.ndarray:
    """One electrode loses contact: jumps that each decay."""
    wave = _silence(duration_s)
    for onset_s in (0, *rng.uniform(0, duration_s - 0.2, int(3 * duration_s))):
        place(wave, sign(rng) * rng.uniform(250, 700) * waves.pop(0.15), round(onset_s * shapes.RATE_HZ))
    return np.outer(np.arange(len(NAMES)) == rng.integers(2, len(NAMES)), wave)


def _eyes_closed(rng: Generator, duration_s: float) -> np.ndarray:
    envelope = burst(duration_s, 0.5)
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


def _jaw(rng: Generator, effort: np.ndarray) -> np.ndarray:
    noise = np.array([waves.emg(rng, len(effort)) for _ in NAMES])
    return rng.uniform(60, 110) * _JAW / _JAW.max() * noise * effort


def _alpha(rng: Generator, samples: int) -> np.ndarray:
    hz = shapes.frequencies(samples) * RATE_HZ / shapes.RATE_HZ
    return _OCCIPITAL * shapes.coloured(rng, shapes.bump(hz, 10, 0.65), samples)


def _silence(duration_s: float) -> np.ndarray:
    return np.zeros(round((duration_s + TAIL_S) * shapes.RATE_HZ))
