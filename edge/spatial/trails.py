"""The eyes reach each channel with a slightly different shape in time, which one map cannot say.

Every electrode and its input make a high-pass filter of their own, so a blink undershoots more on one channel than on
the next. The difference is a *trail*: the source's fading mean, with a map of its own. It is worked out from the source
alone, and so takes less brain signal than a second source would.
"""

import numpy as np

from edge.spatial.sources import GLANCE, EyeFilter, calmness, quantile, ramp
from edge.spatial.swings import Swings

TRAIL_S = 2.0
LEAD_S = 0.6  # the same backwards in time: on real caps, the channels differ before a blink too
MOST_FADES = 200  # time constants at once, well short of an overflow
FAINT_UV = (0.25, 0.5)  # a trail ends here, so that quiet signal comes back unchanged
SURE = (1.5, 4.0)  # times what chance gives, from which a correction counts at all, and in full
SURE_UNFILTERED = (0.3, 1.0)  # lower, as the expected sizes have shrunk those already
PURE = (3.5, 5.5)  # the same for a source's power while it is taken, against its quiet power
ECHO = 0.7  # the share of each tick that is taken from the next, before they are fitted
LIKE_TICKS = 2  # so many ticks in a row tell no more than one
GATE_TICKS = 7
RIDGE_UV2 = 1e2
# What a channel's gain may be off by, and how large its trails may be, against its map plus LEAST_MAP.
GAIN_ERROR, TRAIL_SIZE, LEAST_MAP = 0.3, 1.0, 0.05
KEPT = 0.3  # of each unfiltered tick's change, in the next; with more, waves that follow blinks become trails


def fading_mean(
    values: np.ndarray, step_s: float, before: np.ndarray | float = 0.0, fade_s: float = TRAIL_S
) -> np.ndarray:
    """Of (rows, steps), going on from the (rows, 1) means `before`."""
    means, most = np.empty(values.shape), int(MOST_FADES * fade_s / step_s)
    for start in range(0, values.shape[1], most):
        part = values[:, start : start + most]
        fades = np.exp(np.arange(1, part.shape[1] + 1) * (-step_s / fade_s))
        part = means[:, start : start + most] = fades * (before + (1 - fades[0]) * np.cumsum(part / fades, axis=1))
        before = part[:, -1:]
    return means


def means_both_ways(values: np.ndarray, step_s: float) -> np.ndarray:
    """The rows' fading means of the past, and below them those of the future. Both reach to the middle of a step."""
    past = fading_mean(values, step_s) - values * (step_s / TRAIL_S / 2)
    future = fading_mean(values[:, ::-1], step_s, fade_s=LEAD_S)[:, ::-1] - values * (step_s / LEAD_S / 2)
    return np.vstack((past, future))


def trail_of(trails: np.ndarray, means_uv: np.ndarray) -> np.ndarray:
    """(..., channels, samples), from the (channels, sources) maps and the (..., sources, samples) fading means."""
    return trails @ (means_uv * ramp(np.abs(means_uv) * np.abs(trails).max(axis=0)[:, None], *FAINT_UV))


class Memory:
    """A stream's (sources, 1) fading means, and its gates' hold. They last while its filters have the same sources."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self.means_uv, self.held = np.zeros((0, 1)), np.zeros(0)

    def follow(self, eyes: EyeFilter | None) -> None:
        names = eyes.names if eyes else []
        if names != self._names:
            self._names, self.means_uv, self.held = names, np.zeros((len(names), 1)), np.zeros(len(names))
        elif eyes and eyes.trails is None:
            self.means_uv.fill(0)


def learn_trails(eyes: EyeFilter, signal: np.ndarray, tick_s: float) -> None:
    """Set the filter's `gains` and `trails` to what best explains these (channels, ticks), which follow each other."""
    sources, kernel = eyes.weights @ signal, np.ones(GATE_TICKS) / GATE_TICKS
    powers = np.array([np.convolve(row, kernel, "same") for row in (*sources * sources, *eyes.strays(signal))])
    shares = eyes.shares(powers[:-2].T, powers[-2:], "normal").T
    taken = sources * shares
    causes = np.vstack((taken, fading_mean(taken, tick_s) - taken * (tick_s / TRAIL_S / 2)))  # to the tick's middle
    # A glance seldom opens its gate in full, and its gain makes up for that. A blink's would then take too much.
    rest = signal - eyes.maps @ np.where(np.array(eyes.names)[:, None] == GLANCE, taken, sources)
    calm = calmness(rest)
    # Judged by their changes, trails are told by the blink itself, and not by the brain's waves that follow it.
    causes, rest = (each[:, 1:] - ECHO * each[:, :-1] for each in (causes, rest))
    calm, taken, shares = np.minimum(calm[1:], calm[:-1]), taken[:, 1:], shares[:, 1:]
    inverse = np.linalg.inv((causes * calm) @ causes.T + RIDGE_UV2 * np.eye(len(causes)))
    found = rest @ (causes * calm).T @ inverse
    rest -= found @ causes
    chance = LIKE_TICKS * inverse.diagonal() * ((rest * rest) @ calm / calm.sum() + 1e-3)[:, None]
    found *= ramp((found * found / chance)[eyes.live].mean(axis=0), *SURE)
    # Where a source is much of the time the brain's, what goes with it would be the brain's too.
    purity = (taken * taken) @ calm / ((shares * shares) @ calm * quantile(powers[:-2], 0.25) + 1)
    corrections, trails = (each * ramp(purity, *PURE) for each in np.hsplit(found, 2))
    eyes.subtract_with(corrections, trails)


def learn_unfiltered(eyes: EyeFilter, signal: np.ndarray, swings: Swings) -> None:
    """Set the filter's `gains`, and `trails` for `means_both_ways`, from these unfiltered (channels, ticks).

    A blink has another shape there, and the trails of its filtered shape would put a slow wave in its place.
    """
    signal = signal * eyes.live[:, None]
    sources = eyes.weights @ signal
    level_uv, shares = swings.gate(eyes, sources, signal)
    taken = shares * (sources - level_uv)
    causes = np.vstack((taken, means_both_ways(taken, swings.tick_s)))
    rest = signal - eyes.maps @ np.where(np.array(eyes.names)[:, None] == GLANCE, taken, sources - level_uv)
    causes, rest = (fading_mean(np.diff(each), 1, fade_s=-1 / np.log(KEPT)) / (1 - KEPT) for each in (causes, rest))
    calm = calmness(rest)
    sizes = np.abs(eyes.maps) + LEAST_MAP
    sizes = np.hstack((GAIN_ERROR * sizes, TRAIL_SIZE * sizes, TRAIL_SIZE * sizes))
    noise_uv2 = LIKE_TICKS * ((rest * rest) @ calm / calm.sum() + 1e-3)[:, None]
    ridges = (noise_uv2 / sizes**2)[:, None] * np.eye(len(causes))
    inverses = np.linalg.inv((causes * calm) @ causes.T + ridges)
    found = np.einsum("cjk,ck->cj", inverses, rest @ (causes * calm).T)
    chance = noise_uv2 * inverses.diagonal(axis1=1, axis2=2)
    found *= ramp((found * found / chance)[eyes.live].mean(axis=0), *SURE_UNFILTERED)
    corrections, trails = np.hsplit(found, [len(taken)])
    # The steps that gave a glance's map tell it better than all that passes its gate.
    corrections[:, eyes.upright :] = 0
    eyes.subtract_with(corrections, trails)
