"""The cells of a table, as numbers and as times."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from edge.recordings.recording import RecordingError, quoted

DAY_S = 86_400
_MISSING = re.compile(r"|-+|\.|\?|[+-]?nan|na|n/a|null|none|missing|#[\w/]+[!?]?", re.IGNORECASE)
_SPACES = "'\u2019\u00a0\u202f\u2009"
_NUMBER = re.compile(rf"'?[+\u2212-]?(\d[\d.,{_SPACES}]*|[.,]\d+|\d{{1,3}}( \d{{3}})+([.,]\d+)?)([eE][+\u2212-]?\d+)?")
_TIME = re.compile(
    r"(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)[T _]+|[\w./, -]{6,20} )?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d\d?):(?P<second>\d\d(?:[.,:]\d+)?)"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|[+-]\d\d:?\d\d)?"
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+([.,]\d*)?") for mark in ",."}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return len(cell) < 64 and _NUMBER.fullmatch(cell) is not None


def is_time(cell: str) -> bool:
    return _TIME.fullmatch(cell) is not None


@dataclass(frozen=True)
class Numbers:
    """How a file spells its numbers: whether a comma is a decimal mark, and what groups thousands."""

    decimal_comma: bool = False
    grouping: str = ""

    @classmethod
    def used_in(cls, cells: Sequence[str], delimiter: str | None) -> "Numbers":
        commas = [cell for cell in cells if "," in cell]
        if both := next((cell for cell in commas if "." in cell), None):
            return cls(True, ".") if both.rfind(",") > both.rfind(".") else cls(False, ",")
        if not commas:
            return cls()
        if any(cell.count(",") > 1 for cell in commas):
            return cls(False, ",")
        if all(_GROUPED[","].fullmatch(cell) for cell in commas) and (
            delimiter != ";" or any("." in cell for cell in cells)
        ):
            raise RecordingError(
                f"{quoted(commas[0])} could have a decimal comma or a thousands separator: "
                "save the file with decimal points and no thousands separators"
            )
        return cls(True)

    def column(self, cells: list[str]) -> tuple[np.ndarray, int | None]:
        """The values, with NaN for what is missing or no number, and the place of the first that is no number."""
        if self.grouping != ".":
            try:
                plain = "\n".join(cells).replace(",", ".").split("\n") if self.decimal_comma and cells else cells
                return np.array(plain, np.float64), None
            except ValueError:
                pass
        values = [self._value(cell.strip()) for cell in cells]
        return np.array(values, np.float64), values.index(None) if None in values else None

    def _value(self, cell: str) -> float | None:
        if not cell:
            return math.nan
        if not cell.isascii() or "'" in cell or " " in cell:
            if not is_number(cell):
                return None
            cell = re.sub(f"[ {_SPACES}]", "", cell).replace("\u2212", "-")
        if self.grouping and _GROUPED[self.grouping].fullmatch(cell):
            cell = cell.replace(self.grouping, "")
        try:
            return float(cell.replace(",", ".") if self.decimal_comma else cell)
        except ValueError:
            return math.nan if is_missing(cell) else None


class Times:
    """Reads written times as seconds: since 1970 where the year comes first, and else since the first midnight."""

    def __init__(self) -> None:
        self._last_s, self._carried_s = math.nan, 0.0

    def column(self, cells: list[str]) -> np.ndarray:
        return np.array([self._seconds(cell.strip()) for cell in cells], np.float64)

    def _seconds(self, cell: str) -> float:
        if not (match := _TIME.fullmatch(cell)):
            return math.nan
        year, month, day, hour, minute, second, half = match.groups()
        hours = int(hour or 0) if not half else int(hour or 0) % 12 + 12 * (half[0] in "Pp")
        seconds = 3600 * hours + 60 * int(minute) + float(second.replace(",", ".").replace(":", "."))
        if year:
            return seconds + _midnight_s(year, month, day)
        cycle_s = DAY_S if hour else 3600
        if seconds < self._last_s - 0.9 * cycle_s:
            self._carried_s += cycle_s
        self._last_s = seconds
        return seconds + self._carried_s


@lru_cache(maxsize=4)
def _midnight_s(year: str, month: str, day: str) -> float:
    try:
        return (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days * DAY_S
    except ValueError:
        return math.nan
