"""Train every architecture on one short budget, score them all, and print the tables.

Finished work is kept in --out, so a second run only redoes the rows whose model file has changed.
"""

import argparse
import hashlib
import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from edge.bench.formatting import Column, as_markdown
from edge.bench.marked_tables import Table, fill
from edge.cli import add_version_flag, run_command, whole_file
from edge.errors import EdgeError
from edge.models.loading import ROLES, default_path
from training.checkpoint import load_checkpoint
from training.config import DEFAULT_CHECKPOINTS
from training.datasets import open_layout
from training.evaluation.baselines import baselines
from training.evaluation.methods import Method, of_model, open_any
from training.evaluation.score_tables import FIGURES, number, shown
from training.evaluation.scoring import evaluate
from training.loop.state import state_path
from training.progress import say
from training.run import complete, train

# The recordings have no ear electrodes, so the classifiers take 20 of their 22 channels.
TCP20 = {"montage": "tcp20"}
# Each row's name, its options, and its thesis's own figure, on other data.
ROWS: list[tuple[str, dict[str, Any], str]] = [
    ("kim-cnn", TCP20, "accuracy 65.2 %"),
    ("kim-rnn", TCP20, "accuracy 58.0 %"),
    ("kim-deep-cnn", TCP20, "accuracy 65.2 %"),
    ("kim-ensemble", TCP20, "accuracy 67.6 %"),
    ("teicun", {}, "Pearson 0.869, +26.9 dB"),
    ("unet", {}, "Pearson 0.830"),
    ("dcae", {}, "RRMSE 0.54"),
    ("dclstmae", {}, "RRMSE 0.50"),
    ("dcnn", {}, ""),
    ("dcnn", {"multichannel": True}, "RRMSE 0.52, Pearson 0.86, +8.8 dB"),
    ("rescnn", {}, ""),
    ("crae", {"variant": "single"}, "evoked SNR 5.33 dB"),
    ("crae", {"variant": "stacked-lstm"}, "evoked SNR 5.30 dB"),
    ("crae", {"variant": "stacked-cnn"}, "evoked SNR 5.53 dB"),
    ("crae", {"target": "clean"}, ""),
    *(("sdae", {"depth": depth}, "no correlation with its input") for depth in range(1, 6)),
]
PAGE = Path("docs/architectures.md")
CPU_SECONDS = 30
BUDGET = {"steps": 10**6, "validate_every": 100, "validation_batches": 4, "patience": 0, "dataset": "mixed"}
SCORED: dict[str, dict[str, Any]] = {"detect": {}, "clean": {"files": "*_rest.edf", "limit_s": 75}}
COLUMNS = {
    "detect": ("auroc", "accuracy", "macro_f1", "false_alarms_at_80", "false_alarms_at_95", "false_alerts_per_hour"),
    "clean": ("snr_gain_db", "rrmse", "spectral_rrmse", "pearson", "clean_change"),
}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m training.comparison", description=__doc__)
    add_version_flag(parser)
    parser.add_argument("data", type=Path, help="the folder that holds train/ and eval/")
    parser.add_argument("--out", type=Path, default=Path("runs/comparison"), help="for checkpoints and scores")
    parser.add_argument("--page", type=Path, help=f"whose marked tables to rewrite (default: {PAGE}, if any)")
    parser.add_argument("--cpu-seconds", type=float, default=CPU_SECONDS, help="each model's training budget")
    parser.add_argument("--train-only", action="store_true")
    arguments = parser.parse_args(argv)
    return run_command("comparison", lambda: _run(arguments))


def _run(arguments: argparse.Namespace) -> None:
    if arguments.train_only:
        _train(arguments.data, arguments.out, arguments.cpu_seconds)
        return
    if arguments.page and not arguments.page.is_file():
        raise EdgeError(f"there is no page {arguments.page}: leave --page out to only print the tables")
    for table in tables(arguments.data, arguments.out, arguments.cpu_seconds):
        print(f"{table.markdown}\n")
        if (page := arguments.page or PAGE).is_file():
            fill(page, table)


def tables(data: Path, out: Path, cpu_seconds: float = CPU_SECONDS) -> Iterator[Table]:
    _train(data, out, cpu_seconds)
    for task, role in ROLES.items():
        figures = (FIGURES[name][0] for name in COLUMNS[task])
        header = ["Model", "Parameters", "Steps", *figures, "The thesis's figure, on its own data"]
        rows = [dict(zip(header, row, strict=True)) for row in _rows(data, out, task)]
        yield Table(f"{role}s", as_markdown([Column(heading, heading) for heading in header], rows))


def _train(data: Path, out: Path, cpu_seconds: float) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for architecture, options, _ in ROWS:
        checkpoint = _checkpoint(out, architecture, options)
        if not checkpoint.exists() or state_path(checkpoint).exists():
            places = {"data": data / "train", "cache": out / "cache", "out": checkpoint}
            model = {"architecture": architecture, "options": options, "cpu_seconds": cpu_seconds}
            train(complete(BUDGET | places | model | {"dataset_options": {"test": 0}}), resume=True)


def _name(architecture: str, options: dict[str, Any]) -> str:
    return " ".join([architecture, *(f"{key}={value}".lower() for key, value in options.items() if key != "montage")])


def _checkpoint(folder: Path, architecture: str, options: dict[str, Any]) -> Path:
    return folder / f"{re.sub('[ =]', '-', _name(architecture, options))}.safetensors"


def _rows(data: Path, out: Path, task: str) -> Iterator[list[str]]:
    def cells(name: str, file: Path | None, method: Callable[[], Method]) -> list[str]:
        key = repr((name, SCORED[task], str(data.resolve()))).encode() + (file.read_bytes() if file else b"")
        path = out / f"scores-{hashlib.sha256(key).hexdigest()[:12]}.json"
        if not path.exists():
            say(f"scoring {name}")
            results = evaluate([method()], open_layout("mixed", data / "eval", **SCORED[task]).takes("all"))
            with whole_file(path) as scratch:
                scratch.write_text(json.dumps(results))
        if not (result := json.loads(path.read_text())["methods"].get(name)):
            return ["-"] * len(COLUMNS[task])
        headline, *others = COLUMNS[task]
        values = {figure: summary["value"] for figure, summary in result["figures"].items()}
        if task == "detect" and len(result["outputs"]) == 2:  # it names no kinds, so these would be an easier task
            values |= {"accuracy": None, "macro_f1": None}
        return [shown(headline, result["figures"][headline]), *(number(values[f], *FIGURES[f][1:]) for f in others)]

    shipped = (f"default {ROLES[task]}", DEFAULT_CHECKPOINTS[ROLES[task]], default_path(task), "")
    paths = [_checkpoint(out, *row[:2]) for row in ROWS]
    trained = [(_name(*row[:2]), path, path, row[2]) for row, path in zip(ROWS, paths, strict=True)]
    for name, checkpoint, file, paper in (shipped, *trained):
        if (network := load_checkpoint(checkpoint)).spec.task == task:
            sizes = sum(parameter.numel() for parameter in network.parameters()), network.spec.provenance.get("steps")
            scores = cells(name, file, partial(_method, name, file))
            yield [name, *(f"{size:,}" if size else "" for size in sizes), *scores, paper]
    for baseline in baselines(task):
        yield [baseline.name, "", "", *cells(baseline.name, None, partial(lambda method: method, baseline)), ""]


def _method(name: str, file: Path) -> Method:
    return of_model(name, open_any(str(file)))


if __name__ == "__main__":
    raise SystemExit(main())
