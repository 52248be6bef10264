"""How much cleaning changed, by the kind of time, by channel and by frequency."""

import numpy as np

from edge.offline.findings import Findings

FLAGGED, BESIDE, QUIET = TIMES = range(3)
BESIDE_S = 2.0  # an artifact's tail lasts no longer, though the filters draw it out
LEAST_CHANGE_UV = 1.0  # a filter carries a trace of every change far along the signal
BANDS_HZ = {"slow": (0, 4), "theta": (4, 8), "alpha": (8, 13), "fast": (13, 48)}


class Changes:
    """`times` says of each window whether it is FLAGGED, clean but BESIDE a flagged one, or QUIET.

    A change is the RMS of what was taken, as a share of the RMS before. It is None where there was no such time.
    """

    def __init__(self, findings: Findings, hz: np.ndarray) -> None:
        flagged, spans_s = findings.labels > 0, findings.spans_s
        starts_s, stops_s = spans_s[flagged].T
        begun = np.searchsorted(starts_s, spans_s[:, 1] + BESIDE_S - 1e-6)
        ended = np.searchsorted(stops_s, spans_s[:, 0] - BESIDE_S + 1e-6)
        self.times = np.where(flagged, FLAGGED, np.where(begun > ended, BESIDE, QUIET))
        self._bands = np.array([(hz >= low) & (hz < high) for low, high in BANDS_HZ.values()]).T
        # By time, taken and before, channel, and each band followed by the whole.
        self._energy_uv2 = np.zeros((len(TIMES), 2, len(findings.channel_names), len(BANDS_HZ) + 1))
        self._changed = self._samples = 0

    def count(self, taken: np.ndarray) -> None:
        """Every sample comes here once, judged or not."""
        self._changed += int((np.abs(taken) > LEAST_CHANGE_UV).sum())
        self._samples += int(np.isfinite(taken).sum())

    def add(self, window: int, rows: np.ndarray, pair: np.ndarray, power: np.ndarray) -> None:
        """`pair` is (taken and before, rows, samples), and `power` its spectra."""
        energy = self._energy_uv2[self.times[window]]
        energy[:, rows, :-1] += power @ self._bands
        energy[:, rows, -1] += (pair**2).sum(axis=2)

    @property
    def changed_share(self) -> float | None:
        return self._changed / self._samples if self._samples else None

    def share_taken(self, time: int) -> float | None:
        """Of all the energy that was taken."""
        taken = self._energy_uv2[:, 0, :, -1].sum(axis=1)
        return float(taken[time] / taken.sum()) if taken.any() else None

    def overall(self, *times: int) -> float | None:
        """Of all channels together, in which the largest count most."""
        taken, before = self._energy_uv2[list(times), ..., -1].sum(axis=(0, 2))
        return float(np.sqrt(taken / before)) if before else None

    def by_channel(self, *times: int, band: str | None = None) -> np.ndarray:
        """NaN for a channel that had no such time."""
        taken, before = self._energy_uv2[list(times), ..., list(BANDS_HZ).index(band) if band else -1].sum(axis=0)
        return np.sqrt(taken / np.where(before > 0, before, np.nan))

    def typical(self, *times: int, band: str | None = None) -> float | None:
        """That of the median channel."""
        changes = self.by_channel(*times, band=band)
        return float(np.nanmedian(changes)) if np.isfinite(changes).any() else None
