"""The report's figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from training.evaluation.score_tables import FIGURES, Results

WIDTH_IN = 9
COLOURS = {"before": "#c8702a", "clean": "#222222", "after": "#1f77b4"}
NAMES = {"before": "input, filtered", "clean": "truth", "after": "output"}


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Each figure, with its caption."""
    methods = results["methods"]
    first = next(iter(methods.values()))
    headline = next(iter(first["figures"]))
    yield (
        f"{FIGURES[headline][0]}: each person (dots), everyone (bar) and the 95 % interval",
        _people(methods, headline),
    )
    if results["task"] == "detect":
        yield "ROC curves, for artifact against clean", _roc(methods)
        yield "Confusion: the share of each true label (rows) that gets each verdict", _confusions(methods)
        return
    example = first["example"]
    yield f"The largest artifact of {example['recording']}, channel {example['channel']}", _traces(methods)
    yield "Mean spectra over all channels and scored seconds", _spectra(methods)
    if "evoked" in first:
        yield "Change in the deciles of single-trial evoked SNR, from filters only", _deciles(methods)


def _panels(count: int, columns: int, height_in: float, **shared: Any) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH_IN, 0.4 + rows * height_in), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for spare in panels[count:]:
        spare.remove()
    return figure, panels[:count]


def _numbers(values: Any) -> np.ndarray:
    return np.array(values, float)  # None becomes NaN


def _people(methods: Results, headline: str) -> Figure:
    figure, (axes,) = _panels(1, 1, 0.6 + 0.35 * len(methods))
    for row, result in enumerate(methods.values()):
        summary = result["figures"][headline]
        people = _numbers(list(summary["people"].values()))
        if summary["interval"]:
            axes.plot(summary["interval"], [row, row], color=COLOURS["after"], linewidth=9, alpha=0.25)
        axes.plot(people, np.full(len(people), row), ".", color=COLOURS["clean"], alpha=0.6)
        axes.plot(_numbers([summary["value"]]), [row], "|", color=COLOURS["after"], markersize=18, markeredgewidth=2)
    axes.set_yticks(range(len(methods)), list(methods))
    axes.set(xlabel=FIGURES[headline][0], ylim=(len(methods) - 0.5, -0.5))
    return figure


def _roc(methods: Results) -> Figure:
    figure, (axes,) = _panels(1, 1, 4)
    lines = [axes.plot(*(100 * _numbers(values) for values in r["roc"].values()))[0] for r in methods.values()]
    for share in (80, 95):
        axes.axhline(share, color="grey", linestyle=":", linewidth=0.8)
    axes.set(xlabel="false alarms (%)", ylabel="detected (%)", xlim=(-1, 100), ylim=(0, 101))
    axes.legend(lines, list(methods), loc="lower right")
    return figure


def _confusions(methods: Results) -> Figure:
    figure, panels = _panels(len(methods), 3, 3)
    for axes, (name, result) in zip(panels, methods.items(), strict=True):
        counts, labels = np.array(result["confusion"]), np.array(result["labels"])
        present = counts.any(axis=1)
        shares = counts[present] / counts[present].sum(axis=1, keepdims=True)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), share in np.ndenumerate(shares):
            axes.text(column, row, f"{share:.0%}", ha="center", va="center", size=8, c="w" if share > 0.6 else "k")
        axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right")
        axes.set_yticks(range(present.sum()), labels[present])
        axes.set_title(name)
    return figure


def _traces(methods: Results) -> Figure:
    figure, panels = _panels(len(methods), 1, 1.6, sharex=True, sharey=True)
    for axes, (name, result) in zip(panels, methods.items(), strict=True):
        example = result["example"]
        for part in (part for part in COLOURS if part in example["traces_uv"]):
            trace = _numbers(example["traces_uv"][part])
            time_s = example["start_s"] + np.arange(len(trace)) * example["step_s"]
            axes.plot(time_s, trace, color=COLOURS[part], linewidth=0.8, label=NAMES[part])
        axes.set_title(name, loc="left", size=10)
        axes.set_ylabel("µV")
    # One method that diverges must not flatten the others.
    limit_uv = 1.1 * np.nanmax(np.abs(_numbers(example["traces_uv"]["before"])), initial=1)
    panels[0].set_ylim(-limit_uv, limit_uv)
    panels[-1].set_xlabel("time (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _spectra(methods: Results) -> Figure:
    figure, panels = _panels(len(methods), 3, 2.4, sharey=True)
    for axes, (name, result) in zip(panels, methods.items(), strict=True):
        for part in (part for part in COLOURS if part in result["spectra"]):
            level_db = 10 * np.log10(_numbers(result["spectra"][part])[1:].clip(1e-6))
            axes.plot(np.arange(len(level_db)) + 1, level_db, color=COLOURS[part], linewidth=1, label=NAMES[part])
        axes.set(title=name, xlabel="Hz")
    panels[0].set_ylabel("dB against 1 µV²/Hz")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _deciles(methods: Results) -> Figure:
    figure, panels = _panels(2, 2, 3, sharey=True)
    for axes, measure, title in zip(panels, ("snr_db", "peak_snr_db"), ("SNR", "peak SNR"), strict=True):
        lines = [axes.plot(range(1, 10), _numbers(r["evoked"][measure]["change"]), ".-")[0] for r in methods.values()]
        axes.set(title=title, xlabel="decile", ylabel="dB")
    figure.legend(lines, list(methods), loc="outside right center")
    return figure
