"""Load the scorers that lie beside the folder of recordings, and lay out what they give."""

import runpy
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from edge.bench.formatting import Column, as_markdown
from edge.errors import EdgeError

Scores = dict[str, float]


def load_scorer(data: Path, name: str) -> SimpleNamespace:
    if not (script := data.absolute().parent / name).is_file():
        raise EdgeError(f"there is no scorer {script} beside the recordings")
    warnings.simplefilter("ignore")  # the peers'
    with patch.object(sys, "path", [str(script.parent), *sys.path]):  # they import one another
        return SimpleNamespace(**runpy.run_path(str(script)))


def as_table(columns: dict[str, Scores]) -> str:
    rows = []
    for row in next(iter(columns.values())) | columns.get("normal", {}):
        digits = 3 if "AUROC" in row else 0 if "hour" in row else 2 if "(s)" in row or "per blink" in row else 1
        rows.append({"": row} | {name: f"{it[row]:.{digits}f}" for name, it in columns.items() if row in it})
    return as_markdown([Column("", ""), *(Column(name, name, "s") for name in columns)], rows)
