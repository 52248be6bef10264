"""The band of the causal filters, with no shift in time."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.backlog import Backlog
from edge.dsp.continuation import Continued
from edge.dsp.filters import response
from edge.dsp.signals import as_signal, check_rate, pieces
from edge.models.spec import Filters

REACH_CYCLES = 2  # of the high-pass's corner, by when its response has fallen by 77 dB
LEAST_REACH_S, MOST_REACH_S = 2, 60


@lru_cache(maxsize=8)
def _gains(filters: Filters, sampling_rate: float, reach: int, size: int) -> np.ndarray:
    """The spectrum, for an FFT of `size`, of a symmetric kernel that ends `reach` samples from its middle."""
    hz = np.fft.rfftfreq(size, 1 / sampling_rate)
    band = np.abs(response(replace(filters, notch_hz=()), sampling_rate, hz))
    # A notch's magnitude has a corner, which would ring for long. This has none, and the same skirts.
    notches = np.abs(response(filters, sampling_rate, hz)) / np.maximum(band, 1e-30)
    distance = np.minimum(np.arange(size), size - np.arange(size)) / reach
    taper = np.sin(np.pi / 2 * np.clip(4 * (1 - distance), 0, 1)) ** 2
    kernel = np.fft.irfft(band * 2 * notches**2 / (1 + notches**2), size) * taper
    return np.fft.rfft(kernel - taper * kernel.sum() / taper.sum()).real  # no offset gets through


class ZeroPhase:
    """Filters (channels, samples) chunks as one signal, some seconds behind. Lost samples come out as NaN."""

    def __init__(self, sampling_rate: float, channels: int, filters: Filters) -> None:
        rate, self._channels = check_rate(sampling_rate), channels
        reach = self._reach = round(rate * min(max(REACH_CYCLES / filters.highpass_hz, LEAST_REACH_S), MOST_REACH_S))
        self._size = 1 << (4 * reach - 1).bit_length()
        self._gains = _gains(filters, rate, reach, self._size)
        self._continued = Continued(rate, channels, filters.notch_hz, reach, reach)
        self._signal, self._lost = Backlog(channels), Backlog(channels)

    def push(self, chunk: ArrayLike) -> np.ndarray:
        parts = [np.empty((self._channels, 0))]
        for piece, missing in pieces(as_signal(chunk, self._channels)):
            self._lost.add(np.zeros(piece.shape, bool) if missing is None else missing)
            parts += self._filter(self._continued.push(piece, missing), self._size)
        return np.concatenate(parts, axis=1)

    def flush(self) -> np.ndarray:
        parts = self._filter(self._continued.flush(), 2 * self._reach + 1)
        return np.concatenate([np.empty((self._channels, 0)), *parts], axis=1)

    def _filter(self, signal: np.ndarray, least: int) -> list[np.ndarray]:
        self._signal.add(signal)
        parts = []
        for window in self._signal.windows(self._size, self._size - 2 * self._reach, least):
            for row in window:
                row[:] = np.fft.irfft(np.fft.rfft(row, self._size) * self._gains)[: len(row)]
            part = window[:, self._reach : -self._reach]
            parts.append(np.where(self._lost.take(part.shape[1]), np.nan, part))
        return parts
