"""Measure a set of the manual's tables, and write each under its <!-- name --> in docs/."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks import caps, decoder, defaults, speed
from edge.bench.marked_tables import Table, fill
from edge.cli import run_command
from edge.errors import EdgeError
from training import comparison

# Each set's page, and what measures it from the data, a folder for its work, and the folder for its pictures.
SETS: dict[str, tuple[str, Callable[[Path, Path, Path], Iterable[Table]]]] = {
    "defaults": ("model-card.md", lambda data, _, docs: defaults.tables(data, docs)),
    "caps": ("model-card.md", caps.tables),
    "architectures": ("architectures.md", lambda data, runs, docs: comparison.tables(data, runs / "comparison", docs)),
    "decoder": (decoder.PAGE, decoder.tables),
    "speed": ("benchmarking.md", lambda _, runs, __: speed.tables(runs)),
}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("set", choices=SETS)
    parser.add_argument("data", type=Path, help="the folder that holds train/ and eval/")
    parser.add_argument("--runs", type=Path, default=Path("runs"), help="keeps finished work for the next run")
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[1] / "docs")
    arguments = parser.parse_args(argv)
    return run_command("benchmarks", lambda: _run(arguments))


def _run(arguments: argparse.Namespace) -> None:
    name, measure = SETS[arguments.set]
    if not (page := arguments.docs / name).is_file():
        raise EdgeError(f"there is no {page}: give the manual's folder as --docs")
    if not arguments.data.is_dir():
        raise EdgeError(f"there is no folder {arguments.data}: give the one that holds train/ and eval/")
    for table in measure(arguments.data, arguments.runs, arguments.docs):
        print(f"{table.markdown}\n")
        fill(page, table)


if __name__ == "__main__":
    raise SystemExit(main())
