"""A recording's verdicts, kept compactly, and the annotations that follow from them."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from edge.models.spec import CLEAN, NO_SIGNAL
from edge.recordings.gaps import runs
from edge.recordings.recording import REPAIRED, Annotation
from edge.verdicts import Verdict

FAULTS = ("flat", "railed", "missing", REPAIRED)


class Findings:
    """Verdicts on windows that lie end to end. The last before a join or the end may be short, and a part that is
    shorter than one window has none. Labels are stored as places in `kinds`.
    """

    def __init__(
        self, channel_names: Sequence[str], labels: Sequence[str], window_s: float, duration_s: float, joins: int = 0
    ) -> None:
        self.channel_names, self.window_s, self.duration_s = list(channel_names), window_s, duration_s
        self.kinds = [*labels, NO_SIGNAL, *FAULTS]
        self.first_fault = len(self.kinds) - len(FAULTS)
        self._rows = {name: row for row, name in enumerate(channel_names)}
        most = int(duration_s / window_s) + min(joins, int(duration_s / window_s)) + 2
        self._spans_s = np.zeros((most, 2))
        self._firsts: list[int] = []  # each part's first window
        self._labels = np.zeros(most, np.uint16)
        self._states = np.zeros((len(channel_names), most), np.uint16)
        self._repairs: list[Annotation] = []
        self.count = 0
        self.ignored: set[str] = set()  # channels that cause no verdict

    def add(self, verdict: Verdict, start_s: float, stop_s: float, first: bool) -> None:
        self._spans_s[self.count] = start_s, stop_s
        self._firsts += [self.count] * first
        label = self._labels[self.count] = self.kinds.index(verdict.label)
        if verdict.kinds.keys() <= self._rows.keys():
            for name, kind in verdict.kinds.items():
                self._states[self._rows[name], self.count] = self.kinds.index(kind)
        else:  # a model with a montage names its own inputs, which then stand for every channel
            self._states[:, self.count] = label
        for name in verdict.faults.keys() - self.ignored:
            self._states[self._rows[name], self.count] = self.kinds.index(verdict.faults[name])
        self.count += 1

    def add_repair(self, row: int, start_s: float, stop_s: float) -> None:
        """A stretch that is rebuilt causes no verdict, or MNE would reject the very epochs that the repair saved."""
        self._repairs.append(Annotation(start_s, round(stop_s - start_s, 9), REPAIRED, (self.channel_names[row],)))
        windows = np.arange(*np.searchsorted(self.spans_s.mean(axis=1), (start_s, stop_s)))
        caused = windows[(self._states[row, windows] > 0) & (self._states[row, windows] < self.first_fault)]
        self._states[row, windows] = self.kinds.index(REPAIRED)
        for window in caused:
            votes = np.bincount(self._states[:, window], minlength=len(self.kinds))[: self.first_fault]
            votes[0] = 0
            if not votes[self._labels[window]]:
                self._labels[window] = votes.argmax()

    @property
    def labels(self) -> np.ndarray:
        """Each window's verdict."""
        return self._labels[: self.count]

    @property
    def states(self) -> np.ndarray:
        """(channels, windows): what affects each channel, or 0."""
        return self._states[:, : self.count]

    @property
    def spans_s(self) -> np.ndarray:
        """(windows, 2): each one's start and stop."""
        return self._spans_s[: self.count]

    def seconds(self, windows: np.ndarray) -> float:
        """The time in the windows of a mask."""
        return float(np.diff(self.spans_s[windows]).sum())

    def share(self, windows: np.ndarray) -> float:
        """Of the time that was judged."""
        return self.seconds(windows) / self.seconds(np.ones(self.count, bool)) if self.count else 0.0

    def flagged_s(self) -> dict[str, float]:
        """The time under each verdict but "clean", the longest first."""
        times = {kind: self.seconds(self.labels == code) for code, kind in enumerate(self.kinds) if kind != CLEAN}
        return {kind: times[kind] for kind in sorted(times, key=lambda kind: -times[kind]) if times[kind]}

    def artifacts(self) -> list[Annotation]:
        """`BAD_eye` and the like, each with the channels that it affects."""
        found = []
        for code, kind in enumerate(self.kinds[1 : self.first_fault], 1):
            for first, stop in self._runs(self.labels == code):
                states = self.states[:, first:stop]
                rows = np.flatnonzero(((states > 0) & (states < self.first_fault)).any(axis=1))
                found.append(self._span(first, stop, f"BAD_{kind}", tuple(self.channel_names[row] for row in rows)))
        return sorted(found)

    def faults(self) -> list[Annotation]:
        """Flat, railed and repaired channels. They lack `BAD_`, or one of them would make MNE reject every epoch."""
        return sorted(self._repairs) + sorted(
            self._span(first, stop, fault, (name,))
            for fault in ("flat", "railed")
            for name, row in zip(self.channel_names, self.states, strict=True)
            for first, stop in self._runs(row == self.kinds.index(fault))
        )

    def annotations(self) -> list[Annotation]:
        """What goes into a recording. Artifacts name no channels there, so that every viewer shows one plain label."""
        return [each._replace(channels=()) for each in self.artifacts()] + self.faults()

    def _runs(self, windows: np.ndarray) -> list[tuple[int, int]]:
        """None reaches across a join."""
        found: list[tuple[int, int]] = []
        for first, stop in runs(windows):
            cuts = self._firsts[bisect_left(self._firsts, first + 1) : bisect_left(self._firsts, stop)]
            found += pairwise([first, *cuts, stop])
        return found

    def _span(self, first: int, stop: int, text: str, channels: tuple[str, ...]) -> Annotation:
        onset_s, end_s = float(self._spans_s[first, 0]), float(self._spans_s[stop - 1, 1])
        return Annotation(onset_s, round(end_s - onset_s, 9), text, channels)

    def news(self, found: Sequence[Annotation], earlier: Sequence[Annotation]) -> list[Annotation]:
        """What the `earlier` annotations, such as those of `edge-run --save`, do not say already.

        Less than a window beside one of them is the same artifact, cut at other times.
        """
        known: dict[tuple[str, tuple[str, ...]], list[tuple[float, float]]] = {}
        for each in sorted(earlier):
            known.setdefault((each.text, each.channels), []).append((each.onset_s, each.onset_s + each.duration_s))
        spans_s = {key: np.array(spans) for key, spans in known.items()}
        news = []
        for each in found:
            at_s, end_s = each.onset_s, each.onset_s + each.duration_s
            spans = spans_s.get((each.text, each.channels), spans_s.get((each.text, ()), np.empty((0, 2))))
            covering = spans[(spans[:, 0] < end_s) & (spans[:, 1] > at_s)].tolist()
            for start_s, stop_s in [*covering, (end_s, end_s)]:
                if not covering or start_s - at_s >= self.window_s:
                    news.append(each._replace(onset_s=at_s, duration_s=round(start_s - at_s, 9)))
                at_s = max(at_s, stop_s)
        return news
