"""Time the shipped models beside the usual tools."""

import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import edge
from edge.bench import results
from edge.bench.command import main as edge_bench
from edge.bench.formatting import Column, Row, as_markdown, markdown_text
from edge.bench.marked_tables import Table
from edge.bench.workload import BUSY_S, busy_seconds
from edge.errors import EdgeError
from edge.models.loading import SHIPPED, default_file

SHOWN = ("model", "task", "runtime", "pushes", "size_kb", "p50_ms", "p99_ms", "inference_ms", "peak_mb")
COLUMNS = [column for column in results.COLUMNS if column.key in (*SHOWN, "times_faster")]
CAPS = ((8, 250), (64, 250), (64, 1000), (256, 1000))  # channels and rates


def tables(runs: Path) -> Iterator[Table]:
    (out := runs / "tables").mkdir(parents=True, exist_ok=True)
    names = [name for name in SHIPPED if default_file("onnx", name).exists()]
    main_run = _bench(out / "defaults.json", *names, "--peers", "--windows", "1500")
    channels_run = _bench(out / "channels.json", "--channels", "1", "8", "16", "32", "80", "--windows", "200")
    yield Table("machine", "\n".join(f"- {markdown_text(line)}" for line in results.heading(main_run)[:-1]))
    yield Table("defaults", as_markdown(COLUMNS, main_run["rows"]))
    paced_run = _bench(out / "paced.json", "--realtime")
    yield Table("channels", by_channels(channels_run["rows"], paced_run["rows"]))
    yield Table("whole", whole_signals())


def _bench(path: Path, *words: str) -> results.Results:
    if edge_bench([*words, "--out", str(path)]):
        raise EdgeError(f"{path} could not be made")
    return json.loads(path.read_text())


def by_channels(rows: Sequence[Row], paced: Sequence[Row]) -> str:
    """A line for each model and runtime, with its median time at each channel count and in real time."""
    lines: dict[tuple[str, str], dict[str, Any]] = {}
    timed = [*((f"{row['channels']} ch", row) for row in rows), *(("real time", row) for row in paced)]
    for heading, row in timed:
        lines.setdefault((row["model"], row["runtime"]), dict(row))[heading] = row["p50_ms"]
    times = [Column(heading, heading, ".2f") for heading in dict(timed)]
    return as_markdown([Column("model", "model"), Column("runtime", "runtime"), *times], list(lines.values()))


def whole_signals(caps: Sequence[tuple[int, int]] = CAPS, repeats: int = 10) -> str:
    """The CPU seconds that `edge.clean` takes for each minute of signal."""
    rows = []
    for channels, rate in caps:
        signal = np.tile(np.hstack(busy_seconds(rate, channels)), repeats)
        row: dict[str, Any] = {"signal": f"{channels} channels at {rate} Hz"}
        for filter_ in ("causal", "none"):
            began_s = time.process_time()
            edge.clean(signal, rate, filter=filter_)
            row[filter_] = (time.process_time() - began_s) * 60 / (repeats * BUSY_S)
        rows.append(row)
    return as_markdown([Column("signal", "signal"), *(Column(key, key, ".2f") for key in ("causal", "none"))], rows)
