"""Decide how much of a cleaner's estimate to subtract."""

import math

import numpy as np

# A channel that has just held this many seconds of artifact is "busy": a faint estimate there is probably real too.
BUSY_S = 1.0
BUSY_THRESHOLD = 0.18
CERTAINTY = 1e-6


def gate(probability: np.ndarray, threshold: float) -> np.ndarray:
    """The share to subtract: half at the threshold, and exactly none or all from half a logit below or above it."""
    return _ramp(_logit(probability), float(_logit(np.array(threshold))))


def ramp_ends(threshold: float) -> tuple[float, float]:
    """The probabilities at which `gate` reaches none and all."""
    odds = threshold / (1 - threshold)
    return 1 / (1 + math.exp(0.5) / odds), 1 / (1 + math.exp(-0.5) / odds)


class Gate:
    """A `gate` whose threshold falls, channel by channel, with the artifacts of the last `memory_s` seconds.

    A lone wave in quiet EEG must be beyond doubt to be removed, while the tail of a blink need not be.
    """

    def __init__(self, threshold: float, memory_s: float, hop_s: float) -> None:
        self._quiet, busy = _logit(np.array([threshold, min(threshold, BUSY_THRESHOLD)])).tolist()
        self._drop = self._quiet - busy if memory_s else 0.0
        self._kept = math.exp(-hop_s / memory_s) if memory_s else 0.0
        self._hop_s = hop_s
        self._busy: np.ndarray | float = 0.0

    def shares(self, probability: np.ndarray) -> np.ndarray:
        """For the (windows, channels, samples) probabilities of successive windows."""
        # Cubed, so that many doubtful moments do not add up to one sure one.
        gains = (probability**3).sum(axis=2, keepdims=True) * (self._hop_s / BUSY_S / probability.shape[2])
        busy = np.empty_like(gains)
        for window, gain in enumerate(gains):
            busy[window] = self._busy
            self._busy = self._kept * self._busy + gain
        return _ramp(_logit(probability), self._quiet - self._drop * np.minimum(busy, 1))


def _logit(probability: np.ndarray) -> np.ndarray:
    return np.log((probability + CERTAINTY) / (1 - probability + CERTAINTY))


def _ramp(logit: np.ndarray, middle: np.ndarray | float) -> np.ndarray:
    return np.minimum(np.maximum(logit - (middle - 0.5), 0), 1)
