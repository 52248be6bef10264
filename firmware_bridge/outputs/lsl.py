"""The cleaned signal and the verdicts as Lab Streaming Layer outlets."""

import platform
import time

import numpy as np

from edge.errors import EdgeError
from firmware_bridge.boards import Source
from firmware_bridge.boards.lsl_library import load_pylsl
from firmware_bridge.outputs.printing import json_line
from firmware_bridge.outputs.sample_clock import SampleClock
from firmware_bridge.outputs.step import Step

SIGNAL_NAME, VERDICTS_NAME = "eeg-edge-clean", "eeg-edge-verdicts"
BUFFER_S = 30  # what a slow client may fall behind


class LslOutlets:
    """Samples carry the time at which they were recorded, and verdicts the time at which their window starts."""

    def __init__(self, source: Source) -> None:
        lsl = self._lsl = load_pylsl()
        self._rate = source.sampling_rate
        # A client that loses an outlet finds it again by this id.
        origin = f"{platform.node()} {source.name}"
        signal = lsl.StreamInfo(SIGNAL_NAME, "EEG", len(source.channel_names), self._rate, "float32", f"{origin} clean")
        channels = signal.desc().append_child("channels")
        for name in source.channel_names:
            channel = channels.append_child("channel")
            for key, value in (("label", name), ("unit", "microvolts"), ("type", "EEG")):
                channel.append_child_value(key, value)
        signal.desc().append_child("acquisition").append_child_value("model", source.name)
        verdicts = lsl.StreamInfo(VERDICTS_NAME, "Markers", 1, lsl.IRREGULAR_RATE, "string", f"{origin} verdicts")
        try:
            self._outlets = [lsl.StreamOutlet(info, max_buffered=BUFFER_S) for info in (signal, verdicts)]
        except RuntimeError as error:
            raise EdgeError("cannot make the LSL outlets: check that a network interface is up") from error
        self._clock = SampleClock(self._rate)

    def push(self, step: Step) -> None:
        self._clock.push(step)
        zero_s = self._clock.zero_s + self._lsl.local_clock() - time.perf_counter()
        if zero_s == float("inf"):
            return
        signal, verdicts = self._outlets
        if samples := step.cleaned.shape[1]:
            last_s = zero_s + (step.cleaned_start + samples - 1) / self._rate
            signal.push_chunk(np.ascontiguousarray(step.cleaned.T, np.float32), last_s)
        for verdict, status in step.verdicts:
            verdicts.push_sample([json_line(verdict, status)], zero_s + verdict.start_s)

    def close(self) -> None:
        self._outlets.clear()
