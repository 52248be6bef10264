"""The rows of a run as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from edge.bench.formatting import Row
from edge.bench.results import Results, heading
from edge.cli import printable

MARKS = {"p50": ("o", "#0072b2"), "p95": ("s", "#56b4e9"), "p99": ("|", "#d55e00")}


def plot(results: Results, path: Path) -> None:
    rows = results["rows"]
    places = np.arange(len(rows))
    figure = Figure(figsize=(10, 1.9 + 0.28 * len(rows)), layout="constrained")
    times, sizes, memory = figure.subplots(1, 3, sharey=True, width_ratios=(3, 1, 1))
    times.hlines(places, [row["p50_ms"] for row in rows], [row["p99_ms"] for row in rows], "lightgrey")
    for name, (marker, colour) in reversed(MARKS.items()):
        times.plot([row[f"{name}_ms"] for row in rows], places, marker, color=colour, label=name)
    times.set(xscale="log", xlabel="ms for a second of signal", ylim=(len(rows) - 0.4, -0.6))
    times.set_xlim(10 ** np.floor(np.log10(min(row["p50_ms"] for row in rows))), None)
    times.xaxis.set_major_formatter("{x:g}")
    times.xaxis.set_minor_formatter("")
    times.grid(axis="x", which="both", color="0.92")
    times.set_yticks(places, [_label(row) for row in rows], parse_math=False, fontsize=9)
    for axes, key, label in ((sizes, "size_kb", "file (KB)"), (memory, "peak_mb", "peak memory (MB)")):
        values = [row.get(key) or 0 for row in rows]
        bars = axes.barh(places, values, 0.6, color="0.7")
        axes.bar_label(bars, [f"{value:,.0f}" if value else "" for value in values], padding=2, fontsize=8)
        axes.set(xlabel=label, xlim=(0, 1.5 * max(1, *values)), xticks=[])
    machine, *_, method = map(printable, heading(results))
    figure.suptitle(f"{machine}\n{method}", fontsize=9, parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, reverse=True)
    figure.savefig(path, dpi=110)


def _label(row: Row) -> str:
    threads = f", {row['threads']} threads" if row["threads"] > 1 else ""
    job = row.get("task", "") + (f" {row['pushes']}/s" if (row.get("pushes") or 1) > 1 else "")
    size = row.get("input") or f"{row['channels']} ch"
    name = f"{row['model']} {row.get('precision', '')}".strip()
    return printable(f"{name}, {row['runtime']}, {job}, {size}{threads}")
