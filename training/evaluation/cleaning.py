"""A cleaner's output against the clean recording, second by second and channel by channel."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import signal as dsp
from scipy.stats import rankdata

from edge import preprocess
from edge.bench.metrics import ratio_db, rrmse
from edge.errors import EdgeError
from training.datasets.labels import IGNORE, window_labels
from training.datasets.takes import Take, usable_spans, within
from training.evaluation.evoked import Evoked
from training.evaluation.methods import Method
from training.evaluation.statistics import Tally, plain, summarise

LEVELS_DB = (-10, -5, 0, 5, 20)
LEVEL_NAMES = (
    f"under {LEVELS_DB[0]} dB",
    *(f"{low} to {high} dB" for low, high in pairwise(LEVELS_DB)),
    f"over {LEVELS_DB[-1]} dB",
)
SUMS = ("seconds", "brain", "noise", "error", "spectrum", "spectral_error", "pearson", "spearman", "change")
TOP_HZ = 47  # where the filters end
EXAMPLE_S = 6
BLOCK_SECONDS = 256


class CleaningScore:
    def __init__(self, method: Method, stimulus: str | None) -> None:
        self._method = method
        self._evoked = Evoked(stimulus) if stimulus else None
        self._sums: dict[str, dict[str, np.ndarray]] = defaultdict(lambda: defaultdict(lambda: np.zeros(len(SUMS))))
        self._spectra: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(TOP_HZ + 1))
        self._spectra_count = 0
        self._example: dict[str, Any] | None = None

    @property
    def headline(self) -> str:
        return "snr_gain_db" if self._sums else "evoked_snr_db"

    def add(self, take: Take) -> None:
        rate = take.sampling_rate
        signals = {"before": preprocess(take.signal, rate), "after": self._method.run(take)}
        if self._evoked:
            self._evoked.add(take, signals["before"], signals["after"])
        if take.clean is not None:
            signals["clean"] = preprocess(take.clean, rate)
            signals["clean_after"] = self._method.run(replace(take, signal=take.clean))
        starts = np.arange(0, take.signal.shape[1] - int(rate) + 1, int(rate))
        starts = starts[within(usable_spans(take), starts / rate, int(rate) / rate)]
        for first in range(0, len(starts), BLOCK_SECONDS):
            block = starts[first : first + BLOCK_SECONDS]
            self._add_seconds(
                take, block, {name: x[:, block[:, None] + np.arange(int(rate))] for name, x in signals.items()}
            )
        if self._example is None and len(starts):
            self._example = _example(take, starts, signals)

    def _add_seconds(self, take: Take, starts: np.ndarray, seconds: dict[str, np.ndarray]) -> None:
        """Each of `seconds` is (channels, seconds, samples)."""
        if not np.isfinite(seconds["after"]).all():
            raise EdgeError(f"{self._method.name} gives samples that are not numbers on {take.name}")
        spectra: dict[str, np.ndarray] = {
            name: dsp.periodogram(seconds[name], take.sampling_rate, "hann", detrend=False)[1][..., : TOP_HZ + 1]
            for name in ("before", "after", "clean")
            if name in seconds
        }
        for name, spectrum in spectra.items():
            self._spectra[name] += spectrum.sum(axis=(0, 1))
        self._spectra_count += len(take.signal) * len(starts)
        if take.clean is None:
            return
        clean, after = seconds["clean"], seconds["after"]
        brain, noise = _power(clean), _power(seconds["before"] - clean)
        columns = (
            np.ones_like(brain),
            brain,
            noise,
            _power(after - clean),
            _power(spectra["clean"]),
            _power(spectra["after"] - spectra["clean"]),
            _correlation(after, clean),
            _correlation(rankdata(after, axis=-1), rankdata(clean, axis=-1)),
            _power(seconds["clean_after"] - clean),
        )
        sums = np.stack(columns, axis=-1) * (brain > 1e-6)[..., None]  # a dead channel has nothing to compare with
        levels = np.digitize(ratio_db(brain + 1e-12, noise + 1e-12), LEVELS_DB)
        self._sums["person"][take.person] += sums.sum(axis=(0, 1))
        for name, row in zip(take.channel_names, sums.sum(axis=1), strict=True):
            self._sums["channel"][name] += row
        for level, name in enumerate(LEVEL_NAMES):
            self._sums["input_snr"][name] += sums[levels == level].sum(axis=0)
        if take.events:
            labels = window_labels(take.events, take.unmarked_is_clean, starts / take.sampling_rate, 1)
            for label in sorted(set(labels) - {IGNORE}):
                self._sums["kind"][label] += sums[:, labels == label].sum(axis=(0, 1))

    def result(self) -> dict[str, Any]:
        if self._example is None:
            raise EdgeError("the split is empty: it holds no whole second to score")
        result: dict[str, Any] = {"figures": {}, "counts": {}, "example": self._example}
        result["spectra"] = {name: plain(total / self._spectra_count) for name, total in self._spectra.items()}
        for group, sums in self._sums.items():
            if group == "person":
                result["figures"] = summarise({person: {"sums": row} for person, row in sums.items()}, _figures)
                for figure in result["figures"].values():
                    figure["count"] = round(sum(row[0] for row in sums.values()))
                continue
            result["counts"][f"by_{group}"] = {name: round(row[0]) for name, row in sums.items() if row[0]}
            with np.errstate(divide="ignore", invalid="ignore"):
                result[f"by_{group}"] = {
                    name: {figure: plain(value) for figure, value in _figures({"sums": row}).items()}
                    for name, row in sums.items()
                    if row[0]
                }
        if self._evoked:
            figures, result["evoked"] = self._evoked.result()
            result["figures"] |= figures
        return result


def _power(values: np.ndarray) -> np.ndarray:
    return np.mean(values**2, axis=-1)


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    first, second = (values - values.mean(axis=-1, keepdims=True) for values in (first, second))
    return np.mean(first * second, axis=-1) / np.sqrt(_power(first) * _power(second) + 1e-24)


def _figures(tally: Tally) -> dict[str, Any]:
    total = dict(zip(SUMS, tally["sums"], strict=True))
    has_noise = total["noise"] > 1e-2 * total["brain"]  # a gain over next to nothing says nothing
    return {
        "snr_gain_db": ratio_db(total["noise"], total["error"]) if has_noise else np.nan,
        "rmse_uv": np.sqrt(total["error"] / total["seconds"]),
        "rrmse": rrmse(total["error"], total["brain"]),
        "spectral_rrmse": rrmse(total["spectral_error"], total["spectrum"]),
        "pearson": total["pearson"] / total["seconds"],
        "spearman": total["spearman"] / total["seconds"],
        "clean_change": rrmse(total["change"], total["brain"]),
    }


def _example(take: Take, starts: np.ndarray, signals: dict[str, np.ndarray]) -> dict[str, Any]:
    """Some seconds around the largest artifact. The input alone picks them, so every method shows the same ones."""
    rate = take.sampling_rate
    size = np.abs(signals["before"] - signals.get("clean", 0))[:, starts[:, None] + np.arange(int(rate))].mean(axis=2)
    row, second = np.unravel_index(size.argmax(), size.shape)
    start, step = max(0, int(starts[second]) - round((EXAMPLE_S - 1) / 2 * rate)), max(1, int(rate // 125))
    span = slice(start, start + round(EXAMPLE_S * rate), step)
    traces = {name: plain(signal[row, span].round(1)) for name, signal in signals.items() if name != "clean_after"}
    where = {"recording": take.name, "channel": take.channel_names[row]}
    return where | {"start_s": plain(start / rate), "step_s": step / rate, "traces_uv": traces}
