"""Mains hum on each channel of a stream."""

from collections import deque

import numpy as np

MAINS_HZ = (50, 60)
EVERY_S = 0.5
STEADY = 3  # measures, whose median a pop or a twitch leaves be


class Hum:
    """`levels_uv` has each channel's RMS within 2 Hz of 50 or 60 Hz, whichever is more, or NaN if unknown."""

    def __init__(self, sampling_rate: float, channels: int) -> None:
        self.levels_uv = np.full(channels, np.nan)
        self._samples, self._hop = round(sampling_rate), round(EVERY_S * sampling_rate)
        self._bands = [slice(hz - 2, hz + 3) for hz in MAINS_HZ if 2 * (hz + 2) < sampling_rate]
        self._chunks: list[np.ndarray] = []
        self._held = 0
        self._measures: deque[np.ndarray] = deque(maxlen=STEADY)

    def push(self, chunk: np.ndarray) -> None:
        if not (self._bands and chunk.size):
            return
        self._chunks.append(chunk)
        self._held += chunk.shape[1]
        if self._held >= self._samples:
            second = np.concatenate(self._chunks, axis=1)[:, -self._samples :]
            self._chunks, self._held = [second[:, self._hop :]], self._samples - self._hop
            self._measures.append(self._measure(second))
            self.levels_uv = np.sort(self._measures, axis=0)[(len(self._measures) - 1) // 2]  # NaN goes last

    def _measure(self, second: np.ndarray) -> np.ndarray:
        present, taper = np.isfinite(second), np.hanning(self._samples)
        second = np.where(present, second, 0)
        second = (second - second.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True).clip(1)) * present
        spectra = np.fft.rfft(second * taper) * np.sqrt(2 / (self._samples * (taper**2).sum()))
        levels_uv = np.max([np.linalg.norm(spectra[:, band], axis=1) for band in self._bands], axis=0)
        share = present @ taper / taper.sum()
        return np.where(share > 0.75, levels_uv / share.clip(0.75), np.nan)
