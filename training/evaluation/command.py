"""edge-eval: score models on recordings, beside the usual methods."""

import argparse
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from edge.cli import add_version_flag, needs_extra, run_command, whole_file
from edge.errors import EdgeError
from edge.models.loading import ROLES
from edge.models.spec import LEVELS
from edge.verdicts import MIN_HOP_S
from training.architectures import import_class
from training.arguments import add_data_arguments, add_network_argument
from training.datasets import choose_dataset, open_layout, tasks_of
from training.progress import say


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("edge-eval", lambda: _run(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-eval",
        description="Score detectors, or cleaners, through the streams that the device runs, beside the usual methods.",
        epilog="example: edge-eval mine.onnx default --data recordings/ --html report.html",
    )
    add_version_flag(parser)
    parser.add_argument(
        "models",
        nargs="+",
        metavar="MODEL",
        help="a .safetensors, .onnx or .tflite file, or the shipped 'default' or 'small'; "
        "'detector' and 'cleaner' are single tasks of the default",
    )
    parser.add_argument(
        "--task",
        choices=ROLES,
        help="for a model that does both (default: what the other models and the data allow, or else detect)",
    )
    add_network_argument(parser)
    add_data_arguments(parser, cache=False)
    parser.add_argument(
        "--split",
        choices=("test", "validation", "train", "all"),
        help="default: test if a model learnt from this data, and otherwise all",
    )
    parser.add_argument("--level", choices=LEVELS, default="normal", help="the models' sensitivity or strength")
    parser.add_argument("--hop", type=float, default=1.0, metavar="S", help="seconds between a detector's windows")
    parser.add_argument("--evoked", metavar="TEXT", help="cleaners: measure the response to the stimuli annotated so")
    parser.add_argument("--no-baselines", action="store_true", help="score the models alone")
    parser.add_argument("--json", type=Path, metavar="FILE", help="write every figure here")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write a report with plots here")
    return parser


def _run(arguments: argparse.Namespace) -> None:
    for path, suffixes in ((arguments.json, (".json",)), (arguments.html, (".html", ".htm"))):
        if path and path.suffix.lower() not in suffixes:  # which also keeps a slip from replacing a model or data
            raise EdgeError(f"cannot write {path}: give it a name that ends in {suffixes[0]}")
        if path and not path.parent.is_dir():
            raise EdgeError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not MIN_HOP_S <= arguments.hop < math.inf:
        raise EdgeError(f"the hop is {arguments.hop} s; it must be at least {MIN_HOP_S} s")
    with needs_extra("train"):
        from training.evaluation.score_tables import as_text

        if arguments.html:
            from training.evaluation.html_report import as_html
        results = _score(arguments)
    if arguments.json:
        _write(arguments.json, json.dumps(results, allow_nan=False) + "\n")
    if arguments.html:
        _write(arguments.html, as_html(results))
    print(as_text(results))


def _write(path: Path, text: str) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(text, "utf-8", "replace")


def _choose_task(arguments: argparse.Namespace, made_for: Mapping[str, str], possible: Sequence[str]) -> str:
    """`made_for` holds each model's task, and `possible` those that the data can score."""
    if decoder := next((name for name, task in made_for.items() if task == "decode"), None):
        raise EdgeError(f"{decoder} is a decoder: edge-bench --data scores it on annotated trials")
    by_role = {role: task for task, role in ROLES.items()}
    named = {name: by_role.get(name, task) if name in arguments.models else task for name, task in made_for.items()}
    fixed = {name: task for name, task in named.items() if task in ROLES}
    if not fixed:
        task = arguments.task or ("clean" if arguments.evoked else next(iter(possible), "clean"))
        if not (arguments.task or arguments.evoked) and len(possible) > 1:
            say("scoring detection; add --task clean for cleaning")
        fixed = {next(iter(named)): task}
    first, task = next(iter(fixed.items()))
    if other := next((name for name in fixed if fixed[name] != task), None):
        raise EdgeError(f"{first} is a {ROLES[task]} and {other} is not; score them in two runs")
    if arguments.task not in (None, task):
        raise EdgeError(f"--task is {arguments.task}, and {first} is a {ROLES[task]}")
    if arguments.evoked and task == "detect":
        raise EdgeError(f"--evoked measures cleaners, and {first} is a detector")
    return task


def _score(arguments: argparse.Namespace) -> dict[str, Any]:
    from training.datasets.mixed import electrodes_of
    from training.evaluation.baselines import baselines
    from training.evaluation.methods import of_model, open_any
    from training.evaluation.scoring import choose_split, evaluate

    for network in arguments.network:
        import_class(network)
    sources = list(dict.fromkeys(arguments.models))
    short = len({Path(source).name for source in sources}) == len(sources)
    models = {Path(source).name if short else source: open_any(source) for source in sources}
    name, options = arguments.dataset or choose_dataset(None, arguments.data), dict(arguments.data_option)
    if name == "annotated" and arguments.evoked:
        name = "unlabelled"
    task = _choose_task(arguments, {key: model.spec.task for key, model in models.items()}, tasks_of(name))
    methods = [of_model(key, model, task, arguments.level) for key, model in models.items()]
    if name == "simulated":
        say("no --data given: scoring on simulated signal only")
        options.setdefault("channels", electrodes_of([row for method in methods for row in method.about["montage"]]))
    layout = open_layout(name, arguments.data, **options)
    if task not in layout.tasks and not (name == "unlabelled" and arguments.evoked):
        lacking = "labels" if task == "detect" else "clean twin to compare with (for stimuli, add --evoked)"
        raise EdgeError(f"{arguments.data} is read as the dataset {name}, which has no {lacking}; see docs/datasets.md")
    split = choose_split(methods, layout, arguments.split)
    say(f"scoring {'all' if split == 'all' else f'the {split} split'} of the {name} dataset")
    methods += [] if arguments.no_baselines else baselines(task)
    settings = {"hop_s": arguments.hop, "stimulus": arguments.evoked}
    results = evaluate(methods, layout.takes(split), skip_incomplete=layout.skip_incomplete, **settings)
    data = {"data": str(arguments.data or "simulated signal"), "dataset": name, "split": split}
    return results | data | {"dataset_options": dict(arguments.data_option), "level": arguments.level, **settings}


if __name__ == "__main__":
    raise SystemExit(main())
