"""The rows of a text table, block by block, as columns of cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edge.recordings.lines import line_blocks
from edge.recordings.source import check_annotation_count
from edge.recordings.text.cells import is_missing, is_number, is_time
from edge.recordings.text.table_shape import COMMENT_MARKS, Layout, is_comment, split

MOST_LINES_IN_A_CELL = 20
_SUMMARY = re.compile(r'[\s",;]*(totals?|sum|mean|average)[:"]*[,;\t]', re.IGNORECASE)


@dataclass
class Rows:
    """A block of rows. `damaged` and `breaks` are places in it: rows that were blanked, and rows after a new header."""

    cells: list[str]
    width: int
    line_numbers: list[int] | range
    damaged: list[int] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.line_numbers)

    def column(self, index: int) -> list[str]:
        return self.cells[index :: self.width] if index < self.width else [""] * len(self)


class Table:
    """With `keep_empty`, a row of empty cells between others is a lost sample, since no clock could tell."""

    def __init__(self, path: Path, encoding: str, layout: Layout, keep_empty: bool = False) -> None:
        self._path, self._encoding, self._layout, self._keep_empty = path, encoding, layout, keep_empty
        self._header = [name.partition(" (")[0] for name in layout.names]
        self.cut_off = False

    def __iter__(self) -> Iterator[Rows]:
        number = 0
        recent: list[str] = []
        # Lines that are lost samples if a row follows, and else only the file's ending; each with whether it has text.
        self._doubtful: list[tuple[int, bool]] = []
        for lines, ended in line_blocks(self._path, self._encoding):
            skipped = min(len(lines), max(0, self._layout.first_line - number))
            first, number, lines = number + skipped + 1, number + len(lines), lines[skipped:]
            if lines and not ended and self._is_cut_off(lines[0], recent):
                self.cut_off = True
            elif lines:
                recent = (recent + lines)[-200:]
                yield self._regular(lines, first) or self._irregular(lines, first)

    def _is_cut_off(self, line: str, recent: list[str]) -> bool:
        """Whether a last line without a line end has fewer cells than a row, or a last cell unlike any before it."""
        layout = self._layout
        cells = split(line, layout.delimiter)
        if is_comment(line) or not re.search(r"\d", line):
            return False
        if len(cells) != layout.usual_width or layout.kinds[len(cells) - 1] in ("text", "empty"):
            return len(cells) < layout.usual_width
        before = [row[-1] for row in (split(each, layout.delimiter) for each in recent) if len(row) == len(cells)]
        filled = [cell for cell in before if not is_missing(cell.strip())]
        if not filled or is_missing(last := cells[-1].strip()):
            return len(filled) == len(before) > 0
        *sizes, size = np.abs(layout.numbers.column([*filled, last])[0])
        if any(_shape(cell)[0] for cell in filled) and size > 100 * max(sizes):
            return True  # it has lost its exponent
        exponent, decimals, digits = _shape(last)
        shapes = [_shape(cell) for cell in filled]
        # Numbers written in full differ in length by a few digits, but those of fixed length do not.
        slack = 2 if decimals and len({shape[:2] for shape in shapes}) > 1 else 0
        return (exponent, decimals + slack, digits) < min(shapes)

    def _regular(self, lines: list[str], first: int) -> Rows | None:
        """The quick way, for a block in which every line is a whole row."""
        delimiter, width = self._layout.delimiter, self._layout.usual_width
        if delimiter is None or self._doubtful or {line.count(delimiter) for line in lines} != {width - 1}:
            return None
        text = delimiter.join(lines)
        if any(mark in text for mark in ('"', *COMMENT_MARKS)) or any(map(_SUMMARY.match, lines[-8:])):
            return None
        cells = text.split(delimiter)
        starts = {cell.strip() for cell in cells[::width]}
        if "" in starts or (self._header and {self._header[0], self._layout.names[0]} & starts):
            return None
        return Rows(cells, width, range(first, first + len(lines)))

    def _irregular(self, lines: list[str], first: int) -> Rows:
        layout = self._layout
        width = len(layout.kinds)
        needed = max(at + 1 for at, kind in enumerate(layout.kinds) if kind in ("number", "time"))
        numbers: list[int] = []
        rows = Rows([], width, numbers)
        for number, line in _with_quotes_closed(lines, first, layout.delimiter):
            if not line.strip(" \0\x1a") or is_comment(line) or _SUMMARY.match(line):
                # A logger that starts again in the same file repeats its preamble.
                rows.breaks += [len(numbers)] * (line in layout.preamble[:1] and bool(line.strip()))
                continue
            cells = split(line, layout.delimiter)
            if self._header and [cell.strip().partition(" (")[0] for cell in cells[:2]] == self._header[:2]:
                rows.breaks.append(len(numbers))
                continue
            if not "".join(cells).strip():
                self._doubtful += [(number, False)] * (self._keep_empty and len(cells) == layout.usual_width)
                continue
            if len(cells) < needed and not is_number(cells[0].strip()) and not is_time(cells[0].strip()):
                self._doubtful.append((number, True))
                continue
            for earlier, damaged in self._doubtful:
                rows.damaged += [len(numbers)] * damaged
                rows.cells += [""] * width
                numbers.append(earlier)
            self._doubtful = []
            if len(cells) < needed or "".join(cells[width:]).strip():
                rows.damaged.append(len(numbers))
                cells = []
            rows.cells += cells[:width] + [""] * (width - len(cells))
            numbers.append(number)
        check_annotation_count(len(self._doubtful))
        return rows


def _with_quotes_closed(lines: list[str], first: int, delimiter: str | None) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell holds a line break. A stray quote swallows no row."""
    at = 0
    while at < len(lines):
        stop = at + 1
        if lines[at].count('"') % 2:
            usual = len(split(lines[at - 1], delimiter))
            for later in range(at + 1, min(len(lines), at + MOST_LINES_IN_A_CELL)):
                if len(lines[later].partition('"')[0].split(delimiter)) >= usual > 1:
                    break
                if lines[later].count('"') % 2:
                    stop = later + 1
                    break
        yield first + at, " ".join(lines[at:stop])
        at = stop


def _shape(cell: str) -> tuple[bool, int, int]:
    """Whether a number has an exponent, its decimals, and its digits if it has none."""
    cell = cell.strip()
    if exponent := re.search(r"[eE][+-]?(\d*)$", cell):
        return True, len(exponent[1]), 0
    decimals = re.search(r"[.,](\d*)$", cell)
    return False, len(decimals[1]) if decimals else 0, 0 if decimals else sum(map(str.isdigit, cell))
