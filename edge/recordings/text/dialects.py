"""Say what each column of a table is, for the programs that write such tables and for plain CSV."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from edge.cli import printable
from edge.recordings.channels import is_other, is_site
from edge.recordings.lines import decode
from edge.recordings.recording import RecordingError
from edge.recordings.source import Channel
from edge.recordings.text.clock import learn_count
from edge.recordings.text.stated_rate import stated_rates_hz
from edge.recordings.text.table_shape import Layout
from edge.recordings.units import microvolts_per

CYTON_RAIL_UV = 187_500.0
START_COLUMN = "start_time"
TIME_UNITS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TIME_WORDS = {"sec": "s", "secs": "s", "second": "s", "seconds": "s", "msec": "ms", "millis": "ms", "micros": "us"}
_TIME_WORDS |= {"milliseconds": "ms", "microseconds": "us", "\u03bcs": "us"} | {unit: unit for unit in TIME_UNITS_S}
_WORD_UNITS_S = {word: TIME_UNITS_S[unit] for word, unit in _TIME_WORDS.items()}
_WORD_UNITS_S |= dict.fromkeys(("min", "mins", "minutes"), 60.0) | dict.fromkeys(("h", "hours"), 3600.0)
_CHANNEL_COLUMNS, _VALUE_COLUMNS = {"channel", "chan", "ch_name", "electrode"}, {"value", "amplitude", "voltage"}
_TIME_NAME = re.compile(r"time|^(t|ts|zeit|temps|tiempo|tempo|unix|elapsed|seconds?|secs?|ms|millis)([\s_(\[]|$)", re.I)
_COUNTER_NAME = re.compile(
    r"^(|unnamed: 0|#|n|no\.?|id|idx|row|samples?|frame)$|index|counter|packet|package|^sample", re.I
)
_EVENT_NAME = re.compile(
    r"marker(?!.?(index|type))|event(?!.?(date|duration))|trig|^stim|annot|^elements$|^label|comment|^notes?$", re.I
)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|[_ /](?i:([num\u00b5\u03bc]?V)))")
_UNIT = re.compile(r"\bunits?\W{1,40}(\w+)|\bin (\w{0,12}volts)", re.I)
_OPENVIBE_TIME = re.compile(r"Time:(\d{1,6}(?:\.\d+)?) ?Hz")
_OPENVIBE_EVENTS = ("Event Id", "Event Date", "Event Duration")
_MUSE = {"TP9", "AF7", "AF8", "TP10"}
_MUSE_RAW = re.compile(r"RAW[_ ](TP9|AF7|AF8|TP10|FP1|FP2)", re.IGNORECASE)
# A BrainFlow file has no header, so its width tells the board: the first EEG column, their number, and the usual rate.
_BRAINFLOW = {24: (1, 8, 250), 32: (1, 16, 125), 15: (1, 4, 200), 19: (0, 8, 250), 8: (1, 4, 256), 7: (1, 4, 256)}


@dataclass
class Dialect:
    """Columns are given by their index. `declared_hz` is what the file says, and `usual_hz` what its device does."""

    format: str = "CSV"
    channels: dict[int, Channel] = field(default_factory=dict)
    time: int | None = None
    time_unit_s: float | None = None
    counter: int | None = None
    events: list[int] = field(default_factory=list)
    timed_events: tuple[int, int, int] | None = None  # the codes, their times and their durations
    validity: int | None = None
    start: int | None = None
    spare: list[int] = field(default_factory=list)
    declared_hz: float | None = None
    usual_hz: float | None = None
    rail_uv: float | None = None
    zero_first_row: bool = False
    daisy: bool = False  # whose first sample is invalid, if the file begins with the stream
    event_only_rows: bool = False
    chunked: bool = False
    notes: list[str] = field(default_factory=list)


def find_dialect(path: Path, layout: Layout, head: Sequence[np.ndarray]) -> Dialect:
    """`head` holds each column's first values."""
    preamble = "\n".join(layout.preamble)
    head = [values[np.abs(values) < 1e20] for values in head]
    titles = {_name_and_unit(title)[0].lower() for title in layout.names}
    if titles & _CHANNEL_COLUMNS and titles & _VALUE_COLUMNS:
        raise RecordingError("it names a channel in each row: pivot it, so that each channel has a column of its own")
    dialect = _plain(layout, head)
    if len(rates_hz := stated_rates_hz(preamble)) == 1:
        (dialect.declared_hz,) = rates_hz
    elif rates_hz:
        dialect.notes.append("its header states several rates, so none of them was taken")
    names = {channel.name.upper() for channel in dialect.channels.values()}
    width = sum(kind != "empty" for kind in layout.kinds)
    if re.search(r"%\W{0,9}(OpenBCI|OBCI)", preamble) or layout.names[:2] == ["Sample Index", "EXG Channel 0"]:
        _openbci(dialect, layout, preamble)
    elif path.suffix.lower() == ".easy" and not any(layout.names) and width > 2:
        dialect = _neuroelectrics(path, width)
    elif layout.names and (rate := _OPENVIBE_TIME.fullmatch(layout.names[0])):
        _openvibe(dialect, layout, float(rate[1]))
    elif not any(layout.names) and width in (17, 18) and learn_count(head[15]) and set(head[16]) <= {0, 1}:
        _unicorn_without_header(dialect, width)
    elif not any(layout.names) and width > 3 and _is_epoch(head[width - 2], 1) and not _is_epoch(head[width - 1], 1):
        _brainflow(dialect, head, width)
    elif any(_MUSE_RAW.fullmatch(name) for name in names) or "DELTA_TP9" in names:
        _mind_monitor(dialect)
    elif names >= _MUSE and "timestamps" in map(str.lower, layout.names):
        dialect.format, dialect.usual_hz = "muse-lsl", 256
        _in_microvolts(dialect, [at for at, channel in dialect.channels.items() if channel.name.upper() in _MUSE])
    elif "EEG 8" in names and any(name.startswith("VALID") for name in names):
        dialect.format, dialect.usual_hz = "Unicorn", 250
        dialect.validity = next(at for at, each in dialect.channels.items() if each.name.upper().startswith("VALID"))
        _in_microvolts(dialect, [at for at, channel in dialect.channels.items() if channel.name[:3].upper() == "EEG"])
    else:
        if (unit := _UNIT.search(preamble)) and microvolts_per(unit[1] or unit[2]):
            for at, channel in dialect.channels.items():
                dialect.channels[at] = replace(channel, unit=channel.unit or unit[1] or unit[2])
        if not any(layout.names):
            dialect.notes.append("it has no header, so its columns were taken as EEG (--channels picks)")
        if unused := [layout.names[at] or str(at + 1) if layout.names else str(at + 1) for at in dialect.spare]:
            dialect.notes.append(f"left out as further clocks or counters: column {', '.join(unused)}")
    return dialect


def _plain(layout: Layout, head: Sequence[np.ndarray]) -> Dialect:
    dialect = Dialect()
    clocks, counters, worded = [], [], []
    for at, kind in enumerate(layout.kinds):
        title = layout.names[at] if at < len(layout.names) else ""
        name, unit = _name_and_unit(title)
        unnamed = not name or name.isdecimal()
        if title == START_COLUMN:
            dialect.start = at
        elif kind == "time" or (kind == "number" and (_names_a_clock(title, head[at]) or _is_epoch(head[at]))):
            clocks.append(at)
        elif (
            kind == "number"
            and (unnamed or _COUNTER_NAME.search(name))
            and learn_count(head[at], known=not unnamed and "mark" not in name.lower())
        ):
            counters.append(at)
        elif kind == "number" and unnamed and at == 0 and _rises_steadily(head[at]):
            clocks.append(at)
        elif event := _EVENT_NAME.search(name):
            dialect.events.append(at)
            if kind == "number" and event[0].lower() != "annot":
                dialect.channels[at] = Channel(name, unit, eeg=False)
        elif kind == "number" or (kind == "empty" and name):
            other = is_other(name) or bool(name and _COUNTER_NAME.search(name)) or "time" in name.lower()
            dialect.channels[at] = Channel(name or str(len(dialect.channels) + 1), unit, False if other else None)
        elif kind == "text":
            worded.append(name[:24] or f"column {at + 1}")
    if worded:
        dialect.notes.append(f"left out for holding text and not numbers: {', '.join(worded[:24])}")
    dialect.counter = counters[-1] if counters else None
    if clocks:
        # A clock that moves is better than one that was rounded to a halt, and one with a date is better still.
        dialect.time = max(clocks, key=lambda at: (len(np.unique(head[at])) > 2, _is_epoch(head[at])))
        words = re.findall(r"[^\W\d_]+", layout.names[dialect.time].casefold()) if layout.names else []
        stated = [_WORD_UNITS_S[word] for word in words if word in _WORD_UNITS_S]
        epochs = [unit_s for unit_s in TIME_UNITS_S.values() if _is_epoch(head[dialect.time], unit_s)]
        dialect.time_unit_s = 1.0 if layout.kinds[dialect.time] == "time" else next(iter(stated + epochs), None)
    dialect.spare = sorted({*clocks, *counters} - {dialect.time, dialect.counter})
    return dialect


def _names_a_clock(title: str, values: np.ndarray) -> bool:
    """`T 7` is an electrode, and `Reaction time` goes up and down."""
    steps = np.diff(values)
    wanders = len(steps) > 8 and min(np.mean(steps > 0), np.mean(steps < 0)) > 0.3
    return bool(_TIME_NAME.search(title)) and not is_site(_name_and_unit(title)[0]) and not wanders


def _name_and_unit(title: str) -> tuple[str, str]:
    title = re.sub("^'(?=[=+@-])", "", title).replace("\uff08", "(").replace("\uff09", ")")
    if (match := _NAME_AND_UNIT.fullmatch(title[:200])) is None:
        return title, ""
    unit = (match[2] or match[3] or match[4] or "").strip()
    # "Ch1 (Fp1)" has no unit.
    return (match[1], unit) if microvolts_per(unit) or is_other(match[1]) else (title, "")


def _is_epoch(values: np.ndarray, unit_s: float | None = None) -> bool:
    """Whether these are times between 2001 and 2100, counted from 1970."""
    if len(values) == 0:
        return False
    middle = np.median(values)
    return any(
        1e9 <= middle * each < 4.1e9 and np.median(np.abs(values - middle)) * each < 1e5
        for each in ([unit_s] if unit_s else TIME_UNITS_S.values())
    )


def _rises_steadily(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 8 and bool(np.mean(steps >= 0) > 0.99 and np.mean(steps > 0) > 0.05)


def _in_microvolts(dialect: Dialect, columns: Sequence[int]) -> None:
    for at, channel in dialect.channels.items():
        eeg = at in columns
        dialect.channels[at] = replace(channel, eeg=eeg, unit=channel.unit or "uV" * eeg)


def _openbci(dialect: Dialect, layout: Layout, preamble: str) -> None:
    dialect.format, dialect.zero_first_row, dialect.counter = "OpenBCI GUI", True, 0
    dialect.channels.pop(0, None)
    if dialect.time == 0:
        dialect.time = dialect.time_unit_s = None
    named = [at for at, channel in dialect.channels.items() if re.match("(EXG|EEG) Channel", channel.name)]
    if stated := re.search(r"Number of channels\W{1,40}(\d{1,4})", preamble):
        count = int(stated[1])
    else:
        # Up to five auxiliary columns follow the 4, 8 or 16 channels.
        count = len(named) or next((each for each in (16, 8, 4) if len(dialect.channels) >= each), 0)
    if not count or (named and len(named) != count) or not set(range(1, count + 1)) <= set(dialect.channels):
        raise RecordingError(f"its rows do not hold the {count or 'EEG'} channels that its header speaks of")
    if not any(layout.names):
        _name_board_columns(dialect, 1, count)
    _in_microvolts(dialect, range(1, count + 1))
    dialect.rail_uv = CYTON_RAIL_UV if count >= 8 and "Synthetic" not in preamble else None
    dialect.daisy = count == 16


def _brainflow(dialect: Dialect, head: Sequence[np.ndarray], width: int) -> None:
    first, count, dialect.usual_hz = _BRAINFLOW.get(width, (1, 0, None))
    dialect.format, dialect.zero_first_row, dialect.events = "BrainFlow CSV", True, [width - 1]
    dialect.time, dialect.time_unit_s = width - 2, 1.0
    dialect.counter = 0 if first else 15
    dialect.channels = {at: Channel("") for at in range(width) if at not in (dialect.time, dialect.counter)}
    if width in (7, 8) or not learn_count(head[dialect.counter], known=True):
        dialect.counter = None
    _name_board_columns(dialect, first, count)
    _in_microvolts(dialect, range(first, first + count))
    if not count:
        # The board is unknown, so the user picks; BrainFlow gives every board's EEG in microvolts.
        dialect.channels = {at: Channel(f"Column {at}", "uV", False) for at in dialect.channels}
    dialect.channels[width - 1] = Channel("Marker", eeg=False)
    dialect.rail_uv = CYTON_RAIL_UV if width in (24, 32) else None
    dialect.daisy = count == 16


def _name_board_columns(dialect: Dialect, first: int, count: int) -> None:
    """The names that the OpenBCI GUI gives from version 5 on, so that every version reads alike."""
    for at in dialect.channels:
        place = at - first
        dialect.channels[at] = Channel(f"EXG Channel {place}" if place < count else f"Aux {place - count}")


def _unicorn_without_header(dialect: Dialect, width: int) -> None:
    names = [f"EEG {n}" for n in range(1, 9)]
    names += [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    names += ["Battery Level", "Counter", "Validation Indicator", "Trigger"]
    dialect.format, dialect.usual_hz, dialect.time = "Unicorn", 250, None
    dialect.channels = {at: Channel(name) for at, name in enumerate(names[:width]) if at != 15}
    dialect.counter, dialect.validity, dialect.events = 15, 16, list(range(17, width))
    _in_microvolts(dialect, range(8))


def _neuroelectrics(path: Path, width: int) -> Dialect:
    """Nanovolts, maybe an accelerometer and one more input, a marker and Unix milliseconds. Names are in the .info."""
    info = ""
    if path.with_suffix(".info").is_file():
        with path.with_suffix(".info").open("rb") as file:
            info = decode(file.read(1 << 16))
    stated = re.search(r"Total number of channels: *(\d{1,3})", info) or re.search(r"EEG channels: *(\d{1,3})", info)
    count = int(stated[1]) if stated else next((each for each in (32, 20, 8) if 0 <= width - 2 - each <= 4), width - 2)
    names = {int(place) - 1: printable(name) for place, name in re.findall(r"Channel (\d{1,3}): *(\S+)", info)}
    channels = {
        at: Channel(names.get(at, f"Ch{at + 1}"), "nV") if at < count else Channel(f"Aux {at - count}", eeg=False)
        for at in range(width - 2)
    }
    channels[width - 2] = Channel("Marker", eeg=False)
    return Dialect("Neuroelectrics", channels, width - 1, 1e-3, events=[width - 2], usual_hz=500)


def _openvibe(dialect: Dialect, layout: Layout, rate_hz: float) -> None:
    dialect.format, dialect.declared_hz, dialect.time, dialect.time_unit_s = "OpenViBE", rate_hz, 0, 1.0
    if set(_OPENVIBE_EVENTS) <= set(layout.names):
        codes, dates, durations = map(layout.names.index, _OPENVIBE_EVENTS)
        dialect.timed_events, dialect.events = (codes, dates, durations), []
        dialect.channels = {at: each for at, each in dialect.channels.items() if at not in dialect.timed_events}


def _mind_monitor(dialect: Dialect) -> None:
    raw = [at for at, channel in dialect.channels.items() if _MUSE_RAW.fullmatch(channel.name)]
    if not raw:
        raise RecordingError("it holds band powers but no RAW_ columns: record with raw EEG included")
    dialect.format, dialect.usual_hz, dialect.event_only_rows = "Mind Monitor", 256, True
    _in_microvolts(dialect, raw)
    for at in raw:
        dialect.channels[at] = replace(dialect.channels[at], name=dialect.channels[at].name[4:].upper())
