"""Find how a recording was referenced, from its samples, and keep it so through cleaning."""

import re
from collections.abc import Sequence

import numpy as np

from edge.dsp.electrodes import canonical
from edge.dsp.faults import FLAT_UV
from edge.recordings import Reader

HEAD_WINDOWS = 30
# The sum of the channels, as a share of what it would be for unrelated ones. EDF's rounding leaves about 0.01.
MOST_SUM_SHARE = 0.03
TOLERATED_SUM_SHARE = 0.25  # in one sample
_USUAL_SITE = re.compile(r"CZ|FCZ|CPZ|FZ|[AM][12]|TP9|TP10|NZ|NOSE|E(33|65|129|257)|.*REF.*")


class Reference:
    """`averaged` are the rows that add up to zero, and `zeroed` those that hold the reference itself.

    Channels are cleaned one by one, so what is taken from them would not add up to zero by itself.
    """

    def __init__(self, reader: Reader, bad_channels: Sequence[str] = (), filtered: bool = True) -> None:
        self._stated = reader.reference
        self._names, self._filtered = reader.channel_names, filtered
        windows = _live_windows(reader)
        good = np.array([name not in bad_channels for name in self._names])
        self.averaged, self._tolerance_uv = _averaged(windows, good)
        self.zeroed = [] if self.averaged else _zeroed(reader, windows)
        self._waiting = np.empty((len(self._names), 0))

    def __str__(self) -> str:
        if self.zeroed:
            return f"{', '.join(self._names[row] for row in self.zeroed)}, which stays zero"
        if len(self.averaged) == len(self._names):
            return "the average of all channels, kept"
        if self.averaged:
            return f"the average of {', '.join(self._names[row] for row in self.averaged)}, kept"
        return f"as recorded ({self._stated})" if self._stated else "as recorded"

    def keep(self, raw: np.ndarray, cleaned: np.ndarray) -> np.ndarray:
        """Mend `cleaned` in place. It is the cleaner's answer to `raw`, and may lag behind it."""
        if not self.averaged and not self.zeroed:
            return cleaned
        self._waiting = np.concatenate((self._waiting, raw), axis=1)
        before, self._waiting = np.hsplit(self._waiting, [cleaned.shape[1]])
        cleaned[self.zeroed] = before[self.zeroed]
        if self.averaged:
            before, after = before[self.averaged], cleaned[self.averaged]
            # A sample that came back untouched stays so, and so does one from a stretch with another reference.
            mend = (np.abs(before.sum(axis=0)) < self._tolerance_uv) & (before != after).any(axis=0)
            # Unfiltered, what rounding left in the sum stays, or it would make a step where the mending ends.
            excess = (after if self._filtered else after - before).mean(axis=0)
            cleaned[self.averaged] = np.where(mend, after - excess, after)
        return cleaned


def _live_windows(reader: Reader) -> np.ndarray:
    """(windows, channels, samples): the first seconds with signal. A channel that is wholly lost in one is NaN."""
    size = min(round(reader.sampling_rate), reader.samples)
    stride = max(1, size // 250)
    found = []
    for window in reader.chunks(size):
        if window.shape[1] == size and (np.fmax.reduce(window, 1) - np.fmin.reduce(window, 1) > FLAT_UV).any():
            found.append(window[:, ::stride].copy())
        if len(found) == HEAD_WINDOWS:
            break
    return np.array(found).reshape(-1, len(reader.rows), len(range(0, size, stride)))


def _averaged(windows: np.ndarray, good: np.ndarray) -> tuple[list[int], float]:
    """The rows whose sum vanishes, and the largest sum that still counts as nothing."""
    if not len(windows):
        return [], 0.0
    present = np.isfinite(windows).mean(axis=(0, 2)) > 0.5
    samples = windows.transpose(1, 0, 2).reshape(len(good), -1)
    samples = samples[:, np.isfinite(samples[present]).all(axis=0)]
    steps = np.diff(samples)  # in which neither offsets nor drift count
    if steps.shape[1] < 2 * len(good):
        return [], 0.0
    live = present & (np.ptp(samples, axis=1) > FLAT_UV)
    if live.sum() < 2:
        return [], 0.0
    # An average may have left out channels that no list names. The direction without variance shows which.
    weights = np.zeros(len(good))
    weights[live] = np.abs(np.linalg.eigh(steps[live] @ steps[live].T)[1][:, 0])
    # The median and the quartiles, so that one large artifact with opposite signs does not pass for a reference.
    swings_uv = np.ptp(np.percentile(samples[live], (16, 84), axis=1), axis=0) / 2
    for rows in (live, live & good, weights > weights.max() / 2):
        unrelated_uv = float(np.median(swings_uv[rows[live]]) * np.sqrt(rows.sum())) if rows.sum() > 1 else 0.0
        if np.percentile(np.abs(samples[rows].sum(axis=0)), 68) < MOST_SUM_SHARE * unrelated_uv:
            return np.flatnonzero(rows).tolist(), TOLERATED_SUM_SHARE * unrelated_uv
    return [], 0.0


def _zeroed(reader: Reader, windows: np.ndarray) -> list[int]:
    """An input that is switched off is zero too, so the name or the file must say that this is the reference."""
    rows = np.flatnonzero(~(np.abs(windows) > FLAT_UV).any(axis=(0, 2))).tolist() if len(windows) else []
    stated = [row for row in rows if canonical(reader.channel_names[row]) in re.split(r"\W+", reader.reference.upper())]
    if stated:
        rows = stated
    elif len(rows) > 1 or reader.raw is None or not reader.raw.info["custom_ref_applied"]:
        rows = [row for row in rows if _USUAL_SITE.fullmatch(canonical(reader.channel_names[row]) or "REF")]
    if len(rows) != 1 or np.isnan(windows[:, rows]).all():
        return []
    return [] if any((np.abs(chunk[rows]) > FLAT_UV).any() for chunk in reader.chunks()) else rows
