"""edge-bench: how fast, how large and how good model files are on this machine."""

import argparse
from datetime import UTC, datetime
from pathlib import Path

from edge.bench import results
from edge.bench.machine import condition, describe_machine, usable_cores
from edge.bench.measure import SHIPPED_NAMES, TASKS, Settings, measure, plan_models, plan_peers
from edge.bench.outputs import PLOTS, check_writable
from edge.bench.quality import read_marked
from edge.cli import add_version_flag, needs_extra, run_command, say, whole_file
from edge.dsp.signals import MAX_CHANNELS
from edge.errors import EdgeError
from edge.models.loading import SHIPPED, default_file
from edge.models.runtimes import PACKAGES, installed_runtime
from edge.models.spec import MAX_RATE_HZ, MIN_RATE_HZ

WINDOWS, PACED_WINDOWS = 1000, 60
LIMITS = {"channels": (1, MAX_CHANNELS), "threads": (1, 256), "rate": (MIN_RATE_HZ, MAX_RATE_HZ), "windows": (1, 10**6)}


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("edge-bench", lambda: _bench(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-bench",
        description="Time models on this machine, from raw samples to verdicts, clean samples or decisions.",
        epilog="example: edge-bench --channels 8 16 --realtime --out pi4.json --out pi4.md",
    )
    add_version_flag(parser)
    parser.add_argument(
        "models",
        nargs="*",
        metavar="MODEL",
        help="model files, folders of them, or the shipped 'default' or 'small'; "
        "'detector', 'cleaner' and 'joint' are single tasks of the default (default: all three)",
    )
    parser.add_argument("--channels", type=int, nargs="+", default=[8], metavar="N", help="default: 8")
    parser.add_argument("--threads", type=int, nargs="+", default=[1], metavar="N", help="for inference (default: 1)")
    parser.add_argument("--rate", type=int, default=250, metavar="HZ", help="the board's sampling rate (default: 250)")
    parser.add_argument(
        "--windows",
        type=int,
        metavar="N",
        help=f"timed for each row (default: {WINDOWS}, or {PACED_WINDOWS} in real time)",
    )
    parser.add_argument("--realtime", action="store_true", help="one window a second, with a live device's cold caches")
    parser.add_argument(
        "--data", type=Path, nargs="+", default=[], metavar="FILE", help="annotated recordings to score on"
    )
    parser.add_argument("--peers", action="store_true", help="also time pyriemann's potato and meegkit's ASR")
    parser.add_argument("--against", type=Path, metavar="FILE", help="show the changes since this earlier .json")
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help=f"also write {', '.join((*results.WRITERS, *PLOTS))}; may be repeated",
    )
    return parser


def _bench(arguments: argparse.Namespace) -> None:
    _check(arguments)
    earlier = results.read_earlier(arguments.against) if arguments.against else None
    files: dict[Path, set[str]] = {}
    for name in arguments.models or ["default"]:
        tasks = [task for task, role in SHIPPED_NAMES.items() if role == name] or TASKS
        for path in _files(name):
            same = next((known for known in files if known.resolve() == path.resolve()), path)
            files.setdefault(same, set()).update(tasks)
    threads, channels = (list(dict.fromkeys(counts)) for counts in (arguments.threads, arguments.channels))
    settings = Settings(
        arguments.rate, arguments.windows or (PACED_WINDOWS if arguments.realtime else WINDOWS), arguments.realtime
    )
    before = condition()
    marked = read_marked(arguments.data) if arguments.data else []
    plan = list(plan_models(files, threads, channels, settings.rate, marked, arguments.peers))
    plan += plan_peers(channels, settings.rate) if arguments.peers else ()
    if max(threads) > usable_cores():
        say(f"--threads {max(threads)} is more than the cores at hand ({usable_cores()}), so those rows will be slow")
    if settings.realtime:
        say(f"in real time, this takes {settings.windows} s")
    rows = measure(plan, settings)
    found = {
        "format_version": results.FORMAT_VERSION,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "machine": describe_machine(("eeg-edge", "numpy", *(row["runtime"] for row in rows))),
        "before": before,
        "after": condition(),
        "settings": settings._asdict(),
        "rows": rows,
    }
    for caution in results.compare(found, earlier) if earlier else ():
        say(caution)
    try:
        print(results.to_text(found), flush=True)
    finally:  # a reader that leaves early must not cost the files
        for path in arguments.out:
            _write(found, path)


def _check(arguments: argparse.Namespace) -> None:
    for name, (low, high) in LIMITS.items():
        given = getattr(arguments, name)
        for value in given if isinstance(given, list) else [given]:
            if value is not None and not low <= value <= high:
                raise EdgeError(f"--{name} is {value}; it must be {low} to {high}")
    for path in arguments.out:
        check_writable(path, (*results.WRITERS, *PLOTS))
        if path.suffix in PLOTS:
            with needs_extra("plot"):
                import edge.bench.plot  # noqa: F401


def _files(name: str) -> list[Path]:
    if name in (*SHIPPED, *SHIPPED_NAMES.values()):
        formats = list(filter(installed_runtime, PACKAGES)) or ["onnx"]  # whose loading then says what to install
        return [default_file(suffix, name if name in SHIPPED else "default") for suffix in formats]
    path = Path(name)
    if path.suffix == ".safetensors":
        raise EdgeError(f"{path} is a checkpoint: turn it into a model file with edge-quantize")
    if not path.is_dir():
        return [path]
    if not (files := sorted(file for file in path.iterdir() if file.suffix[1:] in PACKAGES)):
        raise EdgeError(f"the folder {path} holds no .onnx or .tflite file")
    return files


def _write(found: results.Results, path: Path) -> None:
    with whole_file(path) as scratch:
        if path.suffix in PLOTS:
            from edge.bench.plot import plot

            plot(found, scratch)
        else:
            scratch.write_text(results.WRITERS[path.suffix](found), "utf-8")


if __name__ == "__main__":
    raise SystemExit(main())
