"""A detector's verdicts against the labels."""

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from edge.bench import metrics
from edge.errors import EdgeError
from edge.models.spec import CLEAN
from training.datasets.labels import ARTIFACT, IGNORE, in_order, window_labels
from training.datasets.takes import Take, usable_spans, within
from training.evaluation.methods import Method
from training.evaluation.statistics import Tally, plain, summarise

SCORE_BINS = 4096  # the ROC curve is exact up to this many distinct scores
ROC_POINTS = 200
LINGER_S = 2  # how long a true alert may outlast its artifact
LONGEST_ALERT_S = 10  # a false alert that stays on counts again this often, so one that never ends is not free


class DetectionScore:
    headline = "auroc"

    def __init__(self, method: Method, hop_s: float) -> None:
        self._method, self._hop_s = method, hop_s
        self._windows: dict[str, list[tuple[str, str, float, bool]]] = defaultdict(list)

    def add(self, take: Take) -> None:
        if not (verdicts := self._method.run(take, self._hop_s)):
            return
        starts_s, window_s = np.array([verdict.start_s for verdict in verdicts]), verdicts[0].duration_s
        if not all(np.isfinite(verdict.score) for verdict in verdicts):
            raise EdgeError(f"{self._method.name} gives scores that are not numbers on {take.name}")
        truth = window_labels(take.events or (), take.unmarked_is_clean, starts_s, window_s)
        if tuple(self._method.labels) == (CLEAN, ARTIFACT):
            truth[(truth != CLEAN) & (truth != IGNORE)] = ARTIFACT
        flagged = np.array([verdict.label != CLEAN for verdict in verdicts])
        scored = (truth != IGNORE) & within(usable_spans(take), starts_s, window_s)
        alerts = _false_alerts(flagged, truth == CLEAN, scored, self._hop_s)
        for index in np.flatnonzero(scored):
            verdict = verdicts[index]
            self._windows[take.person].append((truth[index], verdict.label, verdict.score, alerts[index]))

    def result(self) -> dict[str, Any]:
        everyone = [window for windows in self._windows.values() for window in windows]
        if not everyone:
            raise EdgeError(f"the split is empty: it holds no labelled window for {self._method.name} to judge")
        labels = in_order(label for window in everyone for label in window[:2])
        edges = np.unique([window[2] for window in everyone])
        edges = edges[:: -(-len(edges) // SCORE_BINS)]
        tallies = {person: _tally(windows, labels, edges) for person, windows in self._windows.items()}
        confusion, scores = (sum(tally[name] for tally in tallies.values()) for name in ("confusion", "scores"))
        classes = {name: plain(values) for name, values in metrics.by_class(np.asarray(confusion)).items()}
        curve = metrics.roc(np.asarray(scores))
        shown = np.searchsorted(np.nan_to_num(curve).sum(axis=0), np.linspace(0, 2, ROC_POINTS))
        curve = curve[:, np.unique(shown.clip(max=curve.shape[1] - 1))]
        figures, clean = summarise(tallies, partial(_figures, self._hop_s)), int(np.asarray(confusion)[0].sum())
        for name, figure in figures.items():
            some = len(everyone) - clean if name == "detected" else len(everyone)
            figure["count"] = clean if name.startswith("false_") else some
        return {
            "figures": figures,
            "outputs": list(self._method.labels),
            "labels": list(labels),
            "confusion": np.asarray(confusion, int).tolist(),
            "classes": classes,
            "roc": {"false_alarms": plain(curve[0]), "detected": plain(curve[1])},
        }


def _false_alerts(flagged: np.ndarray, clean: np.ndarray, scored: np.ndarray, hop_s: float) -> np.ndarray:
    """The windows at which a false alert is counted: where a run of flags in clean time begins, or drags on."""
    counted, excused, run = np.zeros(len(flagged), bool), 0, 0
    for index in range(len(flagged)):
        if flagged[index] and not (index and flagged[index - 1]):
            excused = 0 if clean[index] else round(LINGER_S / hop_s)
        if not (flagged[index] and clean[index] and scored[index]):
            run = 0
        elif excused:
            excused -= 1
        else:
            counted[index], run = run % max(1, round(LONGEST_ALERT_S / hop_s)) == 0, run + 1
    return counted


def _tally(windows: list[tuple[str, str, float, bool]], labels: tuple[str, ...], edges: np.ndarray) -> Tally:
    truth, said = (np.array([labels.index(window[part]) for window in windows]) for part in (0, 1))
    confusion = metrics.count_labels(truth, said, len(labels))
    scores = metrics.count_scores(truth, [window[2] for window in windows], edges)
    alerts = sum(begins for *_, begins in windows)
    return {"confusion": confusion, "scores": scores, "false_alerts": np.array(alerts)}


def _figures(hop_s: float, tally: Tally) -> dict[str, Any]:
    false_alarms, detected = metrics.roc(tally["scores"])

    def false_alarms_at(share: float) -> float:
        return false_alarms[np.argmax(detected >= share - 1e-9)] if detected[-1] == 1 else np.nan

    return {
        "auroc": metrics.auroc(tally["scores"]),
        **metrics.label_figures(tally["confusion"]),
        "false_alarms_at_80": false_alarms_at(0.8),
        "false_alarms_at_95": false_alarms_at(0.95),
        "false_alerts_per_hour": tally["false_alerts"] / (tally["confusion"][0].sum() * hop_s / 3600),
    }
