"""The way from a board's samples to a decoder's, which the device and the desktop share."""

import math
from collections.abc import Sequence

import numpy as np

from edge.dsp.filters import Filter
from edge.dsp.montage import montage_matrix
from edge.dsp.resample import Resampler
from edge.dsp.signals import pieces
from edge.models.spec import MIN_RATE_HZ, Filters, ModelSpec


class DecoderFront:
    """Filters, montage and resampling, for chunks of the signal that the decoder's file names: raw or cleaned."""

    def __init__(self, spec: ModelSpec, sampling_rate: float, channel_names: Sequence[str]) -> None:
        matrix = montage_matrix(spec.montage, channel_names)
        self.rows = np.flatnonzero(matrix.any(axis=0))  # the channels that it draws on
        self._matrix = matrix[:, self.rows]
        # The cleaned signal has been through the default filters, and they must not act twice.
        filtered = spec.decodes == "cleaned" and spec.filters == Filters()
        self._filter = None if filtered else Filter(sampling_rate, len(self.rows), spec.filters)
        # The resampler keeps 40 Hz, which a slow decoder cannot hold. Only the rates' ratio shapes its output.
        factor = math.ceil(MIN_RATE_HZ / spec.sampling_rate)
        self._resampler = Resampler(factor * sampling_rate, factor * spec.sampling_rate, len(matrix))

    def push(self, chunk: np.ndarray) -> np.ndarray:
        parts = [np.empty((len(self._matrix), 0))]
        for piece, missing in pieces(chunk[self.rows]):
            piece = self._filter.push(piece, missing) if self._filter else np.nan_to_num(piece)
            parts.append(self._resampler.push(self._matrix @ piece))
        return np.concatenate(parts, axis=1)
