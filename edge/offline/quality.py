"""How good a recording was: the figures of its report, and its row in a study's table."""

from dataclasses import dataclass

import numpy as np

from edge.dsp.hum import HumMeter
from edge.offline.changes import BESIDE, QUIET
from edge.offline.cleaning import Cleaning
from edge.offline.comparison import Comparison
from edge.recordings import Reader
from edge.recordings.recording import PADDING

LEAST_HUM_UV = 1.0  # that tells 50 Hz from 60 Hz


@dataclass(frozen=True)
class Quality:
    """Shares are from 0 to 1, and None is unmeasured. The dicts but `kind_shares` are by channel."""

    duration_s: float
    sampling_rate: float
    usable_share: float | None
    kind_shares: dict[str, float]
    bad_channels: dict[str, str]
    mains_hz: int | None
    hum_uv: dict[str, float]
    lost_shares: dict[str, float]
    clean_change: float | None
    quiet_change: float | None
    alpha_change: float | None
    changed_share: float | None
    repaired_shares: dict[str, float]
    sources: list[str]

    @property
    def lost_share(self) -> float:
        return float(np.mean(list(self.lost_shares.values())))

    @property
    def median_hum_uv(self) -> float | None:
        """Over the good channels, if there are any."""
        good = [uv for name, uv in self.hum_uv.items() if name not in self.bad_channels]
        return float(np.median(good or list(self.hum_uv.values()))) if self.hum_uv else None


class QualityMeter:
    """Push a reader's chunks as they are."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._hum = HumMeter(reader.sampling_rate, len(reader.rows))
        self._lost = np.zeros(len(reader.rows), int)

    def push(self, chunk: np.ndarray) -> None:
        self._hum.push(chunk)
        self._lost += np.isnan(chunk).sum(axis=1)

    def result(self, cleaning: Cleaning, comparison: Comparison) -> Quality:
        reader, findings, names = self._reader, cleaning.findings, self._reader.channel_names
        mains_hz, hum_uv = self._hum.result(reader.mains_hz)
        filler = min(self._filler_samples(), int(self._lost.min()), reader.samples - 1)
        lost = dict(zip(names, ((self._lost - filler) / (reader.samples - filler)).tolist(), strict=True))
        kinds = list(enumerate(findings.kinds))[1 : findings.first_fault] if findings.count else []
        return Quality(
            reader.duration_s,
            reader.sampling_rate,
            findings.share(findings.labels == 0) if findings.count else None,
            {kind: findings.share(findings.labels == code) for code, kind in kinds},
            cleaning.electrodes.bad_channels(),
            mains_hz if (hum_uv >= LEAST_HUM_UV).any() else reader.mains_hz,
            {name: uv for name, uv in zip(names, hum_uv.tolist(), strict=True) if np.isfinite(uv)},
            lost,
            comparison.changes.overall(BESIDE, QUIET),
            comparison.changes.typical(QUIET),
            comparison.changes.typical(BESIDE, QUIET, band="alpha"),
            comparison.changes.changed_share,
            cleaning.repairs.shares,
            cleaning.removed.names(),
        )

    def _filler_samples(self) -> int:
        """What only fills EDF's last record was never lost."""
        reader = self._reader
        last = (each for each in reader.annotations if each.onset_s + each.duration_s > reader.duration_s - 1e-3)
        return max((round(each.duration_s * reader.sampling_rate) for each in last if each.text == PADDING), default=0)
