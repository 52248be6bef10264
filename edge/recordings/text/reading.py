"""Text tables as sources. One pass finds the timing and the events, and spools the samples where there is room."""

import re
import weakref
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice, repeat
from pathlib import Path
from typing import TypeVar

import numpy as np

from edge.cli import printable
from edge.recordings.lines import is_utf8, line_blocks
from edge.recordings.recording import Annotation, RecordingError, quoted
from edge.recordings.source import Gap, Source, check_annotation_count, exact_rate
from edge.recordings.spool import Spool, has_room
from edge.recordings.stand_ins import starts_with_a_leap
from edge.recordings.text.cells import Times, is_missing, is_number
from edge.recordings.text.clock import UNKNOWN
from edge.recordings.text.dialects import find_dialect
from edge.recordings.text.rows import Rows, Table
from edge.recordings.text.table_shape import Layout, find_layout
from edge.recordings.text.timing import as_date, settle_timing

SPOOLED_PER_BYTE = 8  # at the most: an empty cell takes one byte
SPOOLED_VALUES = 1 << 16  # read back at a time
HEAD_ROWS, HEAD_BLOCKS = 600, 8  # how much is looked at to tell the layout and the columns
MOST_DAMAGED_SHARE = 0.05
EVENT_SEPARATOR = " | "

_Row = TypeVar("_Row")


@dataclass
class _Block:
    """`values` has a row for each channel. `kept` are the places of its samples among the `rows`."""

    rows: Rows
    values: np.ndarray
    kept: np.ndarray


def open_text(path: Path, encoding: str, rate_hz: float | None) -> Source:
    with closing(line_blocks(path, encoding)) as blocks:
        lines = _head(block for block, _ in blocks)
    text = _Text(path, encoding, find_layout(lines))
    with closing(Spool()) as counter, closing(Spool()) as times:
        text.scan(counter, times)
        timing = settle_timing(text.dialect, counter, times, rate_hz)
    rate = timing.rate_hz
    losses = {row: UNKNOWN for row in text.breaks if 0 < row < text.samples} | timing.losses
    gap_rows = sorted(losses)
    lost_before = [0, *accumulate(losses[row] for row in gap_rows)]

    def elapsed_s(row: int) -> float:
        return (row + lost_before[bisect_right(gap_rows, row)]) / rate

    annotations = [
        Annotation(elapsed_s(first), elapsed_s(last) - elapsed_s(first) + (last > first) / rate, label)
        for first, last, label in dict.fromkeys(text.events.spans)
    ]
    annotations += [each._replace(onset_s=elapsed_s(row) + each.onset_s) for row, each in text.timed_events]
    dialect = text.dialect
    peaks = text.peaks.tolist()
    channels = [
        replace(channel, eeg=False) if peak < 0 and channel.eeg is None else channel
        for channel, peak in zip(dialect.channels.values(), peaks, strict=True)
    ]
    notes = dialect.notes + text.notes + timing.notes
    if empty := [
        each.name for each, peak in zip(dialect.channels.values(), peaks, strict=True) if peak < 0 and each.eeg is None
    ]:
        notes.append(f"left out for being empty: {', '.join(empty)}")
    if dialect.time is not None and re.search(r"[./ -]\d{2,4}[ ,]+\d\d?:\d\d:", lines[-1]) and not timing.start:
        notes.append("its dates do not begin with the year, so its start time was not taken")
    if encoding == "utf-8" and not is_utf8(path):
        notes.append("it is not UTF-8, so names and events were read as Windows-1252")
    # At a lower gain the range is wider, and the file does not say which gain it had.
    within_rail = all(
        peak <= (dialect.rail_uv or 0) + 1 for peak, each in zip(peaks, channels, strict=True) if each.eeg
    )
    return Source(
        dialect.format,
        channels,
        exact_rate(rate),
        text.samples,
        text.read,
        [Gap(row, losses[row] / rate) for row in gap_rows],
        annotations,
        as_date(text.start_s) or timing.start,
        dialect.rail_uv if within_rail else None,
        notes,
    )


def _head(blocks: Iterator[list[_Row]]) -> list[_Row]:
    rows: list[_Row] = []
    for block in islice(blocks, HEAD_BLOCKS):
        rows += block
        if len(rows) >= HEAD_ROWS:
            break
    return rows


class _Text:
    def __init__(self, path: Path, encoding: str, layout: Layout) -> None:
        self._layout = layout
        columns = range(len(layout.kinds))
        first = _head(list(zip(*map(rows.column, columns), strict=True)) for rows in Table(path, encoding, layout))
        if not first:
            raise RecordingError("it holds no samples")
        head = [self._parse([row[at] for row in first[:HEAD_ROWS]], at, Times()) for at in columns]
        dialect = self.dialect = find_dialect(path, layout, head)
        if not dialect.channels:
            raise RecordingError("it holds times or events, but no column of samples")
        self._table = Table(path, encoding, layout, keep_empty=dialect.time is None and dialect.counter is None)
        self._columns = list(dialect.channels)
        self._eeg = [place for place, each in enumerate(dialect.channels.values()) if each.eeg is not False]
        self._spool = Spool() if has_room(SPOOLED_PER_BYTE * path.stat().st_size) else None
        if self._spool is not None:
            weakref.finalize(self, self._spool.close)
        self._invalid_first = False
        self.samples, self.start_s = 0, np.nan
        self.peaks = np.full(len(self._columns), -1.0)
        self.events = _Events()
        self.timed_events: list[tuple[int, Annotation]] = []  # each timed from a row
        self.breaks: list[int] = []
        self.notes: list[str] = []

    def _parse(self, cells: list[str], column: int, times: Times) -> np.ndarray:
        if self._layout.kinds[column] == "time":
            return times.column(cells)
        return self._layout.numbers.column(cells)[0]

    def _blocks(self) -> Iterator[_Block]:
        dialect, first = self.dialect, True
        for rows in self._table:
            values = np.empty((len(self._columns), len(rows)))
            for place, (column, channel) in enumerate(dialect.channels.items()):
                values[place], bad = self._layout.numbers.column(cells := rows.column(column))
                if bad is not None and channel.eeg is not False and self._layout.kinds[column] == "number":
                    raise RecordingError(
                        f"line {rows.line_numbers[bad]} has {quoted(cells[bad].strip())} for {quoted(channel.name)}, "
                        "which is not a number: mend it, or empty the cell to mark it as lost"
                    )
            values[np.isinf(values)] = np.nan
            keep = np.ones(len(rows), bool)
            if dialect.event_only_rows:
                keep &= ~np.isnan(values).all(axis=0)
            if first and len(rows):
                keep[0] &= not dialect.zero_first_row or bool(values[:, 0].any())
                if dialect.daisy and starts_with_a_leap(values[self._eeg][:, keep]):
                    values[self._eeg, keep.argmax()] = np.nan
                    self._invalid_first = True
                first = False
            if dialect.validity is not None:
                values[np.ix_(self._eeg, values[self._columns.index(dialect.validity)] == 0)] = np.nan
            yield _Block(rows, values[:, keep], np.flatnonzero(keep))

    def scan(self, counter: Spool, times: Spool) -> None:
        dialect, clock = self.dialect, Times()
        damaged_lines: list[int] = []
        empty = 0
        for block in self._blocks():
            rows = block.rows
            for column, spool in ((dialect.counter, counter), (dialect.time, times)):
                if column is not None:
                    spool.append(self._parse(rows.column(column), column, clock)[block.kept])
            if dialect.start is not None and self.samples == 0 and len(rows):
                self.start_s = Times().column(rows.column(dialect.start)[:1])[0]
            samples = self.samples + np.searchsorted(block.kept, np.arange(len(rows) + 1))
            for column in dialect.events:
                self.events.add(column, rows.column(column), samples.tolist())
            if dialect.timed_events:
                self._add_timed_events(rows, dialect.timed_events, samples.tolist())
            self.breaks += samples[rows.breaks].tolist()
            damaged_lines += [rows.line_numbers[place] for place in rows.damaged]
            check_annotation_count(len(damaged_lines) + len(self.breaks))
            empty += int(np.isnan(block.values[self._eeg][np.isfinite(block.values[self._eeg]).any(axis=1)]).sum())
            self.peaks = np.fmax(self.peaks, np.fmax.reduce(np.abs(block.values), axis=1, initial=-1))
            self.samples += len(block.kept)
            if self._spool is not None:
                self._spool.append(block.values.T)
        self._judge(damaged_lines, empty)

    def _add_timed_events(self, rows: Rows, columns: Sequence[int], samples: list[int]) -> None:
        """OpenViBE lists the events of a whole epoch in one row, with colons between them."""
        numbers = self._layout.numbers
        for sample, time, codes, *timing in zip(samples, rows.column(0), *map(rows.column, columns), strict=False):
            if is_missing(codes.strip()):
                continue
            dates_s, durations_s = (numbers.column(cell.split(":"))[0] for cell in timing)
            after_s = chain(
                np.nan_to_num(dates_s - numbers.column([time])[0], posinf=0, neginf=0).tolist(), repeat(0.0)
            )
            lasting_s = chain(np.nan_to_num(durations_s, posinf=0).clip(0).tolist(), repeat(0.0))
            for code, onset_s, duration_s in zip(codes.split(":"), after_s, lasting_s, strict=False):
                self.timed_events += [(sample, Annotation(onset_s, duration_s, each)) for each in event_labels(code)]
        check_annotation_count(len(self.timed_events))

    def _judge(self, damaged_lines: list[int], empty: int) -> None:
        if not self.samples:
            raise RecordingError("it holds no samples")
        if self.samples < len(self._columns) > 32:
            raise RecordingError(
                f"it has {len(self._columns)} columns and {self.samples} rows; "
                "a table needs one row for each sample and one column for each channel"
            )
        if self._invalid_first:
            self.notes.append("its first sample is invalid, as a Daisy's is, and is marked as lost")
            empty = max(0, empty - len(self._eeg))
        if damaged_lines:
            problem = f"{len(damaged_lines)} row(s) have too few or too many cells, first on line {damaged_lines[0]}"
            if len(damaged_lines) > 1 + MOST_DAMAGED_SHARE * self.samples:
                raise RecordingError(f"{problem}: mend or delete them")
            self.notes.append(f"{problem}, and are marked as lost")
        elif empty:
            self.notes.append(f"{empty} cell(s) are empty or invalid, and are marked as lost")
        if self._table.cut_off:
            self.notes.append("its last row is cut off, and was left out")

    def read(self, rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        # A file that is still being recorded is read only as far as it went when it was opened.
        left = self.samples
        for values in self._values():
            yield list(values[list(rows), :left])
            left -= values.shape[1]
            if left <= 0:
                return
        raise RecordingError("it became shorter while it was read")

    def _values(self) -> Iterator[np.ndarray]:
        if self._spool is None:
            yield from (block.values for block in self._blocks())
            return
        width = len(self._columns)
        step = SPOOLED_VALUES // width * width or width
        for first in range(0, len(self._spool), step):
            yield self._spool[first : first + step].reshape(-1, width).T


class _Events:
    """Gathers event columns into spans of [first sample, last sample, text]. Neighbouring rows that agree are one."""

    def __init__(self) -> None:
        self.spans: list[tuple[int, int, str]] = []
        self._latest: dict[tuple[int, str], int] = {}

    def add(self, column: int, cells: list[str], samples: list[int]) -> None:
        labels = {cell: event_labels(cell) for cell in set(cells)}
        for cell, sample in zip(cells, samples, strict=False):
            for label in labels[cell]:
                index = self._latest.get((column, label))
                if index is not None and self.spans[index][1] >= sample - 1:
                    self.spans[index] = (self.spans[index][0], sample, label)
                else:
                    self._latest[column, label] = len(self.spans)
                    self.spans.append((sample, sample, label))
        check_annotation_count(len(self.spans))


def event_labels(cell: str) -> list[str]:
    cell = re.sub("^'(?=[=+@-])", "", printable(cell).strip())
    if is_number(cell):
        cell = re.sub(r"[.,]0*$", "", cell)
        return [] if re.fullmatch(r"-?0*([.,]0*[eE].*)?", cell) else [cell]
    return [] if is_missing(cell) else cell.split(EVENT_SEPARATOR)
