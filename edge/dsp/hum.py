"""Measure mains hum in raw samples."""

import numpy as np

MAINS_HZ = (50, 60)
PEAK_HZ, FLANK_HZ = 2, 5  # on each side
MOST_LOST_SHARE = 0.25  # of a second that is still measured
_POWERS_UV2 = np.logspace(-4, 12, 1601)


def measurable_mains_hz(sampling_rate: float) -> list[int]:
    return [hz for hz in MAINS_HZ if hz + PEAK_HZ <= sampling_rate / 2]


def mains_bins(frequencies_hz: np.ndarray, sampling_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """(frequencies, mains) weights that sum the power at each `measurable_mains_hz`, and an equal width beside it."""
    away = np.abs(frequencies_hz[:, None] - measurable_mains_hz(sampling_rate)).round()
    peaks, flanks = away <= PEAK_HZ, (away > PEAK_HZ) & (away < FLANK_HZ)
    return peaks.astype(float), flanks * (peaks.sum(axis=0) / flanks.sum(axis=0))


def hum_powers_uv2(seconds: np.ndarray, sampling_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """For (..., samples) seconds, the power at each `measurable_mains_hz`, and that of an equal width beside it.

    Both are (..., frequencies), and NaN for a second that lost too much.
    """
    size = seconds.shape[-1]
    peaks, flanks = mains_bins(np.fft.rfftfreq(size, 1 / sampling_rate), sampling_rate)
    present, taper = np.isfinite(seconds), np.hanning(size)
    seconds, count = np.where(present, seconds, 0), present.sum(axis=-1, keepdims=True)
    seconds = (seconds - seconds.sum(axis=-1, keepdims=True) / count.clip(1)) * present
    kept = np.where(count >= (1 - MOST_LOST_SHARE) * size, (present @ taper)[..., None] / taper.sum(), np.nan)
    power = np.abs(np.fft.rfft(seconds * taper)) ** 2 * (2 / (size * (taper**2).sum() * kept**2))
    return power @ peaks, power @ flanks


class HumMeter:
    """Each channel's RMS at the mains frequency, above the floor beside it, in the median second.

    A count of seconds at each level stands in for their list, so memory does not grow.
    """

    def __init__(self, sampling_rate: float, channels: int) -> None:
        self._rate, self._size = sampling_rate, round(sampling_rate)
        self._mains_hz = measurable_mains_hz(sampling_rate)
        self._counts = np.zeros((channels, 2 * len(self._mains_hz), len(_POWERS_UV2)), np.int32)
        self._held = np.empty((channels, 0))

    def push(self, chunk: np.ndarray) -> None:
        held = np.concatenate((self._held, chunk), axis=1)
        whole, self._held = np.hsplit(held, [held.shape[1] // self._size * self._size])
        power = np.concatenate(hum_powers_uv2(whole.reshape(len(held), -1, self._size), self._rate), axis=2)
        rows, _, bands = measured = np.nonzero(np.isfinite(power))
        levels = np.searchsorted(_POWERS_UV2, power[measured]).clip(max=len(_POWERS_UV2) - 1)
        np.add.at(self._counts, (rows, bands, levels), 1)

    def result(self, stated_hz: int | None = None) -> tuple[int | None, np.ndarray]:
        """The stated or stronger mains frequency, and each channel's microvolts there, or NaN if unmeasured."""
        totals = self._counts.cumsum(axis=2)
        if not totals.any():
            return None, np.full(len(totals), np.nan)
        peaks, floors = np.hsplit(_POWERS_UV2[(2 * totals < totals[..., -1:]).sum(axis=2)], 2)
        hum_uv = np.sqrt(np.maximum(0, peaks - floors))
        stronger = self._mains_hz.index(stated_hz) if stated_hz in self._mains_hz else int(hum_uv.sum(axis=0).argmax())
        return self._mains_hz[stronger], np.where(totals[:, 0, -1] > 0, hum_uv[:, stronger], np.nan)
