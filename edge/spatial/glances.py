"""Find this person's sideways glances, too small for the network to be sure of, from the electrodes' places."""

import numpy as np

from edge.spatial.sources import quantile, ridged, unit_peak

LEAST_PLACED = 6
LEAST_REACH = 0.45  # of a glance, on each side of the head: F7 and AF7 have more, and Fp1 and C3 less
STEP_TICKS = 2
LARGE = 3.0  # standard deviations of a step
LEAST_STEP_UV = 12.0
MOST_LIFT = 2.0  # of the lids, against the step: more makes it a part of a blink
LEAST_STEP_LIKENESS = 0.3
PRIOR_STEPS = 2.0  # the expected pattern counts as so many steps
MOST_REBOUND, LEAST_LONE = 0.75, 0.04  # how far a lone step may be undone, and the share of steps that must be lone
LEAST_LIKENESS, LEAST_BALANCE = 0.7, 0.25
# What all channels share, against a step's size and a map's. A glance reaches an ear's reference only so far.
MOST_STEP_SHARED, MOST_SHARED = 1.0, 0.6
LEAST_AGREED = 0.25
RIDGE = 0.2
ROUNDS = 2


def glance_map(
    signal: np.ndarray, eye_uv: np.ndarray, blink: np.ndarray | None, expected: np.ndarray, placed: np.ndarray
) -> np.ndarray | None:
    """From (channels, ticks) of slow signal. A glance is a step that is opposite on the two sides of the head.

    `eye_uv` is the size of the network's eye artifact at each tick.
    """
    expected = expected * placed
    if placed.sum() < LEAST_PLACED or min(expected.max(), -expected.min()) < LEAST_REACH:
        return None
    steps = signal[:, STEP_TICKS:] - signal[:, :-STEP_TICKS]
    power = np.einsum("ct,ct->t", steps, steps)
    calm = 1 / np.maximum(power / (4 * quantile(power, 0.5) + 1), 1)
    covariance = ridged((steps * calm) @ steps.T / calm.sum(), RIDGE)
    # Neither the reference nor a blink is to count as a glance.
    others = np.array([placed * 1.0, *([] if blink is None else [blink])]).T
    unwanted = covariance + 100 * covariance.trace() / len(signal) * others @ others.T + np.diag(1e9 * ~placed)
    inverse, lifts = np.linalg.inv(unwanted), np.zeros(len(power))
    if blink is not None:
        steered = np.linalg.solve(covariance, blink)
        lifts = np.abs(steered @ steps) / (steered @ blink)
    # Someone who blinks is awake, and will glance sooner or later.
    pattern, fallback = expected, None if blink is None else expected
    for _ in range(ROUNDS):
        weights = inverse @ pattern
        sizes = weights @ steps / (weights @ pattern)
        bar = max(LARGE * 1.48 * float(quantile(np.abs(sizes), 0.5)), LEAST_STEP_UV)
        large = np.flatnonzero(np.abs(sizes) > bar)
        large = large[_nearby(lifts, large).max(axis=1) < MOST_LIFT * np.abs(sizes[large])]
        large = large[likeness(steps[placed][:, large] * np.sign(sizes[large]), expected[placed]) > LEAST_STEP_LIKENESS]
        large = large[np.abs(placed @ steps[:, large]) < MOST_STEP_SHARED * placed.sum() * np.abs(sizes[large])]
        if not len(large):
            return fallback
        votes = np.sign(sizes[large]) * np.minimum(np.abs(sizes[large]), 2 * bar)
        prior = PRIOR_STEPS * bar**2
        pattern = (steps[:, large] @ votes + prior * expected) / (sizes[large] @ votes + prior)
    # A spike or a rhythm undoes each step at once.
    around = _nearby(sizes, large) / sizes[large, None]
    lone = np.count_nonzero((around.max(axis=1) <= 1) & (around.min(axis=1) > -MOST_REBOUND))
    # Looking sideways moves the lids too. That part is the blink's source, and is judged as such.
    mixed = np.linalg.lstsq(others[placed], pattern[placed], rcond=None)[0]
    own = pattern[placed] - others[placed] @ mixed
    left, right = (own @ side[placed] for side in (np.minimum(expected, 0), np.maximum(expected, 0)))
    alike = likeness(own[:, None], expected[placed])[0] > LEAST_LIKENESS
    alike &= abs(mixed[0]) < MOST_SHARED * np.abs(own).max()
    # With no blinks to show that the person is awake, steps may be sleep's or a seizure's, unless the network agrees.
    awake = blink is not None or np.mean(_nearby(eye_uv, large + 1).max(axis=1) > LEAST_STEP_UV) > LEAST_AGREED
    if awake and lone > LEAST_LONE * len(large) and alike and min(left, right) > LEAST_BALANCE * max(left, right):
        return unit_peak(pattern)
    return fallback


def _nearby(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    return values.take(places[:, None] + np.arange(-3, 4), mode="clip")


def likeness(patterns: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The correlation of each column with what is expected."""
    patterns, expected = patterns - patterns.mean(axis=0), expected - expected.mean()
    return expected @ patterns / np.sqrt((expected @ expected) * (patterns * patterns).sum(axis=0) + 1e-12)
