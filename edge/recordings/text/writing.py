"""CSV recordings."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from edge.cli import printable
from edge.recordings.draft import Draft
from edge.recordings.recording import GAP, Annotation
from edge.recordings.text.dialects import START_COLUMN
from edge.recordings.text.reading import EVENT_SEPARATOR, event_labels

TEXT_BLOCK_VALUES = 1 << 16


def as_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    text = printable(text).strip()
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


def csv_line(cells: Iterable[str], delimiter: str = ",") -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter, lineterminator="\n").writerow(map(as_text, cells))
    return line.getvalue()


def write_csv(path: Path, draft: Draft) -> list[str]:
    """One row a sample, with the annotations that cover it. A slower channel has empty cells between its samples."""
    rate, per_frame = draft.sampling_rate, draft.per_frame
    rows = [row for row, channel in enumerate(draft.channels) if channel.per_frame <= per_frame]
    faster = [channel.name for channel in draft.channels if channel.per_frame > per_frame]
    draft.written = {draft.channels[row].name: draft.channels[row].name for row in rows}
    titles = [
        f"{each.name} ({each.unit})" if each.unit else each.name for each in map(draft.channels.__getitem__, rows)
    ]
    pattern = ",".join(["%.7f", *("%.4f" if row in draft.rows else "%.15g" for row in rows)])
    total = draft.frames * per_frame
    # Empty cells already say where the gaps are.
    events = [each for each in draft.all_annotations() if each.text != GAP]
    texts = [each.text + (f" ({', '.join(each.channels)})" if each.channels else "") for each in events]
    firsts = np.array([round(each.onset_s * rate) for each in events], int).clip(0, total - 1)
    stops = np.maximum(firsts + 1, [round((each.onset_s + each.duration_s) * rate) for each in events])
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(csv_line(["time_s", *titles, "annotations", *[START_COLUMN] * bool(draft.start)]))
        at = 0
        for block in draft.blocks(values=TEXT_BLOCK_VALUES):
            count = len(block[draft.rows[0]])
            table = np.full((count, len(rows) + 1), np.nan)
            table[:, 0] = (at + np.arange(count)) / rate
            for column, row in enumerate(rows, 1):
                table[np.arange(len(block[row])) * per_frame // draft.channels[row].per_frame, column] = block[row]
            labels = np.full(count, "", object)
            for index in np.flatnonzero((firsts < at + count) & (stops > at)):
                labels[max(0, firsts[index] - at) : int(stops[index]) - at] += EVENT_SEPARATOR + texts[index]
            cells = {each: each and csv_line([each.removeprefix(EVENT_SEPARATOR)])[:-1] for each in set(labels)}
            for values, label in zip(table.tolist(), labels, strict=True):
                start = "" if not draft.start else "," if at else f",{draft.start.isoformat(' ', 'microseconds')}"
                file.write(f"{(pattern % tuple(values)).replace('nan', '')},{cells[label]}{start}\n")
                at += 1
    notes = [f"{', '.join(faster)} left out, being faster than the EEG; EDF and BDF keep them"] if faster else []
    if altered := _altered(events, texts, firsts, stops, total / rate):
        notes.append(f"{altered} annotation(s) will not read back from CSV as they were; EDF and BDF keep them")
    return notes


def _altered(events: list[Annotation], texts: list[str], firsts: np.ndarray, stops: np.ndarray, end_s: float) -> int:
    """How many lie outside the rows, run into a like one, or have a text that means something else in a cell."""
    count = 0
    latest: dict[str, int] = {}
    for each, text, first, stop in zip(events, texts, firsts.tolist(), stops.tolist(), strict=True):
        count += not 0 <= each.onset_s <= end_s or first <= latest.get(text, -1) or event_labels(text) != [text]
        latest[text] = max(stop, latest.get(text, 0))
    return count
