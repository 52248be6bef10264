"""The results of a run: as text, Markdown, CSV and JSON, and against an earlier run."""

import json
from pathlib import Path
from typing import Any

from edge.bench.formatting import Column, Row, as_csv, as_markdown, as_text, markdown_text
from edge.bench.machine import summary
from edge.cli import printable
from edge.errors import EdgeError

FORMAT_VERSION = 1
COLUMNS = (
    Column("model", "model"),
    Column("precision", "precision"),
    Column("runtime", "runtime"),
    Column("task", "task"),
    Column("pushes", "/s", "d"),
    Column("threads", "thr", "d"),
    Column("channels", "ch", "d"),
    Column("input", "input"),
    Column("size_kb", "KB", ",.1f"),
    Column("parameters", "params", ","),
    Column("load_ms", "load", ".1f"),
    Column("first_ms", "first", ".2f"),
    Column("p50_ms", "p50", ".3f"),
    Column("p95_ms", "p95", ".3f"),
    Column("p99_ms", "p99", ".3f"),
    Column("max_ms", "max", ".2f"),
    Column("inference_ms", "net", ".3f"),
    Column("preprocessing_share", "pre%", ".0%"),
    Column("inference_share", "net%", ".0%"),
    Column("real_time_factor", "RTF", ".5f"),
    Column("peak_mb", "MB", ".0f"),
    Column("times_faster", "x faster", ".2f"),
    Column("peer", "than"),
    Column("p50_change", "p50 change", "+.0%"),
    Column("size_change", "KB change", "+.0%"),
    Column("peak_change", "MB change", "+.0%"),
)
QUALITY_COLUMNS = (
    *COLUMNS[:4],
    Column("auroc", "AUROC", ".4f"),
    Column("found", "artifacts found", ".1%"),
    Column("false_alerts", "false alerts", ".1%"),
    Column("removed_db", "removed dB", "z.2f"),
    Column("clean_change", "clean change", ".2%"),
    Column("accuracy", "accuracy", ".1%"),
    Column("abstained", "abstained", ".1%"),
    Column("answered_accuracy", "accuracy of the rest", ".1%"),
)
LEGEND = (
    "Times are ms for each second of signal. /s: pushes, and so verdicts, a second. both: one pass for both tasks.\n"
    "net: the network alone. pre: before it. RTF: time used / signal time. network: ms for one call."
)
IDENTITY = ("model", "precision", "runtime", "task", "threads", "channels", "input")
CHANGES = {"p50_ms": "p50_change", "size_kb": "size_change", "peak_mb": "peak_change"}

Results = dict[str, Any]


def to_text(results: Results) -> str:
    return "\n\n".join(["\n".join(map(printable, heading(results))), *(as_text(*t) for t in _tables(results)), LEGEND])


def to_markdown(results: Results) -> str:
    lines = "\n".join(f"- {markdown_text(line)}" for line in heading(results))
    return "\n\n".join([lines, *(as_markdown(*table) for table in _tables(results)), LEGEND]) + "\n"


WRITERS = {
    ".md": to_markdown,
    ".csv": lambda results: as_csv(results["rows"]),
    ".json": lambda results: json.dumps(results, indent=1) + "\n",
}


def heading(results: Results) -> list[str]:
    settings = results["settings"]
    pace = "one a second" if settings["realtime"] else "back to back"
    method = f"{settings['windows']} one-second windows of simulated signal at {settings['rate']} Hz, {pace}"
    return [*summary(results["machine"], results["before"], results["after"]), method]


def read_earlier(path: Path) -> Results:
    try:
        earlier = json.loads(path.read_text("utf-8-sig"))
        if (version := earlier["format_version"]) > FORMAT_VERSION:
            raise EdgeError(f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}")
        heading(earlier)
        earlier["rows"] = {
            _identity(row): {key: float(row.get(key) or 0) for key in CHANGES} for row in earlier["rows"]
        }
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise EdgeError(f"{path} does not hold results: make them with edge-bench --out FILE.json") from error
    return earlier


def compare(results: Results, earlier: Results) -> list[str]:
    """Add each row's change since the earlier run, and say what makes the two hard to compare."""
    unmatched = 0
    for row in results["rows"]:
        before = earlier["rows"].get(_identity(row), {})
        unmatched += not before
        row |= {name: row[key] / before[key] - 1 for key, name in CHANGES.items() if row.get(key) and before.get(key)}
    cautions = [f"{unmatched} of {len(results['rows'])} rows have no match in the earlier run"] if unmatched else []
    for part, key in (("machine", "board"), ("machine", "processor"), ("settings", "rate"), ("settings", "realtime")):
        if (then := earlier[part][key]) != (now := results[part][key]):
            cautions.append(f"the earlier run had {key} = {then}, and this one has {now}")
    return cautions


def _identity(row: Row) -> tuple[Any, ...]:
    return *(row.get(key) for key in IDENTITY), row.get("pushes", 1)


def _tables(results: Results) -> list[tuple[tuple[Column, ...], list[Row]]]:
    rows = results["rows"]
    scored = {_identity(row)[:4]: row for row in rows if row.keys() & {"auroc", "removed_db", "accuracy"}}
    return [(COLUMNS, rows), *([(QUALITY_COLUMNS, list(scored.values()))] if scored else [])]
