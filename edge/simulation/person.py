"""A simulated person, for trying things out. No measured figure should rest on it alone."""

import itertools
from collections import deque
from dataclasses import dataclass

import numpy as np

from edge.errors import SignalError
from edge.simulation import gestures
from edge.simulation.gestures import ACTIONS, NAMES, RATE_HZ

# Left alone, the person goes through these actions, each with its length in seconds.
ROUTINE = (
    ("blink", 0.4), ("clench", 1.3), ("blink", 1.6), ("move", 2.0), ("eyes_closed", 4.0), ("gaze", 1.4),
    ("loose", 1.5), ("blink", 0.4), ("chew", 3.0),
)  # fmt: skip
FIRST_ACTION_S = 2.5
PAUSE_S = (3.0, 4.5)
KEPT_EVENTS = 1000


@dataclass(frozen=True)
class Event:
    """What the person did. `label` is the verdict that it deserves."""

    start_s: float
    duration_s: float
    action: str
    label: str


class SimulatedPerson:
    """Resting EEG with blinks, gaze shifts, clenches, chewing, movement and a loose electrode.

    A `spontaneous` person acts every few seconds; any person acts on `cue`. `events` holds the latest actions.
    """

    sampling_rate = float(RATE_HZ)
    channel_names: tuple[str, ...] = NAMES

    def __init__(self, *, seed: int = 0, spontaneous: bool = True) -> None:
        self.events: deque[Event] = deque(maxlen=KEPT_EVENTS)
        brain_rng, self._rng = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        self._brain = gestures.resting(brain_rng)
        self._resting = np.empty((len(NAMES), 0))
        self._acting = np.empty((len(NAMES), 0))
        self._position = 0
        self._routine = itertools.cycle(ROUTINE)
        self._next_action = round(FIRST_ACTION_S * RATE_HZ) if spontaneous else None

    def cue(self, action: str, duration_s: float, delay_s: float = 0.0) -> None:
        """Do one of `ACTIONS` for about this long, starting `delay_s` after the last sample that was read."""
        if action not in ACTIONS:
            raise SignalError(f"the simulated person cannot {action!r}; choose from {', '.join(ACTIONS)}")
        start = round(max(0.0, delay_s) * RATE_HZ)
        wave = gestures.perform(self._rng, action, max(duration_s, 0.3))
        self._acting = _at_least(self._acting, start + wave.shape[1])
        self._acting[:, start : start + wave.shape[1]] += wave
        self.events.append(Event((self._position + start) / RATE_HZ, duration_s, action, ACTIONS[action][0]))

    def take(self, samples: int) -> np.ndarray:
        """The next samples, at once."""
        while self._next_action is not None and self._next_action < self._position + samples:
            action, duration_s = next(self._routine)
            self.cue(action, duration_s, (self._next_action - self._position) / RATE_HZ)
            self._next_action += round((duration_s + self._rng.uniform(*PAUSE_S)) * RATE_HZ)
        blocks = -(-(samples - self._resting.shape[1]) // (gestures.BLOCK_S * RATE_HZ))
        resting = np.hstack((self._resting, *itertools.islice(self._brain, max(0, blocks))))
        acting = _at_least(self._acting, samples)
        self._resting, self._acting = resting[:, samples:], acting[:, samples:]
        self._position += samples
        return resting[:, :samples] + acting[:, :samples]


def _at_least(signal: np.ndarray, samples: int) -> np.ndarray:
    return np.hstack((signal, np.zeros((len(signal), max(0, samples - signal.shape[1])))))
