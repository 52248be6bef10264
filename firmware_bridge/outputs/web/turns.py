"""Keep the page's viewers from taking time that reading the board and saving need.

Python runs one thread at a time, so a viewer's thread at a low priority would be worse: it would hold the others up
for as long as it was kept waiting itself. Viewers take turns instead, and stand back while the signal queues.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from firmware_bridge.boards import Source

if TYPE_CHECKING:
    from firmware_bridge.outputs.saving import Saver

CPU_SHARE = 0.1  # of one core, for all viewers together
READING_BEHIND_S = 0.3  # a serial port holds half a second of a Cyton
SAVING_BEHIND_S = 3.0  # a card often pauses for less, and the saver holds a minute
STAND_BACK_S = 1.0  # at most in each turn, so that the page can still say that the run hangs
LOOK_S = 0.05


def signal_queues(source: Source, saver: "Saver | None") -> bool:
    return source.backlog_s > READING_BEHIND_S or (saver is not None and saver.backlog_s > SAVING_BEHIND_S)


class Turns:
    def __init__(self, is_behind: Callable[[], bool]) -> None:
        self._is_behind = is_behind
        self._turn, self._counting = threading.Lock(), threading.Lock()
        self._thread = threading.local()
        self._free_s = 0.0  # when the work so far has been made up for

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait until the signal is up to date and the viewers have time to spend. Do not block within the turn."""
        self.charge()
        with self._turn:
            time.sleep(max(0.0, self._free_s - time.monotonic()))
            deadline_s = time.monotonic() + STAND_BACK_S
            while self._is_behind() and time.monotonic() < deadline_s:
                time.sleep(LOOK_S)
            try:
                yield
            finally:
                self.charge()

    def wait(self) -> None:
        with self.turn():
            pass

    def charge(self) -> None:
        """Count the processor time that this thread has used since it was last charged."""
        charged_s, self._thread.charged_s = getattr(self._thread, "charged_s", 0.0), time.thread_time()
        worked_s = self._thread.charged_s - charged_s
        with self._counting:
            self._free_s = max(self._free_s, time.monotonic() - worked_s) + worked_s / CPU_SHARE
