"""The way from raw samples to a model: filters, resampling and, for a streaming model, its one pass."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from edge.dsp.backlog import Backlog
from edge.dsp.filters import Filter
from edge.dsp.positions import Positions, electrode_features
from edge.dsp.resample import Resampler
from edge.dsp.signals import pieces
from edge.errors import ModelError
from edge.models.loading import Model


class Frames(NamedTuple):
    """A streaming network's outputs, as `spec.Framing` describes them, and the signal that it was given."""

    signal_uv: np.ndarray
    labels: np.ndarray
    artifact_uv: np.ndarray
    kinds: np.ndarray


class Seen(NamedTuple):
    """What became of a piece of signal."""

    filtered: np.ndarray
    resampled: np.ndarray
    frames: Frames | None  # None unless a streaming network had a whole frame to run on


class Front:
    def __init__(
        self, model: Model, sampling_rate: float, channel_names: Sequence[str], positions: Positions | None = None
    ) -> None:
        self.model, self.sampling_rate, self.channel_names = model, sampling_rate, tuple(channel_names)
        self.positions, self.electrodes = positions, electrode_features(channel_names, positions)
        self._gathered, self._most_gathered = Backlog(len(channel_names)), int(sampling_rate)
        self.restart()

    def restart(self) -> None:
        """Forget all samples, as at the start of a stream."""
        spec, channels = self.model.spec, len(self.channel_names)
        self._filter = Filter(self.sampling_rate, channels, spec.filters)
        self.resampler = Resampler(self.sampling_rate, spec.sampling_rate, channels)
        self.samples_to_frame = 0  # the raw samples that the network's next frame still lacks, or fewer
        if spec.stream:
            self._state = np.zeros((spec.stream.state_shape[0], channels, spec.stream.state_shape[1]), np.float32)
            self._held = np.zeros((channels, spec.input_samples - spec.hop_samples), np.float32)

    def gather(self, signal: np.ndarray, wanted: int) -> Iterable[tuple[np.ndarray, np.ndarray | None]]:
        """The `pieces` to push, which are none until `wanted` samples have come.

        A board gives a few samples at a time, and a pass costs nearly as much for those as for a whole frame.
        """
        gathered = self._gathered
        if signal.shape[1] < self.lacking(wanted):
            gathered.add(signal.copy())  # the caller may fill its chunk again
            return ()
        if gathered.samples:
            gathered.add(signal)
            signal = gathered.take(gathered.samples)
        return pieces(signal)

    def lacking(self, wanted: int) -> int:
        return min(wanted, self._most_gathered) - self._gathered.samples

    def push(self, piece: np.ndarray, missing: np.ndarray | None) -> Seen:
        return self.push_filtered(self._filter.push(piece, missing))

    def push_filtered(self, filtered: np.ndarray) -> Seen:
        resampled = self.resampler.push(filtered)
        return Seen(filtered, resampled, self._run(resampled))

    def _run(self, resampled: np.ndarray) -> Frames | None:
        spec = self.model.spec
        if not spec.stream:
            return None
        held = np.concatenate((self._held, resampled), axis=1, dtype=np.float32)
        size, hop = spec.stream.input_samples, spec.hop_samples
        count = (held.shape[1] - size) // hop + 1
        self._held = held[:, count * hop :]
        self.samples_to_frame = self.resampler.inputs_for(size - self._held.shape[1])
        if not count:
            return None
        held = np.ascontiguousarray(held)
        frames = np.ndarray((count, len(held), size), np.float32, held, strides=(4 * hop, *held.strides))
        labels, artifact_uv, kinds, self._state = self.model.run(frames, self.electrodes, self._state)
        return Frames(frames, labels, artifact_uv, kinds)


def check_finite(model: Model, output: np.ndarray) -> np.ndarray:
    """A NaN on any channel must not pass for a clean one, or for a lost sample."""
    if not math.isfinite(np.vdot(output, output)):
        raise ModelError(f"the model {model.spec.architecture} gives NaN for this signal")
    return output
