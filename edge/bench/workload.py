"""The signal that is timed: the simulated person, so that every machine gets the same samples."""

import itertools

import numpy as np

from edge.dsp.resample import Resampler
from edge.simulation.person import SimulatedPerson

BUSY_S = 12
ACTIONS = ("blink", "clench", "move", "chew")


def busy_seconds(rate: int, channels: int) -> list[np.ndarray]:
    """One-second chunks with an artifact in each, since a cleaner may have less to do without."""
    person = SimulatedPerson(spontaneous=False)
    for second, action in zip(range(BUSY_S), itertools.cycle(ACTIONS)):
        person.cue(action, 1.0, second)
    return [chunk.copy() for chunk in np.hsplit(_take(person, BUSY_S, rate, channels), BUSY_S)]


def resting(rate: int, channels: int, duration_s: int) -> np.ndarray:
    return _take(SimulatedPerson(spontaneous=False), duration_s, rate, channels)


def _take(person: SimulatedPerson, duration_s: int, rate: int, channels: int) -> np.ndarray:
    signal = person.take(round((duration_s + 1) * person.sampling_rate))
    signal = Resampler(person.sampling_rate, rate, len(signal)).push(signal - signal.mean(axis=1, keepdims=True))
    rows = np.resize(signal[:, : duration_s * rate], (channels, duration_s * rate))
    # Each channel has noise of its own, or copies of a channel would make the peers' covariances singular.
    return rows + np.random.default_rng(0).normal(0, 2, rows.shape)
