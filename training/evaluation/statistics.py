"""Intervals over people, deciles and rank tests."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

RESAMPLES = 1000
Tally = dict[str, np.ndarray]  # sums, so that the tallies of people add up
Figures = Callable[[Tally], Mapping[str, Any]]


def plain(value: Any) -> Any:
    """Numbers as JSON holds them: five digits, and None for what is undefined."""
    if np.ndim(value):
        return [plain(item) for item in value]
    return float(f"{value:.5g}") if math.isfinite(value) else None


def summarise(tallies: Mapping[str, Tally], figures: Figures) -> dict[str, dict[str, Any]]:
    """Each figure over everyone's data, for each person, and its 95 % interval when people are drawn again."""
    people = list(tallies)
    stacked = {name: np.array([tallies[person][name] for person in people], float) for name in tallies[people[0]]}

    def weighed(weights: np.ndarray) -> Mapping[str, Any]:
        with np.errstate(divide="ignore", invalid="ignore"):
            return figures({name: np.tensordot(weights, values, 1) for name, values in stacked.items()})

    count = len(people)
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES if count > 1 else 0)
    drawn, alone = [weighed(weights) for weights in draws], [weighed(weights) for weights in np.eye(count)]
    summary = {}
    for name, value in weighed(np.ones(count)).items():
        finite = [one[name] for one in drawn if math.isfinite(one[name])]
        defined = sum(math.isfinite(one[name]) for one in alone)
        summary[name] = {
            "value": plain(value),
            "interval": plain(np.percentile(finite, (2.5, 97.5))) if finite and defined > 1 else None,
            "people": {person: plain(one[name]) for person, one in zip(people, alone, strict=True)},
        }
    return summary


def deciles(values: np.ndarray) -> list[float]:
    """By the estimator of Harrell and Davis."""
    if len(values) < 2:
        return [math.nan] * 9
    return np.asarray(stats.mstats.hdquantiles(values, np.arange(1, 10) / 10)).tolist()


def rank_tests(samples: Mapping[str, Sequence[float]]) -> dict[str, Any] | None:
    """Kruskal-Wallis over all methods, and Mann-Whitney of the first against each other, with Holm's correction."""
    samples = {name: values for name, values in samples.items() if len(values) > 1}
    if len(samples) < 2:
        return None
    first, *others = samples
    alike = np.ptp(np.concatenate(list(samples.values()))) == 0
    statistic, p = (0.0, 1.0) if alike else stats.kruskal(*samples.values())
    pairs: list[dict[str, Any]] = []
    for other in others:
        test = stats.mannwhitneyu(samples[first], samples[other])
        pairs.append({"first": first, "second": other, "u": plain(test.statistic), "p": plain(np.fmin(test.pvalue, 1))})
    highest, people = 0.0, {name: len(values) for name, values in samples.items()}
    for rank, pair in enumerate(sorted(pairs, key=lambda pair: pair["p"])):
        highest = max(highest, min(1.0, pair["p"] * (len(pairs) - rank)))
        pair["p_holm"] = plain(highest)
    return {"kruskal_wallis": {"h": plain(statistic), "p": plain(p)}, "mann_whitney": pairs, "people": people}
