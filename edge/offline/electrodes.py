"""What the judge of electrodes says of a whole recording, beside what its file says."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from edge.electrodes import GOOD, Electrode, Judge, Span
from edge.electrodes.states import DEAD, FLAT, RAILED, WORST_FIRST
from edge.recordings import Reader
from edge.verdicts import Verdict

MARKED = "marked"


class Electrodes:
    """Push a reader's chunks with their verdicts, and `finish`. The `ignored` channels are not judged, and nor is any
    if the unit looks wrong, since that makes sound electrodes seem flat or railed.

    `overall` then has each judged channel's state for most of the time, by name. `spans` are all the faults, passing
    ones too, with the reader's rows and within its length.
    """

    def __init__(self, reader: Reader, ignored: Collection[str]) -> None:
        self._names, self._samples, self.marked = reader.channel_names, reader.samples, marked_bad(reader)
        self._rows = [row for row, name in enumerate(self._names) if name not in ignored]
        names = [self._names[row] for row in self._rows]
        judge = Judge(reader.sampling_rate, names, rail_uv=reader.rail_uv, positions=reader.positions)
        self._judge = None if reader.unit_warning else judge
        self.overall: dict[str, Electrode] = {}
        self.spans: list[Span] = []

    def push(self, chunk: np.ndarray, verdicts: Sequence[Verdict]) -> None:
        if self._judge:
            self._judge.push(chunk[self._rows], verdicts)

    def finish(self, verdicts: Sequence[Verdict]) -> None:
        if judge := self._judge:
            judge.flush(verdicts)
            self.overall = judge.overall() if judge.seconds else {}
            self.spans = [
                replace(each, row=self._rows[each.row], stop=min(each.stop, self._samples)) for each in judge.spans
            ]

    def bad_channels(self) -> dict[str, str]:
        """Each with its cause. Poor contact that most channels have alike is the reference's fault, and not theirs."""
        bad = {
            name: each.state
            for name, each in self.overall.items()
            if each.state in DEAD or (each.state != GOOD and not each.shared)
        } | dict.fromkeys(self.marked, MARKED)
        return {name: bad[name] for name in self._names if name in bad}

    def dead_channels(self) -> list[str]:
        return [name for name, cause in self.bad_channels().items() if cause in (FLAT, RAILED)]

    def repairable(self) -> list[Span]:
        """Those of `spans` for which a rebuilt signal is better than the recorded one."""
        if not (judge := self._judge):
            return []
        pairs = zip(self.spans, judge.spans, strict=True)
        return [span for span, own in pairs if judge.bad(own.start, 1, hindsight=True)[own.row, 0]]

    def fault_shares(self, row: int) -> dict[str, float]:
        """The share of the recording that this channel spent with each fault of its own, the longest first."""
        samples: Counter[str] = Counter()
        for each in self.spans:
            if each.row == row and not each.shared:
                samples[each.state] += int(each.stop) - each.start
        return {state: count / self._samples for state, count in samples.most_common() if count}

    def notes(self) -> list[str]:
        bad, dead = self.bad_channels(), self.dead_channels()
        notes = [f"flat or railed for most of the time: {', '.join(dead)}"] * bool(dead)
        for state in (state for state in WORST_FIRST if state not in (FLAT, RAILED)):
            if names := [name for name, cause in bad.items() if cause == state]:
                notes.append(f"{state} for most of the time: {', '.join(names)}")
        return notes + self.shared_faults()

    def shared_faults(self) -> list[str]:
        bad = self.bad_channels()
        shared = Counter(each.shared_fault for name, each in self.overall.items() if each.shared and name not in bad)
        return [
            f"{count} channels are {state} alike for most of the time, which points to the reference or the bias"
            for state, count in shared.items()
        ]


def marked_bad(reader: Reader) -> list[str]:
    """The EEG channels that the file or its sidecars mark as bad."""
    return [reader.channels[row].name for row in reader.rows if reader.channels[row].bad]
