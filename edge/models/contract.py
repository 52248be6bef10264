"""The inputs that a model's description promises its network."""

import numpy as np

from edge.dsp.positions import FEATURES
from edge.models.spec import ModelSpec


def example_inputs(spec: ModelSpec, channels: int) -> list[np.ndarray]:
    """One window of a made-up signal. A model with a montage gets that many channels."""
    channels, frames = len(spec.montage) or channels, spec.window_samples // spec.hop_samples if spec.stream else 1
    shape = frames, channels, spec.input_samples
    signal = np.sin(np.arange(np.prod(shape)) ** 2.0).astype(np.float32).reshape(shape)
    if not spec.stream:
        return [signal]
    layers, width = spec.stream.state_shape
    return [signal, np.zeros((channels, FEATURES), np.float32), np.zeros((layers, channels, width), np.float32)]
