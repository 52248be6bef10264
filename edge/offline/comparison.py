"""The signal before and after cleaning, compared as it streams by."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.models.spec import CLEAN
from edge.offline.averages import RESPONSE_S, Blinks, Responses
from edge.offline.changes import Changes
from edge.offline.findings import Findings
from edge.offline.parts import InParts
from edge.offline.settings import Settings
from edge.recordings import Annotation, Reader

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
    """The signal before is the filtered one, so what differs is the work of the cleaner alone.

    An unfiltered result is filtered for this too, since offsets, drift and hum would hide everything else.
    `excerpts` maps a verdict and "strongest" or "random" to an example. `responses` are those to the `events`.
    """

    def __init__(self, findings: Findings, reader: Reader, settings: Settings, events: Sequence[Annotation]) -> None:
        sampling_rate = reader.sampling_rate
        self.findings, self.sampling_rate = findings, sampling_rate
        channels = len(findings.channel_names)

        def new_filter() -> InParts:
            return InParts(lambda _: settings.new_filter(sampling_rate, channels), reader.joins, channels)

        self._filter, self._result_filter = new_filter(), None if settings.filtered else new_filter()
        self._before, self._after = np.empty((channels, 0)), np.empty((channels, 0))
        self._first = self._done = self._counted = 0
        self._size, self._context = int(findings.window_s * sampling_rate), round(CONTEXT_S * sampling_rate)
        self._ends = [0, *reader.joins, reader.samples]
        self._spans = np.rint(findings.spans_s * sampling_rate).astype(int).T.copy()
        hz = np.fft.rfftfreq(self._size, 1 / sampling_rate)
        self.hz = hz[hz <= TOP_HZ]
        taper = np.hanning(self._size)
        self._taper = taper * np.sqrt(2 / (sampling_rate * (taper**2).sum()))
        self._power = np.zeros((2, 2, len(self.hz)))
        self._counts = np.zeros(2, int)
        self._judged = np.array([name not in findings.ignored for name in findings.channel_names])
        self._random = np.random.default_rng(0)
        self.excerpts: dict[tuple[str, str], Excerpt] = {}
        self.changes = Changes(findings, self.hz)
        self.blinks, self.responses = Blinks(sampling_rate), Responses(events, sampling_rate)

    def push(self, raw: np.ndarray, cleaned: np.ndarray, last: bool = False) -> None:
        self._before = np.concatenate((self._before, _through(self._filter, raw, last)), axis=1)
        self._after = np.concatenate((self._after, _through(self._result_filter, cleaned, last)), axis=1)
        held = min(self._before.shape[1], self._after.shape[1])
        new, self._counted = slice(self._counted - self._first, held), self._first + held
        self.changes.count(self._before[:, new] - self._after[:, new])
        start = held
        while self._done < self.findings.count:
            start, stop = (self._spans[:, self._done] - self._first).tolist()
            if not last and stop + self._context > held:
                break
            if stop - start >= self._size and start + self._size <= held:
                self._take(start, held)
            self._done += 1
        until_s = np.inf if last else self._counted / self.sampling_rate
        self.responses.advance(self._cut, until_s, self._had_artifact)
        stale = max(0, min(start, held) - self._context)
        self._before, self._after, self._first = self._before[:, stale:], self._after[:, stale:], self._first + stale

    def _take(self, start: int, held: int) -> None:
        findings = self.findings
        label, states = findings.labels[self._done], findings.states[:, self._done]
        pair = np.array([each[:, start : start + self._size] for each in (self._before, self._after)])
        usable = (states < findings.first_fault) & np.isfinite(pair).all(axis=(0, 2)) & self._judged
        concerned = usable & ((states > 0) == (label > 0))
        if not concerned.any():
            return
        span = slice(max(0, start - self._context), min(start + self._size + self._context, held))
        rows, (before, after) = np.flatnonzero(usable), pair[:, usable]
        level = np.nanmean(self._before[rows, span], axis=1, keepdims=True)  # an offset is no signal
        waves = np.array([before - after, before - level, before, after])
        power = np.abs(np.fft.rfft(waves * self._taper)[..., : len(self.hz)]) ** 2
        self.changes.add(self._done, rows, waves[:2], power[:2])
        # The mean of logarithms, so that one huge artifact does not hide all the others.
        self._power[int(label > 0)] += np.log10(power[2:, concerned[rows]] + 1e-12).sum(axis=1)
        self._counts[int(label > 0)] += concerned.sum()
        if "eye" in findings.kinds and (eyes := usable & (states == findings.kinds.index("eye"))).any():
            self.blinks.look(self._cut, self._first + start, pair[0, eyes], np.flatnonzero(eyes))
        sizes, kind = np.where(usable, pair[0].std(axis=1), -1), findings.kinds[label]
        # The channels that show the verdict's own kind, or else all that it concerns.
        typical = own if (own := usable & (states == label)).any() else concerned
        ranks = {"random": self._random.random(), "strongest": float(sizes[typical].max())}
        for choice in ("random",) if kind == CLEAN else ranks:
            if (kind, choice) not in self.excerpts or ranks[choice] > self.excerpts[kind, choice].rank:
                shown = sorted(np.lexsort((-sizes, ~typical))[: min(EXCERPT_CHANNELS, usable.sum())].tolist())
                times_s = ((self._first + each) / self.sampling_rate for each in (span.start, start))
                self.excerpts[kind, choice] = Excerpt(
                    next(times_s),
                    next(times_s),
                    shown,
                    self._before[shown, span],
                    self._after[shown, span],
                    ranks[choice],
                )

    def _part_of(self, sample: int) -> tuple[int, int]:
        """The stretch without a join that holds it, which is empty if it is outside the signal."""
        place = bisect_right(self._ends, sample)
        return (self._ends[place - 1], self._ends[place]) if 0 < place < len(self._ends) else (0, 0)

    def _cut(self, sample: int, offsets: np.ndarray) -> np.ndarray:
        """A `Cut`. It leaves out the channels that are not judged, and those that have a fault at this sample."""
        (first, stop), wanted = self._part_of(sample), sample + offsets
        there = (wanted >= max(first, self._first)) & (wanted < min(stop, self._counted))
        pair = np.full((2, len(self._judged), len(offsets)), np.nan)
        pair[..., there] = [each[:, wanted[there] - self._first] for each in (self._before, self._after)]
        window = max(0, int(np.searchsorted(self._spans[0], sample, "right")) - 1)
        pair[:, ~self._judged | (self.findings.states[:, window] >= self.findings.first_fault)] = np.nan
        return pair

    def _had_artifact(self, sample: int) -> bool | None:
        """Of the trial with this onset, or None if it was not judged."""
        first, stop = self._part_of(sample)
        begin, end = (sample + round(each * self.sampling_rate) for each in RESPONSE_S)
        windows = slice(
            int(np.searchsorted(self._spans[1], max(first, begin), "right")),
            int(np.searchsorted(self._spans[0], min(stop, end))),
        )
        return bool(labels.any()) if len(labels := self.findings.labels[windows]) else None

    def spectra_db(self, flagged: bool) -> np.ndarray | None:
        """(before and after, `hz`) in dB of uV^2/Hz, over the affected channels or over the clean windows."""
        count = self._counts[int(flagged)]
        return 10 * self._power[int(flagged)] / count if count else None


def _through(filter_: InParts | None, chunk: np.ndarray, last: bool) -> np.ndarray:
    filtered = filter_.push(chunk) if filter_ else chunk
    return np.concatenate((filtered, filter_.flush()), axis=1) if last and filter_ else filtered
