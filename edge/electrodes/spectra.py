"""The spectrum of one second of raw samples."""

import numpy as np

from edge.dsp.hum import hum_powers_uv2, mains_bins, measurable_mains_hz

TOP_HZ = 64  # the upper flank of 60 Hz hum


class Spectra:
    """Takes (channels, `size`) seconds apart into the whole frequencies `hz`, without their offset and drift."""

    def __init__(self, sampling_rate: float) -> None:
        self.size, self._rate = round(sampling_rate), sampling_rate
        self.hz = np.arange(1, min(TOP_HZ, self.size // 2) + 1)
        self.mains_hz = measurable_mains_hz(sampling_rate)
        # One matrix takes the trend out, tapers and transforms, which for so few frequencies beats an FFT.
        taper, ramp = np.hanning(self.size), np.linspace(-1, 1, self.size)
        angles = 2 * np.pi * np.arange(self.size)[:, None] * self.hz / self.size
        waves = np.stack((np.cos(angles), np.sin(angles)), axis=2).reshape(self.size, -1)
        waves *= taper[:, None] * np.sqrt(2 / (self.size * (taper @ taper)))
        waves -= waves.mean(axis=0) + np.outer(ramp, ramp @ waves / (ramp @ ramp))
        self._waves = waves
        peaks, flanks = mains_bins(self.hz, sampling_rate)
        self._above_flanks = np.repeat(peaks - flanks, 2, axis=0)

    def of(self, second: np.ndarray, lost: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Each frequency's cosine and sine side by side, and the power of the hum at each of `mains_hz`.

        The squares of a band's columns sum to its power in uV^2. `lost` marks the samples that are NaN.
        """
        if lost is None:
            parts = second @ self._waves
            return parts, (parts * parts) @ self._above_flanks
        peaks, flanks = hum_powers_uv2(second, self._rate)
        filled, index = np.where(lost, 0, second), np.arange(self.size)
        for row in np.flatnonzero(lost.any(axis=1) & ~lost.all(axis=1)).tolist():
            filled[row] = np.interp(index, index[~lost[row]], second[row, ~lost[row]])
        return filled @ self._waves, np.nan_to_num(peaks - flanks)


def band(low_hz: int, high_hz: int) -> slice:
    """The columns of `Spectra.of` from one frequency to another, both included."""
    return slice(2 * low_hz - 2, 2 * high_hz)
