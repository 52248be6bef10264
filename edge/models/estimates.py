"""Turn a model's outputs into the artifact to subtract, at the model's rate."""

import functools
from collections.abc import Sequence

import numpy as np

from edge.dsp.gate import Gate, ramp_ends
from edge.dsp.montage import montage_matrix
from edge.dsp.neighbours import MOST_CHANNELS, Neighbours
from edge.dsp.overlap import OverlapAdd
from edge.dsp.scaling import scale_windows
from edge.dsp.signals import threshold_for
from edge.errors import SignalError
from edge.models.front import Frames, Seen, check_finite
from edge.models.loading import Model
from edge.spatial.framewise import Framewise
from edge.spatial.learner import Learner

BATCH_WINDOWS = 16


class FrameEstimates:
    """For a streaming model: each part of each frame counts if it is likely enough to be of a chosen kind.

    With a `learner`, its sources are removed too. While `leaves_eyes`, something else has taken them already.
    """

    rows = slice(None)

    def __init__(
        self,
        model: Model,
        names: Sequence[str],
        strength: str,
        remove: Sequence[str] | None,
        learner: Learner | None = None,
    ) -> None:
        spec, stream = model.spec, model.spec.stream
        assert stream
        kinds = stream.kinds[1:]
        chosen = kinds if remove is None else remove
        if unknown := [kind for kind in chosen if kind not in kinds]:
            raise SignalError(f"the model cannot remove {unknown[0]!r}; choose from {', '.join(kinds)}")
        lowest, highest = ramp_ends(threshold_for(stream.strengths, "strength", strength))
        # The probabilities add up to 1, so one product both sums the chosen kinds and puts the sum on the ramp.
        self._ramps = [
            ((np.isin(stream.kinds, each) - lowest) / (highest - lowest)).astype(np.float32)
            for each in (list(chosen), [kind for kind in chosen if kind != "eye"])
        ]
        self._model, self._shape = model, (-1, len(names), stream.parts, spec.output_samples)
        self._spatial = learner and (learner, Framewise(spec, strength))
        self.leaves_eyes = False
        self._neighbours = None
        if stream.last_part_above_hz and 1 < len(names) <= MOST_CHANNELS:
            cycles, places = stream.last_part_above_hz / spec.sampling_rate, np.arange(spec.output_samples)
            self._neighbours = Neighbours(len(names), cycles, stream.input_samples, spec.output_start + places)
        skip = stream.input_samples - spec.hop_samples - spec.output_start
        self._join = OverlapAdd(len(names), spec.output_samples, spec.hop_samples, skip)

    def push(self, seen: Seen) -> np.ndarray:
        if seen.frames is None:
            return seen.resampled[:, :0]
        if not self._spatial:
            _, found = self._of_network(seen.frames, self.leaves_eyes)
            return self._join.push(functools.reduce(np.add, found.transpose(2, 0, 1, 3)))
        (learner, framewise), parts = self._spatial, []
        for _, frames, lesson in learner.take(seen.frames):
            shares, found = self._of_network(frames, lesson.takes_blinks)
            parts.append(framewise.artifact(lesson, frames, found, shares[::2]))
        return self._join.push(parts[0] if len(parts) == 1 else np.concatenate(parts))

    def _of_network(self, frames: Frames, without_eyes: bool) -> tuple[np.ndarray, np.ndarray]:
        """The share that is taken of each part in turn, and the (frames, channels, parts, samples) microvolts."""
        ramp = self._ramps[without_eyes]
        shares = np.minimum(np.maximum(frames.kinds.reshape(-1, len(ramp)).dot(ramp), 0), 1)
        found = shares[:, None] * frames.artifact_uv.reshape(len(shares), -1)
        found = check_finite(self._model, found).reshape(self._shape)
        if self._neighbours:
            self._neighbours.refine(frames.signal_uv, found[:, :, -1])
        return shares, found


class WindowEstimates:
    """For a model that takes whole windows. It cleans the `rows` of its montage."""

    def __init__(self, model: Model, names: Sequence[str], strength: str, remove: Sequence[str] | None) -> None:
        spec, self._model = model.spec, model
        if remove is not None:
            raise SignalError(f"the model {spec.architecture} does not tell kinds of artifact apart; leave out remove")
        threshold = threshold_for(spec.thresholds, "strength", strength)
        self._gate = Gate(threshold, spec.memory_s, spec.hop_samples / spec.sampling_rate)
        self.rows = montage_matrix(spec.montage, names).argmax(axis=1) if spec.montage else slice(None)
        # Silence comes first, so that the first real sample gets every window that overlaps it.
        inputs, lead_samples = len(spec.montage or names), spec.output_samples - spec.hop_samples
        self._held = np.zeros((inputs, spec.output_start + lead_samples))
        self._join = OverlapAdd(inputs, spec.output_samples, spec.hop_samples, lead_samples)

    def push(self, seen: Seen) -> np.ndarray:
        size, hop = self._model.spec.window_samples, self._model.spec.hop_samples
        held = np.concatenate((self._held, seen.resampled[self.rows]), axis=1)
        starts, parts = range(0, held.shape[1] - size + 1, hop), [held[:, :0]]
        for first in range(0, len(starts), BATCH_WINDOWS):
            windows = np.array([held[:, start : start + size] for start in starts[first : first + BATCH_WINDOWS]])
            parts.append(self._join.push(check_finite(self._model, self._estimate(windows))))
        self._held = held[:, len(starts) * hop :]
        return np.concatenate(parts, axis=1)

    def _estimate(self, windows: np.ndarray) -> np.ndarray:
        spec = self._model.spec
        scaled, offset_uv, scale_uv = scale_windows(windows, spec)
        output, *presence = self._model.run(scaled)
        if spec.output == "artifact":
            artifact = output * scale_uv
        else:
            covered = windows[..., spec.output_start : spec.output_start + spec.output_samples]
            artifact = covered - (output * scale_uv + offset_uv)
        return artifact * self._gate.shares(presence[0]) if presence else artifact
