"""Find lost samples from a packet counter, or from timestamps where those are steady enough to show them."""

import time
from collections.abc import Callable

import numpy as np

LEARN_PACKETS = 40
AGREEMENT = 0.8
MAX_LOST_S = 2.0
DRIFT = 0.01  # how much faster than its stated rate a board may run
# How far the count of samples may be ahead of the clock, as bursts put it; and the limits of what is remembered.
AHEAD_S, MOST_AHEAD_S, MOST_BEHIND_S = 0.5, 3.0, 1.0
FIRST_STEADY_S, STEADY_S = 1.0, 60.0


def with_gaps(samples: np.ndarray, lost_before: np.ndarray) -> np.ndarray:
    """The samples, each behind as many NaN columns as were lost before it."""
    if not lost_before.any():
        return samples
    places = np.cumsum(lost_before + 1) - 1
    result = np.full((len(samples), places[-1] + 1), np.nan)
    result[:, places] = samples
    return result


class ByteCounter:
    """A counter that wraps at 256, as a Cyton's does. With a Daisy, it rises by 2.

    Garbage can look like a packet, so a jump is believed only if the next packet comes after it too.
    """

    def __init__(self, daisy: bool = False) -> None:
        self._step = 2 if daisy else 1
        # A Daisy averages each sample with the one before, so its first is a step of half the electrodes' offsets.
        self._invalid = int(daisy)
        self._last: int | None = None
        self._doubted: tuple[int, np.ndarray] | None = None

    def fill(self, counters: np.ndarray, samples: np.ndarray) -> np.ndarray:
        if self._invalid and len(counters):
            counters, samples, self._invalid = counters[1:], samples[:, 1:], 0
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

    A counter that keeps to no pattern is ignored, and so is one whose losses put the stream ahead of the clock. A fall
    is taken as a wrap, and a rise of more than MAX_LOST_S as a restart. A `float32` counter has passed through one.
    Where it is known to `wrap` at some number, a loss across that is seen too.
    """

    def __init__(
        self,
        sampling_rate: float,
        float32: bool = False,
        clock: Callable[[], float] = time.monotonic,
        wrap: int | None = None,
    ) -> None:
        self._rate, self._float32, self._clock = sampling_rate, float32, clock
        self._wrap = wrap
        self._seen = np.empty(0)
        self._pattern: tuple[float, int] | None = None
        self._read_s: float | None = None
        self._ahead_s = 0.0  # of the clock, with every loss that the counter has claimed
        self._believed = True

    def fill(self, counters: np.ndarray, samples: np.ndarray) -> np.ndarray:
        if not len(counters):
            return samples
        lost = self._claimed(np.nan_to_num(counters, posinf=0, neginf=0))
        now_s = self._clock()
        passed_s = len(counters) / self._rate if self._read_s is None else now_s - self._read_s
        gained_s = (len(counters) + lost.sum()) / self._rate - passed_s * (1 + DRIFT)
        self._ahead_s = min(max(self._ahead_s + gained_s, -MOST_BEHIND_S), MOST_AHEAD_S)
        self._read_s = now_s
        self._believed = self._ahead_s <= (AHEAD_S if self._believed else -AHEAD_S)
        return with_gaps(samples, lost) if self._believed else samples

    def _claimed(self, counters: np.ndarray) -> np.ndarray:
        if self._wrap:
            last = self._seen[-1] if len(self._seen) else counters[0] + self._wrap
            counters = last + np.cumsum(np.diff(counters, prepend=last) % self._wrap)
        before = np.concatenate((self._seen[-1:] if len(self._seen) else counters[:1], counters[:-1]))
        if self._pattern is None:
            self._seen = np.concatenate((self._seen, counters))[-64 * LEARN_PACKETS :]
            self._pattern = _pattern_of(self._seen)
        if self._pattern is None:
            return np.zeros(len(counters), int)
        self._seen = counters[-1:]
        step, packet_samples = self._pattern
        least = np.maximum(np.spacing(counters.astype(np.float32)), step) if self._float32 else step
        lost = np.rint((counters - before - least) / step) * packet_samples
        # A Ganglion numbers one packet 0, and may go on from 101.
        return np.where((lost > 0) & (lost <= MAX_LOST_S * self._rate) & (before != 0), lost, 0).astype(int)


class StampCounter:
    """Timestamps in place of a counter. A late one is a loss, unless early ones show that the stamps jitter."""

    def __init__(self, sampling_rate: float) -> None:
        self._rate = sampling_rate
        self._last_s: float | None = None
        self._doubted = FIRST_STEADY_S * sampling_rate  # samples to go

    def fill(self, stamps_s: np.ndarray, samples: np.ndarray) -> np.ndarray:
        before_s = stamps_s[0] - 1 / self._rate if self._last_s is None else self._last_s
        lost = np.rint(np.nan_to_num(np.diff(stamps_s, prepend=before_s) * self._rate, posinf=0, neginf=0)) - 1
        self._last_s = stamps_s[-1]
        if (lost < 0).any():
            self._doubted = STEADY_S * self._rate + len(lost)
        believed = (np.arange(len(lost)) >= self._doubted) & (lost <= MAX_LOST_S * self._rate)
        self._doubted -= len(lost)
        return with_gaps(samples, np.where(believed, lost, 0).astype(int))


def _pattern_of(counters: np.ndarray) -> tuple[float, int] | None:
    changes = np.flatnonzero(np.diff(counters))
    if len(changes) < LEARN_PACKETS:
        return None
    steps, runs = np.diff(counters)[changes], np.diff(changes)
    step, run = np.sort(steps)[len(steps) // 2], np.sort(runs)[len(runs) // 2]
    steady = step > 0 and np.mean(steps == step) >= AGREEMENT and np.mean(runs == run) >= AGREEMENT
    return (float(step), int(run)) if steady else None
