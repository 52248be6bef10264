"""BIDS events tables, and the JSON file that describes their columns."""

import json
import logging
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from edge.cli import printable
from edge.recordings.recording import Annotation, RecordingError, quoted
from edge.recordings.text.cells import is_missing
from edge.recordings.text.writing import as_text
from edge.recordings.tsv import Row, Tsv, read_tsv

EVENTS_HEADER = "onset\tduration\ttrial_type\tsample\tchannel\n"
SIDECAR_MARK = "An event of the recording, or what eeg-edge found in it"
_TEXT_COLUMNS = ("trial_type", "stim_type", "value")  # in the order in which MNE-BIDS looks
_OTHER_TEXT_COLUMNS = ("event_type", "type", "description", "label", "marker", "stim_file")
_UNNAMED = "event"
_ADDED = "Added by eeg-edge"
_SIDECAR: dict[str, dict[str, Any]] = {
    "onset": {"Description": "Time from the first sample", "Units": "s"},
    "duration": {"Description": "Length of the event", "Units": "s"},
    "trial_type": {"Description": SIDECAR_MARK},
    "sample": {"Description": "The sample at the onset, counted from 0"},
    "channel": {"Description": "The channels that the event concerns, or n/a for all", "Delimiter": ","},
}


def sidecar_of(table: Path) -> Path:
    return table.with_suffix(".json")


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def write_sidecar(path: Path) -> None:
    write_json(path, _SIDECAR)


def write_events(path: Path, annotations: Sequence[Annotation], sampling_rate: float) -> None:
    Tsv(list(_SIDECAR), [_row(each, sampling_rate, "trial_type") for each in sorted(annotations)]).write(path)


def _row(event: Annotation, sampling_rate: float, text_column: str) -> Row:
    onset_s, duration_s, text, channels = event
    times = {"onset": f"{onset_s:.6f}", "duration": f"{duration_s:.6f}", "sample": str(round(onset_s * sampling_rate))}
    return times | {text_column: as_text(text), "channel": as_text(",".join(channels))}


def extended(
    table: Tsv,
    about: dict[str, Any],
    added: Sequence[Annotation],
    sampling_rate: float,
    moved: Callable[[Annotation], Annotation],
) -> tuple[Tsv, dict[str, Any]]:
    """A study's own table and its description, with more events. Its cells stay as they are, unless an event `moved`.

    Readers name all events by one column, so the new ones go by the column that names the old.
    """
    result = Tsv(list(table.columns), [dict(row) for row in table.rows])
    lowered = table.lowered()
    filled = {name for row in lowered for name, cell in row.items() if not is_missing(cell)}
    text_column = next((name for name in _TEXT_COLUMNS if name in filled), "trial_type")
    result.add_columns(["duration", text_column, *["channel"] * any(each.channels for each in added)])

    def spelt(row: Row) -> Row:
        return {own: cell for name, cell in row.items() if (own := result.column(name))}

    for row, event in zip(result.rows, map(_event, lowered), strict=True):
        if event and text_column not in filled:
            row |= spelt({text_column: as_text(event.text)})
        if event and abs((new := moved(event)).onset_s - event.onset_s) + abs(new.duration_s - event.duration_s) > 1e-6:
            cells = _row(new, sampling_rate, text_column)
            row |= spelt({name: cells[name] for name in ("onset", "duration", "sample")})
    result.rows += [spelt(_row(each, sampling_rate, text_column)) for each in added]
    onsets_s = [event.onset_s if (event := _event(row)) else math.inf for row in result.lowered()]
    result.rows = [result.rows[at] for at in sorted(range(len(onsets_s)), key=onsets_s.__getitem__)]
    about = {name: _SIDECAR[name] for name in result.columns[len(table.columns) :] if name in _SIDECAR} | about
    own = result.column(text_column) or text_column
    about[own] = described = dict(about[own]) if isinstance(about.get(own), dict) else {}
    if SIDECAR_MARK not in (earlier := str(described.get("Description", ""))):
        described["Description"] = f"{earlier} ({SIDECAR_MARK})" if earlier else SIDECAR_MARK
    if isinstance(levels := described.get("Levels"), dict):
        described["Levels"] = levels | dict.fromkeys(
            sorted({as_text(each.text) for each in added} - set(levels)), _ADDED
        )
    if described.get("Format", "string") != "string":
        described["Format"] = "string"
    return result, about


def read_events(path: Path) -> list[Annotation]:
    """BIDS requires only `onset` and `duration`, and allows n/a in both. Rows with no onset are left out."""
    try:
        events = events_in(table := read_tsv(path, "onset"))
    except RecordingError as error:
        raise RecordingError(f"{path} is not an events table: {error}") from error
    if untimed := len(table.rows) - len(events):
        logging.getLogger("edge").warning("%s: %d row(s) have no onset, and were left out", path, untimed)
    return events


def events_in(table: Tsv) -> list[Annotation]:
    return [event for row in table.lowered() if (event := _event(row))]


def _event(row: dict[str, str]) -> Annotation | None:
    filled = {name: cell for name, cell in row.items() if not is_missing(cell)}
    if "onset" not in filled:
        return None
    text = next((filled[name] for name in _TEXT_COLUMNS + _OTHER_TEXT_COLUMNS if name in filled), _UNNAMED)
    return Annotation(_seconds(filled, "onset"), max(0.0, _seconds(filled, "duration")), printable(text).strip())


def _seconds(row: dict[str, str], column: str) -> float:
    try:
        if abs(seconds := float(row.get(column, 0))) < 1e12:
            return seconds
    except ValueError:
        pass
    raise RecordingError(f"it has the {column} {quoted(row[column])}; give seconds, such as 1.5, or n/a")
