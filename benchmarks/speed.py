"""Make every model's files, and time them.

Finished files are kept, so a second run converts only the checkpoints that have changed.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from edge.bench import results
from edge.bench.command import main as edge_bench
from edge.bench.formatting import Column, Row, as_markdown, markdown_text
from edge.bench.marked_tables import Table
from edge.bench.measure import SHIPPED_NAMES
from edge.errors import EdgeError
from edge.models.loading import load_model
from edge.models.runtimes import PACKAGES
from quantize.command import PRECISIONS
from quantize.command import main as edge_quantize
from training.comparing.entries import ENTRIES, checkpoint_of
from training.config import DEFAULT_CHECKPOINTS
from training.progress import say

SEARCHED = "kim-cnn-pruned"
UNPRUNED = ("--prune", "0", "--precision", *PRECISIONS)
SHOWN = ("model", "precision", "runtime", "pushes", "size_kb", "p50_ms", "p99_ms", "inference_ms", "peak_mb")
COLUMNS = (*(column for column in results.COLUMNS if column.key in SHOWN), Column("loss", "loss", "z.2f"))


def tables(data: Path, runs: Path) -> Iterator[Table]:
    out = runs / "tables"
    defaults = [file for file in _forms(data, runs, "cleaner") if "fp16" not in file.name]
    main_run = _bench(out / "defaults.json", defaults, "--peers", "--windows", "1500")
    channels_run = _bench(out / "channels.json", [], "--channels", "1", "8", "16", "32", "80", "--windows", "200")
    yield Table("machine", "\n".join(f"- {markdown_text(line)}" for line in results.heading(main_run)[:-1]))
    yield Table("defaults", as_markdown(COLUMNS, main_run["rows"]))
    paced_run = _bench(out / "paced.json", [], "--realtime")
    yield Table("channels", by_channels(channels_run["rows"], paced_run["rows"]))


def paper_tables(data: Path, runs: Path, docs: Path) -> Iterator[Table]:
    papers = [file for name in ENTRIES for file in _forms(data, runs, name)]
    searched = _convert(data, runs, "kim-cnn", f"{SEARCHED}.onnx", ["--max-loss", "2"])
    yield Table("papers", by_model(_bench(runs / "tables" / "papers.json", papers, "--windows", "100")["rows"]))
    shutil.copy(searched / f"{SEARCHED}.onnx.png", docs / "quantize-search.png")


def _forms(data: Path, runs: Path, name: str) -> list[Path]:
    """A checkpoint's files in each format and precision, but for those that edge-quantize refuses."""
    effort = [] if name in DEFAULT_CHECKPOINTS else ["--validation-batches", "4", "--steps", "100"]
    folders = [_convert(data, runs, name, f"{name}.{suffix}", [*UNPRUNED, *effort]) for suffix in PACKAGES]
    return [file for folder in folders for precision in PRECISIONS for file in folder.glob(f"*-00-{precision}.*")]


def _convert(data: Path, runs: Path, name: str, file: str, flags: Sequence[str]) -> Path:
    """The folder with what edge-quantize made of a checkpoint."""
    checkpoint = DEFAULT_CHECKPOINTS.get(name) or checkpoint_of(runs / "comparison", name)
    if not checkpoint.exists():
        raise EdgeError(f"there is no {checkpoint}: run python -m benchmarks architectures first")
    folder = runs / "tables" / file
    digest = hashlib.sha256(checkpoint.read_bytes() + repr(flags).encode()).hexdigest()
    if (folder / digest).exists():
        return folder
    say(f"making {file}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    source = ["--data", data / "train", "--cache", runs / "cache"]
    if edge_quantize(list(map(str, [checkpoint, *source, "--out", folder / file, "--keep", folder, *flags]))):
        raise EdgeError(f"{file} could not be made")
    (folder / digest).touch()
    return folder


def _bench(path: Path, files: Sequence[Path], *flags: str) -> results.Results:
    if edge_bench([*map(str, files), "--out", str(path), *flags]):
        raise EdgeError(f"{path} could not be made")
    run = json.loads(path.read_text())
    # A file has a row for each of its tasks.
    timed = (list(rows) for _, rows in groupby(run["rows"], itemgetter("model", "runtime")))
    for row, file in [(row, file) for rows, file in zip(timed, files, strict=False) for row in rows]:
        name = re.sub(r"-00-.*", "", row["model"])
        row |= {"model": SHIPPED_NAMES[row["task"]] if name in DEFAULT_CHECKPOINTS else name, "format": file.suffix[1:]}
        row["loss"] = load_model(file).spec.provenance["quality_loss"]
    return run


def by_channels(rows: Sequence[Row], paced: Sequence[Row]) -> str:
    """A line for each model and runtime, with its median time at each channel count and in real time."""
    lines: dict[tuple[str, str], dict[str, Any]] = {}
    timed = [*((f"{row['channels']} ch", row) for row in rows), *(("real time", row) for row in paced)]
    for heading, row in timed:
        lines.setdefault((row["model"], row["runtime"]), dict(row))[heading] = row["p50_ms"]
    times = [Column(heading, heading, ".2f") for heading in dict(timed)]
    return as_markdown([Column("model", "model"), Column("runtime", "runtime"), *times], list(lines.values()))


def by_model(rows: Sequence[Row]) -> str:
    """A line for each model: the sizes and the int8 loss of its ONNX files, and the median time of each form."""
    lines: dict[str, dict[str, Any]] = {}
    for row in rows:
        line, precision = lines.setdefault(row["model"], {"model": row["model"]}), row["precision"]
        line[f"{row['format']} {precision} ms"] = row["p50_ms"]
        if row["format"] == "onnx":
            line |= {"ch": row["channels"], f"{precision} KB": row["size_kb"], f"{precision} loss": row["loss"]}
    styles = {"model": "", "ch": "d", "fp32 KB": ",.0f", "int8 KB": ",.0f"}
    styles |= {f"{suffix} {precision} ms": ".2f" for suffix in PACKAGES for precision in ("fp32", "int8")}
    columns = [*(Column(key, key, style) for key, style in styles.items()), Column("int8 loss", "loss", "z.2f")]
    return as_markdown(columns, list(lines.values()))
