"""Timestamps and packet counters both go astray. Each is held against its neighbours, and against the other."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.models.spec import MAX_RATE_HZ, MIN_RATE_HZ
from edge.recordings.spool import Spool
from edge.recordings.text import clock
from edge.recordings.text.clock import COMMON_RATES_HZ, ROUGH_ROWS, UNKNOWN, Count, Losses, forward, windows

LONGEST_STRAY_ROWS = 5
STRAY_PERIODS, STRAY_PERIODS_AT_AN_END = 10, 10_000
TRUSTED_ROWS = 5  # that count on in step; garbage does not
MODEST_STEPS = 8
CLOCK_SLACK_S = 0.1


def blank_strays(times: Spool) -> int:
    """Set to NaN the few stamps that lie far from those on both sides of them, and say how many there were."""
    reach, found = LONGEST_STRAY_ROWS, 0
    head = times[: clock.HEAD_ROWS]
    head = head[np.abs(head) < 1e20]
    apart = min(ROUGH_ROWS, len(head) // 4)
    if apart < reach or (period := float(np.median(head[apart:] - head[:-apart])) / apart) <= 0:
        return 0
    for first, values in windows(times, reach):
        rows = np.flatnonzero(np.abs(values) < 1e20)
        if len(rows) <= reach:
            continue
        # Rising times are their own running median. At the file's ends, a step could as well be a pause.
        present = values[rows]
        middle = np.median(sliding_window_view(np.pad(present, reach, "reflect"), 2 * reach + 1), axis=1)
        limits = np.full(len(rows), STRAY_PERIODS * period)
        limits[:reach] = limits[-reach:] = STRAY_PERIODS_AT_AN_END * period
        for row in (max(0, first - reach) + rows[np.abs(present - middle) > limits]).tolist():
            if first <= row < first + clock.HEAD_ROWS:
                times.overwrite(row, np.array([np.nan]))
                found += 1
    return found


def weighed_losses(
    counter: Spool, count: Count, claimed: Losses, times: Spool, unit_s: float | None, expected_hz: float | None
) -> Losses:
    """The losses that a counter claims, with estimates in their place wherever they cannot be true.

    A stray count makes a whole cycle seem lost. So between two stretches that count on in step, the counter gives
    the loss only up to whole cycles, and the clock says how many.
    """
    if not claimed:
        return claimed
    pace = _Pace.of(counter, count, times, unit_s, expected_hz)
    claim_rows = sorted(claimed)
    rows: list[int] = []
    losses: Losses = {}
    owed = 0  # repeated packets, which took the place of lost ones
    for before, after in _doubtful_stretches(counter, count):
        claims = {
            row: claimed[row] for row in claim_rows[bisect_right(claim_rows, before) : bisect_right(claim_rows, after)]
        }
        values = counter[before : after + 1]
        claim = total = sum(claims.values())
        if count.repeats == 1 and np.abs(values[[0, -1]]).max() < 1e15:
            total = int(values[-1] - values[0]) // count.step - (after - before)
        cycle = count.cycle_rows
        if pace and (late := pace.lateness(before, after, rows, losses)) is not None:
            if cycle:
                total += cycle * round((late[-1] - total) / cycle)
            if late[-1] < -pace.step_back_rows:
                claims = {after: UNKNOWN} if total != 0 and claims else {}
            else:
                if abs(total - late[-1]) > pace.slack_rows:
                    total = max(0, round(late[-1]))
                if total != claim or owed or UNKNOWN in claims.values():
                    total, owed = max(0, total - owed), max(0, owed - total)
                    claims = _shared_out(total, late, before + 1)
        elif cycle and after > before + 1 and not _modest(values, count).all():
            total %= cycle
            total *= total < cycle - (after - before)
            claims = claims if total == claim else {after: total} if total else {}
        losses |= claims
        rows += claims
    return losses


def _modest(values: np.ndarray, count: Count) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        steps = forward(np.diff(values), count) / count.step
    return (steps >= (count.repeats == 1)) & (steps <= MODEST_STEPS)


def _doubtful_stretches(counter: Spool, count: Count) -> Iterator[tuple[int, int]]:
    """The last trusted row before each run of uneven counts, and the first one after it."""
    before = after = -TRUSTED_ROWS
    for first, values in windows(counter, 1):
        steps = forward(np.diff(np.where(np.abs(values) < 1e15, values, np.nan)), count)
        uneven = (steps != count.step) & ((steps != 0) | (count.repeats == 1))
        for row in (max(0, first - 1) + 1 + np.flatnonzero(uneven)).tolist():
            if row >= after + TRUSTED_ROWS:
                if after > 0:
                    yield before, after
                before = row - 1
            after = max(after, row)
    if after > 0:
        yield before, after


def _shared_out(total: int, late: np.ndarray, first_row: int) -> Losses:
    so_far = np.append(late[:-1].round().clip(0, total), total)
    return {first_row + at: int(lost) for at, lost in enumerate(np.diff(so_far, prepend=0).tolist()) if lost}


class _Pace:
    """The clock, in rows. A row's lag is its stamp less its count; the lag's floor rises by what was lost."""

    def __init__(self, times: Spool, period: float, rate_hz: float, spread_rows: float) -> None:
        self._times, self._period = times, period
        self._reach = int(clock.LONGEST_BURST_S * rate_hz)
        self.slack_rows = CLOCK_SLACK_S * rate_hz + spread_rows
        self.step_back_rows = clock.RESTART_S * rate_hz + spread_rows
        self._jump_rows = 0.5 * rate_hz + spread_rows

    @classmethod
    def of(
        cls, counter: Spool, count: Count, times: Spool, unit_s: float | None, expected_hz: float | None
    ) -> "_Pace | None":
        """Measured where the counter is sound. None if there is no usable clock."""
        values, stamps = counter[: clock.HEAD_ROWS], times[: clock.HEAD_ROWS]
        if len(stamps) != len(values) or len(values) <= ROUGH_ROWS:
            return None
        values, stamps = (np.where(np.abs(each) < 1e20, each, np.nan) for each in (values, stamps))
        modest = _modest(values, count)
        steps = forward(np.diff(values), count) / count.step * count.repeats
        places, faults = (np.cumsum([0, *each]) for each in (np.where(modest, steps, 1), ~modest))
        firsts = np.flatnonzero(faults[ROUGH_ROWS:] == faults[:-ROUGH_ROWS])
        spans = stamps[firsts + ROUGH_ROWS] - stamps[firsts]
        firsts, spans = firsts[spans >= 0], spans[spans >= 0]
        periods = spans / np.maximum(1, places[firsts + ROUGH_ROWS] - places[firsts])
        if (periods > 0).any():
            period = float(periods[periods < 2.5 * np.median(periods[periods > 0])].mean())
        elif expected_hz and unit_s and not len(periods) and np.nansum(np.diff(stamps) > 0) > len(stamps) / ROUGH_ROWS:
            period = 1 / (expected_hz * unit_s)
        else:
            return None
        units_s = [unit_s] if unit_s else [1, 1e-3, 1e-6, 1e-9]
        if not (usable := [each for each in units_s if 0.9 * MIN_RATE_HZ < 1 / (period * each) < MAX_RATE_HZ]):
            return None
        rate_hz = 1 / (period * usable[0])
        common = min(COMMON_RATES_HZ, key=lambda each: abs(each / rate_hz - 1))
        rate_hz = next((each for each in (expected_hz, common) if each and abs(each / rate_hz - 1) < 0.05), rate_hz)
        period = 1 / (rate_hz * usable[0])
        lag = stamps / period - places
        spreads = np.array([np.ptp(lag[first : first + ROUGH_ROWS]) for first in firsts[:: 1 + len(firsts) // 200]])
        spreads = spreads[np.isfinite(spreads)]
        return cls(times, period, rate_hz, float(np.median(spreads)) if len(spreads) else 0.0)

    def lateness(self, before: int, after: int, rows: list[int], losses: Losses) -> np.ndarray | None:
        """For each row past `before`, up to `after`, the most that can have been lost since, given earlier `losses`."""
        first = max(0, before - self._reach)
        stamps = self._times[first : after + self._reach]
        lag = np.where(np.abs(stamps) < 1e20, stamps, np.nan) / self._period - np.arange(len(stamps))
        for row in rows[bisect_left(rows, first + 1) :]:
            lag[row - first :] -= losses[row]
        past, ahead = np.split(lag, [before + 1 - first])
        # Neither floor is looked for beyond a jump of the clock.
        past = past[np.flatnonzero(np.abs(np.diff(past)) > self._jump_rows).max(initial=-1) + 1 :]
        size = after - before
        ahead = ahead[: size + np.flatnonzero(np.diff(ahead[size - 1 :]) < -self._jump_rows).min(initial=len(ahead))]
        late = np.fmin.accumulate(ahead[::-1])[::-1][:size] - np.fmin.reduce(past)
        return late if np.isfinite(late).all() else None
