"""Spectra and excerpts of the signal before and after cleaning, gathered as it streams by."""

from dataclasses import dataclass

import numpy as np

from edge.models.spec import CLEAN
from edge.offline.findings import FAULTS, Findings
from edge.offline.parts import InParts
from edge.offline.settings import Settings
from edge.recordings import Reader

CONTEXT_S = 2.0
EXCERPT_CHANNELS = 4
TOP_HZ = 47


@dataclass(frozen=True)
class Excerpt:
    """(channels, samples) microvolts around the window at `window_start_s`, on the channels where it is largest."""

    start_s: float
    window_start_s: float
    rows: list[int]
    before: np.ndarray
    after: np.ndarray
    rank: float


class Comparison:
    """The signal before is the filtered one, so what differs is the work of the network alone.

    An unfiltered result is filtered for this too, since offsets, drift and hum would hide everything else.
    `excerpts` maps a verdict and "strongest" or "random" to an example.
    """

    def __init__(self, findings: Findings, reader: Reader, settings: Settings) -> None:
        sampling_rate = reader.sampling_rate
        self.findings, self.sampling_rate = findings, sampling_rate
        channels = len(findings.channel_names)

        def new_filter() -> InParts:
            return InParts(lambda _: settings.new_filter(sampling_rate, channels), reader.joins, channels)

        self._filter, self._result_filter = new_filter(), None if settings.filtered else new_filter()
        self._before, self._after = np.empty((channels, 0)), np.empty((channels, 0))
        self._first = self._done = 0
        self._size, self._context = int(findings.window_s * sampling_rate), round(CONTEXT_S * sampling_rate)
        hz = np.fft.rfftfreq(self._size, 1 / sampling_rate)
        self.hz = hz[hz <= TOP_HZ]
        taper = np.hanning(self._size)
        self._taper = taper * np.sqrt(2 / (sampling_rate * (taper**2).sum()))
        self._power = np.zeros((2, 2, len(self.hz)))
        self._counts = np.zeros(2, int)
        self._clean_energy_uv2 = np.zeros(2)
        self._judged = np.array([name not in findings.ignored for name in findings.channel_names])
        self._random = np.random.default_rng(0)
        self.excerpts: dict[tuple[str, str], Excerpt] = {}

    def push(self, raw: np.ndarray, cleaned: np.ndarray, last: bool = False) -> None:
        self._before = np.concatenate((self._before, _through(self._filter, raw, last)), axis=1)
        self._after = np.concatenate((self._after, _through(self._result_filter, cleaned, last)), axis=1)
        spans_s, held = self.findings.spans_s, self._after.shape[1]
        while self._done < len(spans_s):
            start, stop = (round(each * self.sampling_rate) - self._first for each in spans_s[self._done])
            if not last and stop + self._context > held:
                break
            if stop - start >= self._size and start + self._size <= held:
                self._take(start)
            self._done += 1
        else:
            start = held - 2 * self._size  # the next verdict is on samples that may be here already
        stale = min(max(0, start - self._context), held)
        self._before, self._after, self._first = self._before[:, stale:], self._after[:, stale:], self._first + stale

    def _take(self, start: int) -> None:
        findings = self.findings
        label, states = findings.labels[self._done], findings.states[:, self._done]
        pair = np.array([each[:, start : start + self._size] for each in (self._before, self._after)])
        usable = (states < len(findings.kinds) - len(FAULTS)) & np.isfinite(pair).all(axis=(0, 2)) & self._judged
        rows = np.flatnonzero(usable & (states == label))
        if not len(rows):
            return
        power = np.abs(np.fft.rfft(pair[:, rows] * self._taper)[..., : len(self.hz)]) ** 2
        # The mean of logarithms, so that one huge artifact does not hide all the others.
        self._power[int(label > 0)] += np.log10(power + 1e-12).sum(axis=1)
        self._counts[int(label > 0)] += len(rows)
        span = slice(max(0, start - self._context), min(start + self._size + self._context, self._after.shape[1]))
        if label == 0:
            before, after = pair[:, rows]
            level = np.nanmean(self._before[rows, span], axis=1, keepdims=True)  # an offset is no signal
            self._clean_energy_uv2 += ((after - before) ** 2).sum(), ((before - level) ** 2).sum()
        sizes, kind = np.where(usable, pair[0].std(axis=1), -1), findings.kinds[label]
        ranks = {"random": self._random.random(), "strongest": float(sizes[rows].max())}
        for choice in ("random",) if kind == CLEAN else ranks:
            if (kind, choice) not in self.excerpts or ranks[choice] > self.excerpts[kind, choice].rank:
                shown = sorted(np.lexsort((-sizes, states != label))[: min(EXCERPT_CHANNELS, usable.sum())].tolist())
                times_s = ((self._first + each) / self.sampling_rate for each in (span.start, start))
                self.excerpts[kind, choice] = Excerpt(
                    next(times_s),
                    next(times_s),
                    shown,
                    self._before[shown, span],
                    self._after[shown, span],
                    ranks[choice],
                )

    @property
    def clean_change(self) -> float | None:
        """The RMS of what cleaning changed in the clean windows, as a share of the signal's RMS there."""
        changed, signal = self._clean_energy_uv2
        return float(np.sqrt(changed / signal)) if signal else None

    def spectra_db(self, flagged: bool) -> np.ndarray | None:
        """(before and after, `hz`) in dB of uV^2/Hz, over the affected channels or over the clean windows."""
        count = self._counts[int(flagged)]
        return 10 * self._power[int(flagged)] / count if count else None


def _through(filter_: InParts | None, chunk: np.ndarray, last: bool) -> np.ndarray:
    filtered = filter_.push(chunk) if filter_ else chunk
    return np.concatenate((filtered, filter_.flush()), axis=1) if last and filter_ else filtered
