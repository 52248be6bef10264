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
_BODY = re.compile(
    r"e[ck]g|eog|emg|resp|pulse|pleth|spo2|sao2|co2|ppg|gsr|temp(?!oral)|chin|ment(al)?(?![a-z])|flow|nasal|cannula|therm"
    r"|thor|chest|abd|belt|effort|snor|breath|tibial|position|heart|cpap|pressure"
    r"|(?<![a-z])(loc|roc|[lr]eye|eye|eda|hr|ibi|[lr]?leg|[lr]?arm|[lr]at(?!\d)|[hv]eo[lrgu]?)(?![a-z])",
    re.IGNORECASE,
)
_MACHINE = re.compile(
    r"aux|accel|gyr|magn|trig|stim|mark|event|status|annot|batter|count|valid|photic|analog|digital|quality|imped"
    r"|interpol|timestamp|not.used|rawcq"
    r"|(?<![a-z])(acc[xyz]?|bursts|suppr|dc|dig|sti|trg|misc|other|hsi|cq|eq|pow|index|label|class|epoch|bip|cms?|drl"
    r"|delta|theta|alpha|beta|gamma)(?![a-z])",
    re.IGNORECASE,
)
_STATUS = re.compile("status|trig|stim|marker|event", re.IGNORECASE)
_COMMON_REFERENCE = re.compile(r"(?<=\w)\s*[-:/]\s*(CMS?|DRL)$", re.IGNORECASE)
_ROW = r"N?FP|AF[FP]?|FF?[CT]|FCC|FTT|CCP|TTP|CPP?|TPP?|PPO|POO?|OI|CB|SP|[A-IMNOPT]"
_AGAINST = r"(\s*[-:/_(]\s*[\w+ ]+\)?)?"
_SITE = re.compile(rf"(EEG\W?)?(?P<row>{_ROW})[ _]?(?P<place>\d{{1,3}}|Z)[HP']?{_AGAINST}")
_NUMBERED = re.compile(rf"(EEG|EXG CHANNEL|CH|CHAN|CHANNEL|ELECTRODE)?[ _.#-]*(?P<number>\d{{1,6}}){_AGAINST}")
_JUST_EEG = re.compile(r"EEG\W*(\(.*\)|SEC|L|R|LEFT|RIGHT)?")
_CONTACT = re.compile(rf"([A-Z]{{1,4}}'? ?\d{{1,3}}[A-Z]?|\d{{1,2}}[A-Z]{{1,2}}){_AGAINST}")
_REFERENCE = re.compile(r"EXG? ?\d+|.*(MAST|NOSE|REF).*|(L|R|LEFT|RIGHT)?[ _]?EAR.*|[LR](M|PA)|M[LR]")
NET_REFERENCES = ("VREF", "VERTEX REFERENCE")  # EGI's names for Cz
MONTAGE_CHANNELS = 8  # this many names of one sort are a cap's own
FIRST_SPARE_INPUT = 17


def is_other(name: str) -> bool:
    """Whether a name says that its channel is not EEG."""
    name = _COMMON_REFERENCE.sub("", name)
    return bool(_BODY.search(name) or _MACHINE.search(name))


def is_site(name: str) -> bool:
    """Whether a name is that of a place on the head, or in a cap's grid."""
    return _SITE.fullmatch(_bare(name)) is not None


def may_be_reference(channel: Channel) -> bool:
    """Whether a channel that is not taken as EEG could be an electrode that the EEG is later referenced to."""
    if channel.name.endswith(CLEAN_SUFFIX):
        return False
    name = _bare(channel.name)
    named = _REFERENCE.fullmatch(name) or (channel.eeg is False and re.fullmatch("[AM][12]", name))
    return bool(named) and channel.kind in ("", "misc") and not is_other(name) and may_be_voltage(channel.unit)


def _bare(name: str) -> str:
    return canonical(name.partition("#")[0] or name)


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
    """The rows that hold EEG at one rate, and notes. This is the one rule for every format, and for MNE's `Raw`."""
    # edge-run saves each channel twice, and the raw one is the recording. A long name is shortened in its copy.
    copies = {channel.name + CLEAN_SUFFIX for channel in channels}
    if [each.name.endswith(CLEAN_SUFFIX) for each in channels] == sorted([False, True] * (len(channels) // 2)):
        copies = {channel.name for channel in channels[len(channels) // 2 :]}
    open_rows = [
        row
        for row, each in enumerate(channels)
        if each.eeg is None and not is_other(each.name) and each.name not in copies and may_be_voltage(each.unit)
    ]
    rows = [row for row in _electrodes(channels, open_rows) if channels[row].name not in copies]
    if not rows:
        raise RecordingError(f"none of its channels ({listed(channels)}) is known to be EEG: pick with --channels")
    usual = _usual_rate([channels[row] for row in rows])
    others = [channels[row] for row in rows if channels[row].per_frame != usual]
    notes = [f"left out for having another rate: {listed(others)} (--channels picks)"] if others else []
    if doubtful := [channels[row] for row in open_rows if row not in rows]:
        notes.append(f"left out for not being named like electrodes: {listed(doubtful)} (--channels picks)")
    return [row for row in rows if channels[row].per_frame == usual], notes


def _electrodes(channels: Sequence[Channel], open_rows: Sequence[int]) -> list[int]:
    """The rows that the file calls EEG, and those of `open_rows` whose names, among the others', say so."""
    names = {row: _bare(channels[row].name) for row in open_rows}
    sites = {row: match for row, name in names.items() if (match := _SITE.fullmatch(name))}
    numbers = {row: int(match["number"]) for row, name in names.items() if (match := _NUMBERED.fullmatch(name))}
    unknown = [row for row in names if row not in sites and row not in numbers]
    sure = [row for row, each in enumerate(channels) if each.eeg]
    sure += [row for row in unknown if _JUST_EEG.fullmatch(channels[row].name.upper().partition("#")[0])]
    # Sleep labs call the eye leads E1 and E2. On a net, the row goes on.
    row_e = {row: match["place"] for row, match in sites.items() if match["row"] == "E"}
    eyes = list(row_e) if set(row_e.values()) <= {"1", "2"} else []
    sure += [row for row in sites if row not in eyes]
    sure += [row for row in unknown if len(row_e) > len(eyes) and names[row] in NET_REFERENCES]
    # An amplifier's unused inputs keep their numbers, beside the electrodes that were given names.
    late = len(sites) >= MONTAGE_CHANNELS and min(numbers.values(), default=0) >= FIRST_SPARE_INPUT
    if not late and len(numbers) >= len(sites):
        sure += numbers
    unknown = [row for row in unknown if row not in sure]
    # Equidistant caps, ear grids and depth electrodes have names of their own, such as 3LA or R04.
    contacts = [row for row in unknown if _CONTACT.fullmatch(names[row]) and not names[row].startswith(("X", "EX"))]
    if len(contacts) >= max(MONTAGE_CHANNELS, len(sure)):
        return sorted(sure + contacts)
    # Beside electrodes, a name that is no electrode's belongs to some other sensor.
    if len(sure) > 1 or (sure and (len(unknown) < 2 or eyes or any(_BODY.search(each.name) for each in channels))):
        return sorted(sure)
    labelled = [row for row in unknown if channels[row].name.upper().startswith("EEG")]
    return sorted(sure + (labelled or unknown)) or eyes


def _usual_rate(channels: Sequence[Channel]) -> int:
    counts = Counter(channel.per_frame for channel in channels)
    return max(counts, key=lambda per_frame: (counts[per_frame], per_frame), default=1)


def is_all(wanted: Sequence[str | int] | str | int) -> bool:
    return wanted == "all" if isinstance(wanted, str | int | np.integer) else list(wanted) == ["all"]


def pick(channels: Sequence[Channel], wanted: Sequence[str | int] | str | int) -> dict[int, str]:
    """The rows that a user names, each with its name. An entry is a name or a place from 1, then maybe `=new name`."""
    picked: dict[int, str] = {}
    if isinstance(wanted, str | int | np.integer):
        wanted = str(wanted).split(",")
    if is_all(wanted):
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
            raise RecordingError(f"{quoted(name)} {problem} of its channels: {listed(channels)}")
        if rows[0] in picked:
            raise RecordingError(f"the channel {quoted(name)} is picked twice")
        picked[rows[0]] = printable(new_name) or channels[rows[0]].name
    if not picked:
        raise RecordingError(f"no channel is picked; it has {listed(channels)}")
    if len({channels[row].per_frame for row in picked}) > 1:
        raise RecordingError("the picked channels differ in rate: pick those of one rate with --channels")
    names = [picked.get(row, channel.name) for row, channel in enumerate(channels)]
    if len(set(names)) < len(names):
        raise RecordingError(f"two channels would be named {quoted(Counter(names).most_common(1)[0][0])}")
    return picked


def listed(channels: Sequence[Channel]) -> str:
    more = f" and {len(channels) - 24} more" if len(channels) > 24 else ""
    return ", ".join(channel.name[:24] for channel in channels[:24]) + more
