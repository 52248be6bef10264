"""Mains hum on each channel of a stream."""

from collections import deque

import numpy as np

from edge.dsp.hum import hum_powers_uv2, measurable_mains_hz

EVERY_S = 0.5
STEADY = 3  # measures, whose median a pop or a twitch leaves be


class Hum:
    """`levels_uv` has each channel's RMS within 2 Hz of 50 or 60 Hz, whichever is more, or NaN if unknown."""

    def __init__(self, sampling_rate: float, channels: int) -> None:
        self.levels_uv = np.full(channels, np.nan)
        self._samples, self._hop = round(sampling_rate), round(EVERY_S * sampling_rate)
        self._rate, self._measurable = sampling_rate, bool(measurable_mains_hz(sampling_rate))
        self._chunks: list[np.ndarray] = []
        self._held = 0
        self._measures: deque[np.ndarray] = deque(maxlen=STEADY)

    def push(self, chunk: np.ndarray) -> None:
        if not (self._measurable and chunk.size):
            return
        self._chunks.append(chunk)
        self._held += chunk.shape[1]
        if self._held >= self._samples:
            second = np.concatenate(self._chunks, axis=1)[:, -self._samples :]
            self._chunks, self._held = [second[:, self._hop :]], self._samples - self._hop
            self._measures.append(np.sqrt(hum_powers_uv2(second, self._rate)[0].max(axis=1)))
            self.levels_uv = np.sort(self._measures, axis=0)[(len(self._measures) - 1) // 2]  # NaN goes last
