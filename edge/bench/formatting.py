"""Rows of figures as terminal text, Markdown and CSV."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from edge.cli import printable

Row = Mapping[str, Any]


class Column(NamedTuple):
    key: str
    heading: str
    style: str = ""  # a format specification; none for text


def as_text(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    columns, lines = _cells(columns, rows)
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    styles = [f"{'>' if column.style else '<'}{width}" for column, width in zip(columns, widths, strict=True)]
    return "\n".join("  ".join(map(format, line, styles)).rstrip() for line in lines)


def as_markdown(columns: Sequence[Column], rows: Sequence[Row]) -> str:
    columns, lines = _cells(columns, rows)
    lines = [list(map(markdown_text, line)) for line in lines]
    lines.insert(1, ["--:" if column.style else "---" for column in columns])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_|<>\[\]&~$])", r"\\\1", printable(text))


def as_csv(rows: Sequence[Row]) -> str:
    """Every figure, unrounded."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({key: _no_formula(value) if isinstance(value, str) else value for key, value in row.items()})
    return text.getvalue()


def _no_formula(text: str) -> str:
    return ("'" if text.lstrip().startswith(tuple("=+-@")) else "") + printable(text)


def _cells(columns: Sequence[Column], rows: Sequence[Row]) -> tuple[list[Column], list[list[str]]]:
    """The columns that hold anything, and the lines of the table from its heading on."""
    used = [column for column in columns if any(row.get(column.key) is not None for row in rows)]
    lines = [
        ["-" if row.get(key) is None else printable(format(row[key], style)) for key, _, style in used] for row in rows
    ]
    return used, [[column.heading for column in used], *lines]
