"""How a recording's channels have moved together while they were good."""

import numpy as np

from edge.electrodes.spectra import Spectra, band

LEARNT = band(1, 30)
MOST_VALUES = 2_000_000  # in all covariances together


class Likeness:
    """Keeps one covariance for each set of good channels, so that no fault enters any sum."""

    def __init__(self, spectra: Spectra, channels: int) -> None:
        self.seconds = 0
        self._spectra, self._channels = spectra, channels
        self._most = min(32, max(2, MOST_VALUES // channels**2))
        self._sums: dict[bytes, tuple[np.ndarray, int, np.ndarray]] = {}  # the good rows, seconds, and products

    def parts_of(self, second: np.ndarray) -> np.ndarray:
        """What `add` takes of a second. A row that lost samples is NaN."""
        return self._spectra.of(second, None)[0][:, LEARNT]

    def add(self, parts: np.ndarray, bad: np.ndarray) -> None:
        good = ~bad & np.isfinite(parts[:, 0])
        parts = np.where(good[:, None], parts, 0)
        if not (power := np.vdot(parts, parts)) > 1e-6:
            return
        if (key := good.tobytes()) not in self._sums and len(self._sums) == self._most:
            del self._sums[min(self._sums, key=lambda each: self._sums[each][1])]
        _, seconds, products = self._sums.get(key, (good, 0, np.zeros(1)))
        # Each second counts alike, so that a loud artifact does not outweigh minutes of brain signal.
        self._sums[key] = good, seconds + 1, products + parts @ parts.T * (good.sum() / power)
        self.seconds += 1

    def seconds_with(self, row: int) -> np.ndarray:
        """For each channel, the seconds in which both it and `row` were good."""
        together = (good * seconds for good, seconds, _ in self._sums.values() if good[row])
        return sum(together, np.zeros(self._channels))

    def correlations_with(self, row: int) -> np.ndarray:
        shared, own, theirs = np.zeros((3, self._channels))
        for good, _, products in self._sums.values():
            if good[row]:
                shared, own, theirs = (
                    shared + products[row],
                    own + good * products[row, row],
                    theirs + products.diagonal(),
                )
        return shared / np.sqrt(own * theirs + 1e-12)

    def covariance(self, rows: np.ndarray) -> tuple[np.ndarray, int]:
        """That of `rows`, in no unit, over the seconds in which all of them were good; and how many those were."""
        total, count = np.zeros((len(rows), len(rows))), 0
        for good, seconds, products in self._sums.values():
            if good[rows].all():
                total, count = total + products[np.ix_(rows, rows)], count + seconds
        return total, count
