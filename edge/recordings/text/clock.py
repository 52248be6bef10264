"""Find a table's rate and its lost samples from its packet counter and its timestamps.

Timestamps repeat, jitter and come in bursts, so time is kept by counting samples. A sample's lag is its timestamp
minus the time that the count gives it. Jitter only adds to the lag for a while, but a loss raises its floor for good.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge.models.spec import MAX_RATE_HZ, MIN_RATE_HZ
from edge.recordings.recording import RecordingError
from edge.recordings.source import check_annotation_count
from edge.recordings.spool import Spool

HEAD_ROWS = 1 << 17
ROUGH_ROWS = 128
FLOOR_WINDOW_S = 4.0
LONGEST_BURST_S = 1.2
ROUNDING_S = 0.003  # times that stray by less were only rounded
LEAST_JITTERED_GAP_S, MOST_JITTER_S = 0.03, 0.25
RESTART_S = 1.0  # a clock that falls back further has started again
EVEN_RESTART_S = 0.1  # even times have no jitter, and start again with each epoch
HURRIED_SHARE = 0.6  # of their due time, which no burst explains
COMMON_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4096)
CYCLE_SLACK_S, LONGEST_HIDDEN_LOSS_S = 0.1, 60.0
UNKNOWN = 0  # in place of a count of lost samples

Losses = dict[int, int]  # a row, and the samples lost before it


@dataclass(frozen=True)
class Count:
    """How a counter runs: it adds `step` every `repeats` rows, modulo `modulus` unless that is 0."""

    step: int
    repeats: int
    modulus: int

    @property
    def cycle_rows(self) -> int:
        return self.modulus * self.repeats // self.step


def learn_count(values: np.ndarray, known: bool = False) -> Count | None:
    """How these values count, or None if they do not. A column `known` for a counter may do so badly."""
    values = values[np.abs(values) < 1e15]
    steps = np.diff(values)
    if len(steps) < 4 or (values != values.round()).any() or values.min() < 0:
        return None
    if np.mean(steps == 0) > 0.4 and np.mean(steps == 1) > 0.35 and values.max() <= 200:
        return Count(1, 2, 100)  # a Ganglion sends two samples in a packet
    step = max((1, 2), key=lambda each: np.mean(steps == each))
    if np.mean(steps == step) <= (max(0.15, np.mean(steps < 0)) if known else 0.7):
        return None
    wraps = Counter((step - steps[steps < 0]).astype(int).tolist()).most_common(1)
    if known and 250 < values.max() < 256:
        return Count(step, 1, 256)
    if wraps and wraps[0][0] > np.ptp(values) and (wraps[0][1] > 1 or wraps[0][0] in (128, 200, 201)):
        return Count(step, 1, wraps[0][0])
    return Count(step, 1, next((size for size in (256, 65536) if size / 2 < values.max() < size and wraps), 0))


def counted_losses(counter: Spool, count: Count) -> Losses:
    losses: Losses = {}
    for first, values in windows(counter, 2):
        rows = np.flatnonzero(np.abs(values) < 1e15)
        values = values[rows]
        # One wrong value between two that agree is a damaged counter, not a loss.
        middle = np.flatnonzero(forward(values[2:] - values[:-2], count) == 2 * count.step) + 1
        if count.repeats == 1:
            values[middle] = values[middle - 1] + count.step
        steps = forward(np.diff(values), count) // count.step
        lost = (steps - np.diff(rows)) * count.repeats
        for at in np.flatnonzero((lost > 0) | (steps < 0)):
            if first <= (row := max(0, first - 2) + int(rows[at + 1])) < first + HEAD_ROWS:
                losses[row] = max(UNKNOWN, int(lost[at]))
        check_annotation_count(len(losses))
    return losses


def forward(steps: np.ndarray, count: Count) -> np.ndarray:
    return steps % count.modulus if count.modulus else steps


def windows(spool: Spool, margin: int) -> Iterator[tuple[int, np.ndarray]]:
    """Stretches with `margin` rows more on each side, each with the row at which its own part starts."""
    for first in range(0, len(spool), HEAD_ROWS):
        yield first, spool[max(0, first - margin) : first + HEAD_ROWS + margin].copy()


class Stamps:
    """A column of timestamps in any unit. `period` is a row's time in that unit, or None if they cannot tell it.

    `chunked` stamps are even within each chunk, and jitter only between chunks.
    """

    def __init__(
        self, stamps: Spool, counted: Losses, unit_s: float | None, stated_hz: float | None, chunked: bool = False
    ) -> None:
        self._stamps, self._counted, self._chunked = stamps, counted, chunked
        self._loss_rows = np.array(sorted(counted), int)
        self._loss_sums = np.cumsum([0, *(counted[row] for row in sorted(counted))])
        self.period: float | None = None
        self.regular = self.in_bursts = False
        self.repeats = 0
        self.jumps_s: dict[int, float] = {}  # at the rows where `losses` found a step that no loss need explain
        times = stamps[:HEAD_ROWS]
        self._rows = np.flatnonzero(np.abs(times) < 1e20)
        self._times, self._places = times[self._rows], self._place(self._rows)
        if len(self._rows) < 2:
            return
        steps = np.diff(self._times) / np.diff(self._places)
        if np.mean(steps < 0) > 0.5:
            raise RecordingError("its times run backwards: sort its rows by time")
        self._anchors = np.arange(len(self._rows))
        single = steps[np.abs(steps - np.median(steps)) <= 0.4 * np.median(steps)]
        step = single.mean() if len(single) else 0
        if step > 1e-12:
            on_grid = (np.abs(steps / step - np.round(steps / step)) < 0.3) & (steps > step / 2)
            even = bool(on_grid.mean() > 0.99 and np.mean(steps > 1.5 * step) < 0.2)
            self.in_bursts = even and _bursts(steps, step, unit_s, stated_hz)
            self.regular = even and not self.in_bursts and not (chunked and (steps < 0.8 * step).any())
            # 900 Hz rounded to milliseconds looks like 1000 Hz with a tenth of its samples lost.
            if abs(np.log10(step) - round(np.log10(step))) < 1e-3 and np.mean(np.round(steps / step) == 2) > 0.01:
                self.regular = False
        if self.regular:
            self.period = float(step)
            return
        # The last sample of a burst waited least, so its timestamp is the truest.
        self._anchors = np.flatnonzero(steps > 0.9 * np.mean(steps.clip(0, np.sort(steps)[-1 - len(steps) // 2000])))
        if len(self._anchors) > 1:
            apart = int(np.clip(ROUGH_ROWS * len(self._anchors) / len(steps), 1, max(1, len(self._anchors) // 4)))
            rough = float(np.median(self._slopes(self._anchors, apart)))
            self.period = rough if rough > 1e-12 else None

    def _slopes(self, anchors: np.ndarray, apart: int) -> np.ndarray:
        early, late = anchors[:-apart], anchors[apart:]
        return (self._times[late] - self._times[early]) / (self._places[late] - self._places[early])

    @property
    def first(self) -> float:
        """The first row's time."""
        return float(self._times[0] - self._places[0] * (self.period or 0))

    def _place(self, rows: np.ndarray) -> np.ndarray:
        return rows + self._loss_sums[np.searchsorted(self._loss_rows, rows, "right")]

    def rate_hz(self, unit_s: float) -> float:
        """The rate within the stretches between gaps, as the round figure that it cannot be told from."""
        assert self.period
        rate = 1 / (self.period * unit_s)
        if self.regular:
            cuts = np.flatnonzero(np.abs(np.diff(self._times) / np.diff(self._places) / self.period - 1) > 0.5) + 1
        else:
            # A counted loss is known exactly, and cutting at each would leave only jitter to measure.
            losses = self.losses(unit_s, rate, 0, HEAD_ROWS).items()
            cuts = np.searchsorted(
                self._rows, sorted(row for row, lost in losses if not lost or lost != self._counted.get(row))
            )
        stretches = [each for each in np.split(self._anchors, np.searchsorted(self._anchors, cuts)) if len(each) > 1]
        slopes = [self._slopes(each, len(each) // 2) for each in stretches]
        if slopes and (period := (np.mean if self.regular else np.median)(np.concatenate(slopes))) > 1e-12:
            # Long spans are the more exact, unless a gap that was not found lies within them.
            rate = float(1 / (period * unit_s)) if abs(period / self.period - 1) < 0.05 else rate
        common = min(COMMON_RATES_HZ, key=lambda each: abs(each / rate - 1))
        if abs(common / rate - 1) < (0.001 if self.regular else 0.01):
            return float(common)
        return float(round(rate)) if abs(round(rate) / rate - 1) < (2e-5 if self.regular else 0.002) else round(rate, 4)

    def losses(self, unit_s: float, rate_hz: float, cycle_rows: int, rows: int | None = None) -> Losses:
        """The counter's losses and those that only the times show, which come in whole cycles of the counter."""
        window = int(np.clip(FLOOR_WINDOW_S * rate_hz, 2, HEAD_ROWS))
        tolerance_s, spread_s = self._tolerance_s(unit_s, rate_hz, window)
        slack_s = max(tolerance_s, CYCLE_SLACK_S)
        tolerance_s = max(tolerance_s, 0.7 * cycle_rows / rate_hz)
        losses, self.repeats, self.jumps_s = dict(self._counted), 0, {}
        for first, times in windows(self._stamps, window):
            if rows is not None and first >= rows:
                break
            present = np.flatnonzero(np.abs(times) < 1e20)
            stored = max(0, first - window) + present
            lag = (times[present] - self._times[0]) * unit_s - self._place(stored) / rate_hz
            steps, floor_from, raised_s = np.diff(lag), 0, 0.0
            own = (first <= stored[1:]) & (stored[1:] < first + HEAD_ROWS)
            restarts = np.diff(times[present]) * unit_s < -(
                EVEN_RESTART_S if self.regular else max(RESTART_S, 2 * spread_s)
            )
            self.repeats += int(np.sum(own & ~restarts & (np.diff(times[present]) <= 0))) * self.regular
            ends = np.append(np.flatnonzero(restarts) + 1, len(lag))
            for at in (np.flatnonzero((steps > tolerance_s) | restarts) + 1).tolist():
                lost, jump_s = UNKNOWN, float(steps[at - 1])
                if restarts[at - 1]:
                    floor_from = at
                else:
                    after = lag[at : min(at + window, ends[np.searchsorted(ends, at, "right")])]
                    raised_s = after.min() - lag[max(floor_from, at - window) : at].min()
                    if self.regular:
                        raised_s = min(steps[at - 1], after[:3].min() - lag[max(0, at - 3) : at].max() + 0.4 / rate_hz)
                    # A stretch that ends within a burst has not come down to its floor.
                    if min(raised_s, steps[at - 1]) <= tolerance_s + spread_s * (len(after) < 1.5 * spread_s * rate_hz):
                        continue
                    # Nor has the part of a burst that lies just before a loss.
                    if steps[at : at + int(spread_s * rate_hz)].max(initial=0) > steps[at - 1] + tolerance_s:
                        continue
                    raised_s = min(raised_s, steps[at - 1] + spread_s)
                    quantum = cycle_rows or 1
                    lost = max(1, round(min(raised_s * rate_hz, 1e15) / quantum)) * quantum
                    # The counter ran on, so a loss would have lasted whole cycles.
                    odd = cycle_rows and (abs(raised_s - lost / rate_hz) > slack_s or raised_s > LONGEST_HIDDEN_LOSS_S)
                    jump_s = float(raised_s) if odd else 0.0
                    lag[max(0, at - window) : at] += jump_s or lost / rate_hz
                if own[at - 1]:
                    if jump_s and not self._counted_near(int(stored[at]), 1 + int(spread_s * rate_hz)):
                        self.jumps_s[int(stored[at])] = jump_s
                    losses[int(stored[at])] = losses.get(int(stored[at]), 0) + lost
            check_annotation_count(len(losses))
        return losses

    def _counted_near(self, row: int, rows: int) -> bool:
        first, stop = np.searchsorted(self._loss_rows, [row - rows, row + rows + 1])
        return bool(stop > first)

    def hurried_s(self, unit_s: float, rate_hz: float) -> float:
        """The signal in stretches whose times pass much faster than the rate allows, as when the rate was changed."""
        window = int(np.clip(FLOOR_WINDOW_S * rate_hz, 2, HEAD_ROWS))
        hurried = 0
        for first in range(0, len(self._stamps) - window + 1, window):
            times = self._stamps[first : first + window]
            if (np.abs(times) < 1e20).all():
                hurried += bool(np.abs(np.diff(times)).sum() * unit_s < HURRIED_SHARE * window / rate_hz)
        return hurried * window / rate_hz

    def _tolerance_s(self, unit_s: float, rate_hz: float, window: int) -> tuple[float, float]:
        """The least rise of the lag's floor that is a loss, and how far the lag strays above its floor."""
        if self.regular:
            return 0.6 / rate_hz, 0.0
        lag = (self._times - self._times[0]) * unit_s - self._places / rate_hz
        parts = np.array_split(lag, int(np.clip(len(lag) / (LONGEST_BURST_S * rate_hz), 1, len(lag))))
        wander_s = np.percentile(np.abs(np.diff([part.min() for part in parts])), 40) if len(parts) > 1 else 0
        spread_s = float(np.percentile([np.ptp(part) for part in parts], 25))
        least_s = (
            max(0.6 / rate_hz, 1.1 * spread_s) if spread_s < ROUNDING_S and not self._chunked else LEAST_JITTERED_GAP_S
        )
        return float(np.clip(5 * wander_s, least_s, max(MOST_JITTER_S, least_s))), spread_s


def _bursts(steps: np.ndarray, usual: float, unit_s: float | None, stated_hz: float | None) -> bool:
    """Whether long steps come so often, and take so much of the time, that they are waits and not losses."""
    long = steps[steps > 1.5 * usual]
    for unit in [unit_s] if unit_s else [1, 1e-3]:
        if stated_hz and abs(stated_hz * usual * unit - 1) < 0.01:
            return False
        if 0.99 * MIN_RATE_HZ <= 1 / (usual * unit) <= MAX_RATE_HZ:
            long = long[long * unit < 2 * LONGEST_BURST_S]  # the rest are pauses, as between trials
    return bool(
        len(long) > 2
        and len(long) * np.median(long) > 2 * usual * len(steps)
        and np.ptp(np.percentile(long, [30, 70])) < np.median(long)
    )
