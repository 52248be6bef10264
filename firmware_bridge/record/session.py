"""Lead a person through the cues. Time is kept by counting samples, so labels and signal cannot drift apart."""

from collections import Counter, deque
from collections.abc import Callable, Sequence

import numpy as np

from edge.cli import say
from edge.detector import Detector
from edge.dsp.faults import find_faults
from edge.electrodes.states import DEAD
from edge.errors import EdgeError
from edge.recordings import BdfRecorder
from firmware_bridge.boards import Source
from firmware_bridge.outputs.annotations import marker_text
from firmware_bridge.outputs.electrodes import SETTLED_S, UNKNOWN, Electrodes
from firmware_bridge.record.cues import PAUSE_S, Cue, total_s

MOST_FAILURES_IN_A_ROW = 8
LEAST_USABLE_SHARE = 0.5


class Listener:
    """Reads the source, and keeps the judge of electrodes up with it."""

    def __init__(self, source: Source) -> None:
        self.source, self.electrodes, self.samples = source, Electrodes(source), 0
        self._detector = Detector(source.sampling_rate, source.channel_names, rail_uv=source.rail_uv)

    def check(self) -> None:
        """Say which electrodes are bad before the person spends minutes on them."""
        say("Checking the electrodes: sit still.")
        while UNKNOWN in self.electrodes.states and self.electrodes.judge.seconds < 2 * SETTLED_S:
            self.read()
        if UNKNOWN in self.electrodes.states:
            raise EdgeError(self.source.fault or "no samples arrive: check that the board is on, or run edge-doctor")
        if all(state in DEAD for state in self.electrodes.states):
            listed = ", ".join(map(" is ".join, zip(self.source.channel_names, self.electrodes.states, strict=True)))
            raise EdgeError(
                f"no channel is usable ({listed}): check the electrodes and the reference, or run edge-doctor"
            )
        if self.electrodes.troubles:
            say("Press Ctrl-C to mend that, or carry on as it is.")

    def read(self) -> np.ndarray:
        if (chunk := self.source.read()) is None:
            raise EdgeError(f"the signal from {self.source.name} ended before the last cue")
        self.samples += chunk.shape[1]
        self.electrodes.push(chunk, self._detector.push(chunk))
        for line in self.electrodes.news:
            say(line)
        return chunk


class Session:
    """`prompted` is told of each cue as it is shown. `spans` counts the labelled spans that were saved."""

    def __init__(
        self,
        listener: Listener,
        recorder: BdfRecorder,
        reaction_s: float,
        prompted: Callable[[Cue], None] | None = None,
    ) -> None:
        self._listener, self._recorder, self._reaction_s, self._prompted = listener, recorder, reaction_s, prompted
        self._source, self._skipped = listener.source, listener.samples  # read before the recording began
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
            chunks.append(self._listener.read())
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
