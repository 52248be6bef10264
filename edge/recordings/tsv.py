"""The tab-separated tables of BIDS, with every cell kept as the text that it was."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge.recordings.lines import encoding_of, line_blocks
from edge.recordings.recording import RecordingError, quoted
from edge.recordings.source import check_annotation_count, check_channel_count

MISSING = "n/a"
Row = dict[str, str]


@dataclass
class Tsv:
    """A row lacks the cells that its line lacked."""

    columns: list[str]
    rows: list[Row]

    def column(self, name: str) -> str | None:
        """The table's own spelling of a column."""
        return next((each for each in self.columns if _plain(each) == name), None)

    def add_columns(self, names: Iterable[str]) -> None:
        self.columns += [name for name in names if not self.column(name)]

    def lowered(self) -> list[Row]:
        return [{_plain(name): cell for name, cell in row.items()} for row in self.rows]

    def write(self, path: Path) -> None:
        lines = [self.columns, *([row.get(name) or MISSING for name in self.columns] for row in self.rows)]
        with path.open("w", encoding="utf-8", newline="") as file:
            file.writelines(f"{_line(cells)}\n" for cells in lines)


def read_tsv(path: Path, needed: str) -> Tsv:
    """`needed` is a column without which this is not the table that was wanted."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4096)) or "utf-8"
    lines = (_cells(line) for block, _ in line_blocks(path, encoding) for line in block if line.strip())
    table = Tsv(next(lines, []), [])
    check_channel_count(len(table.columns))
    if not table.column(needed):
        raise RecordingError(f"its first line must name the tab-separated columns, with {needed} among them")
    while table.columns[-1] == "":
        table.columns.pop()
    if twice := [name for name in table.columns if table.columns.count(name) > 1]:
        raise RecordingError(f"it has two columns named {quoted(twice[0])}")
    for cells in lines:
        if any(cells[len(table.columns) :]):
            raise RecordingError(f"its row {len(table.rows) + 1} has more cells than there are columns")
        table.rows += [dict(zip(table.columns, cells, strict=False))] * any(cells)
        check_annotation_count(len(table.rows))
    return table


def _plain(column: str) -> str:
    """Tables that were made by hand may say `Trial Type`."""
    return column.lower().replace(" ", "_")


def _cells(line: str) -> list[str]:
    """BIDS quotes a cell that holds a tab. A quote that opens no such cell is text."""
    try:
        cells: Sequence[str] = next(csv.reader([line], delimiter="\t", strict=True))
    except csv.Error:
        cells = line.split("\t")
    return [cell.strip() for cell in cells]


def _line(cells: list[str]) -> str:
    """Not every reader undoes quoting, so a line that reads back without it stays as it came."""
    plain = "\t".join(cells)
    if all(cell.count('"') % 2 == 0 for cell in cells) and _cells(plain) == cells:
        return plain
    return "\t".join(map(_written, cells))


def _written(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if "\t" in cell or cell.startswith('"') else cell
