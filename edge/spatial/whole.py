"""Remove the learnt sources from unfiltered signal whose future is known."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.dsp.backlog import Backlog
from edge.dsp.filters import response
from edge.dsp.overlap import OverlapAdd
from edge.models.spec import Filters
from edge.spatial.eyes import TICK_HZ
from edge.spatial.learner import DEAD_UV, EYE_BELOW_HZ
from edge.spatial.muscles import ABOVE_HZ
from edge.spatial.sources import EyeFilter, Lesson, quantile, ramp
from edge.spatial.trails import fading_mean, trail_of

MARGIN_TICKS, FADE_TICKS, WINDOW_TICKS = 64, 16, 384
LEVEL_TICKS = 44  # to each side, for the level that a source rests at
DEAD_TICKS = 16
DRIFT_CAUTION = 2.5  # unfiltered signal drifts, so a source needs this many times the power to count


class Split(NamedTuple):
    rest: np.ndarray
    removed: np.ndarray
    took_blinks: bool


class Whole:
    """Splits gapless (channels, samples) chunks into their sources and the rest, some seconds behind.

    `lesson_at` gives the filters for a sample.
    """

    def __init__(
        self, sampling_rate: float, channels: int, filters: Filters, lesson_at: Callable[[int], Lesson], strength: str
    ) -> None:
        tick = self._tick = round(sampling_rate / TICK_HZ)
        self._sample_s = 1 / sampling_rate
        self._size, self._margin, fade = WINDOW_TICKS * tick, MARGIN_TICKS * tick, FADE_TICKS * tick
        self._kept = self._size - 2 * self._margin
        self._hop, self._lead = self._kept - fade, self._margin + fade
        self._lesson_at, self._strength, self._channels = lesson_at, strength, channels
        self._signal, self._join = Backlog(channels), OverlapAdd(channels, self._kept, self._hop, fade)
        self._owed, self._windows = Backlog(channels), 0
        hz = np.fft.rfftfreq(self._size, 1 / sampling_rate)
        self._slow = 1 - ramp(hz, 0.7 * EYE_BELOW_HZ, 1.3 * EYE_BELOW_HZ)
        self._fast = ramp(hz, 0.75 * ABOVE_HZ, 1.25 * ABOVE_HZ)
        # Hum has a map of its own, which the weights know nothing of.
        for mains_hz in filters.notch_hz:
            self._fast *= ramp(np.abs((hz + mains_hz / 2) % mains_hz - mains_hz / 2), 0.4, 1.2)
        tick_hz = np.fft.rfftfreq(WINDOW_TICKS, tick / sampling_rate)
        self._highpass = np.abs(response(replace(filters, lowpass_hz=np.inf, notch_hz=()), sampling_rate, tick_hz))
        self._places = (np.arange(self._size) + 0.5) / tick - 0.5

    def push(self, chunk: np.ndarray) -> list[Split]:
        if chunk.shape[1] and not self._signal.samples:
            self._signal.add(np.repeat(chunk[:, :1], self._lead, axis=1))
        self._signal.add(chunk)
        self._owed.add(chunk)
        return [self._split(window) for window in self._signal.windows(self._size, self._hop)]

    def flush(self) -> list[Split]:
        return [self._split(window) for window in self._signal.windows(self._size, self._hop, 1) if self._owed.samples]

    def _split(self, window: np.ndarray) -> Split:
        window = np.pad(window, ((0, 0), (0, self._size - window.shape[1])), "edge")
        still = np.ptp(window.reshape(self._channels, -1, DEAD_TICKS * self._tick), axis=2) < DEAD_UV
        lesson = self._lesson_at(self._windows * self._hop + self._hop // 2)
        lesson = lesson.on(~(still & ~still.all(axis=0)).any(axis=1))
        kept, removed = slice(self._margin, -self._margin), np.zeros((self._channels, self._kept))
        if eyes := lesson.eyes:
            taken = self._eyes(eyes, window)
            removed += eyes.gains @ taken[:, kept]
            if eyes.trails is not None:
                removed += trail_of(eyes.trails, fading_mean(taken, self._sample_s)[:, kept])
        if lesson.muscles:
            removed += lesson.muscles.maps @ _filtered(lesson.muscles.weights @ window, self._fast)[:, kept]
        self._windows += 1
        removed = self._join.push(removed[None])[:, : self._owed.samples]
        return Split(self._owed.take(removed.shape[1]) - removed, removed, lesson.takes_blinks)

    def _eyes(self, eyes: EyeFilter, window: np.ndarray) -> np.ndarray:
        sources = _filtered(eyes.weights @ window, self._slow)
        ticks = self._ticks(sources)
        around = sliding_window_view(np.pad(ticks, ((0, 0), (LEVEL_TICKS,) * 2), "edge"), 2 * LEVEL_TICKS + 1, axis=1)
        level = _smooth(quantile(around, 0.5), TICK_HZ)
        strays = _smooth(eyes.strays(_filtered(self._ticks(window), self._highpass)), 8)
        power = _smooth((ticks - level) ** 2, 6) / DRIFT_CAUTION
        shares = _smooth(eyes.shares(power.T, strays, self._strength).T, 3)
        return self._samples(shares) * (sources - self._samples(level))

    def _ticks(self, samples: np.ndarray) -> np.ndarray:
        return samples.reshape(len(samples), WINDOW_TICKS, self._tick).mean(axis=2)

    def _samples(self, ticks: np.ndarray) -> np.ndarray:
        return np.array([np.interp(self._places, np.arange(WINDOW_TICKS), row) for row in ticks])


def _filtered(rows: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """With no shift in time. The line from end to end is set aside, because a jump there would ring."""
    line = np.linspace(rows[:, 0], rows[:, -1], rows.shape[1], axis=1)
    return np.fft.irfft(np.fft.rfft(rows - line) * gains, rows.shape[1]) + gains[0] * line


def _smooth(rows: np.ndarray, reach: int) -> np.ndarray:
    kernel = np.hanning(2 * reach + 3)[1:-1]
    return np.array([np.convolve(np.pad(row, reach, "edge"), kernel / kernel.sum(), "valid") for row in rows])
