"""Remove the learnt sources from a streaming network's frames, with the look-ahead that those have."""

import numpy as np

from edge.dsp.neighbours import lowpass
from edge.models.spec import ModelSpec
from edge.spatial.learner import EYE_BELOW_HZ
from edge.spatial.muscles import ABOVE_HZ
from edge.spatial.sources import Lesson, ramp
from edge.spatial.trails import Memory, fading_mean, trail_of

SPAN_PLACES = 8
# A blink's sharp edges lie in this band, and so does alpha. They go only while they stand out, as a gate of their own.
EDGE_HZ, EDGE_GATE = (7.0, 22.0), (1.5, 4.0)


class Framewise:
    def __init__(self, spec: ModelSpec, strength: str) -> None:
        inputs, places = spec.input_samples, spec.output_start + np.arange(spec.output_samples)
        reach, rate = inputs - int(places[-1]), spec.sampling_rate
        # The gate looks to both sides of the output, so that it is open by the time that a blink begins.
        span = np.linspace(reach / 2, inputs - reach / 2, SPAN_PLACES).round().astype(int)
        self._span = lowpass(EYE_BELOW_HZ / rate, inputs, span, reach // 2).T.copy()
        self._slow = lowpass(EDGE_HZ[0] / rate, inputs, places, reach).T.copy()
        self._edges = lowpass(EDGE_HZ[1] / rate, inputs, places, reach).T - self._slow
        self._fast = (np.eye(inputs)[places] - lowpass(ABOVE_HZ / rate, inputs, places, reach)).T.copy()
        self._strength, self._hop, self._memory = strength, spec.hop_samples, Memory()
        self._mean = np.full(len(places), 1 / len(places))  # a product is quicker than numpy's mean
        # What each of a frame's samples, and the mean from before it, add to its fading mean.
        self._within = fading_mean(np.eye(len(places)), 1 / rate)
        self._carried = fading_mean(np.zeros((1, len(places))), 1 / rate, 1.0)

    def artifact(self, lesson: Lesson, frames: np.ndarray, found: np.ndarray, slow_shares: np.ndarray) -> np.ndarray:
        """The (frames, channels, samples) artifact, from the network's (frames, channels, parts, samples) `found`.

        `slow_shares` is how much of its slow part the network took, in which a blink then is already.
        """
        artifact = np.add.reduce(found, axis=2, dtype=float)
        frames = frames.astype(float)  # once, and not in each product
        self._memory.follow(lesson.eyes)
        if eyes := lesson.eyes:
            weights, sources, strays = eyes.weigh(frames @ self._span)
            shares = eyes.shares(np.einsum("fks,fks->fk", sources, sources) / SPAN_PLACES, strays, self._strength)
            if shares.any() or eyes.trails is not None:
                sources = weights @ frames
                slow, edges = sources @ self._slow, sources @ self._edges
                edges *= ramp((edges * edges) @ self._mean / eyes.quiet_fast_uv2, *EDGE_GATE)[..., None]
                taken = shares[..., None] * (slow + edges)
                removed = eyes.gains @ taken
                if eyes.trails is not None:
                    removed += trail_of(eyes.trails, self._fading_means(taken))
                artifact += (1 - slow_shares.reshape(len(frames), -1, 1)) * removed
        if muscles := lesson.muscles:
            artifact += muscles.maps @ (muscles.weights @ frames @ self._fast - muscles.weights @ found[:, :, -1])
        return artifact

    def _fading_means(self, taken: np.ndarray) -> np.ndarray:
        means_uv = taken @ self._within
        for frame in means_uv:
            frame += self._memory.means_uv * self._carried
            self._memory.means_uv = frame[:, self._hop - 1 : self._hop]
        return means_uv
