"""BIDS events tables, and the JSON file that describes their columns."""

import csv
import io
import json
import logging
import math
from collections.abc import Sequence
from pathlib import Path

from edge.cli import printable
from edge.recordings.lines import encoding_of, line_blocks
from edge.recordings.recording import Annotation, RecordingError, quoted
from edge.recordings.text.cells import is_missing
from edge.recordings.text.writing import csv_line

EVENTS_HEADER = "onset\tduration\ttrial_type\tsample\tchannel\n"
SIDECAR_MARK = "An event of the recording, or what eeg-edge found in it"
_TEXT_COLUMNS = ("trial_type", "value", "event_type", "type", "description", "label", "marker", "stim_file")
_UNNAMED = "event"
_SIDECAR = {
    "onset": {"Description": "Time from the first sample", "Units": "s"},
    "duration": {"Description": "Length of the event", "Units": "s"},
    "trial_type": {"Description": SIDECAR_MARK},
    "sample": {"Description": "The sample at the onset, counted from 0"},
    "channel": {"Description": "The channels that the event concerns, or n/a for all", "Delimiter": ","},
}


def sidecar_of(table: Path) -> Path:
    return table.with_suffix(".json")


def write_sidecar(path: Path) -> None:
    path.write_text(json.dumps(_SIDECAR, indent=2) + "\n", encoding="utf-8")


def write_events(path: Path, annotations: Sequence[Annotation], sampling_rate: float) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(EVENTS_HEADER)
        for onset_s, duration_s, text, channels in sorted(annotations):
            kind, where = (csv_line([cell or "n/a"], "\t")[:-1] for cell in (text, ",".join(channels)))
            file.write(f"{onset_s:.6f}\t{duration_s:.6f}\t{kind}\t{round(onset_s * sampling_rate)}\t{where}\n")


def read_events(path: Path) -> list[Annotation]:
    """BIDS requires only `onset` and `duration`, and allows n/a in both. Rows with no onset are left out."""
    try:
        rows = _rows(path)
        events = [event for row in rows if (event := _event(row))]
    except (RecordingError, csv.Error) as error:
        raise RecordingError(f"{path} is not an events table: {error}") from error
    if untimed := len(rows) - len(events):
        logging.getLogger("edge").warning("%s: %d row(s) have no onset, and were left out", path, untimed)
    return events


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096)) or "utf-8"
    lines = [line for block, _ in line_blocks(path, encoding) for line in block if line.strip()]
    table = csv.reader(io.StringIO("\n".join(lines)), delimiter="\t", strict=True)
    names = [name.strip().lower() for name in next(table, [])]
    if "onset" not in names:
        raise RecordingError("its first line must name the tab-separated columns, with onset among them")
    return [dict(zip(names, map(str.strip, cells), strict=False)) for cells in table if "".join(cells).strip()]


def _event(row: dict[str, str]) -> Annotation | None:
    filled = {name: cell for name, cell in row.items() if not is_missing(cell)}
    if "onset" not in filled:
        return None
    text = next((filled[name] for name in _TEXT_COLUMNS if name in filled), _UNNAMED)
    return Annotation(_seconds(filled, "onset"), _seconds(filled, "duration"), printable(text).strip())


def _seconds(row: dict[str, str], column: str) -> float:
    try:
        if math.isfinite(seconds := float(row.get(column, 0))):
            return seconds
    except ValueError:
        pass
    raise RecordingError(f"it has the {column} {quoted(row[column])}; give seconds, such as 1.5, or n/a")
