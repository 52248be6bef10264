"""Remove the learnt sources from a streaming network's frames, with the look-ahead that those have."""

import math

import numpy as np

from edge.dsp.neighbours import lowpass
from edge.models.front import Frames
from edge.models.spec import ModelSpec
from edge.spatial.learner import EYE_BELOW_HZ
from edge.spatial.muscles import ABOVE_HZ
from edge.spatial.sources import GATES, EyeFilter, Lesson, ramp
from edge.spatial.trails import Memory, fading_mean, trail_of

SPAN_PLACES = 8
# A blink's edges lie in this band, and so does alpha. They go only while they stand out, as a gate of their own.
EDGE_HZ, EDGE_GATE = (1.0, 25.0), (2.25, 6.0)
# Times the power that opens the gate. A SURE source takes its edges with it, and after it a FAINT one will do.
SURE, FAINT = 4.0, 0.2
HOLD_S, HELD = 0.7, (0.03, 0.5)  # the hold fades, and counts between these ends, so that it does end
# The network tells a blink by its shape, and the filter by its map. Their errors differ, so each gives half.
HEEDED = 0.5


class Framewise:
    def __init__(self, spec: ModelSpec, strength: str) -> None:
        inputs, places = spec.input_samples, spec.output_start + np.arange(spec.output_samples)
        reach, rate = inputs - int(places[-1]), spec.sampling_rate
        # The gate looks to both sides of the output, so that it is open by the time that a blink begins.
        span = np.linspace(reach / 2, inputs - reach / 2, SPAN_PLACES).round().astype(int)
        self._span = lowpass(EYE_BELOW_HZ / rate, inputs, span, reach // 2).T.copy()
        slow = lowpass(EDGE_HZ[0] / rate, inputs, places, np.minimum(inputs - places, places[0])[:, None])
        self._slow, self._edges = slow.T.copy(), (lowpass(EDGE_HZ[1] / rate, inputs, places, reach) - slow).T.copy()
        self._fast = (np.eye(inputs)[places] - lowpass(ABOVE_HZ / rate, inputs, places, reach)).T.copy()
        self._gate, self._hop, self._memory = GATES[strength], spec.hop_samples, Memory()
        self._scales = 1 / np.array([1, SURE, FAINT])[:, None, None]
        self._decay = math.exp(-spec.hop_samples / rate / HOLD_S)
        self._mean = np.full(len(places), 1 / len(places))  # a product is quicker than numpy's mean
        # What each of a frame's samples, and the mean from before it, add to its fading mean.
        self._within = fading_mean(np.eye(len(places)), 1 / rate)
        self._carried = fading_mean(np.zeros((1, len(places))), 1 / rate, 1.0)

    def artifact(self, lesson: Lesson, frames: Frames, found: np.ndarray, slow_shares: np.ndarray) -> np.ndarray:
        """The (frames, channels, samples) artifact, from the (frames, channels, parts, samples) that the network took.

        `slow_shares` is how much of its slow part the network took, in which a blink then is already.
        """
        artifact = np.add.reduce(found, axis=2, dtype=float)
        signal = frames.signal_uv.astype(float)  # once, and not in each product
        self._memory.follow(lesson.eyes)
        if lesson.eyes:
            removed = self._of_eyes(lesson.eyes, signal, frames.artifact_uv.reshape(found.shape))
            if removed is not None:
                artifact += (1 - slow_shares.reshape(len(signal), -1, 1)) * removed
        if muscles := lesson.muscles:
            artifact += muscles.maps @ (muscles.weights @ signal @ self._fast - muscles.weights @ found[:, :, -1])
        return artifact

    def _of_eyes(self, eyes: EyeFilter, signal: np.ndarray, guessed_uv: np.ndarray) -> np.ndarray | None:
        weights, sources, strays = eyes.weigh(signal @ self._span)
        heights = eyes.heights(np.einsum("fks,fks->fk", sources, sources) / SPAN_PLACES, strays)
        shares, sure, faint = ramp(heights * self._scales, *self._gate)
        held = sure.copy()
        for frame in held:
            self._memory.held = np.maximum(frame, self._memory.held * self._decay, out=frame)
        shares = np.maximum(shares, ramp(held, *HELD) * faint)[..., None]
        if np.count_nonzero(shares):
            taken = shares * self._swings(eyes, weights @ signal, weights @ np.add.reduce(guessed_uv, axis=2), sure)
        elif eyes.trails is None:
            return None
        else:
            taken = np.zeros((*sure.shape, len(self._mean)))
        removed = eyes.gains @ taken
        return removed if eyes.trails is None else removed + trail_of(eyes.trails, self._fading_means(taken))

    def _swings(self, eyes: EyeFilter, sources: np.ndarray, guessed_uv: np.ndarray, sure: np.ndarray) -> np.ndarray:
        edges = sources @ self._edges
        edges *= np.maximum(ramp((edges * edges) @ self._mean / eyes.quiet_fast_uv2, *EDGE_GATE), sure)[..., None]
        swings = sources @ self._slow + edges
        swings[:, : eyes.upright] += HEEDED * (guessed_uv - swings)[:, : eyes.upright]  # it misses most small glances
        return swings

    def _fading_means(self, taken: np.ndarray) -> np.ndarray:
        means_uv = taken @ self._within
        for frame in means_uv:
            frame += self._memory.means_uv * self._carried
            self._memory.means_uv = frame[:, self._hop - 1 : self._hop]
        return means_uv
