"""What the judge of electrodes says of a live source, in the form that every output shows."""

from collections.abc import Iterable

import numpy as np

from edge.detector import Verdict
from edge.electrodes import GOOD, Judge, Trouble, troubles_of
from edge.electrodes.states import DEAD, MISSING
from edge.stream import Step
from firmware_bridge.boards import Source
from firmware_bridge.outputs.names import shown_names
from firmware_bridge.outputs.repairs import Repairs

UNKNOWN = "unknown"
SETTLED_S = 8  # by when a fault that was there from the start has been found


class Electrodes:
    """`states` has each channel's state, and `troubles` the faults with the worst first.

    A state is "unknown" until the judge has had time to find a fault, and while no samples arrive, which is no
    electrode's fault. `news` has a line for each change that the last push brought.

    A stream that repairs has a `judge` of its own, which it keeps up. Give that, and its steps to `follow`.
    """

    def __init__(self, source: Source, judge: Judge | None = None) -> None:
        self._full_names, self.names = source.channel_names, shown_names(source.channel_names)
        self.repairs = Repairs(source, judge) if judge else None
        self.judge = judge or Judge(
            source.sampling_rate, self._full_names, rail_uv=source.rail_uv, positions=source.positions
        )
        self.states: tuple[str, ...] = (UNKNOWN,) * len(self.names)
        self.troubles: list[Trouble] = []
        self.news: list[str] = []
        self._judged, self._settled = self.judge.states, False
        self._bad: set[int] = set()
        self._told: dict[int, tuple[str, bool]] = {}

    def push(self, chunk: np.ndarray, verdicts: Iterable[Verdict]) -> None:
        self.judge.push(chunk, verdicts)
        self._update(self.judge.seconds >= SETTLED_S)

    def follow(self, chunk: np.ndarray, found: Step, last: bool = False) -> None:
        """Take a chunk with what the stream made of it. After the `last`, a short signal is judged as it is."""
        if not self.repairs:
            self.judge.push(chunk, found.verdicts)
        if last:
            self.judge.flush()
        self._update(self.judge.seconds >= (1 if last else SETTLED_S))
        if self.repairs:
            self.repairs.push(found.repaired, found.start)
            self.news += self.repairs.news

    def summary(self) -> list[str]:
        """A line on the faults that lasted for half of the run, if there were any, and one on the repairs."""
        told = [
            each.headline(self.names) if each.shared else f"{self._listed(each.rows)} ({each.fault})"
            for each in troubles_of(self.judge.overall().values())
            if not (each.state == MISSING and len(each.rows) == len(self.names))
        ]
        lines = [f"bad for most of the run: {'; '.join(told)}"] if told else []
        return [*lines, self.repairs.summary()] if self.repairs else lines

    def _update(self, settled: bool) -> None:
        self.news = []
        if self.judge.states is self._judged and settled == self._settled:
            return
        self._judged, self._settled = self.judge.states, settled
        if set(self._judged) == {MISSING}:
            self.states, self.troubles = (UNKNOWN,) * len(self.names), []
            return
        self.states = tuple(UNKNOWN if state == GOOD and not settled else state for state in self._judged)
        self.troubles = troubles_of(self.judge.electrodes())
        now = {row: (each.fault, each.shared) for each in self.troubles for row in each.rows}
        for each in self.troubles:
            known = each.shared and (each.fault, True) in self._told.values()
            if not known and (rows := [row for row in each.rows if self._told.get(row) != now[row]]):
                self.news.append(self._told_as(each, rows))
        # A channel may leave a shared fault, or come back to one, with nothing to be said of the others.
        bad = {row for row, state in enumerate(self._judged) if state != GOOD}
        mended = self._bad - bad
        if not any(each.shared for each in self.troubles):
            mended |= self._told.keys() - now.keys()
        self._bad = bad
        if mended:
            self.news.append(f"{self._listed(sorted(mended))}: good again")
        self._told = now

    def _told_as(self, trouble: Trouble, rows: Iterable[int]) -> str:
        if trouble.shared:
            return f"{trouble.headline(self.names)} ({trouble.remedy})"
        return f"{self._listed(rows)}: {trouble.fault}{', and left out' * (trouble.state in DEAD)} ({trouble.remedy})"

    def _listed(self, rows: Iterable[int]) -> str:
        names = [self._full_names[row] for row in rows]
        return "all channels" if len(names) == len(self.names) > 2 else ", ".join(names)
