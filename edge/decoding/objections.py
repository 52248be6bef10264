"""What speaks against deciding on a window: an artifact that is still in it, or a bad electrode."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from edge.dsp.montage import montage_matrix
from edge.electrodes import Span
from edge.electrodes.states import BRIDGED, DEAD, GOOD, HUMMING, MISSING, STATES
from edge.errors import SignalError
from edge.verdicts import Verdict

SLACK_S = 1e-4  # times are rounded, and windows are whole samples
NONE = "none"


class _Judged(NamedTuple):
    start_s: float
    end_s: float
    troubles: dict[int, str]  # by row


class Verdicts:
    """What a detector said of some rows, for as long as a window may need it."""

    def __init__(self, channel_names: Sequence[str], rows: Iterable[int]) -> None:
        self._names, self._wanted = channel_names, set(rows)
        self._rows = {name: [row] for row, name in reversed(list(enumerate(channel_names)))}
        self._judged: deque[_Judged] = deque()

    @property
    def end_s(self) -> float:
        return self._judged[-1].end_s if self._judged else -np.inf

    def add(self, verdict: Verdict, troubles: dict[str, str]) -> None:
        found = {row: word for name, word in troubles.items() for row in self._rows_of(name) if row in self._wanted}
        self._judged.append(_Judged(verdict.start_s, verdict.start_s + verdict.duration_s, found))

    def within(self, start_s: float, end_s: float) -> list[tuple[int, str]]:
        """The troubles in the shortest run of verdicts that covers this window. Earlier ones are forgotten."""
        judged, found = self._judged, list[tuple[int, str]]()
        while len(judged) > 1 and judged[1].start_s <= start_s + SLACK_S and judged[0].end_s < end_s - SLACK_S:
            judged.popleft()
        for one in judged:
            found += one.troubles.items()
            if one.end_s >= end_s - SLACK_S:
                break
        return found

    def clear(self) -> None:
        self._judged.clear()

    def _rows_of(self, name: str) -> list[int]:
        if name not in self._rows:  # a detector with a montage has names of its own
            self._rows[name] = np.flatnonzero(montage_matrix([name], self._names)).tolist()
        return self._rows[name]


def electrode_faults(spans: Iterable[Span], rows: Sequence[int], start: int, stop: int) -> list[tuple[int, str]]:
    """The faults that the judge held these rows to have at some time from sample `start` to `stop`.

    Hum on all channels is the filters' job, and two bridged electrodes still give the brain's signal.
    """
    return [
        (span.row, span.state)
        for span in spans
        if span.cleared > start and span.found < stop and span.row in rows
        if (span.state, span.shared) not in ((HUMMING, True), (BRIDGED, False))
    ]


def reasons_from(abstain_on: Sequence[str] | None, kinds: Sequence[str]) -> set[str]:
    """The words that count. Samples that never came always do."""
    known = {word.lower(): word for word in (*kinds, *STATES) if word != GOOD}
    chosen = [word.lower() for word in (known if abstain_on is None else abstain_on) if word.lower() != NONE]
    if unknown := [word for word in chosen if word not in known]:
        raise SignalError(f"cannot abstain on {unknown[0]!r}; choose from {', '.join(known.values())}, or {NONE}")
    return {MISSING, *(known[word] for word in chosen)}


def weightiest(troubles: Sequence[tuple[int, str]]) -> tuple[str, list[int]]:
    """The reason to give, and its rows: a dead channel, or else a poor electrode, or else the commonest artifact."""
    counts = Counter(word for _, word in troubles)
    reason = max(counts, key=lambda word: (word in DEAD, word in STATES, counts[word]))
    return reason, sorted({row for row, word in troubles if word == reason})
