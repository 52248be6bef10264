"""Find this person's blinks and eye movements in the moments that the network pointed out."""

from typing import NamedTuple

import numpy as np

from edge.spatial.glances import glance_map
from edge.spatial.sources import BLINK, GLANCE, VERTICAL, EyeFilter, contrast, quantile, ramp, ridged, unit_peak

TICK_HZ = 16
TAUGHT_UV = (25.0, 50.0)  # the size of the network's estimate from which a moment counts as the eyes', and in full
RIDGE, RIDGE_TICKS = 0.025, 1.0  # the second grows the first while there are few ticks for each channel
LEAST_TICKS = 2 * TICK_HZ
WILD = 16.0  # times a channel's usual power, above which a moment counts for less
LEAST_CONTRAST = 12.0
LEAST_AGREED = 0.5
VERTICAL_CONTRAST = 8.0
MOST_LEAK = 0.45
QUIET_SHARE = 0.3
SPAN_TICKS = 8
FRONT, AGAIN, GQ = 0.7, 6.0, 0.6


class Ticks(NamedTuple):
    """(channels, ticks) microvolts of slow signal, and at each tick the network's largest estimate of two sorts."""

    signal: np.ndarray
    eye_uv: np.ndarray
    other_uv: np.ndarray


class Layout(NamedTuple):
    """For each channel, whether it has a place, and roughly how much of a blink and of a glance should reach it."""

    placed: np.ndarray
    blink: np.ndarray
    glance: np.ndarray


def learn_eyes(recent: Ticks, taught: Ticks, layout: Layout, live: np.ndarray) -> EyeFilter | None:
    """`taught` holds the last moments with an eye artifact, however long ago they were."""
    signal = recent.signal * live[:, None]
    power = signal * signal
    calm = 1 / np.maximum((power / (WILD * 2.2 * quantile(power, 0.5) + 1)[:, None]).max(axis=0), 1)
    rest = calm * (1 - ramp(recent.eye_uv, 0, TAUGHT_UV[0]))
    if (ticks := rest.sum()) < LEAST_TICKS:
        return None
    covariance = ridged((signal * rest) @ signal.T / ticks, RIDGE + RIDGE_TICKS * 0.1 * live.sum() / ticks)
    maps = _vertical_maps(recent, taught, covariance, layout, live)
    glance = glance_map(signal, maps.get(BLINK), layout.glance, layout.placed & live)
    if glance is not None:
        maps[GLANCE] = glance
    if not maps:
        return None
    found = EyeFilter(list(maps), np.array(list(maps.values())).T, covariance, live)
    if GLANCE in maps and AGAIN:
        # With the glances in the covariance, the weights would use any error of their map to let them through.
        sideways = np.convolve((found.weights[-1] @ signal) ** 2, np.ones(3) / 3, "same")
        rest /= np.maximum(sideways / (AGAIN * quantile(sideways, QUIET_SHARE) + 1), 1) ** 2
        covariance = ridged((signal * rest) @ signal.T / rest.sum(), RIDGE + RIDGE_TICKS * 0.1 * live.sum() / ticks)
        found = EyeFilter(found.names, found.maps, covariance, live)
    spans = signal.shape[1] // SPAN_TICKS * SPAN_TICKS
    powers = np.vstack(((found.weights @ signal) ** 2, found.misfit(signal)))[:, -spans:]
    powers = powers.reshape(len(powers), -1, SPAN_TICKS).mean(axis=2)
    found.quiet_uv2 = np.minimum(quantile(powers[:-1], QUIET_SHARE), found.quiet_uv2) + 1
    if GLANCE in maps:
        found.quiet_uv2[-1] *= GQ
    found.usual_misfit = float(quantile(powers[-1], 0.6)) + 0.1
    return found


def _vertical_maps(
    recent: Ticks, taught: Ticks, covariance: np.ndarray, layout: Layout, live: np.ndarray
) -> dict[str, np.ndarray]:
    if not len(taught.eye_uv):
        return {}
    signal = taught.signal * live[:, None]
    weights = ramp(taught.eye_uv, *TAUGHT_UV) / (1 + (3 * taught.other_uv / taught.eye_uv) ** 2)
    weights /= np.maximum(np.abs(signal).max(axis=0) / (2 * quantile(taught.eye_uv, 0.8)), 1) ** 2
    eyes = (signal * weights) @ signal.T / (weights.sum() + 1)
    ratios, filters = contrast(eyes, covariance)
    blink = unit_peak(covariance @ filters[0])
    source = filters[0] @ recent.signal
    if (
        ratios[0] < LEAST_CONTRAST
        or not _frontal(blink, layout, live)
        or _agreed(source, recent, ratios[0]) < LEAST_AGREED
    ):
        return {}
    if _leak(covariance, filters[0], live) > MOST_LEAK:
        return {}
    maps = {BLINK: blink}
    second = unit_peak(covariance @ filters[1])
    if ratios[1] > VERTICAL_CONTRAST and _frontal(second, layout, live):
        maps[VERTICAL] = second
    return maps


def _agreed(source: np.ndarray, recent: Ticks, usual_power: float) -> float:
    """The share of a source's large moments that the network called the eyes'. Sleep's slow waves have a small one."""
    large = np.minimum(source * source / usual_power, 1)
    large *= large > 0.5
    return float((large @ (recent.eye_uv > TAUGHT_UV[0]) + 1) / (large.sum() + 1))


def _leak(covariance: np.ndarray, weights: np.ndarray, live: np.ndarray) -> float:
    """The mean share of a channel's quiet power that would go with the source."""
    return float(((covariance @ weights) ** 2 / covariance.diagonal())[live].mean())


def _frontal(pattern: np.ndarray, layout: Layout, live: np.ndarray) -> bool:
    """Whether it is largest beside the eyes, as far as the places are known. A K-complex is largest further back."""
    known = layout.placed & live
    if known.sum() < live.sum() / 2:
        return True
    expected, sizes = np.abs(layout.blink[known]), np.abs(pattern - quantile(pattern[live], 0.5))[known]
    return bool(expected.max() > 0.15 and sizes[expected > 0.65 * expected.max()].max() > FRONT * sizes.max())
