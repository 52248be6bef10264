"""Lines of progress on stderr."""

import os
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from edge import cli

REDRAW_S = 0.25
LOG_EVERY_S = 60
T = TypeVar("T")


def processes() -> int:
    return int(os.environ.get("WORLD_SIZE", 1))


def rank() -> int:
    return int(os.environ.get("RANK", 0)) if processes() > 1 else 0


def say(text: str, passing: bool = False) -> None:
    if rank() == 0:
        cli.say(text, passing)


class Status:
    """One line that redraws itself in a terminal, and a line a minute in a log."""

    def __init__(self) -> None:
        self._shown = time.monotonic()
        self._live = sys.stderr.isatty()

    def show(self, text: str) -> None:
        if time.monotonic() - self._shown >= (REDRAW_S if self._live else LOG_EVERY_S):
            self._shown = time.monotonic()
            say(text, passing=self._live)


def counted(recordings: Iterable[T], doing: str) -> Iterator[T]:
    status = Status()
    try:
        for number, recording in enumerate(recordings, 1):
            status.show(f"{doing}: recording {number}")
            yield recording
    finally:
        say("", passing=True)
