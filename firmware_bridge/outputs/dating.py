"""The names and the starts of recordings, on a computer whose clock may be wrong."""

import itertools
import mmap
import os
import re
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from edge.recordings import BdfRecorder
from edge.recordings.edf import parts
from firmware_bridge import box

# Annotations at a file's start. They are of one length, so that the second can be written over the first.
NEVER_SET, SET_LATER = "clock never set", "clock set later"
NAME, NAME_PATTERN = "eeg-%Y%m%d-%H%M%S.bdf", re.compile(r"eeg-20[0-9]{6}-[0-9]{6}\.bdf")
START_FIELDS = slice(88, 184)  # of the header: the recording's description, which holds the date, and the start
CHECK_S = 1.0


def next_path(folder: Path, now: datetime, ignored: Collection[Path] = ()) -> Path:
    """A free name that tells the time, or else the first second that sorts after the folder's other recordings."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if NAME_PATTERN.fullmatch(entry.name)]
    for name in sorted(set(names) - {path.name for path in ignored}, reverse=True):
        with suppress(ValueError):  # it only looks like a date
            now = max(now, datetime.strptime(name, NAME) + timedelta(seconds=1))
            break
    paths = (folder / f"{now + timedelta(seconds=late_s):{NAME}}" for late_s in itertools.count())
    return next(path for path in paths if not os.path.lexists(path))


@dataclass
class _Doubted:
    file: BdfRecorder
    start: datetime
    start_s: float  # by the monotonic clock


class Dating:
    """Marks the files that begin while the clock has never been set, and corrects them once it has been.

    A Pi records from the moment that it hears the board, which is often before a phone or a network gives it the time.
    With `renames`, the files are named after their starts. Use it from the thread that writes them.
    """

    def __init__(self, renames: bool) -> None:
        self._renames = renames
        self._doubted: list[_Doubted] = []
        self._checked_s = 0.0
        self._clock_is_set = True

    @property
    def warning(self) -> str:
        doubted = [each.file.path.name for each in self._doubted if each.file.samples]
        return f"the clock was never set, so the start is wrong in {', '.join(doubted)}" if doubted else ""

    def now(self) -> datetime:
        """The time for a file that is about to begin. Earlier files get their true names first."""
        self._check()
        return datetime.now()

    def add(self, file: BdfRecorder, start: datetime, age_s: float) -> None:
        """A new file, whose first sample was taken `age_s` ago."""
        if not self._clock_is_set:
            file.annotate(0, 0, NEVER_SET)
            self._doubted.append(_Doubted(file, start, time.monotonic() - age_s))

    def correct(self, at_once: bool = False) -> None:
        """This is cheap enough to call for every block of signal."""
        if self._doubted and (at_once or time.monotonic() - self._checked_s >= CHECK_S):
            self._check()

    def _check(self) -> None:
        self._checked_s, self._clock_is_set = time.monotonic(), box.clock_source() is not None
        while self._clock_is_set and self._doubted:
            try:
                if not self._correct(self._doubted[0]):
                    return
            except (FileNotFoundError, ValueError):  # the file was taken away, or emptied
                pass
            except OSError:  # a failing disk is the saver's to report
                return
            del self._doubted[0]

    def _correct(self, doubted: _Doubted) -> bool:
        """False means that the mark has not yet reached the file."""
        true_start = datetime.now() - timedelta(seconds=time.monotonic() - doubted.start_s)
        # The fraction of a second stands in every record, so the start moves by whole ones.
        start = doubted.start + timedelta(seconds=round((true_start - doubted.start).total_seconds()))
        path = doubted.file.path
        with path.open("r+b") as file:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                mark_at = content.find(f"\x14{NEVER_SET}\x14".encode())
                description = content[START_FIELDS][:80].decode().strip()
            if mark_at < 0:
                return False
            file.seek(START_FIELDS.start)
            file.write(parts.header([], 0, "1", 0, 0, parts.BDF_BYTES, start, ("", description))[START_FIELDS])
            file.seek(mark_at + 1)
            file.write(SET_LATER.encode())
        if self._renames and path.name != f"{start:{NAME}}":
            doubted.file.path = path.rename(next_path(path.parent, start, [each.file.path for each in self._doubted]))
        return True
