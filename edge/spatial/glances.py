"""Find this person's sideways glances, too small for the network to be sure of, from the electrodes' places."""

import numpy as np

from edge.spatial.sources import quantile, ridged, unit_peak

LEAST_PLACED = 6
LEAST_REACH = 0.45  # of a glance, on each side of the head: F7 and AF7 have more, and Fp1 and C3 less
STEP_TICKS = 2
LARGE = 3.5  # standard deviations of a step
LEAST_STEP_UV = 12.0
LEAST_GLANCES = 1
MOST_REBOUND = 0.75
LEAST_LIKENESS, LEAST_BALANCE = 0.7, 0.25
RIDGE = 0.05
ROUNDS = 2


def glance_map(
    signal: np.ndarray, eye_uv: np.ndarray, blink: np.ndarray | None, expected: np.ndarray, placed: np.ndarray
) -> np.ndarray | None:
    """From (channels, ticks) of slow signal. A glance is a step that is opposite on the two sides of the head."""
    expected = expected * placed
    if placed.sum() < LEAST_PLACED or min(expected.max(), -expected.min()) < LEAST_REACH:
        return None
    steps = signal[:, STEP_TICKS:] - signal[:, :-STEP_TICKS]
    power = np.einsum("ct,ct->t", steps, steps)
    calm = 1 / np.maximum(power / (4 * quantile(power, 0.5) + 1), 1)
    covariance = ridged((steps * calm) @ steps.T / calm.sum(), RIDGE)
    # Neither the reference nor a blink is to count as a glance.
    for nuisance in (placed * 1.0, *([] if blink is None else [blink])):
        covariance += 100 * covariance.trace() / len(signal) * np.outer(nuisance, nuisance)
    inverse = np.linalg.inv(covariance + np.diag(1e9 * ~placed))
    pattern, weights = expected, inverse @ expected
    if blink is not None:
        steered = np.linalg.solve(ridged((steps * calm) @ steps.T / calm.sum(), RIDGE), blink)
        lifts = np.abs(steered @ steps) / (steered @ blink)
    for _ in range(ROUNDS):
        sizes = weights @ steps / (weights @ pattern)
        chosen = _lone_steps(sizes)
        if blink is not None:
            chosen = chosen[_nearby(lifts, chosen).max(axis=1) < 2 * np.abs(sizes[chosen])]
        chosen = chosen[_likeness(steps[placed][:, chosen] * np.sign(sizes[chosen]), expected[placed]) > 0.45]
        if len(chosen) < LEAST_GLANCES:
            return None
        votes = sizes[chosen] / np.maximum(np.abs(sizes[chosen]) / quantile(np.abs(sizes[chosen]), 0.7), 1) ** 2
        pattern = steps[:, chosen] @ votes / (sizes[chosen] @ votes)
        weights = inverse @ pattern
    # Looking sideways moves the lids too. That part is the blink's source, and is judged as such.
    others = np.array([placed * 1.0, *([] if blink is None else [blink])]).T[placed]
    own = pattern[placed] - others @ np.linalg.lstsq(others, pattern[placed])[0]
    right, left = (
        (own * expected[placed])[expected[placed] > 0].sum(),
        (own * expected[placed])[expected[placed] < 0].sum(),
    )
    if _likeness(own[:, None], expected[placed])[0] < LEAST_LIKENESS or min(left, right) < LEAST_BALANCE * max(
        left, right
    ):
        return None
    return unit_peak(pattern)


def _lone_steps(sizes: np.ndarray) -> np.ndarray:
    """The places of large steps that are not undone at once, as those of a spike or a rhythm are."""
    bar = max(LARGE * 1.48 * float(quantile(np.abs(sizes), 0.5)), LEAST_STEP_UV)
    places = np.flatnonzero(np.abs(sizes) > bar)
    around = _nearby(sizes, places) / sizes[places, None]
    return places[(around.max(axis=1) <= 1) & (around.min(axis=1) > -MOST_REBOUND)]


def _nearby(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    return values.take(places[:, None] + np.arange(-3, 4), mode="clip")


def _likeness(patterns: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The correlation of each column with what is expected."""
    patterns, expected = patterns - patterns.mean(axis=0), expected - expected.mean()
    return expected @ patterns / np.sqrt((expected @ expected) * (patterns * patterns).sum(axis=0) + 1e-12)
