"""Find this person's blinks and eye movements in the moments that the network pointed out."""

from typing import NamedTuple

import numpy as np

from edge.spatial.glances import glance_map, likeness
from edge.spatial.layout import Layout
from edge.spatial.sources import (
    BLINK,
    FEW_CHANNELS,
    GLANCE,
    TICK_HZ,
    VERTICAL,
    EyeFilter,
    calmness,
    contrast,
    quantile,
    ramp,
    ridged,
    unit_peak,
)
from edge.spatial.trails import learn_trails

TAUGHT_UV = (25.0, 50.0)  # the size of the network's estimate from which a moment counts as the eyes', and in full
RIDGE, RIDGE_TICKS = 0.07, 1.0  # the second grows the first while there are few ticks for each channel
REST_SHARE = 0.3  # the eyes of someone who blinks each second never rest, so this calmest share of the time stands in
LEAST_TICKS = 2 * TICK_HZ
# How much the filter guards against brain waves that it has not seen. The more channels, the less that costs.
CORTEX_PER_CHANNEL = 0.06
# The power of a source in the network's eye artifacts against that at rest, for a blink and for a second source.
LEAST_CONTRAST, VERTICAL_CONTRAST = 12.0, 6.0
BLINK_LIKENESS = (0.3, 0.7)  # to the expected pattern, from which a moment teaches the blink's map, and in full
LEAST_AGREED, LEAST_EXPLAINED, MOST_LEAK = 0.5, 0.4, 0.45  # see the functions of those names
LEAST_FRONTAL, LEAST_PAIRED, LEAST_SPREAD = 0.7, 0.45, 0.25
LEAST_BLINK = 0.25  # of the blink's peak, where a second source has its own
MOST_SPREAD = 0.55  # of a second source's peak, at the median channel: a broader one is the brain's
MOST_CORTEX = 0.5  # of a patch of brain, which may go with a second source
QUIET_SHARE, SPAN_TICKS = 0.3, 8  # a source's quiet power is this quantile of such spans
GLANCING = 6.0  # times the quiet power of the glances' source, above which a moment is not rest
# The eyes are seldom still, so only a share of that power is taken for the brain's. More channels let less brain in.
GLANCE_QUIET, GLANCE_CHANNELS = 0.6, 36


class Ticks(NamedTuple):
    """(channels, ticks) microvolts of slow signal, and at each tick the network's largest estimate of two sorts."""

    signal: np.ndarray
    eye_uv: np.ndarray
    other_uv: np.ndarray


def learn_eyes(recent: Ticks, taught: Ticks, layout: Layout, live: np.ndarray) -> EyeFilter | None:
    """`taught` holds the last moments with an eye artifact, however long ago they were."""
    signal = recent.signal * live[:, None]
    restless_uv = max(TAUGHT_UV[0], float(quantile(recent.eye_uv, REST_SHARE)))
    rest = calmness(signal) * (1 - ramp(recent.eye_uv, 0, restless_uv))
    if (ticks := rest.sum()) < LEAST_TICKS:
        return None
    covariance = ridged((signal * rest) @ signal.T / ticks, RIDGE + RIDGE_TICKS * 0.1 * live.sum() / ticks)
    maps = _vertical_maps(recent, taught, covariance, layout, live)
    cortex = CORTEX_PER_CHANNEL * live.sum() * quantile(covariance.diagonal(), 0.5) * layout.cortex
    if VERTICAL in maps and _cortex_taken(maps, covariance + cortex, layout, live) > MOST_CORTEX:
        del maps[VERTICAL]
    glance = glance_map(signal, recent.eye_uv, maps.get(BLINK), layout.glance, layout.placed & live)
    if glance is not None:
        maps[GLANCE] = glance
    if not maps:
        return None
    found = EyeFilter(list(maps), np.array(list(maps.values())).T, covariance + cortex, live)
    if GLANCE in maps:
        # With the glances in the covariance, the weights would use any error of their map to let them through.
        sideways = np.convolve((found.weights[-1] @ signal) ** 2, np.ones(3) / 3, "same")
        rest /= np.maximum(sideways / (GLANCING * quantile(sideways, QUIET_SHARE) + 1), 1) ** 2
        covariance = ridged((signal * rest) @ signal.T / rest.sum(), RIDGE + RIDGE_TICKS * 0.1 * live.sum() / ticks)
        found = EyeFilter(found.names, found.maps, covariance + cortex, live)
    spans = signal.shape[1] // SPAN_TICKS * SPAN_TICKS
    sources = found.weights @ signal
    bends = np.diff(sources, 2, prepend=0, append=0) ** 2 / 6  # what is too fast for the ticks to follow
    powers = np.vstack((sources * sources, bends, found.strays(signal)))[:, -spans:]
    powers = powers.reshape(len(powers), -1, SPAN_TICKS).mean(axis=2)
    quiet_uv2, found.quiet_fast_uv2 = quantile(powers[:-2], QUIET_SHARE).reshape(2, -1) + 1
    found.quiet_uv2 = np.minimum(quiet_uv2, found.quiet_uv2 + 1)
    if GLANCE in maps:
        found.quiet_uv2[-1] *= GLANCE_QUIET * np.clip(GLANCE_CHANNELS / live.sum(), 0.5, 1)
    found.usual = quantile(powers[-2:], 0.6) + 0.1
    if BLINK in maps and _explained(found, taught) < LEAST_EXPLAINED:
        return None
    learn_trails(found, signal, 1 / TICK_HZ)
    return found


def _vertical_maps(
    recent: Ticks, taught: Ticks, covariance: np.ndarray, layout: Layout, live: np.ndarray
) -> dict[str, np.ndarray]:
    if not len(taught.eye_uv):
        return {}
    signal, weights = taught.signal * live[:, None], _sureness(taught)
    weights /= np.maximum(np.abs(signal).max(axis=0) / (2 * quantile(taught.eye_uv, 0.8)), 1) ** 2
    if (known := layout.placed & live).sum() >= FEW_CHANNELS:
        # The network also calls glances and some pops the eyes', and those are not to tilt the blink's map.
        weights *= ramp(np.abs(likeness(signal[known], layout.blink[known])), *BLINK_LIKENESS) + 0.02
    ratios, filters = contrast((signal * weights) @ signal.T / (weights.sum() + 1), covariance)
    blink, second = (unit_peak(covariance @ each) for each in filters[:2])
    if (
        ratios[0] < LEAST_CONTRAST
        or not _frontal(blink, layout, live, LEAST_PAIRED)
        or _agreed(filters[0] @ recent.signal, recent, ratios[0]) < LEAST_AGREED
        or _leak(covariance, filters[0], live) > MOST_LEAK
    ):
        return {}
    if (
        live.sum() >= FEW_CHANNELS
        and ratios[1] > VERTICAL_CONTRAST
        and _frontal(second, layout, live, 0)
        and abs(blink[second.argmax()]) > LEAST_BLINK
        and quantile(np.abs(second[live]), 0.5) < max(MOST_SPREAD, quantile(np.abs(blink[live]), 0.5))
    ):
        return {BLINK: blink, VERTICAL: second}
    return {BLINK: blink}


def _cortex_taken(maps: dict[str, np.ndarray], covariance: np.ndarray, layout: Layout, live: np.ndarray) -> float:
    """The largest share of any patch of brain that these sources hold. The network can take a K-complex for eyes."""
    found = EyeFilter(list(maps), np.array(list(maps.values())).T, covariance, live)
    fields = layout.fields * live[:, None]
    taken = (fields * (found.maps @ (found.weights @ fields))).sum(axis=0)
    return float((taken / ((fields * fields).sum(axis=0) + 0.1)).max())


def _sureness(taught: Ticks) -> np.ndarray:
    return ramp(taught.eye_uv, *TAUGHT_UV) / (1 + (3 * taught.other_uv / taught.eye_uv) ** 2)


def _explained(found: EyeFilter, taught: Ticks) -> float:
    """The share of the network's eye artifacts that the filter finds too. It will leave the others in the signal."""
    sureness = _sureness(taught) * np.minimum(taught.eye_uv, quantile(taught.eye_uv, 0.8))
    sources = (found.weights @ taught.signal).T
    sources *= found.shares(sources * sources / 2, found.strays(taught.signal), "normal")
    sizes = np.abs(sources @ found.maps.T).max(axis=1)
    return float(sureness @ (sizes > 0.6 * taught.eye_uv) / (sureness.sum() + 1e-9))


def _agreed(source: np.ndarray, recent: Ticks, usual_power: float) -> float:
    """The share of a source's large moments that the network called the eyes'. Sleep's slow waves have a small one."""
    large = np.minimum(source * source / usual_power, 1)
    large *= large > 0.5
    return float((large @ (recent.eye_uv > TAUGHT_UV[0]) + 1) / (large.sum() + 1))


def _leak(covariance: np.ndarray, weights: np.ndarray, live: np.ndarray) -> float:
    """The mean share of a channel's quiet power that would go with the source."""
    return float(((covariance @ weights) ** 2 / covariance.diagonal())[live].mean())


def _frontal(pattern: np.ndarray, layout: Layout, live: np.ndarray, least_paired: float) -> bool:
    """Whether it is largest beside the eyes, as far as the places are known. A K-complex is largest further back.

    A blink reaches the second of the channels there with `least_paired` of its size, and a loose electrode does not.
    On a cap that second one may be the bad one, so there it is enough to spread to any other.
    """
    known = layout.placed & live
    if known.sum() < live.sum() / 2:
        return True
    expected, sizes = layout.blink[known], np.abs(pattern[known])
    # Where the reference is beside the eyes, as on a Muse, no channel is free of a blink, and a few will not do.
    if live.sum() >= FEW_CHANNELS:
        expected, sizes = np.abs(expected), np.abs(pattern - quantile(pattern[live], 0.5))[known]
    if expected.max() < 0.15:
        return False
    near = np.sort(sizes[expected >= 0.65 * expected.max()])[-2:]
    spreads = live.sum() >= FEW_CHANNELS and np.sort(sizes)[-2] >= LEAST_SPREAD * sizes.max()
    return bool(near[-1] > LEAST_FRONTAL * sizes.max() and (spreads or near[0] >= least_paired * near[-1]))
