"""Markers from a Lab Streaming Layer stream, placed on the samples of any live source."""

import threading
import time
from collections import deque
from typing import Any

import numpy as np

from firmware_bridge.boards.base import Source, SourceError, Wrapper, number_text
from firmware_bridge.boards.lsl_library import ANSWER_S, ambiguity, load_pylsl, named, recorded_at_s, to_monotonic_s
from firmware_bridge.boards.timeline import Timeline

PULL_S = 0.1
FIRST_LOOK_S = 4.0
FORGET_S = 5.0
PATIENCE_S = 5.0  # for the samples of a marker's time, after which it is placed by the clock
MAX_WAITING = 10_000


class WithLslMarkers(Wrapper):
    """`source`, with the markers of the stream `name`. That may come and go, as an experiment's program does."""

    def __init__(self, source: Source, name: str) -> None:
        if not source.realtime:
            raise SourceError("LSL markers need a file at its own speed: add --realtime")
        super().__init__(source)
        self._lsl, self._wanted = load_pylsl(), name
        self._timeline = source.timeline or Timeline(source.sampling_rate)
        self._given = 0
        self._waiting: deque[tuple[float, str]] = deque(maxlen=MAX_WAITING)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="markers", daemon=True)

    def open(self) -> None:
        super().open()
        self._thread.start()

    def read(self) -> np.ndarray | None:
        chunk = super().read()
        if chunk is not None and chunk.size and not self._source.timeline:
            self._given += chunk.shape[1]
            self._timeline.add(self._given - 1, time.monotonic())
        return chunk

    def take_markers(self) -> list[tuple[int, str]]:
        markers, now_s = super().take_markers(), time.monotonic()
        for _ in range(len(self._waiting)):
            time_s, text = self._waiting.popleft()
            if self._timeline.reaches(time_s) or now_s - time_s > PATIENCE_S:
                markers.append((self._timeline.sample_at(time_s), text))
            else:
                self._waiting.append((time_s, text))
        return sorted(markers, key=lambda marker: marker[0])

    def close(self) -> None:
        self._stop.set()
        super().close()
        if self._thread.is_alive():
            self._thread.join(2 * ANSWER_S)

    def _listen(self) -> None:
        resolver, began_s = self._lsl.ContinuousResolver(forget_after=FORGET_S), time.monotonic()
        while not self._stop.wait(PULL_S):
            # A stream that has just closed is remembered for a while, so each computer's newest one counts.
            found = sorted(named(resolver.results(), self._wanted), key=lambda each: each.created_at())
            found = list({each.hostname(): each for each in found}.values())
            if len(found) > 1:
                self.marker_fault = ambiguity(found)
            elif found:
                try:
                    self._follow(found[0], resolver)
                except RuntimeError:
                    self.marker_fault = self._absence()
            elif time.monotonic() - began_s > FIRST_LOOK_S:
                self.marker_fault = self._absence()

    def _follow(self, stream: Any, resolver: Any) -> None:
        inlet = self._lsl.StreamInlet(stream, recover=False)
        # A program may send as soon as it has a listener, and be gone before the clocks could be compared.
        inlet.time_correction(ANSWER_S)
        inlet.open_stream(ANSWER_S)
        self.marker_fault, before, looked_s = None, "", time.monotonic()
        # A stream with a rate is a trigger line, which holds its value from sample to sample.
        held = stream.nominal_srate() > 0
        while not self._stop.is_set():
            offset_s = to_monotonic_s(self._lsl, inlet)
            try:
                values, stamp_s = inlet.pull_sample(PULL_S)
            except UnicodeDecodeError as error:  # pylsl keeps the stamp to itself then
                values, stamp_s = [error.object.decode("latin-1")], time.monotonic() - offset_s
            if values is not None:
                text = ", ".join(value if isinstance(value, str) else number_text(value) for value in values)
                if text and not (held and (text == before or not any(values))):
                    self._waiting.append((recorded_at_s(stamp_s + offset_s), text))
                before = text
            elif time.monotonic() - looked_s > 1:
                # A computer that is switched off does not close its connections.
                present, looked_s = {each.uid() for each in named(resolver.results(), self._wanted)}, time.monotonic()
                self.marker_fault = None if stream.uid() in present else self._absence()
                if present and self.marker_fault:
                    return

    def _absence(self) -> str:
        return f"there is no LSL marker stream {self._wanted!r}, so no marker is saved: start it, on the same network"
