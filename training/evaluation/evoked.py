"""Evoked responses against the time before the stimulus, as Keegan (2020) measures them."""

from collections import defaultdict
from typing import Any

import numpy as np

from edge.bench.metrics import ratio_db
from edge.errors import EdgeError
from training.datasets.splits import listed
from training.datasets.takes import Take, usable_spans, within
from training.evaluation.statistics import Tally, deciles, plain, summarise

BEFORE_S, AFTER_S = 0.1, 0.5
MEASURES = ("snr_db", "peak_snr_db")


class Evoked:
    def __init__(self, stimulus: str) -> None:
        self._stimulus = stimulus
        self._stimuli = 0
        self._texts: set[str] = set()
        self._trials: dict[str, list[np.ndarray]] = defaultdict(list)
        self._sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))

    def add(self, take: Take, before: np.ndarray, after: np.ndarray) -> None:
        self._texts |= {text for _, text in take.markers}
        rate, lead = take.sampling_rate, round(BEFORE_S * take.sampling_rate)
        starts_s = np.sort([onset_s - BEFORE_S for onset_s, text in take.markers if text == self._stimulus])
        starts_s = starts_s[within(usable_spans(take), starts_s, BEFORE_S + AFTER_S + 2 / rate)]
        if not len(starts_s):
            return
        self._stimuli += len(starts_s)
        samples = np.rint(starts_s * rate).astype(int).clip(0)[:, None] + np.arange(lead + round(AFTER_S * rate))
        for name, signal in (("before", before), ("after", after)):
            self._trials[name].append(_ratios(signal[:, samples], lead).reshape(2, -1))
        averaged = _ratios(after[:, samples].mean(axis=1), lead)
        averaged = averaged[:, np.isfinite(averaged).all(axis=0)]
        self._sums[take.person] += [averaged.shape[1], *averaged.sum(axis=1)]

    def result(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The figures of the averaged response, and the deciles over single trials."""
        if not self._sums:
            found = listed(sorted(self._texts)) or "none"
            raise EdgeError(f"no recording has a usable stimulus {self._stimulus!r}; their annotations are: {found}")
        detail: dict[str, Any] = {}
        for row, measure in enumerate(MEASURES):
            trials = {name: np.concatenate(parts, axis=1)[row] for name, parts in self._trials.items()}
            found_deciles = {name: np.array(deciles(values[np.isfinite(values)])) for name, values in trials.items()}
            change = found_deciles["after"] - found_deciles["before"]
            count = int(np.isfinite(trials["after"]).sum())
            detail[measure] = {"deciles": plain(found_deciles["after"]), "change": plain(change), "count": count}
        figures = summarise({person: {"sums": sums} for person, sums in self._sums.items()}, _figures)
        return {name: figure | {"count": self._stimuli} for name, figure in figures.items()}, detail


def _ratios(epochs: np.ndarray, lead: int) -> np.ndarray:
    epochs = epochs - epochs[..., :lead].mean(axis=-1, keepdims=True)
    noise, response = np.mean(epochs[..., :lead] ** 2, axis=-1), epochs[..., lead:] ** 2
    return ratio_db([response.mean(axis=-1), response.max(axis=-1)], noise)


def _figures(tally: Tally) -> dict[str, Any]:
    count, *sums = tally["sums"]
    return {f"evoked_{measure}": total / count for measure, total in zip(MEASURES, sums, strict=True)}
