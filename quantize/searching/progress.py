"""Say which file is being made, and how long the rest may take. The lines stay, so a log has them too."""

import time
from datetime import timedelta

from training.progress import say


class Progress:
    def __init__(self, guess_s: float) -> None:
        """`guess_s` stands for a file's time until one has been made."""
        self._guess_s, self._started_s, self._made, self._left = guess_s, time.monotonic(), 0, 0

    def expect(self, files: int) -> None:
        """At most this many more."""
        self._left = files
        if not self._made:
            self._started_s = time.monotonic()

    def making(self, what: str) -> None:
        each_s = (time.monotonic() - self._started_s) / self._made if self._made else self._guess_s
        left = max(1, self._left)
        time_left = timedelta(seconds=max(1, round(left * each_s)))
        say(f"trying {what}: file {self._made + 1} of at most {self._made + left}, up to about {time_left} left")
        self._made, self._left = self._made + 1, left - 1
