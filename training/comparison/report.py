"""The comparison's tables and its plot."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from edge.bench.formatting import Column, Row, as_markdown
from edge.bench.marked_tables import Table
from edge.cli import whole_file
from training.comparison.forms import FORMS
from training.comparison.scores import FIGURES
from training.evaluation import score_tables
from training.evaluation.score_tables import counted, shown

QUALITY_NAMES = {"detect": "AUROC", "clean": "SNR gain dB"}
HARMS = {"clean_harm": "clean EEG", "sleep_harm": "sleep", "simulated_sleep_harm": "simulated sleep"}
MARK = "comparison"
# Each table's mark, the key of the rows that it holds, and its columns after the method's name.
TABLES = {
    MARK: (
        "name",
        [
            Column("score", "Quality"),
            *(Column(key, f"Harm to {what}", "z.1%") for key, what in HARMS.items()),
            Column("ms", "ms", ".2f"),
        ],
    ),
    f"{MARK}-files": ("forms", [Column(form, f"{form}: KB, ms, loss") for form in FORMS]),
    f"{MARK}-theses": (
        "steps",
        [
            Column("steps", "Steps", ","),
            Column("levelled", "Levelled off"),
            Column("thesis", "In its thesis, on other data"),
            Column("alike", "Here"),
        ],
    ),
}
COLOURS = {"default": "#d55e00", "paper": "#0072b2", "tool": "#666666"}


def as_tables(rows: Sequence[Row]) -> Iterator[Table]:
    for mark, (key, columns) in TABLES.items():
        cells = [{**row, **_cells(row)} for row in rows if key in row]
        yield Table(mark, as_markdown([Column("name", "Method"), *columns], cells))


def _cells(row: Row) -> dict[str, Any]:
    cells: dict[str, Any] = {"levelled": {True: "yes", False: "no", None: None}[row.get("levelled_off")]}
    if quality := row["quality"]:
        cells["score"] = (
            f"{QUALITY_NAMES[row['task']]} {counted(shown(FIGURES[row['task']][0], quality), quality['count'])}"
        )
    if (measure := row.get("measure", "")) in row["figures"]:
        heading, *style = score_tables.FIGURES[measure]
        cells["alike"] = f"{heading} {score_tables.number(row['figures'][measure], *style)}"
    for form, made in row.get("forms", {}).items():
        cells[form] = f"{made['size_kb']:,.0f}, {made['ms'][row['task']]:.2f}, {made['loss']:z.2f}"
    return cells


def plot(rows: Sequence[Row], path: Path) -> None:
    """A line for each method, and a panel for each thing that one chooses by."""
    tasks = [task for task in QUALITY_NAMES if any(row["task"] == task for row in rows)]
    groups = [[row for row in rows if row["task"] == task] for task in tasks]
    figure = Figure(figsize=(13, 1.6 + 0.3 * len(rows)), layout="constrained")
    grid = figure.subplots(len(tasks), 6, sharey="row", squeeze=False, height_ratios=[len(one) + 1 for one in groups])
    for panels, task, group in zip(grid, tasks, groups, strict=True):
        measures = {QUALITY_NAMES[task]: [row["quality"] and row["quality"]["value"] for row in group]}
        for key, what in HARMS.items():
            measures[f"harm to {what}, %"] = [None if row[key] is None else 100 * row[key] for row in group]
        measures["KB"] = [row.get("size_kb") for row in group]
        measures["ms for a second of signal"] = [row.get("ms") for row in group]
        for axes, (label, values) in zip(panels, measures.items(), strict=True):
            for place, (row, value) in enumerate(zip(group, values, strict=True)):
                if value is not None:
                    face = "white" if row.get("levelled_off") is False else COLOURS[row["kind"]]
                    axes.plot(value, place, "o", color=COLOURS[row["kind"]], markerfacecolor=face, clip_on=False)
            axes.set(xlabel=label, ylim=(len(group) - 0.4, -0.6))
            axes.grid(color="0.92")
            if axes in panels[-2:] and any(values):
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter("{x:g}")
                axes.xaxis.set_minor_formatter("")
                known = [value for value in values if value]
                axes.set_xlim(min(known) / 4, max(known) * 4)
        panels[0].set_yticks(range(len(group)), [row["name"] for row in group])
    figure.suptitle("Hollow: training had not levelled off. Size and time are of the int8 file, or else the fp32 one.")
    with whole_file(path) as scratch:
        figure.savefig(scratch, dpi=100)
