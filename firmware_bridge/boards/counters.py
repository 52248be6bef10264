"""Find lost samples from a board's packet counter. Timestamps repeat and jitter too much to show them."""

import numpy as np

LEARN_PACKETS = 40
AGREEMENT = 0.8


def with_gaps(samples: np.ndarray, lost_before: np.ndarray) -> np.ndarray:
    """The samples, each behind as many NaN columns as were lost before it."""
    if not lost_before.any():
        return samples
    places = np.cumsum(lost_before + 1) - 1
    result = np.full((len(samples), places[-1] + 1), np.nan)
    result[:, places] = samples
    return result


class ByteCounter:
    """A counter that rises by `step` with each sample and wraps at 256, as a Cyton's does.

    Garbage can look like a packet, so a jump is believed only if the next packet comes after it too.
    """

    def __init__(self, step: int = 1) -> None:
        self._step = step
        self._last: int | None = None
        self._doubted: tuple[int, np.ndarray] | None = None

    def fill(self, counters: np.ndarray, samples: np.ndarray) -> np.ndarray:
        kept: list[np.ndarray] = []
        lost: list[int] = []
        for counter, sample in zip(counters.astype(int).tolist(), samples.T, strict=True):
            if self._doubted and self._lost_before(self._doubted[0]) < self._lost_before(counter):
                kept.append(self._doubted[1])
                lost.append(self._lost_before(self._doubted[0]))
                self._last = self._doubted[0]
            if self._lost_before(counter):
                self._doubted = counter, sample
            else:
                kept.append(sample)
                lost.append(0)
                self._last, self._doubted = counter, None
        return with_gaps(np.array(kept).T, np.array(lost)) if kept else samples[:, :0]

    def _lost_before(self, counter: int) -> int:
        return 0 if self._last is None else (counter - self._last - self._step) % 256 // self._step


class LearnedCounter:
    """Any other board's counter, whose step and samples per packet are learned from its first packets.

    A counter that keeps to no pattern is ignored. A fall is taken as a wrap, and a rise of more than `max_lost`
    samples as a restart.
    """

    def __init__(self, max_lost: int) -> None:
        self._max_lost = max_lost
        self._seen = np.empty(0)
        self._pattern: tuple[float, int] | None = None

    def fill(self, counters: np.ndarray, samples: np.ndarray) -> np.ndarray:
        if not len(counters):
            return samples
        counters = np.nan_to_num(counters, posinf=0, neginf=0)
        before = np.concatenate((self._seen[-1:] if len(self._seen) else counters[:1], counters[:-1]))
        if self._pattern is None:
            self._seen = np.concatenate((self._seen, counters))[-64 * LEARN_PACKETS :]
            self._pattern = _pattern_of(self._seen)
        if self._pattern is None:
            return samples
        self._seen = counters[-1:]
        step, packet_samples = self._pattern
        lost = (np.rint((counters - before) / step) - 1) * packet_samples
        # A Ganglion numbers one packet 0, and may go on from 101.
        return with_gaps(samples, np.where((lost > 0) & (lost <= self._max_lost) & (before != 0), lost, 0).astype(int))


def _pattern_of(counters: np.ndarray) -> tuple[float, int] | None:
    changes = np.flatnonzero(np.diff(counters))
    if len(changes) < LEARN_PACKETS:
        return None
    steps, runs = np.diff(counters)[changes], np.diff(changes)
    step, run = np.sort(steps)[len(steps) // 2], np.sort(runs)[len(runs) // 2]
    steady = step > 0 and np.mean(steps == step) >= AGREEMENT and np.mean(runs == run) >= AGREEMENT
    return (float(step), int(run)) if steady else None
