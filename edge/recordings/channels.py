"""Tell EEG channels from the others, and find those that a user names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge.cli import printable
from edge.dsp.electrodes import canonical
from edge.recordings.recording import RecordingError, quoted
from edge.recordings.source import Channel
from edge.recordings.units import may_be_voltage

CLEAN_SUFFIX = " clean"
_NOT_EEG = re.compile(
    r"e[ck]g|eog|emg|aux|accel|gyr|magn|trig|stim|mark|event|status|annot|batter|count|valid|resp|temp(?!oral)|photic"
    r"|pulse|pleth|spo2|sao2|ppg|gsr|analog|digital|quality|imped|interpol|timestamp|not.used|rawcq"
    r"|(?<![a-z])(acc[xyz]?|loc|roc|eda|hr|ibi|bursts|suppr|dc|dig|sti|misc|other|hsi|cq|eq|pow|index|label|class"
    r"|delta|theta|alpha|beta|gamma)(?![a-z])",
    re.IGNORECASE,
)
_STATUS = re.compile("status|trig|stim|marker|event", re.IGNORECASE)
_SITE = r"(FP|AFF?|AFP|FF?[CT]|FCC|FTT|CCP|TTP|CPP?|TPP?|PPO|POO?|OI|CB|SP|[A-IMNOPT])(\d{1,3}H?|Z)"
_ELECTRODE = re.compile(rf"{_SITE}(\s*[-:/_]\s*\w+)?|(EEG|EXG CHANNEL|CH|CHAN|CHANNEL|ELECTRODE)?[ _.#-]*\d+")


def is_other(name: str) -> bool:
    """Whether a name says that its channel is not EEG."""
    return _NOT_EEG.search(name) is not None


def with_unique_names(channels: Sequence[Channel]) -> list[Channel]:
    """The channels with a number for a name where they have none, and `#2` after a name's second use."""
    names = unique([printable(each.name).strip() or str(place + 1) for place, each in enumerate(channels)])
    return [replace(channel, name=name) for channel, name in zip(channels, names, strict=True)]


def unique(names: Sequence[str], width: int = 1000) -> list[str]:
    taken: dict[str, None] = {}
    uses: Counter[str] = Counter()
    for name in names:
        candidate = name[:width].strip()
        while candidate in taken:
            uses[name[:width]] += 1
            suffix = f"#{uses[name[:width]] + 1}"
            candidate = name[: width - len(suffix)] + suffix
        taken[candidate] = None
    return list(taken)


def find_eeg(channels: Sequence[Channel]) -> tuple[list[int], list[str]]:
    """The rows that hold EEG at one rate, and notes."""
    sure: list[int] = []
    unknown: list[int] = []
    # edge-run saves each channel twice, and the raw one is the recording. A long name is shortened in its copy.
    copies = {channel.name + CLEAN_SUFFIX for channel in channels}
    if [each.name.endswith(CLEAN_SUFFIX) for each in channels] == sorted([False, True] * (len(channels) // 2)):
        copies = {channel.name for channel in channels[len(channels) // 2 :]}
    for row, channel in enumerate(channels):
        name = channel.name.partition("#")[0] or channel.name
        if channel.eeg is not None:
            sure += [row] * channel.eeg
        elif not is_other(name) and channel.name not in copies and may_be_voltage(channel.unit):
            named = name.upper().startswith("EEG") or _ELECTRODE.fullmatch(canonical(name))
            (sure if named else unknown).append(row)
    # Beside electrodes, a name that is no electrode's belongs to some other sensor.
    rows = sure if len(sure) >= min(2, len(unknown)) else sorted(sure + unknown)
    if not rows:
        raise RecordingError(f"none of its channels ({_listed(channels)}) is known to be EEG: pick with --channels")
    usual = _usual_rate([channels[row] for row in rows])
    others = [channels[row] for row in rows if channels[row].per_frame != usual]
    notes = [f"left out for having another rate: {_listed(others)} (--channels picks)"] if others else []
    if doubtful := [channels[row] for row in unknown if row not in rows]:
        notes.append(f"left out for not being named like electrodes: {_listed(doubtful)} (--channels picks)")
    return [row for row in rows if channels[row].per_frame == usual], notes


def _usual_rate(channels: Sequence[Channel]) -> int:
    counts = Counter(channel.per_frame for channel in channels)
    return max(counts, key=lambda per_frame: (counts[per_frame], per_frame), default=1)


def pick(channels: Sequence[Channel], wanted: Sequence[str | int] | str | int) -> dict[int, str]:
    """The rows that a user names, each with its name. An entry is a name or a place from 1, then maybe `=new name`."""
    picked: dict[int, str] = {}
    if isinstance(wanted, str | int | np.integer):
        wanted = str(wanted).split(",")
    if list(wanted) == ["all"]:
        voltages = [each for each in channels if may_be_voltage(each.unit) and not _STATUS.search(each.name)]
        usual = _usual_rate(voltages)
        wanted = [each.name for each in voltages if each.per_frame == usual]
    for entry in wanted:
        name, new_name = str(entry).strip(), ""
        if "=" in name and not any(channel.name == name for channel in channels):
            name, _, new_name = (part.strip() for part in name.rpartition("="))
        rows = [row for row, channel in enumerate(channels) if channel.name == name]
        rows = rows or [row for row, channel in enumerate(channels) if canonical(channel.name) == canonical(name)]
        if not rows and name.isdecimal() and len(name) < 6 and 1 <= int(name) <= len(channels):
            rows = [int(name) - 1]
        if len(rows) != 1:
            problem = "matches several" if rows else "is none"
            raise RecordingError(f"{quoted(name)} {problem} of its channels: {_listed(channels)}")
        if rows[0] in picked:
            raise RecordingError(f"the channel {quoted(name)} is picked twice")
        picked[rows[0]] = printable(new_name) or channels[rows[0]].name
    if not picked:
        raise RecordingError(f"no channel is picked; it has {_listed(channels)}")
    if len({channels[row].per_frame for row in picked}) > 1:
        raise RecordingError("the picked channels differ in rate: pick those of one rate with --channels")
    names = [picked.get(row, channel.name) for row, channel in enumerate(channels)]
    if len(set(names)) < len(names):
        raise RecordingError(f"two channels would be named {quoted(Counter(names).most_common(1)[0][0])}")
    return picked


def _listed(channels: Sequence[Channel]) -> str:
    more = f" and {len(channels) - 24} more" if len(channels) > 24 else ""
    return ", ".join(channel.name[:24] for channel in channels[:24]) + more
