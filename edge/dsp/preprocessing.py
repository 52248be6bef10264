"""The one preprocessing path, shared by the device and by training."""

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.filters import Filter
from edge.dsp.resample import Resampler
from edge.dsp.signals import as_signal, check_rate, pieces
from edge.models.spec import Filters, ModelSpec


class Preprocessor:
    """The stream behind `preprocess`: each chunk comes back filtered, at once and in the same shape."""

    def __init__(self, sampling_rate: float, channels: int, filters: Filters | None = None) -> None:
        self._channels = channels
        self._filter = Filter(check_rate(sampling_rate), channels, filters or Filters())

    def push(self, chunk: ArrayLike) -> np.ndarray:
        signal = as_signal(chunk, self._channels)
        result, at = np.empty(signal.shape), 0
        for piece, missing in pieces(signal):
            part = result[:, at : at + piece.shape[1]]
            part[:] = self._filter.push(piece, missing)
            if missing is not None:
                part[missing] = np.nan
            at += piece.shape[1]
        return result


def preprocess(signal: ArrayLike, sampling_rate: float) -> np.ndarray:
    """Filter (channels, samples) microvolts causally: 0.5-47 Hz, with notches at 50 and 60 Hz.

    The result has the same shape and rate. Missing samples (NaN) stay NaN and spoil no others.
    """
    signal = as_signal(signal)
    return Preprocessor(sampling_rate, len(signal)).push(signal)


def to_model_rate(signal: ArrayLike, sampling_rate: float, spec: ModelSpec) -> np.ndarray:
    """A whole signal filtered and resampled as the streams do it for a model. Missing samples are bridged."""
    signal = as_signal(signal)
    filter_ = Filter(check_rate(sampling_rate), len(signal), spec.filters)
    resampler = Resampler(sampling_rate, spec.sampling_rate, len(signal))
    parts = [resampler.push(filter_.push(piece, missing)) for piece, missing in pieces(signal)]
    return np.concatenate([np.empty((len(signal), 0)), *parts], axis=1)
