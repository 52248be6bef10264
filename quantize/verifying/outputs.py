"""How far a file's outputs lie from its network's."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from edge.dsp.positions import electrode_features
from edge.models.loading import Model

# How far the fp32 file may lie from torch, as a share of the output's RMS. Only rounding should separate them.
FLOAT_TOLERANCE = 1e-3
CHECKED_CHANNELS = (1, 5)
# A streaming network is checked on these channels for this long, with calls of these numbers of frames in turn.
CHECKED_STREAMS = (("1",), 20), (("Fp1", "Fp2", "C3-M2", "O1", "X"), 180)
CHECKED_FRAMES = (1, 2, 8, 3, 100)


class OutputCheck:
    """Holds what the original gives for inputs that are made from some signal."""

    def __init__(self, original: Model, signals: Sequence[np.ndarray]) -> None:
        self._signals, self._floor = signals, 1e-6 / original.spec.scale_uv
        self._probe = _stream_outputs if original.spec.stream else _window_outputs
        self._expected = self._probe(signals, original)

    def error(self, model: Model) -> float | None:
        """That of the worst output, as a share of its RMS. None if the shapes differ."""
        found = self._probe(self._signals, model)
        if [output.shape for output in found] != [output.shape for output in self._expected]:
            return None
        pairs = zip(found, self._expected, strict=True)
        return float(np.max([np.linalg.norm(a - b) / (np.linalg.norm(b) + self._floor) for a, b in pairs]))


def _window_outputs(signals: Sequence[np.ndarray], model: Model) -> list[np.ndarray]:
    """For inputs of other shapes than the one that was traced."""
    spec = model.spec
    counts = [len(spec.montage)] * 2 if spec.montage else CHECKED_CHANNELS
    shapes = [(batch, count, spec.window_samples) for batch, count in zip((1, 3), counts, strict=True)]
    return [output for shape in shapes for output in model.run(np.resize(signals[0], shape))]


def _stream_outputs(signals: Sequence[np.ndarray], model: Model) -> list[np.ndarray]:
    """For long runs that carry their state from call to call."""
    spec, found = model.spec, []
    assert spec.stream
    for names, duration_s in CHECKED_STREAMS:
        signal = np.resize(np.concatenate(signals, axis=None), (len(names), int(duration_s * spec.sampling_rate)))
        windows = np.lib.stride_tricks.sliding_window_view(signal, spec.input_samples, axis=1)
        frames, counts, calls = windows[:, :: spec.hop_samples].swapaxes(0, 1).copy(), cycle(CHECKED_FRAMES), []
        state = np.zeros((spec.stream.state_shape[0], len(names), spec.stream.state_shape[1]), np.float32)
        while len(frames):
            chunk, frames = np.split(frames, [next(counts)])
            *outputs, state = model.run(chunk, electrode_features(names), state)
            calls.append(outputs)
        found += [*map(np.concatenate, zip(*calls, strict=True)), state]
    return found
