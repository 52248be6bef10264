"""Settle a table's rate, start and gaps between what its header, its columns and the user say."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from edge.models.spec import MAX_RATE_HZ, MIN_RATE_HZ
from edge.recordings.recording import RecordingError
from edge.recordings.source import no_rate
from edge.recordings.spool import Spool
from edge.recordings.text.clock import COMMON_RATES_HZ, HEAD_ROWS, Count, Losses, Stamps, counted_losses, learn_count
from edge.recordings.text.dialects import TIME_UNITS_S, Dialect
from edge.recordings.text.strays import blank_strays, weighed_losses

AGREEMENT = 0.015  # 250 and 256 Hz must not pass for each other
SHORT_S = 10  # bursts make a rate that is measured over less time rough
ROUGH_AGREEMENT = 0.2


@dataclass
class Timing:
    rate_hz: float
    losses: Losses
    start: datetime | None = None
    notes: list[str] = field(default_factory=list)


def settle_timing(dialect: Dialect, counter: Spool, times: Spool, given_hz: float | None) -> Timing:
    """Stray `times` are blanked in place."""
    strays = blank_strays(times)
    count = learn_count(counter[:HEAD_ROWS], known=True)
    counted = claimed = counted_losses(counter, count) if count else {}
    if count:
        expected_hz = given_hz or dialect.declared_hz or dialect.usual_hz
        counted = weighed_losses(counter, count, claimed, times, dialect.time_unit_s, expected_hz)
    timing = _settle(dialect, count, counted, times, given_hz)
    if counted != claimed:
        timing.notes.append("its packet counter strays, so the place and length of some losses are estimates")
    if strays and not dialect.chunked:
        timing.notes.append(f"{strays} stray timestamp(s) were ignored")
    return timing


def _settle(dialect: Dialect, count: Count | None, counted: Losses, times: Spool, given_hz: float | None) -> Timing:
    stated_hz = given_hz or dialect.declared_hz
    stamps = Stamps(times, counted, dialect.time_unit_s, stated_hz, dialect.chunked)
    unit_s = _time_unit_s(dialect, stamps, stated_hz)
    if unit_s is None or stamps.period is None:
        if not (rate_hz := stated_hz or dialect.usual_hz):
            raise no_rate()
        return Timing(rate_hz, counted, notes=["its times are unusable and were ignored"] * (dialect.time is not None))
    if 1 / (stamps.period * unit_s) < MIN_RATE_HZ / 2 and not dialect.declared_hz:
        raise _too_slow(dialect, stamps.period * unit_s)
    measured_hz = stamps.rate_hz(unit_s)
    if measured_hz > 1.01 * MAX_RATE_HZ and not (stated_hz or dialect.usual_hz):
        raise no_rate()  # a spreadsheet's times count days
    rough = not stamps.regular and len(times) < SHORT_S * measured_hz
    expected_hz = stated_hz or dialect.usual_hz or measured_hz
    agrees = abs(measured_hz / expected_hz - 1) < (ROUGH_AGREEMENT if rough else AGREEMENT)
    timing = Timing(expected_hz if agrees or given_hz else measured_hz, counted, as_date(stamps.first * unit_s))
    if not agrees and given_hz:
        timing.notes.append(f"its times suggest {measured_hz:g} Hz, so they were ignored in favour of --rate")
        return timing
    if not agrees and dialect.declared_hz:
        raise RecordingError(
            f"its header says {expected_hz:g} Hz, but its times say {measured_hz:g} Hz: give the true rate with --rate"
        )
    if not stamps.regular and timing.rate_hz not in (*COMMON_RATES_HZ, stated_hz):
        raise RecordingError(
            f"its times are uneven and give about {measured_hz:.4g} Hz, which is no usual rate: "
            "give the true rate with --rate"
        )
    timing.losses = stamps.losses(unit_s, timing.rate_hz, count.cycle_rows if count else 0)
    # Times from a start of their own begin again with each epoch. A date goes back only when the clock is set.
    wall_clock = timing.start is not None or (dialect.rail_uv is not None and count is not None)
    settings = {
        row: jump_s
        for row, jump_s in stamps.jumps_s.items()
        if jump_s > 0 or (wall_clock and times[row : row + 1][0] != times[:1][0])
    }
    if settings:
        timing.losses = {row: lost for row, lost in timing.losses.items() if row not in settings}
        timing.notes.append(
            f"its clock jumps {len(settings)} time(s), first by {next(iter(settings.values())):+.3f} s, "
            "with no sign of lost samples, so it was taken to have been set"
        )
    if not dialect.time_unit_s and unit_s < 1 and not stated_hz:
        unit = next(name for name, each in TIME_UNITS_S.items() if each == unit_s)
        timing.notes.append(f"its times have no unit, and were taken as {unit}, the only one that gives a usable rate")
    if stamps.in_bursts and not (stated_hz or dialect.usual_hz):
        timing.notes.append(
            f"its times come in even runs with waits between, which were taken as bursts at {timing.rate_hz:g} Hz; "
            "if the waits are pauses, give the rate within a run with --rate"
        )
    if hurried_s := stamps.hurried_s(unit_s, timing.rate_hz):
        timing.notes.append(
            f"for about {hurried_s:.0f} s its rows come much faster than {timing.rate_hz:g} Hz, yet were read at that "
            "rate; if the rate changed, split the file there"
        )
    if stamps.repeats:
        timing.notes.append(f"{stamps.repeats} row(s) repeat an earlier time, and were kept as samples")
    return timing


def _time_unit_s(dialect: Dialect, stamps: Stamps, stated_hz: float | None) -> float | None:
    """Usable rates span less than a factor of 1000, so at most one unit gives one."""
    if dialect.time_unit_s or stamps.period is None:
        return dialect.time_unit_s
    if abs(stamps.period - 1) < 0.05:
        if stated_hz:
            return 1 / stated_hz
        raise RecordingError(
            "its time column rises by 1 a row. One row a second is not usable EEG; "
            "if it counts samples or milliseconds, give the rate with --rate"
        )
    usable = (unit for unit in TIME_UNITS_S.values() if 0.99 * MIN_RATE_HZ <= 1 / (stamps.period * unit) <= MAX_RATE_HZ)
    return next(usable, None if stated_hz else 1.0)


def _too_slow(dialect: Dialect, period_s: float) -> RecordingError:
    pace = "one row a second" if abs(period_s - 1) < 0.1 else f"one row every {period_s:.3g} s"
    remedy = "record every sample"
    if dialect.format == "Mind Monitor":
        remedy = "set Mind Monitor's Recording Interval to Constant, and record again"
    return RecordingError(f"it has {pace}, and usable EEG has at least {MIN_RATE_HZ} Hz: {remedy}")


def as_date(seconds: float) -> datetime | None:
    """The time that seconds since 1970 stand for, or None if they count from something else."""
    return datetime(1970, 1, 1) + timedelta(seconds=seconds) if 4.7e8 < seconds < 4.1e9 else None
