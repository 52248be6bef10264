"""What has been learnt: the sources of artifacts, and the weights that pick each out of the channels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

TICK_HZ = 16  # the rate at which the eyes are learnt
LEAST_CHANNELS, FEW_CHANNELS = 4, 6
BLINK, VERTICAL, GLANCE, STEADY = "blink", "vertical eye movement", "sideways glance", "steady muscle"
# A source is subtracted not at all, and in full, at so many times its power in quiet signal.
GATES = {"low": (4.0, 10.0), "normal": (1.5, 4.0), "high": (0.7, 2.0)}
# One channel is overruled by the others, not at all and in full, when it alone misfits by so many variances.
OUTLIER = (30.0, 90.0)
# What is no source makes an event of its own beyond this many times its usual power, and then counts with this weight.
EVENT, EVENT_WEIGHT = 2.5, 0.7
MAP_ERROR = 0.15  # of the sources' own power, which their maps may leave unexplained
WILD = 16.0  # times a channel's usual power, above which a moment counts for less
GLANCE_RIDGE, DENSE_CHANNELS = 0.2, 64  # fewer channels need far less
LEAST_SEEN = 0.1  # of a source's strength, which the channels that still work must have


@dataclass(frozen=True, eq=False)
class Source:
    """One source of artifacts. `kind` is "eye" or "muscle". `pattern` is its size at each channel, and at most 1."""

    kind: str
    name: str
    pattern: np.ndarray


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return np.minimum(np.maximum((values - low) * (1 / (high - low)), 0), 1)


def quantile(values: np.ndarray, share: float) -> np.ndarray:
    """Along the last axis, and many times quicker than numpy's own."""
    place = int(share * values.shape[-1])
    return np.partition(values, place, axis=-1)[..., place]


def calmness(signal: np.ndarray) -> np.ndarray:
    """A weight for each moment of (channels, moments), so that a few wild ones do not outweigh all the others."""
    power = signal * signal
    return 1 / np.maximum((power / (WILD * 2.2 * quantile(power, 0.5) + 1)[:, None]).max(axis=0), 1)


class EyeFilter:
    """Picks out the sources with these (channels, sources) `maps`, with as little as can be of a `covariance`.

    What the other channels can explain of a forehead channel is brain signal, and so it stays under a blink.
    `quiet_uv2` is each source's power when the eyes are still, and `quiet_fast_uv2` that of its fast part alone.
    `usual` is what the two `strays` come to then. The sources are subtracted with the maps `gains`, and their fading
    means with the maps `trails`. Offline, those go on with the maps of the means of the future.
    """

    def __init__(self, names: list[str], maps: np.ndarray, covariance: np.ndarray, live: np.ndarray) -> None:
        self.names, self._covariance, self.live = names, covariance, live
        self.upright = len(names) - (GLANCE in names)  # the glance comes last
        self.maps, inverse = maps * live[:, None], np.zeros_like(covariance)
        inverse[np.ix_(live, live)] = np.linalg.inv(covariance[np.ix_(live, live)])
        steered = inverse @ self.maps
        strengths = self.maps.T @ steered
        self._noises = np.linalg.inv(strengths + 1e-12 * np.eye(len(names)))
        self.weights = self._noises @ steered.T
        self._misfit = inverse - steered @ self.weights
        if GLANCE in names:
            # A glance's map is the least sure, and many channels could use its error to cancel the glance itself.
            maps, row = self.maps[live], names.index(GLANCE)
            ridge = GLANCE_RIDGE * min(live.sum() / DENSE_CHANNELS, 1) ** 2
            steered = np.linalg.solve(ridged(covariance[np.ix_(live, live)], ridge), maps)
            self.weights[row, live] = np.linalg.solve(maps.T @ steered + 1e-12 * np.eye(len(names)), steered.T)[row]
        self._variances = 1 / (self._misfit.diagonal() + 1e-12)
        self.quiet_uv2 = self.quiet_fast_uv2 = self._noises.diagonal().copy()
        self.usual = np.array([live.sum(), covariance.diagonal() @ live])
        self._reaches, self._counted = (self.maps * self.maps).sum(axis=0) + 1e-6, live * 1.0
        self._others: dict[bytes, EyeFilter | None] = {}
        self.gains = self.maps
        self.trails: np.ndarray | None = None

    def subtract_with(self, corrections: np.ndarray, trails: np.ndarray) -> None:
        self.gains, self.trails = self.maps + corrections, trails if trails.any() else None
        self._others = {}

    def on(self, live: np.ndarray) -> "EyeFilter | None":
        """The same for the channels that still work, or None if those cannot tell the sources."""
        live = live & self.live
        if (key := live.tobytes()) not in self._others:
            self._others = {key: self._narrowed(live)}
        return self._others[key]

    def _narrowed(self, live: np.ndarray) -> "EyeFilter | None":
        if live.sum() == self.live.sum():
            return self
        if live.sum() < LEAST_CHANNELS:
            return None
        other = EyeFilter(self.names, self.maps, self._covariance, live)
        noisier = other.quiet_uv2 / self._noises.diagonal()
        other.quiet_uv2, other.usual = self.quiet_uv2 * noisier, self.usual * live.sum() / self.live.sum()
        other.quiet_fast_uv2, other.gains = self.quiet_fast_uv2 * noisier, self.gains * live[:, None]
        other.trails = None if self.trails is None else self.trails * live[:, None]
        return other if noisier[0] < 1 / LEAST_SEEN else None

    def strays(self, signal: np.ndarray) -> np.ndarray:
        """For (channels, samples), two (2, samples) measures of all that is no source.

        The first is the misfit, which is how unlike this person's EEG it is. The second is its plain power.
        """
        rest = signal - self.maps @ (self.weights @ signal)
        return np.array([np.einsum("cs,cs->s", self._misfit @ signal, signal), self._beyond_one((rest * rest).T)])

    def weigh(self, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For (spans, channels, samples): the weights, the (spans, sources, samples) sources, and each span's strays.

        A channel that pops or clips would be spread over the head as a source. So it is left out of its span, and the
        weights are then (spans, sources, channels).
        """
        weights, errors, samples = self.weights, self._misfit @ spans, spans.shape[2]
        misfit = np.einsum("fcs,fcs->f", errors, spans) / samples
        if misfit.max() >= OUTLIER[0]:
            alone = np.einsum("fcs,fcs->fc", errors, errors) * (self._variances / samples)
            worst, size = alone.argmax(axis=1), alone.max(axis=1)
            share = ramp(size, *OUTLIER)
            overruled = (share * self._variances[worst])[:, None] * self._misfit[worst]
            weights = weights - weights.T[worst][:, :, None] * overruled[:, None]
            misfit -= share * (2 - share) * size
        sources = weights @ spans
        rest = spans - self.maps @ sources
        return weights, sources, np.array([misfit, self._beyond_one(np.einsum("fcs,fcs->fc", rest, rest)) / samples])

    def shares(self, power_uv2: np.ndarray, strays: np.ndarray, strength: str) -> np.ndarray:
        """How much to subtract, for (spans, sources) powers."""
        return ramp(self.heights(power_uv2, strays), *GATES[strength])

    def heights(self, power_uv2: np.ndarray, strays: np.ndarray) -> np.ndarray:
        """The (spans, sources) powers, against the bar that they must pass.

        A seizure, a slow wave or a knock leaks into every source. It also raises the bar.
        """
        event_uv2 = EVENT_WEIGHT * np.maximum(
            strays[1] - EVENT * self.usual[1] - MAP_ERROR * power_uv2 @ self._reaches, 0
        )
        bar_uv2 = (
            np.maximum(strays[0] / self.usual[0], 1)[:, None] * self.quiet_uv2 + event_uv2[:, None] / self._reaches
        )
        return power_uv2 / bar_uv2

    def _beyond_one(self, powers: np.ndarray) -> np.ndarray:
        """The sum over the channels, without the largest: one popping electrode is no event."""
        powers = powers * self._counted
        return powers.sum(axis=1) - powers.max(axis=1)


class MuscleFilter(NamedTuple):
    """`maps` is (channels, sources), and `weights` (sources, channels). Only their fast part is subtracted."""

    maps: np.ndarray
    weights: np.ndarray
    live: np.ndarray

    def on(self, live: np.ndarray) -> "MuscleFilter | None":
        """The weights hold only for the channels that they were learnt on."""
        return self if (live >= self.live).all() else None


@dataclass(frozen=True)
class Lesson:
    """The filters for a stretch of signal. Where one is None, the network does its job."""

    eyes: EyeFilter | None = None
    muscles: MuscleFilter | None = None

    @cached_property
    def takes_blinks(self) -> bool:
        return self.eyes is not None and BLINK in self.eyes.names

    def on(self, live: np.ndarray) -> "Lesson":
        return Lesson(self.eyes and self.eyes.on(live), self.muscles and self.muscles.on(live))

    @cached_property
    def sources(self) -> tuple[Source, ...]:
        found = []
        if self.eyes:
            found += [("eye", *each) for each in zip(self.eyes.names, self.eyes.maps.T, strict=True)]
        if self.muscles:
            found += [("muscle", STEADY, pattern) for pattern in self.muscles.maps.T]
        return tuple(Source(kind, name, unit_peak(pattern)) for kind, name, pattern in found)


def fullest(stretches: Iterable[Sequence[Source]]) -> Sequence[Source]:
    """Of the sources of several stretches, those that stand for the recording: the most, and the eyes' before all."""
    return max(stretches, key=lambda each: (sum(one.kind == "eye" for one in each), len(each)), default=())


def unit_peak(pattern: np.ndarray) -> np.ndarray:
    return pattern / pattern[np.abs(pattern).argmax()]


def ridged(covariance: np.ndarray, ridge: float) -> np.ndarray:
    """Bridged channels and an average reference leave directions with no signal, which must not look perfect."""
    variances = covariance.diagonal()
    return covariance + np.diag(ridge * (variances + quantile(variances, 0.5)) / 2 + 1e-3)


def contrast(wanted: np.ndarray, unwanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratios of two covariances, largest first, and rows of weights that reach them with unit unwanted power."""
    whitening = np.linalg.inv(np.linalg.cholesky(unwanted))
    ratios, directions = np.linalg.eigh(whitening @ wanted @ whitening.T)
    return ratios[::-1], directions.T[::-1] @ whitening
