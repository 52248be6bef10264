"""Tell how far the eyes' sources swing from their resting level, in unfiltered signal whose future is known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.dsp.filters import response
from edge.models.spec import Filters
from edge.spatial.sources import TICK_HZ, EyeFilter, quantile

LEVEL_TICKS = 44  # to each side, for the level that a source rests at
# Unfiltered signal drifts, so a source needs OPENS times the usual power to open its gate. Within NEAR_TICKS of that,
# HOLDS times will do: a blink's tail and the start of a glance are faint.
OPENS, HOLDS, NEAR_TICKS = 3.0, 0.4, 10


class Gate(NamedTuple):
    """At each of (sources, ticks): where the source rests, and the share of its swing that is the eyes'."""

    level_uv: np.ndarray
    shares: np.ndarray


class Swings:
    """A tick is the mean of `tick` samples."""

    def __init__(self, sampling_rate: float, filters: Filters, strength: str) -> None:
        self.tick = max(1, round(sampling_rate / TICK_HZ))
        self.tick_s = self.tick / sampling_rate
        self._rate, self._strength = sampling_rate, strength
        self._highpass = replace(filters, lowpass_hz=np.inf, notch_hz=())

    def ticks(self, samples: np.ndarray) -> np.ndarray:
        return samples.reshape(len(samples), -1, self.tick).mean(axis=2)

    def gate(self, eyes: EyeFilter, sources: np.ndarray, signal: np.ndarray) -> Gate:
        """From the ticks of the sources and of the channels."""
        level_uv = smooth(quantile(_around(sources, LEVEL_TICKS), 0.5), TICK_HZ)
        # The filter knows what is usual in high-passed signal only.
        gains = np.abs(response(self._highpass, self._rate, np.fft.rfftfreq(signal.shape[1], self.tick_s)))
        strays = smooth(eyes.strays(filtered(signal, gains)), 8)
        power_uv2 = smooth((sources - level_uv) ** 2, 6).T
        sure, near = (smooth(eyes.shares(power_uv2 / times, strays, self._strength).T, 3) for times in (OPENS, HOLDS))
        return Gate(level_uv, np.maximum(sure, near * smooth(_around(sure, NEAR_TICKS).max(axis=2), 5)))


def filtered(rows: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """With no shift in time. The line from end to end is set aside, because a jump there would ring."""
    line = np.linspace(rows[:, 0], rows[:, -1], rows.shape[1], axis=1)
    return np.fft.irfft(np.fft.rfft(rows - line) * gains, rows.shape[1]) + gains[..., :1] * line


def smooth(rows: np.ndarray, reach: int) -> np.ndarray:
    kernel = np.hanning(2 * reach + 3)[1:-1]
    return _around(rows, reach) @ (kernel / kernel.sum())


def _around(rows: np.ndarray, reach: int) -> np.ndarray:
    places = np.arange(-reach, rows.shape[1] + reach).clip(0, rows.shape[1] - 1)
    return sliding_window_view(rows[:, places], 2 * reach + 1, axis=1)
