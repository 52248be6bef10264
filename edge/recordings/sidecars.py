"""The files that BIDS keeps beside a recording, or above it: find them by the standard's rule, and obey them."""

import json
import math
import os
import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.cli import printable
from edge.dsp.electrodes import canonical
from edge.recordings.channels import is_other, listed, unique
from edge.recordings.events import events_in
from edge.recordings.lines import decode
from edge.recordings.placing import as_point
from edge.recordings.recording import GAP, Annotation, RecordingError
from edge.recordings.source import Channel, Point, Source
from edge.recordings.tsv import MISSING, Row, Tsv, read_tsv
from edge.recordings.units import microvolts_per

DESCRIPTION = "dataset_description.json"
MOST_JSON_BYTES = 1 << 24
# BIDS's types of channel, in MNE's words. The others are "misc".
KINDS = {kind.upper(): kind for kind in ("eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs", "resp", "gsr")}
KINDS |= {"TRIG": "stim", "TEMP": "temperature", "VEOG": "eog", "HEOG": "eog", "EKG": "ecg"}
_MISC_TYPES = re.compile(
    r"ACCEL|ADC|ANGACCEL|AUDIO|DAC|EYEGAZE|FITERR|GYRO|JNTANG|LATENCY|MAGN|MISC|NIRS\w+|ORNT|OTHER|PD|POS|PPG|PUPIL"
    r"|REF|SYSCLOCK|VEL"
)
_BRAIN = ("eeg", "seeg", "ecog", "dbs")
_NAME = re.compile(r"((?:[a-zA-Z]+-[^_.]+_)*)([a-zA-Z]+)(\..+)")
_NOSE_FIRST = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")  # x runs to the nose, and y to the left
_MAKER_KEYS = ("CapManufacturer", "CapManufacturersModelName", "Manufacturer")


@dataclass
class Sidecars:
    """All that applies to one recording. `about` and `about_events` are the merged JSON files."""

    about: dict[str, Any] = field(default_factory=dict)
    about_events: dict[str, Any] = field(default_factory=dict)
    about_channels: dict[str, Any] = field(default_factory=dict)
    events: Tsv | None = None
    channel_columns: list[str] = field(default_factory=list)
    channel_rows: list[Row | None] = field(default_factory=list)  # for each of the file's channels
    points: dict[str, Point] = field(default_factory=dict)


def name_parts(path: Path) -> tuple[dict[str, str], str, str] | None:
    """The entities, suffix and extension of a name such as sub-01_task-rest_eeg.edf."""
    if not (match := _NAME.fullmatch(path.name)):
        return None
    return dict(pair.split("-", 1) for pair in match[1].split("_")[:-1]), match[2], match[3].lower()


def root_of(path: Path) -> Path | None:
    """The dataset whose root this is, or in one of whose subjects' folders it lies. Links are not followed."""
    path = Path(os.path.abspath(path))  # noqa: PTH100
    roots = [path, *(each.parent for each in (path, *path.parents[:3]) if each.name.startswith("sub-"))]
    return next((root for root in roots if os.path.isfile(root / DESCRIPTION)), None)  # noqa: PTH113


def sidecar_paths(path: Path) -> dict[str, list[Path]]:
    """For each kind of sidecar that applies, such as "events.tsv", its files from the most general to the nearest."""
    parts = name_parts(path)
    if not parts or "sub" not in parts[0] or parts[1] not in ("eeg", "ieeg", "meg"):
        return {}
    entities, suffix, _ = parts
    kinds = (f"{suffix}.json", "events.tsv", "events.json", "channels.tsv", "channels.json")
    kinds_with_space = ("electrodes.tsv", "electrodes.json", "coordsystem.json")
    path = Path(os.path.abspath(path))  # noqa: PTH100
    root = root_of(path) or path.parent
    found: dict[str, list[Path]] = {}
    for folder in reversed(path.parents[: len(path.relative_to(root).parts)]):
        level = []
        with suppress(OSError):
            level = [(each, named) for each in sorted(folder.iterdir()) if (named := name_parts(each))]
        for each, (own, own_suffix, extension) in sorted(level, key=lambda each: len(each[1][0])):
            kind = own_suffix + extension
            free = {"space"} if kind in kinds_with_space else set()
            if kind in kinds + kinds_with_space and all(entities.get(key) == own[key] for key in own.keys() - free):
                found.setdefault(kind, []).append(each)
    return found


def read_json(path: Path) -> dict[str, Any]:
    with _naming(path), path.open("rb") as file:
        try:
            content = json.loads(decode(file.read(MOST_JSON_BYTES)).removeprefix("\ufeff"), parse_constant=_no_number)
        except (ValueError, RecursionError) as error:
            raise RecordingError(f"it is not valid JSON ({printable(str(error))[:80]})") from error
        if not isinstance(content, dict):
            raise RecordingError("it holds no JSON object")
    return content


def _no_number(_: str) -> str:
    return MISSING


def with_sidecars(source: Source, path: Path) -> tuple[Source, Sidecars | None]:
    """The source as its sidecars describe it, and those, if it has any."""
    if not (paths := sidecar_paths(path)):
        return source, None
    found = Sidecars()
    merged = {"events.json": found.about_events, "channels.json": found.about_channels}
    for kind in (kind for kind in paths if kind.endswith("eg.json") or kind in merged):
        for each in paths[kind]:
            merged.get(kind, found.about).update(read_json(each))
    source = replace(source, notes=list(source.notes))
    rate = float(source.frame_rate * max(each.per_frame for each in source.channels))
    for table in paths.get("events.tsv", [])[-1:]:
        with _naming(table):
            found.events = read_tsv(table, "onset")
            events = events_in(found.events)
        # Of an event that both have, the table's counts, unless the file's says more: which channels, or what is lost.
        fuller = [each for each in source.annotations if each.channels or each.text == GAP]
        tabled = not_among([each for each in events if each.text != GAP], fuller, rate)
        source.annotations = tabled + not_among(source.annotations, tabled, rate)
        if untimed := len(found.events.rows) - len(events):
            source.notes.append(f"{untimed} event(s) of {printable(table.name)} have no onset, and stay in tables only")
    for table in paths.get("channels.tsv", [])[-1:]:
        with _naming(table):
            listing = read_tsv(table, "name")
        found.channel_columns = listing.columns
        found.channel_rows = _rows_for([each.name for each in source.channels], listing)
        source.channels = _described(source, found.channel_rows)
    if "electrodes.tsv" in paths:
        found.points = _points(paths)
        # The file's own points may be in another frame, so the two are never mixed.
        if any(names := _matched([each.name for each in source.channels], list(found.points))):
            pairs = zip(source.channels, names, strict=True)
            source.channels = [replace(each, point=found.points.get(name)) for each, name in pairs]
    _take_facts(source, found.about)
    return source, found


def _take_facts(source: Source, about: dict[str, Any]) -> None:
    def number(key: str) -> float:
        with suppress(TypeError, ValueError, OverflowError):
            return float(about.get(key, math.nan))
        return math.nan

    if number("PowerLineFrequency") in (50, 60):
        source.mains_hz = int(number("PowerLineFrequency"))
    if isinstance(reference := about.get("EEGReference"), str) and reference != MISSING:
        source.reference = printable(reference).strip()[:200]
    # Another maker's cap may sit on a BioSemi.
    stated = {key: str(about[key]) for key in _MAKER_KEYS if about.get(key, MISSING) != MISSING}
    of_cap = " ".join(text for key, text in stated.items() if key.startswith("Cap"))
    source.maker = of_cap or stated.get("Manufacturer", source.maker)
    rates = {float(source.frame_rate * each.per_frame) for each in source.channels}
    if all(abs(number("SamplingFrequency") / rate - 1) > 1e-3 for rate in rates):
        source.notes.append(f"its sidecar says {number('SamplingFrequency'):g} Hz, but the file's own rate was used")


def not_among(annotations: Sequence[Annotation], others: Sequence[Annotation], rate_hz: float) -> list[Annotation]:
    """Those that the others do not have, by the same text and to within a sample."""
    keys = sorted((each.text, each.onset_s) for each in others)

    def is_new(each: Annotation) -> bool:
        at = bisect_left(keys, (each.text, each.onset_s - 1.01 / rate_hz))
        return at == len(keys) or keys[at] > (each.text, each.onset_s + 1.01 / rate_hz)

    return list(filter(is_new, annotations))


def _matched(names: Sequence[str], listed_names: Sequence[str]) -> list[str]:
    """For each channel, its name in a sidecar, or "". EDF cuts names short, and may put a type before them."""
    exact = set(listed_names)
    loose = {canonical(name): name for name in listed_names} | {name[:16]: name for name in listed_names}
    return [
        name
        if name in exact
        else loose.get(name) or loose.get(canonical(name)) or loose.get(name.partition(" ")[2], "")
        for name in unique(names)
    ]


def _rows_for(names: Sequence[str], table: Tsv) -> list[Row | None]:
    """Each channel's row of a channels.tsv. The standard asks for the file's order, which serves where names differ."""
    rows = {row.get(table.column("name") or "", ""): row for row in table.rows}
    found = _matched(names, list(rows))
    if len(table.rows) == len(names):
        listed_names = [row.get(table.column("name") or "", "") for row in table.rows]
        if all(name in ("", own) for name, own in zip(found, listed_names, strict=True)):
            return list(table.rows)
    return [rows[name] if name else None for name in found]


def _described(source: Source, rows: Sequence[Row | None]) -> list[Channel]:
    channels, unlisted, doubted, mistyped = [], [], [], []
    for channel, row in zip(source.channels, rows, strict=True):
        if row is None:
            unlisted.append(channel)
            channels.append(channel)
            continue
        cells = {name.lower(): cell for name, cell in row.items() if cell.lower() not in ("", MISSING)}
        channel = replace(channel, bad=channel.bad or cells.get("status", "").lower() == "bad")
        if not channel.unit and source.raw is None and microvolts_per(cells.get("units", "")):
            channel = replace(channel, unit=cells["units"])
        kind = KINDS.get(word := cells.get("type", "").upper(), "misc")
        # Converters call every channel EEG unless they are told otherwise, and no heartbeat may be cleaned away.
        if kind == "eeg" and is_other(channel.name):
            doubted.append(channel)
        elif word and not word.startswith(("MEG", "HLU")):
            channel = replace(channel, kind=kind, eeg=kind in _BRAIN)
            if word not in KINDS and not _MISC_TYPES.fullmatch(word):
                mistyped.append(channel)
        channels.append(channel)
    if unlisted:
        source.notes.append(f"not in its channels.tsv, and so judged by name: {listed(unlisted)}")
    if doubted:
        source.notes.append(f"left out for their names, though channels.tsv says EEG: {listed(doubted)}")
    if mistyped:
        source.notes.append(f"not taken for EEG, as channels.tsv gives a type that BIDS lacks: {listed(mistyped)}")
    return channels


def _points(paths: dict[str, list[Path]]) -> dict[str, Point]:
    """Among several spaces in the nearest folder, the one that follows the head is taken."""

    def space(path: Path) -> str:
        return (name_parts(path) or [{}])[0].get("space", "").lower()

    nearest = [each for each in paths["electrodes.tsv"] if each.parent == paths["electrodes.tsv"][-1].parent]
    path = next((each for each in reversed(nearest) if space(each) in ("", "captrak", *_NOSE_FIRST)), nearest[-1])
    system = space(path)
    for each in paths.get("coordsystem.json", []):
        if space(each) in ("", space(path)):
            system = str(read_json(each).get("EEGCoordinateSystem", system)).lower()
    with _naming(path):
        rows = read_tsv(path, "name").lowered()
    points = {}
    for row in rows:
        with suppress(KeyError, ValueError):
            x, y, z = (float(row[axis]) for axis in "xyz")
            if point := as_point((-y, x, z) if system in _NOSE_FIRST else (x, y, z)):
                points[row["name"]] = point
    return points


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except (RecordingError, OSError) as error:
        reason = error.strerror or error if isinstance(error, OSError) else error
        raise RecordingError(f"its sidecar {printable(path.name)} cannot be used: {reason}") from error
