"""Train the papers' models, shrink them, and compare them with the default model and the usual tools.

Finished work is kept in --out, so a run that was stopped goes on where it was.
"""

import argparse
import hashlib
import json
import math
import shutil
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from edge.bench.marked_tables import Table, fill
from edge.cli import add_version_flag, run_command, whole_file
from edge.errors import EdgeError
from edge.models.loading import ROLES, default_path
from training.comparison import entries, forms, report, scores
from training.config import DEFAULT_CHECKPOINTS
from training.evaluation.baselines import baselines
from training.evaluation.methods import of_model, open_any
from training.progress import say

PAGE, MARK = Path("docs/architectures.md"), report.MARK
PEERS = {"Riemannian potato": "potato", "ASR": "asr"}  # the usual tools that can run live, as edge-bench names them


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m training.comparison", description=__doc__)
    add_version_flag(parser)
    parser.add_argument("data", type=Path, help="the folder that holds train/ and eval/")
    parser.add_argument("--out", type=Path, default=Path("runs/comparison"), help="for the work, table and plot")
    parser.add_argument(
        "--page", type=Path, help=f"to put the tables in, and the plot beside (default: {PAGE}, for all the models)"
    )
    parser.add_argument(
        "--cpu-seconds", type=float, default=entries.CPU_SECONDS, help="the most for a model (default: %(default)s)"
    )
    parser.add_argument("--only", nargs="+", choices=entries.ENTRIES, metavar="MODEL", help="just these models")
    parser.add_argument("--train-only", action="store_true")
    arguments = parser.parse_args(argv)
    return run_command("comparison", lambda: _run(arguments))


def _run(arguments: argparse.Namespace) -> None:
    data, out, names = arguments.data, arguments.out, arguments.only or list(entries.ENTRIES)
    if not 0 < arguments.cpu_seconds < math.inf:
        raise EdgeError(f"--cpu-seconds is {arguments.cpu_seconds:g}; it must be above 0")
    if arguments.train_only:
        for name in names:
            entries.trained(name, data, out, arguments.cpu_seconds)
        return
    page = arguments.page or (PAGE if PAGE.is_file() and not arguments.only else None)
    if page and not page.is_file():
        raise EdgeError(f"there is no page {page}: leave --page out to only print the table")
    if page and f"<!-- {MARK} -->" not in page.read_text("utf-8"):
        raise EdgeError(f"{page} has no line <!-- {MARK} --> to put the table under")
    for table in tables(data, out, page and page.parent, arguments.cpu_seconds, names):
        print(f"{table.markdown}\n")
        if page and f"<!-- {table.name} -->" in page.read_text("utf-8"):
            fill(page, table)


def tables(
    data: Path,
    out: Path,
    pictures: Path | None,
    cpu_seconds: float = entries.CPU_SECONDS,
    names: Sequence[str] = (),
) -> Iterator[Table]:
    if not (data / "eval" / "clean").is_dir():
        raise EdgeError(f"there is no folder {data / 'eval' / 'clean'}: give the one that holds train/ and eval/")
    runs = {name: entries.trained(name, data, out, cpu_seconds) for name in names or entries.ENTRIES}
    tasks = [task for task in ROLES if any(run["task"] == task for run in runs.values())]
    rows = [row for task in tasks for row in _rows(data, out, task, runs)]
    entries.write_json(out / f"{MARK}.json", rows)
    report.plot(rows, out / f"{MARK}.png")
    made = list(report.as_tables(rows))
    with whole_file(out / f"{MARK}.md") as scratch:
        scratch.write_text("\n".join(f"{table.markdown}\n" for table in made), "utf-8")
    if pictures and pictures.resolve() != out.resolve():
        shutil.copy(out / f"{MARK}.png", pictures)
    yield from made


def _rows(data: Path, out: Path, task: str, runs: dict[str, dict[str, Any]]) -> Iterator[dict[str, Any]]:
    def kept(doing: str, file: Path | None, work: Callable[[], Any]) -> Any:
        """The work's result, which is made again only when the file changes."""
        key = repr((doing, scores.SCORED, str(data.resolve()))).encode() + (file.read_bytes() if file else b"")
        if not (path := out / "results" / f"{hashlib.sha256(key).hexdigest()[:12]}.json").exists():
            say(doing)
            path.parent.mkdir(exist_ok=True)
            entries.write_json(path, work())
        return json.loads(path.read_text())

    def model_row(name: str, scored: Path, checkpoint: Path, folder: str, steps: int) -> dict[str, Any]:
        make = partial(forms.make_forms, checkpoint, out / folder / "forms", data, out / "cache", steps)
        made = kept(f"shrinking and timing {folder}", checkpoint, make)
        row = kept(
            f"scoring {name}", scored, lambda: scores.scores_of(of_model(name, open_any(str(scored)), task), data)
        )
        if usual := made.get("int8") or made.get("fp32"):
            row |= {"size_kb": usual["size_kb"], "ms": usual["ms"][task]}
        return row | {"name": name, "task": task, "forms": made}

    role = ROLES[task]
    yield model_row(f"default {role}", default_path(), DEFAULT_CHECKPOINTS[role], "default", 0) | {"kind": "default"}
    for name, run in runs.items():
        if run["task"] == task:
            checkpoint, entry = entries.checkpoint_of(out, name), entries.ENTRIES[name]
            about = {"kind": "paper", "thesis": entry.thesis, "measure": entry.measure}
            yield model_row(name, checkpoint, checkpoint, name, run["steps"]) | run | about
    peers = kept("timing the usual tools", None, lambda: forms.timed([], out / "tools.json", "--peers"))
    times = {row["model"]: row["p50_ms"] for row in peers}
    for tool in baselines(task):
        row = kept(f"scoring {tool.name}", None, partial(scores.scores_of, tool, data))
        yield row | {"name": tool.name, "task": task, "kind": "tool", "ms": times.get(PEERS.get(tool.name))}
