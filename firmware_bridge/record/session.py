"""Lead a person through the cues. Time is kept by counting samples, so labels and signal cannot drift apart."""

from collections import Counter, deque
from collections.abc import Callable, Sequence

import numpy as np

from edge.cli import say
from edge.dsp.faults import find_faults
from edge.errors import EdgeError
from edge.recordings import BdfRecorder
from firmware_bridge.boards import Source
from firmware_bridge.outputs.annotations import marker_text
from firmware_bridge.record.cues import PAUSE_S, Cue, total_s

CHECK_S = 3.0
MOST_FAILURES_IN_A_ROW = 8
LEAST_USABLE_SHARE = 0.5


def check_signal(source: Source) -> int:
    """Say which channels are dead before the person spends minutes on them. Gives the count of samples it took."""
    say("Checking the signal: sit still.")
    raw = source.missing()
    while raw.shape[1] < CHECK_S * source.sampling_rate:
        raw = np.concatenate((raw, _read(source)), axis=1)
    # A lost packet says nothing about the electrodes.
    arrived = raw[:, np.isfinite(raw).any(axis=0)][:, -round(source.sampling_rate) :]
    if not arrived.size:
        raise EdgeError(source.fault or "no samples arrive: check that the board is on, or run edge-doctor")
    faults = find_faults(arrived, source.rail_uv)
    listed = ", ".join(f"{source.channel_names[row]} is {fault}" for row, fault in faults.items())
    if len(faults) == len(raw):
        raise EdgeError(f"no channel is usable ({listed}): check the electrodes and the reference, or run edge-doctor")
    if faults:
        say(f"{listed}. Press Ctrl-C to mend that, or carry on without.")
    return raw.shape[1]


def _read(source: Source) -> np.ndarray:
    if (chunk := source.read()) is None:
        raise EdgeError(f"the signal from {source.name} ended before the last cue")
    return chunk


class Session:
    """`prompted` is told of each cue as it is shown. `spans` counts the labelled spans that were saved.

    `skipped` samples were read from the source before the recording began.
    """

    def __init__(
        self,
        source: Source,
        recorder: BdfRecorder,
        reaction_s: float,
        prompted: Callable[[Cue], None] | None = None,
        skipped: int = 0,
    ) -> None:
        self._source, self._recorder, self._reaction_s, self._prompted = source, recorder, reaction_s, prompted
        self._skipped = skipped
        self._marker_fault: str | None = None
        self.spans: Counter[str] = Counter()

    @property
    def now_s(self) -> float:
        return self._recorder.samples / self._source.sampling_rate

    def run(self, cues: Sequence[Cue]) -> None:
        """A cue during which the signal was lost gets no label, and is asked for again."""
        waiting, failures = deque(cues), 0
        self._record(PAUSE_S, f"Next: {waiting[0].instruction}")
        while waiting:
            cue = waiting[0]
            say(
                f"[{len(cues) - len(waiting) + 1}/{len(cues)}, {total_s(waiting):.0f} s left] {cue.instruction}",
                bell=True,
            )
            upcoming = f"Relax. Next: {waiting[1].instruction}" if len(waiting) > 1 else "Relax."
            if self._trial(cue, upcoming):
                waiting.popleft()
                failures = 0
                continue
            failures += 1
            reason = self._source.fault or "the signal was lost or no channel was usable"
            if failures == MOST_FAILURES_IN_A_ROW:
                raise EdgeError(f"gave up after {failures} tries: {reason}")
            say(f"That one is repeated: {reason}")

    def _trial(self, cue: Cue, upcoming: str) -> bool:
        shown_s, rate = self.now_s, self._source.sampling_rate
        self._recorder.annotate(shown_s, 0, f"cue: {cue.action}")
        if self._prompted:
            self._prompted(cue)
        during = self._record(cue.duration_s, "  NOW", bar=True)
        say("", passing=True, bell=True)
        raw = np.concatenate((during, self._record(shown_s + cue.duration_s + PAUSE_S - self.now_s, upcoming)), axis=1)
        first_s, last_s = cue.span_s(self._reaction_s)
        starts = np.arange(first_s, last_s - 1 + 1e-9, 0.25) * rate
        windows = (raw[:, round(start) : round(start + rate)] for start in starts)
        usable = [len(find_faults(window, self._source.rail_uv)) < len(raw) for window in windows]
        if np.mean(usable) < LEAST_USABLE_SHARE:
            return False
        self._recorder.annotate(shown_s + first_s, last_s - first_s, cue.label)
        self.spans[cue.label] += 1
        return True

    def _record(self, duration_s: float, status: str, bar: bool = False) -> np.ndarray:
        end_s, chunks, shown = self.now_s + duration_s, [self._source.missing()], ""
        while self.now_s < end_s:
            line = f"{status} {'#' * round(30 * (end_s - self.now_s) / duration_s)}" if bar else status
            if line != shown:
                say(shown := line, passing=True)
            chunks.append(_read(self._source))
            self._recorder.write(chunks[-1])
            self._save_markers()
        return np.concatenate(chunks, axis=1)

    def _save_markers(self) -> None:
        for sample, text in self._source.take_markers():
            if sample >= self._skipped:
                self._recorder.annotate((sample - self._skipped) / self._source.sampling_rate, 0, marker_text(text))
        if (fault := self._source.marker_fault) and fault != self._marker_fault:
            say(fault)
        self._marker_fault = fault
