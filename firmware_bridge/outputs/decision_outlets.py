"""A decoder's decisions and probabilities as Lab Streaming Layer outlets."""

import json
import math
import platform
import time
from collections.abc import Sequence

from edge.errors import EdgeError
from firmware_bridge.boards import Source
from firmware_bridge.boards.lsl_library import load_pylsl
from firmware_bridge.outputs.decisions import decision_fields
from firmware_bridge.outputs.lsl import BUFFER_S
from firmware_bridge.outputs.sample_clock import SampleClock
from firmware_bridge.outputs.step import Step

DECISIONS_NAME, PROBABILITIES_NAME = "eeg-edge-decisions", "eeg-edge-probabilities"


class DecisionOutlets:
    """Each sample carries the time at which its window starts. The probabilities are NaN while the decoder abstains."""

    def __init__(self, source: Source, labels: Sequence[str]) -> None:
        lsl = self._lsl = load_pylsl()
        origin, irregular = f"{platform.node()} {source.name}", lsl.IRREGULAR_RATE
        # Types of their own, so that a client that asks for "Markers" or "EEG" finds what it always has.
        decisions = lsl.StreamInfo(DECISIONS_NAME, "Decisions", 1, irregular, "string", f"{origin} decisions")
        shares = lsl.StreamInfo(
            PROBABILITIES_NAME, "Probabilities", len(labels), irregular, "float32", f"{origin} probabilities"
        )
        channels = shares.desc().append_child("channels")
        for label in labels:
            channels.append_child("channel").append_child_value("label", label)
        try:
            self._outlets = [lsl.StreamOutlet(info, max_buffered=BUFFER_S) for info in (decisions, shares)]
        except RuntimeError as error:
            raise EdgeError("cannot make the LSL outlets: check that a network interface is up") from error
        self._labels, self._clock = labels, SampleClock(source.sampling_rate)

    def push(self, step: Step) -> None:
        self._clock.push(step)
        decisions, shares = self._outlets
        for decision in step.decisions if self._clock.zero_s < math.inf else ():
            time_s = self._clock.zero_s + self._lsl.local_clock() - time.perf_counter() + decision.start_s
            decisions.push_sample([json.dumps(decision_fields(decision))], time_s)
            shares.push_sample([decision.probabilities.get(label, math.nan) for label in self._labels], time_s)

    def close(self) -> None:
        self._outlets.clear()
