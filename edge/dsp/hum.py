"""Measure mains hum in a stream of raw samples."""

import numpy as np

MAINS_HZ = (50, 60)
PEAK_HZ, FLANK_HZ = 2, 5  # on each side
MOST_LOST_SHARE = 0.25  # of a second that is still measured
_POWERS_UV2 = np.logspace(-4, 12, 1601)


class HumMeter:
    """Each channel's RMS at the mains frequency, above the floor beside it, in the median second.

    A count of seconds at each level stands in for their list, so memory does not grow.
    """

    def __init__(self, sampling_rate: float, channels: int) -> None:
        self._size = round(sampling_rate)
        hz = np.fft.rfftfreq(self._size, 1 / sampling_rate)
        self._mains_hz = [each for each in MAINS_HZ if each + PEAK_HZ <= sampling_rate / 2]
        away = np.abs(hz - np.array(self._mains_hz)[:, None]).round()
        peaks, flanks = away <= PEAK_HZ, (away > PEAK_HZ) & (away < FLANK_HZ)
        widths = peaks.sum(axis=1, keepdims=True) / flanks.sum(axis=1, keepdims=True)
        self._bands = np.concatenate((peaks, flanks * widths)).T
        self._counts = np.zeros((channels, self._bands.shape[1], len(_POWERS_UV2)), np.int32)
        self._held = np.empty((channels, 0))

    def push(self, chunk: np.ndarray) -> None:
        held = np.concatenate((self._held, chunk), axis=1)
        whole, self._held = np.hsplit(held, [held.shape[1] // self._size * self._size])
        seconds = whole.reshape(len(held), -1, self._size)
        present = np.isfinite(seconds)
        rows, places = np.nonzero(present.mean(axis=2) >= 1 - MOST_LOST_SHARE)
        present = present[rows, places]
        seconds, taper = np.where(present, seconds[rows, places], 0), np.hanning(self._size)
        seconds -= seconds.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True)
        kept = present @ taper / taper.sum()
        power = np.abs(np.fft.rfft(seconds * present * taper)) ** 2 @ self._bands
        power *= 2 / (self._size * (taper**2).sum() * kept[:, None] ** 2)
        levels = np.searchsorted(_POWERS_UV2, power).clip(max=len(_POWERS_UV2) - 1)
        np.add.at(self._counts, (rows[:, None], np.arange(power.shape[1]), levels), 1)

    def result(self) -> tuple[int | None, np.ndarray]:
        """The stronger of the two mains frequencies, and each channel's microvolts there, or NaN if unmeasured."""
        totals = self._counts.cumsum(axis=2)
        if not totals.any():
            return None, np.full(len(totals), np.nan)
        peaks, floors = np.hsplit(_POWERS_UV2[(2 * totals < totals[..., -1:]).sum(axis=2)], 2)
        hum_uv = np.sqrt(np.maximum(0, peaks - floors))
        stronger = int(hum_uv.sum(axis=0).argmax())
        return self._mains_hz[stronger], np.where(totals[:, 0, -1] > 0, hum_uv[:, stronger], np.nan)
