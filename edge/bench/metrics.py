"""Each measure of quality, once, for edge-bench, edge-eval and edge-quantize.

They take counts and powers, which add up over windows and people. What the data cannot give comes out as NaN.
Class 0 is clean.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def count_labels(truth: ArrayLike, said: ArrayLike, classes: int) -> np.ndarray:
    """The confusion matrix, with a row for each true class."""
    confusion = np.zeros((classes, classes))
    np.add.at(confusion, (np.asarray(truth, int), np.asarray(said, int)), 1)
    return confusion


def by_class(confusion: np.ndarray) -> dict[str, np.ndarray]:
    right, true, said = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    f1 = np.where(true > 0, _ratio(2 * right, true + said), np.nan)
    return {"precision": _ratio(right, said), "recall": _ratio(right, true), "f1": f1}


def label_figures(confusion: np.ndarray) -> dict[str, float]:
    """`macro_f1` is over the classes that occur. `detected` and `false_alarms` count a verdict of any kind."""
    f1 = by_class(confusion)["f1"]
    return {
        "accuracy": float(_ratio(confusion.trace(), confusion.sum())),
        "macro_f1": float(_ratio(np.nansum(f1), np.isfinite(f1).sum())),
        "detected": float(_ratio(confusion[1:, 1:].sum(), confusion[1:].sum())),
        "false_alarms": float(_ratio(confusion[0, 1:].sum(), confusion[0].sum())),
    }


def count_scores(truth: ArrayLike, scores: ArrayLike, edges: np.ndarray | None = None) -> np.ndarray:
    """The clean and the artifact windows in each bin that starts at an edge: by default, at each distinct score."""
    edges = np.unique(scores) if edges is None else edges
    counts = np.zeros((2, len(edges)))
    np.add.at(counts, (np.asarray(truth, int).clip(max=1), np.searchsorted(edges, np.asarray(scores), "right") - 1), 1)
    return counts


def roc(counts: np.ndarray) -> np.ndarray:
    """The shares of clean and of artifact windows that are flagged, as the threshold falls."""
    flagged = np.concatenate((np.zeros((2, 1)), counts[:, ::-1].cumsum(axis=1)), axis=1)
    return _ratio(flagged, flagged[:, -1:])


def auroc(counts: np.ndarray) -> float:
    """The chance that an artifact scores above a clean window, with ties counted half."""
    false_alarms, detected = roc(counts)
    return float(np.sum(np.diff(false_alarms) * (detected[1:] + detected[:-1]) / 2))


def ratio_db(power: ArrayLike, reference_power: ArrayLike) -> Any:
    """An SNR, or with the powers before and after cleaning, a gain."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(_ratio(power, reference_power))


def rrmse(error_power: ArrayLike, true_power: ArrayLike) -> Any:
    return np.sqrt(_ratio(error_power, true_power))


def _ratio(above: ArrayLike, below: ArrayLike) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.divide(above, below)
