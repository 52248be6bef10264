"""edge-quantize: from a checkpoint to a pruned, quantized and verified model file."""

import argparse
import math
from pathlib import Path

from edge.bench.formatting import as_text
from edge.bench.outputs import PLOTS, check_writable
from edge.cli import add_version_flag, needs_extra, run_command, whole_file
from edge.dsp.signals import MAX_CHANNELS
from edge.errors import EdgeError
from quantize.importing.flags import add_import_arguments
from training.architectures import is_users
from training.arguments import add_data_arguments, add_network_argument

PRECISIONS = ("fp32", "fp16", "int8")
LEVELS = (0, 0.25, 0.5, 0.65, 0.75, 0.85)
STREAM_LEVELS = (0, 0.15, 0.3, 0.45, 0.6, 0.7)  # each takes the default model's width down by one step
MAX_LOSS = {"detect": 1.0, "clean": 0.5, "both": 0.5, "decode": 1.0}


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("edge-quantize", lambda: _quantize(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-quantize",
        description="Turn a checkpoint, or a network made elsewhere, into a model file for the device. "
        "The file is run and scored on validation data first, and refused if it loses too much.",
        epilog="example: edge-quantize mine.safetensors --data me.bdf --out mine.onnx --max-kb 40",
    )
    add_version_flag(parser)
    parser.add_argument(
        "model",
        help="a checkpoint from edge-train; 'default' for the shipped one ('detector' and 'cleaner' mean the same); "
        "or your own network as .onnx, .tflite, torch.export's .pt2, or module:Class",
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help=".onnx or .tflite (default: MODEL's name, .onnx)")
    parser.add_argument("--overwrite", action="store_true", help="replace --out and --checkpoint if they exist")
    parser.add_argument(
        "--precision", nargs="+", choices=PRECISIONS, help="default: the smallest that is within --max-loss"
    )
    parser.add_argument(
        "--prune",
        nargs="+",
        type=float,
        metavar="SHARE",
        help="the share of each layer's width to remove, such as 0.5 (default: none, or several with a budget)",
    )
    parser.add_argument("--steps", type=int, default=500, metavar="N", help="of each fine-tuning (default: 500)")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="also write there every file within --max-loss")
    parser.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help="also keep the pruned network, to export or train again"
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help=f"{', '.join(PLOTS)} (default with a budget: OUT.png)"
    )
    budget = parser.add_argument_group("budget", "Any of these starts a search over pruning levels and precisions.")
    budget.add_argument("--max-kb", type=float, metavar="KB", help="the file's size, in units of 1024 bytes")
    budget.add_argument("--max-ms", type=float, metavar="MS", help="the median inference of a window on this machine")
    budget.add_argument(
        "--max-loss",
        type=float,
        metavar="LOSS",
        help="points of accuracy and of AUROC for a detector or decoder (default: 1), "
        "dB of SNR for a cleaner (default: 0.5), each of these for a model that is both (default: 0.5)",
    )
    parser.add_argument("--channels", type=int, default=8, metavar="N", help="to time the files with (default: 8)")
    add_network_argument(parser)
    add_import_arguments(parser)
    add_data_arguments(parser)
    parser.add_argument(
        "--validation-batches", type=int, metavar="N", help="of 64 windows (default: 64, fewer if slow)"
    )
    return parser


def _quantize(arguments: argparse.Namespace) -> None:
    limits = {
        name: value for name in ("max_kb", "max_ms", "max_loss") if (value := getattr(arguments, name)) is not None
    }
    out = arguments.out or _default_out(arguments.model)
    picture = arguments.plot or (out.with_name(f"{out.name}.png") if limits and not _pinned(arguments) else None)
    _check(arguments, out, picture)
    with needs_extra("train"):
        import onnx  # noqa: F401  (the exporters are imported late, which is too late to find it missing)

        from quantize.importing.starting import start
        from quantize.searching import summary
        from quantize.searching.search import Budget, search
        from quantize.searching.workshop import Workshop
        from training.checkpoint import save_checkpoint
        from training.progress import say

    file_format = out.suffix[1:]
    network, training, validation, frozen, finished = start(arguments, file_format)
    spec, steps = network.spec, 0 if frozen else arguments.steps
    if arguments.checkpoint and spec.provenance.get("imported"):
        raise EdgeError(f"--checkpoint is for a network from edge-train, and {arguments.model} was made elsewhere")
    workshop = Workshop(network, training, validation, file_format, steps, arguments.validation_batches)
    budget = Budget(**{"max_loss": MAX_LOSS[spec.task]} | limits)
    levels = arguments.prune or ((STREAM_LEVELS if spec.stream else LEVELS) if limits and not frozen else (0,))
    if limits and frozen and not arguments.prune:
        say(f"{spec.architecture} is not pruned: {frozen}")
    precisions = [finished] if finished else arguments.precision or (PRECISIONS if limits else ("int8",))
    # Where int8 cannot do, the wider precisions are tried: to be written, or only offered if others were asked for.
    fallbacks = (
        () if finished else [one for one in ("fp16", "fp32") if one not in precisions and "fp32" not in precisions]
    )
    candidates = search(workshop, levels, precisions, budget, arguments.channels, not arguments.prune, fallbacks)
    allowed = [one for one in candidates if one.precision in (arguments.precision or PRECISIONS)]
    chosen, unit = budget.choose(allowed), summary.LOSS_UNITS[spec.task]

    if chosen:
        _write(out, chosen.content)
    if arguments.checkpoint:  # even with no file to write, since the fine-tuning may have taken long
        save_checkpoint((chosen or candidates[-1]).network, arguments.checkpoint)
    for one in allowed if arguments.keep else ():
        if one.loss <= budget.max_loss:
            _write(arguments.keep / f"{out.stem}-{100 * one.pruned:02.0f}-{one.precision}{out.suffix}", one.content)
    if picture:
        with whole_file(picture) as scratch:
            summary.plot(candidates, budget, chosen, f"{spec.architecture} as .{file_format}", unit, scratch)
        say(f"the plot is in {picture}")
    print(as_text(summary.COLUMNS, summary.rows(workshop.reference, candidates, budget, chosen)))
    if chosen is None:
        reason = budget.refusal(allowed, unit)
        if offer := budget.choose(candidates):
            reason = f"{reason.partition(';')[0]}; --precision {offer.precision} fits, and {_loses(offer.loss, unit)}"
        raise EdgeError(f"{out} was not written: {reason}")
    if chosen.precision not in precisions:
        say(f"int8 loses too much, so the file is in {chosen.precision}")
    outcome = "its network is unchanged" if finished else _loses(chosen.loss, unit)
    if failings := summary.failings(workshop.reference):
        if spec.provenance.get("imported"):
            say(f"WARNING: the original is of no use on this data ({failings}): check the flags that describe it")
        else:
            say(f"WARNING: the checkpoint itself is of no use on this data: {failings}")
        outcome += f", but {'is of no use here' if finished else 'had next to nothing to lose'}: {failings}"
    print(f"{out}: {chosen.precision}, {chosen.size_kb:.1f} KB, {outcome}")


def _loses(loss: float, unit: str) -> str:
    return f"loses {max(0, loss):.2f} {unit}"


def _default_out(model: str) -> Path:
    stem = model.partition(":")[2] if is_users(model) else Path(model).stem
    suffix = Path(model).suffix.lower()
    return Path(f"{stem}-edge{suffix}" if suffix in (".onnx", ".tflite") else f"{stem}.onnx")


def _pinned(arguments: argparse.Namespace) -> bool:
    """Whether the flags leave just one file to make."""
    return len(arguments.prune or ()) == len(arguments.precision or ()) == 1


def _check(arguments: argparse.Namespace, out: Path, picture: Path | None) -> None:
    """Find mistakes before minutes of work."""
    for name in ("max_kb", "max_ms", "channels", "validation_batches", "max_loss", "steps"):
        value, may_be_zero = getattr(arguments, name), name in ("max_loss", "steps")
        if value is not None and not (0 < value < math.inf or (may_be_zero and value == 0)):
            raise EdgeError(
                f"--{name.replace('_', '-')} is {value:g}; it must be {'0 or more' if may_be_zero else 'above 0'}"
            )
    if arguments.channels > MAX_CHANNELS:
        raise EdgeError(f"--channels is {arguments.channels}; up to {MAX_CHANNELS} are supported")
    for share in arguments.prune or ():
        if not 0 <= share < 1:
            raise EdgeError(f"--prune is {share:g}; give a share from 0 to below 1, such as 0.5 for half")
    check_writable(out, (".onnx", ".tflite"))
    if picture:
        check_writable(picture, PLOTS)
    if arguments.checkpoint:
        check_writable(arguments.checkpoint, (".safetensors",))
    for flag, path in (("--out", out), ("--checkpoint", arguments.checkpoint)):
        if path and path.exists() and Path(arguments.model).exists() and path.samefile(arguments.model):
            raise EdgeError(f"{path} is the model that is read: choose another {flag}")
        if path and path.exists() and not arguments.overwrite:
            raise EdgeError(f"{path} exists: choose another {flag}, or add --overwrite")
    if arguments.keep:
        arguments.keep.mkdir(parents=True, exist_ok=True)


def _write(path: Path, content: bytes) -> None:
    with whole_file(path) as scratch:
        scratch.write_bytes(content)


if __name__ == "__main__":
    raise SystemExit(main())
