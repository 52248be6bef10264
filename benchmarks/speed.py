"""Make the default model's files, and time them.

Finished files are kept, so a second run converts the checkpoint only if it has changed.
"""

import hashlib
import json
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
from quantize.command import main as edge_quantize
from training.config import DEFAULT_CHECKPOINTS
from training.progress import say

PRECISIONS = ("fp32", "int8")
SHOWN = ("model", "precision", "runtime", "pushes", "size_kb", "p50_ms", "p99_ms", "inference_ms", "peak_mb")
COLUMNS = (*(column for column in results.COLUMNS if column.key in SHOWN), Column("loss", "loss", "z.2f"))


def tables(data: Path, runs: Path) -> Iterator[Table]:
    out = runs / "tables"
    main_run = _bench(out / "defaults.json", _forms(data, runs), "--peers", "--windows", "1500")
    channels_run = _bench(out / "channels.json", [], "--channels", "1", "8", "16", "32", "80", "--windows", "200")
    yield Table("machine", "\n".join(f"- {markdown_text(line)}" for line in results.heading(main_run)[:-1]))
    yield Table("defaults", as_markdown(COLUMNS, main_run["rows"]))
    paced_run = _bench(out / "paced.json", [], "--realtime")
    yield Table("channels", by_channels(channels_run["rows"], paced_run["rows"]))


def _forms(data: Path, runs: Path) -> list[Path]:
    """The shipped checkpoint's files in each format and precision."""
    checkpoint, files = DEFAULT_CHECKPOINTS["cleaner"], []
    digest = hashlib.sha256(checkpoint.read_bytes()).hexdigest()
    for suffix in PACKAGES:
        folder = runs / "tables" / suffix
        if not (folder / digest).exists():
            say(f"making the {suffix} files")
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            source = [checkpoint, "--data", data / "train", "--cache", runs / "cache"]
            wanted = ["--out", folder / f"m.{suffix}", "--keep", folder, "--prune", 0, "--precision", *PRECISIONS]
            if edge_quantize(list(map(str, source + wanted))):
                raise EdgeError(f"the {suffix} files could not be made")
            (folder / digest).touch()
        files += [file for precision in PRECISIONS for file in folder.glob(f"*-00-{precision}.*")]
    return files


def _bench(path: Path, files: Sequence[Path], *flags: str) -> results.Results:
    if edge_bench([*map(str, files), "--out", str(path), *flags]):
        raise EdgeError(f"{path} could not be made")
    run = json.loads(path.read_text())
    # A file has a row for each of its tasks.
    timed = (list(rows) for _, rows in groupby(run["rows"], itemgetter("model", "runtime")))
    for row, file in [(row, file) for rows, file in zip(timed, files, strict=False) for row in rows]:
        row |= {"model": SHIPPED_NAMES[row["task"]], "loss": load_model(file).spec.provenance["quality_loss"]}
    return run


def by_channels(rows: Sequence[Row], paced: Sequence[Row]) -> str:
    """A line for each model and runtime, with its median time at each channel count and in real time."""
    lines: dict[tuple[str, str], dict[str, Any]] = {}
    timed = [*((f"{row['channels']} ch", row) for row in rows), *(("real time", row) for row in paced)]
    for heading, row in timed:
        lines.setdefault((row["model"], row["runtime"]), dict(row))[heading] = row["p50_ms"]
    times = [Column(heading, heading, ".2f") for heading in dict(timed)]
    return as_markdown([Column("model", "model"), Column("runtime", "runtime"), *times], list(lines.values()))
