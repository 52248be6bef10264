"""The table and the plot of the candidates."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from edge.bench.formatting import Column, Row
from quantize.searching.search import Budget
from quantize.searching.workshop import Candidate
from training.evaluation.score_tables import CHANCE_AUROC

COLUMNS = (
    Column("pruned", "pruned", ".0%"),
    Column("precision", "precision"),
    Column("parameters", "parameters", ","),
    Column("size_kb", "KB", ",.1f"),
    Column("inference_ms", "ms", ".3f"),
    Column("accuracy", "accuracy", ".4f"),
    Column("auroc", "AUROC", ".4f"),
    Column("snr_gain_db", "SNR gain dB", ".2f"),
    Column("clean_change", "clean change", ".2%"),
    Column("agreement", "agreement", ".2%"),
    Column("score_change", "score change", ".2%"),
    Column("signal_change", "signal change", ".2%"),
    Column("loss", "loss", "z.2f"),
    Column("verdict", "verdict"),
)
COLOURS = {"fp32": "#0072b2", "fp16": "#009e73", "int8": "#d55e00"}
LOSS_UNITS = {"detect": "points", "clean": "dB", "both": "points or dB", "decode": "points"}
# A model that scores no more than this is no better than guessing, or than not cleaning.
USELESS = {"accuracy": 0.5, "auroc": CHANCE_AUROC, "snr_gain_db": 0.0}


def failings(scores: Mapping[str, float]) -> str:
    """The scores at which a small loss says nothing."""
    useless = USELESS | ({"accuracy": scores["chance"]} if "chance" in scores else {})
    low = [column for column in COLUMNS if scores.get(column.key, math.inf) <= useless.get(column.key, -math.inf)]
    if scores.get("other_verdicts") == 0:
        return "it gives every window the same verdict"
    return ", ".join(f"{heading} {scores[key]:{style}}" for key, heading, style in low)


def rows(
    reference: Mapping[str, float], candidates: Sequence[Candidate], budget: Budget, chosen: Candidate | None
) -> Sequence[Row]:
    return [{"precision": "original", **reference, "verdict": ""}] + [
        {
            "pruned": candidate.pruned,
            "precision": f"{candidate.precision} {candidate.method}".strip(),
            "parameters": candidate.parameters,
            "size_kb": candidate.size_kb,
            "inference_ms": candidate.inference_ms,
            **candidate.scores,
            "loss": candidate.loss,
            "verdict": "written" if candidate is chosen else ", ".join(budget.objections(candidate)) or "fits",
        }
        for candidate in candidates
    ]


def plot(
    candidates: Sequence[Candidate], budget: Budget, chosen: Candidate | None, title: str, unit: str, path: Path
) -> None:
    """The loss against size and against time, with the budget dashed."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = ("size_kb", "file size (KB)", budget.max_kb), ("inference_ms", "inference (ms)", budget.max_ms)
    for axes, (key, label, limit) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        for precision, colour in COLOURS.items():
            points = [(getattr(one, key), one.loss) for one in candidates if one.precision == precision]
            if points:
                axes.plot(*zip(*points, strict=True), "o-", color=colour, label=precision, linewidth=1)
        for one in {one.pruned: one for one in candidates}.values():
            place = getattr(one, key), one.loss
            axes.annotate(f"{one.pruned:.0%}", place, (0, 9), textcoords="offset points", ha="center", fontsize=8)
        if chosen:
            axes.plot(getattr(chosen, key), chosen.loss, "ko", markersize=13, fillstyle="none", label="written")
        axes.set(xlabel=label, xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(_PlainLogFormatter(minor_thresholds=(2, 0.5)))
        axes.axhline(budget.max_loss, color="grey", linestyle="--", label="budget")
        if limit < math.inf:
            axes.axvline(limit, color="grey", linestyle="--")
        axes.margins(0.1)
    figure.axes[0].set_ylabel(f"quality lost ({unit})")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper", title="labels: pruned")
    figure.savefig(path, dpi=110)


class _PlainLogFormatter(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""
