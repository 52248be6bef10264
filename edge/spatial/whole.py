"""Remove the learnt sources from unfiltered signal whose future is known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edge.dsp.backlog import Backlog
from edge.dsp.overlap import OverlapAdd
from edge.models.spec import Filters
from edge.spatial.learner import DEAD_UV
from edge.spatial.muscles import ABOVE_HZ
from edge.spatial.sources import TICK_HZ, EyeFilter, Lesson, quantile, ramp
from edge.spatial.swings import Swings, filtered, smooth
from edge.spatial.trails import means_both_ways, trail_of

MARGIN_TICKS, FADE_TICKS, WINDOW_TICKS = 64, 16, 384
DEAD_TICKS = 16
# The tops of a source's bands. Its slow tail outlasts its edges, so each band but the first has a gate of its own.
BANDS_HZ = (1.0, 3.0, 8.0, 20.0)
BAND_GATE, QUIET_SHARE = (3.0, 10.0), 0.3  # times the band's quiet power, which is this quantile of it
# Where a source's slope has STEEP times its quiet power, every band is the eyes', and counts EAGER times more.
STEEP, EAGER = (10.0, 30.0), 10.0
GLANCE_EAGER = 3.0  # the eyes are seldom still, so their glances are in that source's quiet power too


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
        self._swings = Swings(sampling_rate, filters, strength)
        tick = self._swings.tick
        self._sample_s = 1 / sampling_rate
        self._size, self._margin, fade = WINDOW_TICKS * tick, MARGIN_TICKS * tick, FADE_TICKS * tick
        self._kept = self._size - 2 * self._margin
        self._hop, self._lead = self._kept - fade, self._margin + fade
        self._lesson_at, self._channels = lesson_at, channels
        self._signal, self._join = Backlog(channels), OverlapAdd(channels, self._kept, self._hop, fade)
        self._owed, self._windows = Backlog(channels), 0
        hz = np.fft.rfftfreq(self._size, 1 / sampling_rate)
        self._bands = np.diff([1 - ramp(hz, 0.7 * top_hz, 1.3 * top_hz) for top_hz in BANDS_HZ], axis=0, prepend=0)
        self._fast = ramp(hz, 0.75 * ABOVE_HZ, 1.25 * ABOVE_HZ)
        # Hum has a map of its own, which the weights know nothing of.
        for mains_hz in filters.notch_hz:
            self._fast *= ramp(np.abs((hz + mains_hz / 2) % mains_hz - mains_hz / 2), 0.4, 1.2)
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
        still = np.ptp(window.reshape(self._channels, -1, DEAD_TICKS * self._swings.tick), axis=2) < DEAD_UV
        lesson = self._lesson_at(self._windows * self._hop + self._hop // 2)
        lesson = lesson.on(~(still & ~still.all(axis=0)).any(axis=1))
        kept, removed = slice(self._margin, -self._margin), np.zeros((self._channels, self._kept))
        if eyes := lesson.eyes:
            taken = self._eyes(eyes, window)
            removed += eyes.gains @ taken[:, kept]
            if eyes.trails is not None:
                removed += trail_of(eyes.trails, means_both_ways(taken, self._sample_s)[:, kept])
        if lesson.muscles:
            removed += lesson.muscles.maps @ filtered(lesson.muscles.weights @ window, self._fast)[:, kept]
        self._windows += 1
        removed = self._join.push(removed[None])[:, : self._owed.samples]
        return Split(self._owed.take(removed.shape[1]) - removed, removed, lesson.takes_blinks)

    def _eyes(self, eyes: EyeFilter, window: np.ndarray) -> np.ndarray:
        bands, ticks = filtered(eyes.weights @ window, self._bands[:, None]), self._swings.ticks
        sources = ticks(bands.sum(axis=0))
        level_uv, shares = self._swings.gate(eyes, sources, ticks(window))
        steep = ramp(_over_quiet(np.gradient(sources, axis=1) ** 2, 2), *STEEP)
        eagerness = 1 + EAGER * steep
        eagerness[eyes.upright :] *= GLANCE_EAGER
        swing = bands[0] - self._samples(level_uv)
        for band, bottom_hz in zip(bands[1:], BANDS_HZ, strict=False):
            times = _over_quiet(ticks(band * band), max(1, round(TICK_HZ / 2 / bottom_hz))) * eagerness
            swing += band * self._samples(smooth(ramp(times, *BAND_GATE), 1))
        return self._samples(shares) * swing

    def _samples(self, ticks: np.ndarray) -> np.ndarray:
        return np.array([np.interp(self._places, np.arange(WINDOW_TICKS), row) for row in ticks])


def _over_quiet(power_uv2: np.ndarray, reach: int) -> np.ndarray:
    return smooth(power_uv2, reach) / (quantile(smooth(power_uv2, 6), QUIET_SHARE)[:, None] + 0.01)
