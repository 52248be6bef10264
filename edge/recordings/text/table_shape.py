"""Work out a text table's shape from its first lines: delimiter, header, kinds of column, where the rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from edge.cli import printable
from edge.recordings.recording import RecordingError, quoted
from edge.recordings.source import check_channel_count
from edge.recordings.text.cells import Numbers, is_missing, is_number, is_time
from edge.recordings.units import microvolts_per

COMMENT_MARKS = ("#", "%", "//")
DELIMITERS = ("\t", ";", "|", ",", None)  # None is any run of spaces
ONE_COLUMN = "\x1f"
SAMPLE_CELLS = 6000
MAX_PREAMBLE_LINES = 1000
_SPOILT_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+-|-?[\d.,]+ ?\w?V")

Kind = Literal["number", "time", "text", "empty"]


class NoTableError(RecordingError):
    """A text file holds no rows of numbers."""


@dataclass
class Layout:
    """`names` is empty without a header. Rows have `usual_width` cells, or up to one for each of `kinds`."""

    delimiter: str | None
    numbers: Numbers
    preamble: list[str]
    names: list[str]
    kinds: list[Kind]
    usual_width: int
    first_line: int


def split(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(
            csv.reader([line if delimiter else line.strip()], delimiter=delimiter or " ", skipinitialspace=True)
        )
    except csv.Error:
        return line.split(delimiter)


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(COMMENT_MARKS) and not line.startswith(("#N/A", "#NUM!", "#VALUE!", "#DIV/0!"))


def find_layout(lines: Sequence[str]) -> Layout:
    sample = _sample(lines)
    delimiter = max(DELIMITERS, key=lambda each: _fit(sample[:: len(sample) // 16 + 1], each))
    if _fit(sample[:: len(sample) // 16 + 1], delimiter) == 0 or (delimiter == "," and _is_one_column(lines, sample)):
        delimiter = ONE_COLUMN
    rows = [_cells(line, delimiter) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    check_channel_count(width)
    rows = [row for row in rows if len(row) == width]
    kinds = [_kind(column) for column in zip(*rows, strict=True)]
    candidates = enumerate(lines[:MAX_PREAMBLE_LINES])
    first = next(
        (at for at, line in candidates if not is_comment(line) and _is_row(_cells(line, delimiter), kinds)), None
    )
    spoilt = [cell for row in rows for cell in row if _SPOILT_NUMBER.fullmatch(cell)]
    if len(spoilt) > len(rows) / 2:
        raise RecordingError(f"it has cells like {quoted(spoilt[0])}: save its numbers plainly, such as -1234.5")
    if "number" not in kinds or first is None:
        raise NoTableError("it holds no samples: there are no rows of numbers in it")
    first += _numbers_the_columns(_cells(lines[first], delimiter), rows)
    names, header_line = _header(lines[:first], delimiter, kinds)
    check_channel_count(len(names))
    numbers = Numbers.used_in([cell for row in rows for cell in row if is_number(cell)], delimiter)
    kinds += ["empty"] * (len(names) - width)
    return Layout(delimiter, numbers, list(lines[:header_line]), names, kinds, width, first)


def _cells(line: str, delimiter: str | None) -> list[str]:
    return [cell.strip() for cell in split(line, delimiter)]


def _sample(lines: Sequence[str]) -> list[str]:
    """Lines that are likely to be rows, from all over, and the latest first."""
    rows = [line for line in lines if not is_comment(line) and re.search(r"\d", line)]
    rows = rows[min(len(rows) // 2, MAX_PREAMBLE_LINES) if len(rows) > 3 else -2 :]
    wanted = max(8, min(100, SAMPLE_CELLS * 8 // len(rows[-1]))) if rows else 1
    return rows[:: -max(1, len(rows) // wanted)]


def _fit(sample: Sequence[str], delimiter: str | None) -> float:
    """The share of cells that this delimiter makes into numbers or times, or 0 if it divides too few lines."""
    rows = [_cells(line, delimiter) for line in sample]
    if sum(len(row) > 1 for row in rows) <= len(rows) / 2:
        return 0
    filled = [cell for row in rows for cell in row[:200] if not is_missing(cell)]
    share = sum(is_number(cell) or is_time(cell) for cell in filled) / max(1, len(filled))
    # A comma or a space may lie within a cell, so each wins only by being clearly better than a mark that cannot.
    return share * {",": 0.3, None: 0.25}.get(delimiter, 1) if delimiter or share > 0.5 else 0


def _is_one_column(lines: Sequence[str], sample: Sequence[str]) -> bool:
    """`12,5` is either one number or two."""
    if not all(re.fullmatch(r"-?\d+(,\d+)?", line.strip()) for line in sample):
        return False
    header = [line for line in lines[:MAX_PREAMBLE_LINES] if re.search("[a-zA-Z]", line) and not is_comment(line)]
    if header:
        return "," not in header[-1]
    if any(re.search(r",0\d|^-0,", line) or "," not in line for line in sample):
        return True
    raise RecordingError(
        f"{quoted(sample[0])} could be one number or two: add a header line that names the column or columns"
    )


def _kind(column: Sequence[str]) -> Kind:
    filled = [cell for cell in column if not is_missing(cell)]
    if not filled:
        return "empty"
    if sum(map(is_number, filled)) > len(filled) / 2:
        return "number"
    return "time" if sum(map(is_time, filled)) > len(filled) / 2 else "text"


def _is_row(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    typed = [cell for cell, kind in zip(cells, kinds, strict=False) if kind in ("number", "time") and cell]
    readable = [is_number(cell) or is_time(cell) or cell.lower() in ("nan", "inf", "-inf") for cell in typed]
    if len(cells) < len(kinds) or not any(readable):
        return False
    return all(good or is_missing(cell) for good, cell in zip(readable, typed, strict=True))


def _numbers_the_columns(cells: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether a first row is a header like pandas' `0,1,2`."""
    names = list(cells[1:] if not cells[0] else cells)
    counts = any(names == [str(start + n) for n in range(len(names))] for start in (0, 1))
    return counts and (len(names) > 2 or all(not row[-1].lstrip("-").isdecimal() for row in rows))


def _header(lines: Sequence[str], delimiter: str | None, kinds: Sequence[Kind]) -> tuple[list[str], int]:
    """The column names, with units from a row beneath them, and the line where they stand."""
    width = len(kinds)
    needed = max(at + 1 for at, kind in enumerate(kinds) if kind != "empty")
    units: list[str] = []
    for at in reversed(range(len(lines))):
        comment = is_comment(lines[at])
        cells = _cells(lines[at].lstrip("#%/ ") if comment else lines[at], delimiter)
        filled = [cell for cell in cells if cell]
        if not filled or all(set(cell) <= set("-=") for cell in filled):
            continue
        if comment or (len(filled) == 1 and needed > 2):
            # NumPy writes the header as a comment.
            if not comment or not needed == len(filled) > 1 or re.search("[=:]|OpenBCI|OBCI", lines[at]):
                continue
        elif not units and width > 1 and all(map(_is_unit, filled)) and filled != ["s"]:
            units = cells
            continue
        elif _is_setting(lines[at], filled):
            continue
        elif sum(is_number(cell) and not cell.isdecimal() for cell in filled) > len(filled) / 3 or _are_values(filled):
            raise RecordingError(f"line {at + 1} is neither a header nor a whole row of numbers: mend or delete it")
        if len(cells) == needed - 1 and len(cells) > 1 and (delimiter is None or '"' in lines[at]):
            cells = ["", *cells]  # R gives the column of row names no header
        if len(cells) < needed or (delimiter is None and len(cells) > width):
            if len(filled) == 1 or (delimiter is None and not comment and _is_prose(cells)):
                continue
            raise RecordingError(f"line {at + 1} names {len(cells)} columns, but the rows have {needed}: mend it")
        cells += [""] * (width - len(cells))
        units += [""] * len(cells)
        named = zip(cells, (unit.strip("[]()") for unit in units), strict=False)
        titles = (f"{name} ({unit})" if unit.strip("-") and "(" not in name else name for name, unit in named)
        return [printable(title) for title in titles], at
    return [f" ({unit})" if unit else "" for unit in units], len(lines)


def _are_values(cells: Sequence[str]) -> bool:
    """Whole numbers may name columns, but no two alike."""
    numbers = [cell for cell in cells if is_number(cell)]
    return len(numbers) > len(cells) / 2 and len(set(numbers)) < len(numbers) - 1


def _is_unit(cell: str) -> bool:
    bare = cell.strip("[]()")
    return microvolts_per(bare) is not None or bare.lower() in ("s", "sec", "ms", "us", "g", "-", "%", "hz", "n/a")


def _is_setting(line: str, filled: Sequence[str]) -> bool:
    """A line like `Sample rate: 250 Hz` above a table without a header."""
    return (
        len(filled) <= 4
        and re.match(r"[\w ]*(rate|frequency|fs|units?)\b[^,;\t]*[:=]", line[:200], re.IGNORECASE) is not None
    )


def _is_prose(cells: Sequence[str]) -> bool:
    return not any(cell.lower().startswith("time") for cell in cells)
