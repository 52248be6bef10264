"""Make every model's files, time them, and rewrite the tables in the docs.

Finished files are kept in --out, so a second run converts only the checkpoints that have changed.
"""

import argparse
import hashlib
import json
import re
import shutil
from collections.abc import Sequence
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from edge.bench import results
from edge.bench.command import main as edge_bench
from edge.bench.formatting import Column, Row, as_markdown, markdown_text
from edge.cli import run_command, whole_file
from edge.errors import EdgeError
from edge.models.loading import load_model
from edge.models.runtimes import PACKAGES
from quantize.command import PRECISIONS
from quantize.command import main as edge_quantize
from training.config import DEFAULT_CHECKPOINTS
from training.progress import say

PAPER_MODELS = (
    "kim-rnn", "kim-cnn", "kim-deep-cnn", "kim-ensemble", "teicun", "unet", "dcae", "dclstmae", "dcnn", "rescnn",
    "crae-variant-single", "sdae-depth-5",
)  # fmt: skip
SEARCHED = "kim-cnn-pruned"
UNPRUNED = ("--prune", "0", "--precision", *PRECISIONS)
COLUMNS = (*(column for column in results.COLUMNS if column.key != "threads"), Column("loss", "loss", "z.2f"))
RATIO_COLUMNS = (
    Column("what", "Measure"),
    Column("aim", "Aim"),
    *(Column(name, f".{name}", "z.2f") for name in PACKAGES),
)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m quantize.doc_figures", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds train/")
    parser.add_argument("--checkpoints", type=Path, default=Path("runs/comparison"), help="from training.comparison")
    parser.add_argument("--cache", type=Path, default=Path("runs/cache"), help="for the prepared signal")
    parser.add_argument("--out", type=Path, default=Path("runs/tables"), help="for model files and results")
    parser.add_argument("--docs", type=Path, default=Path("docs"))
    parser.add_argument("--files-only", nargs="+", metavar="NAME", help="only convert these checkpoints")
    arguments = parser.parse_args(argv)
    return run_command("tables", lambda: _run(arguments))


def _run(arguments: argparse.Namespace) -> None:
    if arguments.files_only:
        for name in arguments.files_only:
            _search(arguments) if name == SEARCHED else _forms(arguments, name)
        return
    out, page = arguments.out, arguments.docs / "speed.md"
    defaults = [file for name in DEFAULT_CHECKPOINTS for file in _forms(arguments, name)]
    papers = [file for name in PAPER_MODELS for file in _forms(arguments, name)]
    searched = _search(arguments)
    kim = [out / "kim-cnn.onnx" / "kim-cnn-00-fp32.onnx", searched / f"{SEARCHED}.onnx"]

    main_run = _bench(out / "defaults.json", [*defaults, *kim], "--peers", "--windows", "3000")
    channels_run = _bench(out / "channels.json", [], "--channels", "1", "8", "16", "32", "80")
    _fill(page, "machine", "\n".join(f"- {markdown_text(line)}" for line in results.heading(main_run)[:-1]))
    _fill(page, "defaults", _table(main_run))
    _fill(page, "channels", _table(channels_run, ("model", "runtime", "channels", "p50_ms", "p99_ms", "peak_mb")))
    _fill(page, "ratios", as_markdown(RATIO_COLUMNS, ratios(main_run["rows"], channels_run["rows"])))
    paced_run = _bench(out / "paced.json", [], "--realtime")
    _fill(page, "paced", _table(paced_run, ("model", "runtime", "p50_ms", "p95_ms", "max_ms", "real_time_factor")))
    _fill(
        arguments.docs / "speed-of-paper-models.md",
        "papers",
        _table(_bench(out / "papers.json", papers, "--windows", "100")),
    )
    _fill(
        arguments.docs / "quantize.md",
        "search",
        f"```\n{(searched / 'table.txt').read_text().rpartition(str(searched))[0]}```",
    )
    shutil.copy(searched / f"{SEARCHED}.onnx.png", arguments.docs / "quantize-search.png")


def _search(arguments: argparse.Namespace) -> Path:
    return _convert(arguments, "kim-cnn", f"{SEARCHED}.onnx", ["--max-loss", "2"])


def _forms(arguments: argparse.Namespace, name: str) -> list[Path]:
    """A checkpoint's files in each format and precision, but for those that edge-quantize refuses."""
    effort = [] if name in DEFAULT_CHECKPOINTS else ["--validation-batches", "4", "--steps", "100"]
    folders = [_convert(arguments, name, f"{name}.{suffix}", [*UNPRUNED, *effort]) for suffix in PACKAGES]
    return [file for folder in folders for precision in PRECISIONS for file in folder.glob(f"*-00-{precision}.*")]


def _convert(arguments: argparse.Namespace, name: str, file: str, flags: Sequence[str]) -> Path:
    """The folder with what edge-quantize made of a checkpoint."""
    checkpoint = DEFAULT_CHECKPOINTS.get(name) or arguments.checkpoints / f"{name}.safetensors"
    folder, digest = arguments.out / file, hashlib.sha256(checkpoint.read_bytes() + repr(flags).encode()).hexdigest()
    if (folder / digest).exists():
        return folder
    say(f"making {file}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    data = ["--data", arguments.data / "train", "--cache", arguments.cache]
    data += [] if name in DEFAULT_CHECKPOINTS else ["--data-option", "test=0"]
    with redirect_stdout(StringIO()) as table:
        if edge_quantize(list(map(str, [checkpoint, *data, "--out", folder / file, "--keep", folder, *flags]))):
            raise EdgeError(f"{file} could not be made")
    (folder / "table.txt").write_text(table.getvalue())
    (folder / digest).touch()
    return folder


def _bench(path: Path, files: Sequence[Path], *flags: str) -> results.Results:
    if edge_bench([*map(str, files), "--out", str(path), *flags]):
        raise EdgeError(f"{path} could not be made")
    run = json.loads(path.read_text())
    for row, file in zip(run["rows"], files, strict=False):
        row |= {"model": re.sub(r"(-variant.*|-depth.*)?-00-.*", "", row["model"]), "format": file.suffix[1:]}
        row["loss"] = load_model(file).spec.provenance["quality_loss"]
    return run


def ratios(rows: Sequence[Row], by_channels: Sequence[Row]) -> list[Row]:
    """The project's aims. The two sides of each ratio come from one run."""
    table: dict[tuple[str, str], dict[str, float]] = {}
    named = {(row["model"], row.get("precision"), row.get("format")): row for row in rows}
    kim, pruned = named["kim-cnn", "fp32", "onnx"], next(row for row in rows if row["model"] == SEARCHED)
    potato, asr = (named[peer, None, None]["p50_ms"] for peer in ("potato", "asr"))
    for suffix, packages in PACKAGES.items():
        detector, cleaner = (named[role, "int8", suffix] for role in DEFAULT_CHECKPOINTS)
        found = {
            ("kim-cnn's fp32 network (ONNX) / Detector.push", "4 or more"): kim["inference_ms"] / detector["p50_ms"],
            ("potato / Detector.push", "1 or more"): potato / detector["p50_ms"],
            ("ASR / Cleaner.push", "3 or more"): asr / cleaner["p50_ms"],
        }
        for role, int8 in zip(DEFAULT_CHECKPOINTS, (detector, cleaner), strict=True):
            fp32 = named[role, "fp32", suffix]
            found[f"{role}'s network, fp32 / int8", "1 or more"] = fp32["inference_ms"] / int8["inference_ms"]
            runtimes = [package.replace("_", "-") for package in packages]
            p50_ms = {
                r["channels"]: r["p50_ms"] for r in by_channels if r["model"] == role and r["runtime"] in runtimes
            }
            found[f"{role}, 80 channels / 8 channels", "10 or less"] = p50_ms[80] / p50_ms[8]
        for key, value in found.items():
            table.setdefault(key, {})[suffix] = value
    table["kim-cnn's file, fp32 / pruned int8", "20 or more"] = {"onnx": kim["size_kb"] / pruned["size_kb"]}
    table["kim-cnn's network, fp32 / pruned int8", "4 or more"] = {"onnx": kim["inference_ms"] / pruned["inference_ms"]}
    return [{"what": what, "aim": aim, **values} for (what, aim), values in table.items()]


def _table(run: results.Results, keys: Sequence[str] = ()) -> str:
    return as_markdown([column for column in COLUMNS if column.key in keys or not keys], run["rows"])


def _fill(page: Path, name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- end -->."""
    filled, count = re.subn(
        rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", lambda _: f"{text}\n", page.read_text("utf-8"), count=1
    )
    if not count:
        raise EdgeError(f"{page} has no place marked <!-- {name} -->")
    with whole_file(page) as scratch:
        scratch.write_text(filled, "utf-8")


if __name__ == "__main__":
    raise SystemExit(main())
