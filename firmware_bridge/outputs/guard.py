"""Keep an output's failure from ending the run."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from edge.errors import EdgeError
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.step import Step

FIRST_RETRY_S, LAST_RETRY_S = 2.0, 60.0
CLOSE_S = 2.0


class Guarded:
    """The alert or output that `make` gives. If making or using it fails, `fault` says why, and it is made again."""

    def __init__(self, name: str, make: Callable[[], Any]) -> None:
        self.fault: str | None = None
        self._name, self._make = name, make
        self._part: Any = None
        self._broken: Any = None
        self._opener: threading.Thread | None = None
        self._retry_s, self._pause_s = 0.0, FIRST_RETRY_S
        self._open()

    def show(self, status: Status) -> None:
        self._use("show", status)

    def push(self, step: Step) -> None:
        self._use("push", step)

    def close(self) -> None:
        if self._opener:
            self._opener.join(CLOSE_S)
        _discard(self._part or self._broken)

    def _use(self, method: str, argument: object) -> None:
        if self._part is not None:
            try:
                getattr(self._part, method)(argument)
                self.fault = None
            except Exception as error:  # pin libraries and liblsl have errors of their own
                self._part, self._broken = None, self._part
                self._fail(error)
        elif time.monotonic() >= self._retry_s:
            # Opening may be slow, and the verdicts must not wait for it.
            self._retry_s, self._opener = float("inf"), threading.Thread(target=self._open, daemon=True)
            self._opener.start()

    def _open(self) -> None:
        broken, self._broken = self._broken, None
        _discard(broken)
        try:
            self._part = self._make()
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.fault = str(error) if isinstance(error, EdgeError) else f"{self._name} has failed: {error!r}"
        self._retry_s, self._pause_s = time.monotonic() + self._pause_s, min(2 * self._pause_s, LAST_RETRY_S)


def _discard(part: Any) -> None:
    if part is not None:
        with suppress(Exception):
            part.close()
