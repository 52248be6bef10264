"""One line that redraws itself in a terminal, and a line now and then in a log."""

import shutil
import sys
import time

from edge.cli import say
from edge.offline.charts import clock

REDRAW_S, LOG_EVERY_S = 0.2, 10.0


class ProgressLine:
    def __init__(self, name: str = "") -> None:
        self.name, self._live = name, sys.stderr.isatty()
        self._stage = ""
        self._began_s = self._shown_s = time.monotonic()

    def __call__(self, stage: str, done: float | None) -> None:
        now_s, new = time.monotonic(), stage != self._stage
        if new:
            self._stage, self._began_s = stage, now_s
        if now_s - self._shown_s < (REDRAW_S if self._live else LOG_EVERY_S) and not (new and self._live):
            return
        self._shown_s = now_s
        if done and not new:
            stage += f" {done:.0%}, {clock((now_s - self._began_s) * max(0, 1 - done) / done)} left"
        line = f"{self.name}: {stage}"
        say(line[1 - shutil.get_terminal_size().columns :] if self._live else line, passing=self._live)
