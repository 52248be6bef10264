"""A stock of long waveforms, simulated and recorded, from which scenes are cut."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any
from zlib import crc32

import numpy as np
from numpy.random import Generator

from edge.simulation.shapes import RATE_HZ

TRACK_SAMPLES = 64 * RATE_HZ

Wave = Callable[..., np.ndarray]


class Tracks:
    """Makes up to `variants` tracks of each wave when they are first asked for, since cutting is quicker than making.

    `recorded` holds real waveforms at RATE_HZ, by name: "blink", "pop" and "contact" clips that peak at 1, "eog" as
    (vertical, sideways) microvolts, "ecg", and stretches of "muscle", "motion", "asleep" and "slowed" with unit
    variance. Each "eye_field" is as `head.measured_gains` takes it. What is absent is simulated.
    """

    def __init__(self, seed: int = 0, variants: int = 64, recorded: Mapping[str, Sequence[np.ndarray]] = {}) -> None:
        self._seed, self._variants, self._recorded = seed, variants, recorded
        self._made: dict[tuple[Wave, str, int], np.ndarray] = {}

    def has(self, name: str) -> bool:
        return bool(self._recorded.get(name))

    def recorded(self, rng: Generator, name: str) -> np.ndarray:
        return self._recorded[name][int(rng.integers(len(self._recorded[name])))]

    def simulated(self, rng: Generator, wave: Wave, clips: str = "") -> np.ndarray:
        """A track of this wave, built from the recorded `clips` where there are any."""
        clips = clips if self.has(clips) else ""
        key = wave, clips, int(rng.integers(self._variants))
        if key not in self._made:
            own_rng = np.random.default_rng([self._seed, crc32(f"{wave.__name__}{clips}".encode()), key[2]])
            given: list[Any] = [self._recorded[clips]] if clips else []
            self._made[key] = wave(own_rng, TRACK_SAMPLES, *given).astype(np.float32)
        return self._made[key]

    def either(self, rng: Generator, name: str, share: float, wave: Wave) -> np.ndarray:
        """With probability `share` a recorded track, and otherwise a simulated one."""
        return self.recorded(rng, name) if self.has(name) and rng.random() < share else self.simulated(rng, wave)


def stretch(rng: Generator, track: np.ndarray, samples: int) -> np.ndarray:
    """A random stretch along the last axis. A short track runs back and forth."""
    last = track.shape[-1] - 1
    if samples <= last:
        start = int(rng.integers(last + 2 - samples))
        return track[..., start : start + samples]
    return track[..., last - np.abs((np.arange(samples) + rng.integers(2 * last)) % (2 * last) - last)]


def stretches(rng: Generator, track: np.ndarray, rows: int, samples: int) -> np.ndarray:
    """(rows, samples) from different moments of a track, which makes them alike in kind and unrelated in time."""
    return np.array([stretch(rng, track, samples) for _ in range(rows)])
