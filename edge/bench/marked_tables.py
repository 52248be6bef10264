"""Put a measured table into a Markdown page. It is here because the installed training.comparison needs it too."""

import re
from pathlib import Path
from typing import NamedTuple

from edge.cli import whole_file
from edge.errors import EdgeError


class Table(NamedTuple):
    name: str
    markdown: str


def fill(page: Path, table: Table) -> None:
    """Replace the table or list that stands directly under <!-- name -->."""
    mark = f"<!-- {table.name} -->"
    place = rf"(?m)^{re.escape(mark)}$(\n(\||- ).*)*"
    filled, count = re.subn(place, lambda _: f"{mark}\n{table.markdown}", page.read_text("utf-8"), count=1)
    if not count:
        raise EdgeError(f"{page} has no line {mark} to put the table under")
    with whole_file(page) as scratch:
        scratch.write_text(filled, "utf-8")
