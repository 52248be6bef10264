"""Lines on stdout and stderr, for a reader that may be slow."""

import io
import json
import os
import select
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import starmap
from typing import TextIO

from edge.cli import printable
from edge.decoding import Decision
from edge.detector import Verdict
from firmware_bridge.outputs.decisions import Pairing, decision_fields, decision_words
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.worker import Worker

JSON_VERSION = 1
WAITING_LINES = 1000
PATIENCE_S = 1.0


def write(stream: TextIO | None, text: str) -> None:
    """Write past the stream's buffer, whose lock a blocked thread would still hold when Python exits."""
    if stream is None:
        return
    try:
        descriptor = stream.fileno() if os.name == "posix" else None
    except io.UnsupportedOperation:
        descriptor = None
    if descriptor is None:
        stream.write(text)
        stream.flush()
        return
    data = text.encode(stream.encoding, "replace")
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:  # another program left the descriptor non-blocking
            select.select([], [descriptor], [])


def plain_line(verdict: Verdict, status: Status, decisions: Sequence[Decision] | None = None) -> str:
    faults = " ".join(f"{name}:{fault}" for name, fault in verdict.faults.items())
    line = f"{verdict.start_s:9.2f}  {status.state:5}  {verdict.label:9}  {verdict.score:.2f}"
    decided = (f"=> {decision_words(decision)}" for decision in decisions or ())
    return printable("  ".join(filter(None, (line, ",".join(verdict.channels), faults, *decided))))


def json_line(verdict: Verdict, status: Status, decisions: Sequence[Decision] | None = None) -> str:
    fields = vars(verdict) | {"score": round(verdict.score, 4), "alert": status.state == "ALERT"}
    if decisions is not None:
        fields["decisions"] = list(map(decision_fields, decisions))
    return json.dumps(fields | {"version": JSON_VERSION})


class VerdictLines:
    """One line on stdout for each verdict. On a live source, a reader that falls far behind misses the oldest."""

    def __init__(self, jsonl: bool, realtime: bool, pairing: Pairing | None = None) -> None:
        self._line, self._pairing = json_line if jsonl else plain_line, pairing
        self._realtime, self._stream = realtime, sys.stdout
        self._worker = Worker(self._write, WAITING_LINES if realtime else None)
        self._dropped = 0
        self.fault: str | None = None

    def push(self, step: Step) -> None:
        if not (step.verdicts or self._pairing):
            return
        lines = starmap(self._line, self._pairing.push(step) if self._pairing else step.verdicts)
        if text := "".join(f"{line}\n" for line in lines):
            self._worker.put(text)
        if self._worker.dropped > self._dropped:
            self._dropped = self._worker.dropped
            self.fault = "stdout is read too slowly, so verdicts are being left out of it"

    def close(self) -> None:
        self._worker.close(PATIENCE_S)

    def _write(self, text: str) -> None:
        try:
            write(self._stream, text)
            if not self._worker.waiting:
                self.fault = None
        except OSError as error:
            if isinstance(error, BrokenPipeError) or not self._realtime:
                raise
            self.fault = f"cannot write to stdout: {error.strerror}"


class Log:
    """Messages on stderr. A message that cannot be written is no reason to stop."""

    def __init__(self, realtime: bool) -> None:
        self._stream = sys.stderr
        self._worker = Worker(self._write, WAITING_LINES if realtime else None)

    def say(self, message: str) -> None:
        self._worker.put(f"{printable(message)}\n")

    def close(self) -> None:
        self._worker.close(PATIENCE_S)

    def _write(self, text: str) -> None:
        with suppress(OSError):
            write(self._stream, text)
