"""What the page shows, kept up by the live loop and read by the viewers' threads without a lock."""

import binascii
import json
import time
from collections import Counter, deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from edge.detector import Verdict
from edge.dsp.electrodes import canonical
from edge.dsp.preprocessing import Preprocessor
from edge.models.spec import CLEAN, NO_SIGNAL
from firmware_bridge.boards import Source
from firmware_bridge.boards.impedance import OPEN_KOHM
from firmware_bridge.outputs.decisions import decision_fields
from firmware_bridge.outputs.electrodes import UNKNOWN, Electrodes
from firmware_bridge.outputs.recent import Recent
from firmware_bridge.outputs.sample_clock import SampleClock
from firmware_bridge.outputs.status import STARTING
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.web.banner import MEASURING, Banner, banner_for
from firmware_bridge.outputs.web.close_up import CloseUps
from firmware_bridge.outputs.web.head_map import places_of
from firmware_bridge.run.hysteresis import rows_of

FRAME_S = 0.1
SHADE_S = 0.2  # the finest that artifacts are shaded in under the traces
TRACE_S, TIMELINE_S, USABLE_S = 10, 300, 60
TRACE_HZ = 100  # at least, which holds all that the filters pass
STEP_UV, LOST = 0.25, -32768  # traces travel as 16-bit numbers
ANSWER_VALUES = 16_000  # of one trace in one answer, which bounds what a stalled viewer holds
KEPT_MARKERS, MARKER_LETTERS = 50, 60


@dataclass(frozen=True)
class Frame:
    """The state at one moment. `made_s` and `heard_s` are `time.perf_counter` then, and at the latest sample."""

    facts: dict[str, Any]
    traces: dict[str, Recent]
    close_ups: CloseUps
    made_s: float
    heard_s: float

    @cached_property
    def json(self) -> bytes:
        return json.dumps(self.facts, separators=(",", ":")).encode()

    def trace(self, name: str, since: int) -> tuple[int, bytes]:
        """The newest points from `since` on: the first one's number, and base64 of all channels, time by time."""
        recent = self.traces[name]
        count = max(0, min(recent.end - since, recent.samples.shape[1], ANSWER_VALUES // len(recent.samples)))
        points = recent.samples[:, recent.samples.shape[1] - count :].T.tobytes()
        return recent.end - count, binascii.b2a_base64(points, newline=False)


class Monitor:
    """`setup` never changes, and `frame` is replaced whole. The work does not depend on how many are watching."""

    def __init__(self, source: Source, tally: Tally) -> None:
        rate, names = source.sampling_rate, source.channel_names
        self.clock = SampleClock(rate)
        self._source, self._rate, self._tally = source, rate, tally
        self._stride = max(1, int(rate // TRACE_HZ))
        self._filter = Preprocessor(rate, len(names))
        self._rows = {canonical(name): row for row, name in enumerate(names)}
        self._electrodes = Electrodes(source)  # which know nothing, until a step brings the run's own
        self._close_ups, self._judged_s = CloseUps(self._electrodes.judge), 0
        self._verdict: Verdict | None = None
        self._measured_s: float | None = None
        self._decision: dict[str, Any] | None = None
        empty = Recent(np.empty((len(names), 0), "<i2"), int(TRACE_S * rate / self._stride))
        self._traces = {"raw": empty, "cleaned": empty}
        self._status = STARTING
        self._artifacts: deque[tuple[float, str, str]] = deque()  # a centre, a label, and rows as hexadecimal bits
        self._seconds: deque[tuple[int, Counter[str]]] = deque()
        self._timeline: list[list[Any]] = []
        self._usable: float | None = None
        self._markers: deque[tuple[float, str]] = deque(maxlen=KEPT_MARKERS)
        self._heard_s = time.perf_counter()
        channels = zip(self._electrodes.names, names, places_of(names, source.positions), strict=True)
        self.setup = {
            "source": source.name,
            "rate_hz": rate,
            "trace_hz": rate / self._stride,
            "step_uv": STEP_UV,
            "timeline_s": TIMELINE_S,
            "measures_impedance": source.measures_impedance,
            "open_kohm": OPEN_KOHM,
            "poor_kohm": source.impedance_limits_kohm[0],
            "channels": [{"name": name, "full_name": full, "place": place} for name, full, place in channels],
        }
        self.frame = self._frame([], False, False)

    def push(self, step: Step) -> None:
        self.clock.push(step)
        if step.raw.size:
            self._heard_s = step.read_s
            self._extend("raw", self._filter.push(step.raw), step.raw_start)
        if step.cleaned.size:
            self._extend("cleaned", step.cleaned, step.cleaned_start)
        for verdict, status in step.verdicts:
            self._verdict, self._status = verdict, status
            self._follow(verdict)
        self._electrodes, judge = step.electrodes, step.electrodes.judge
        if judge.seconds != self._judged_s or step.electrodes.news:
            self._close_ups, self._judged_s = CloseUps(judge), judge.seconds
        if step.measuring:
            self._measured_s = self._tally.elapsed_s
        self._markers.extend((sample / self._rate, text[:MARKER_LETTERS]) for sample, text in step.markers)
        if step.decisions:
            self._decision = decision_fields(step.decisions[-1])
        if step.verdicts or step.markers or step.decisions or time.perf_counter() - self.frame.made_s >= FRAME_S:
            self.frame = self._frame(step.faults, step.board_lost, step.measuring)

    def _extend(self, name: str, signal: np.ndarray, start: int) -> None:
        points = np.rint(signal[:, -start % self._stride :: self._stride] / STEP_UV).clip(LOST + 1, -LOST - 1)
        points[np.isnan(points)] = LOST
        self._traces[name] = self._traces[name].extended(points.astype("<i2"), -(-start // self._stride))

    def _follow(self, verdict: Verdict) -> None:
        centre_s = verdict.start_s + verdict.duration_s / 2
        if verdict.channels and not (self._artifacts and centre_s - self._artifacts[-1][0] < SHADE_S):
            for kind in dict.fromkeys(verdict.kinds.values()):
                names = [name for name, each in verdict.kinds.items() if each == kind]
                rows = sum(1 << row for row in rows_of(names, self._rows))
                self._artifacts.append((round(centre_s, 3), kind, f"{rows:x}"))
        while self._artifacts and self._artifacts[0][0] < centre_s - TRACE_S:
            self._artifacts.popleft()
        if not self._seconds or self._seconds[-1][0] != int(centre_s):
            self._seconds.append((int(centre_s), Counter([verdict.label])))
            while self._seconds[0][0] < centre_s - TIMELINE_S:
                self._seconds.popleft()
            self._sum_up()
        else:
            self._seconds[-1][1][verdict.label] += 1

    def _sum_up(self) -> None:
        """The timeline is [first second, last second, label], and any artifact marks its second."""
        runs: list[list[Any]] = []
        clean = total = 0
        for second, labels in self._seconds:
            label = max(labels, key=lambda label: (label != CLEAN, labels[label]))
            if runs and runs[-1][2] == label:
                runs[-1][1] = second
            else:
                runs.append([runs[-1][1] + 1 if runs else second, second, label])
            if second > self._seconds[-1][0] - USABLE_S:
                clean, total = clean + labels[CLEAN], total + labels.total()
        self._timeline, self._usable = runs, clean / total

    def _banner(self, measuring: bool) -> Banner:
        verdict, status = self._verdict, self._status
        # The window that ends a measurement lacks samples, which is no fault of the link.
        if measuring or (status.kind == NO_SIGNAL and self._tally.elapsed_s - 2 < (self._measured_s or -2)):
            return MEASURING
        # An alert outlasts its verdicts, and the banner stays with it.
        flagged = (
            status.channels if status.state == "ALERT" else rows_of(verdict.channels if verdict else (), self._rows)
        )
        poor_kohm, _ = self._source.impedance_limits_kohm
        poor = [name for name, kohm in self._source.impedance_kohm.items() if kohm > poor_kohm]
        return banner_for(self._electrodes, verdict, status, flagged, self._tally.recent_lost_share, poor)

    def _frame(self, faults: list[str], board_lost: bool, measuring: bool) -> Frame:
        tally, source, electrodes = self._tally, self._source, self._electrodes
        banner = Banner("No signal", faults[0], NO_SIGNAL) if board_lost else self._banner(measuring)
        # The map and its list say nothing that the banner does not stand behind.
        known = banner.headline not in ("No signal", MEASURING.headline)
        troubles = electrodes.troubles if known else []
        hum_uv = [each.hum_uv if known else None for each in self._close_ups.electrodes]
        facts = {
            "verdict": NO_SIGNAL if board_lost else self._status.kind,
            **banner._asdict(),
            "faults": faults[board_lost:],
            "states": electrodes.states if known else [UNKNOWN] * len(hum_uv),
            "troubles": [each._asdict() | {"headline": each.headline(electrodes.names)} for each in troubles],
            "bridges": self._close_ups.bridges(source.channel_names) if known else [],
            "repairs": electrodes.repairs.fates if electrodes.repairs and known else {},
            "hum_uv": [None if level_uv is None else round(level_uv) for level_uv in hum_uv],
            "measuring": measuring,
            "measured_s": self._measured_s,
            "impedance_kohm": source.impedance_kohm,
            "battery_percent": source.battery_percent,
            "elapsed_s": tally.elapsed_s,
            "usable": [self._usable, tally.clean_share],
            "lost": [tally.recent_lost_share, tally.lost_share],
            "latency_ms": tally.latency_ms,
            "decision": None if board_lost else self._decision,
            "artifacts": list(self._artifacts),
            "timeline": self._timeline,
            "markers": list(self._markers),
        }
        return Frame(facts, dict(self._traces), self._close_ups, time.perf_counter(), self._heard_s)
