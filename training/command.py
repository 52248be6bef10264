"""edge-train: train or fine-tune a model."""

import argparse
import inspect
import json
from dataclasses import fields
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge.cli import add_version_flag, needs_extra, run_command
from edge.errors import EdgeError
from training.architectures import ARCHITECTURES, import_class, is_users, network_class
from training.arguments import add_data_arguments, add_network_argument, assignment
from training.config import DEFAULT_CHECKPOINTS, PRECISIONS, Config, merge, read_settings
from training.datasets import LAYOUTS, choose_dataset
from training.progress import rank, say

if TYPE_CHECKING:
    from training.loop import History
    from training.network import Network

NUMBERS = {
    "steps": (int, "how many batches to train on"),
    "cpu_seconds": (float, "end, with the schedule run through, after this much CPU time in training steps"),
    "batch_size": (int, "windows in a batch, for each process; for stream, channels of 8 s"),
    "learning_rate": (float, "its peak"),
    "warmup_steps": (int, "steps over which the learning rate rises"),
    "decay_to": (float, "the share of the learning rate that the cosine decay ends at"),
    "clip_norm": (float, "the largest gradient norm"),
    "rehearse": (float, "the share of batches that are simulated, so that a default model forgets less"),
    "seed": (int, "for the weights and the batches"),
    "validate_every": (int, "steps between validations, each of which saves the state to resume from"),
    "validation_batches": (int, "batches in a validation"),
    "patience": (int, "stop after this many validations without a better loss"),
}


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("edge-train", lambda: _list() if arguments.list else _train(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-train",
        description="Train or fine-tune a model. Flags override the config, which overrides the architecture's recipe.",
        epilog="example: edge-train --from default --data me.edf --out mine.safetensors",
    )
    add_version_flag(parser)
    parser.add_argument("architecture", nargs="?", help="one of those that --list shows, or your own module:Class")
    add_network_argument(parser)
    parser.add_argument("--list", action="store_true", help="show the architectures and their options")
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings in TOML")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the checkpoint (default: ARCHITECTURE.safetensors)")
    parser.add_argument(
        "--from",
        dest="start_from",
        metavar="CHECKPOINT",
        help="fine-tune this checkpoint, or 'default' for the shipped one ('detector' and 'cleaner' mean the same)",
    )
    parser.add_argument(
        "--option",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the architecture, such as width=8 or window_s=paper",
    )
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on with the run that was writing --out")
    existing.add_argument("--overwrite", action="store_true", help="replace --out")
    parser.add_argument(
        "--leave-one-out", action="store_true", help="train without each person in turn, and score on that person"
    )
    add_data_arguments(parser)
    loop = parser.add_argument_group("training")
    for name, (kind, text) in NUMBERS.items():
        loop.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="N", help=text)
    loop.add_argument("--device", help="cuda, mps or cpu (default: the first of those that is present)")
    loop.add_argument("--precision", choices=PRECISIONS, help="default: mixed on CUDA, otherwise fp32")
    return parser


def _list() -> None:
    with needs_extra("train"):
        kinds = {name: network_class(name) for name in ARCHITECTURES}
    for name, kind in kinds.items():
        options = inspect.signature(kind).parameters.values()
        print(f"{name:<14}{(inspect.getdoc(kind) or '').splitlines()[0]}")
        print(" " * 14 + " ".join(f"{option.name}={_as_typed(option.default)}" for option in options))


def _as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_as_typed, value))
    return value if isinstance(value, str) else json.dumps(value)


def _train(arguments: argparse.Namespace) -> None:
    flags = {setting.name: getattr(arguments, setting.name, None) for setting in fields(Config)}
    if start := arguments.start_from:
        flags["start_from"] = DEFAULT_CHECKPOINTS.get(start, Path(start))
    flags |= {"options": dict(arguments.option), "dataset_options": dict(arguments.data_option)}
    settings = merge(
        read_settings(arguments.config) if arguments.config else {},
        {name: value for name, value in flags.items() if value is not None},
    )
    with needs_extra("train"):
        for package in ("torch", "matplotlib"):  # the curve is drawn last, which is too late to find one missing
            import_module(package)
        from training.run import complete, train

        for name in (*arguments.network, *filter(is_users, [arguments.architecture or ""])):
            import_class(name)
        if arguments.leave_one_out:
            settings.setdefault("dataset", choose_dataset(None, settings.get("data")))
        name = start if start in DEFAULT_CHECKPOINTS else str(complete(settings).architecture)
        settings.setdefault("out", Path(f"{name.rpartition(':')[2]}.safetensors"))
        config = complete(settings)
        if arguments.leave_one_out:
            from training.folds import leave_one_out

            print(leave_one_out(config, resume=arguments.resume, overwrite=arguments.overwrite))
            return
        network, history = train(config, resume=arguments.resume, overwrite=arguments.overwrite)
    if rank():
        return
    print(f"{config.out}: step {history.best_step} of {history.steps[-1]}, validation loss {history.best_loss:.4g}")
    _judge(config, network, history)


def _judge(config: Config, network: "Network", history: "History") -> None:
    """Warn if the result is no better than where it began, and fail if it is of no use."""
    from training.outcome import before_and_after

    doubts, faults = [], []
    if history.best_step == 0:
        doubts.append("no step did better on the validation split, so it holds the weights that it started with")
    elif history.best_loss >= history.validation_loss[0]:
        doubts.append("its validation loss is no lower than the untrained network's")
    if config.start_from and config.data and config.dataset in LAYOUTS:
        try:
            outcome = before_and_after(config, network)
        except EdgeError as error:  # the checkpoint is whole, so this is no failure
            say(f"WARNING: there are no figures for before and after, because {error}")
        else:
            print(f"\n{outcome.tables}", flush=True)
            doubts += [f"on the test split, {doubt}" for doubt in outcome.doubts]
            faults = outcome.faults
    advice = "Check the labels and the units, or try more data or another --learning-rate"
    if faults:
        raise EdgeError(f"DO NOT USE {config.out}: on the test split, {'; '.join(faults)}. {advice}")
    if doubts:
        say(f"\nWARNING: {config.out} is NO BETTER than where it began: {'; '.join(doubts)}. {advice}.")


if __name__ == "__main__":
    raise SystemExit(main())
