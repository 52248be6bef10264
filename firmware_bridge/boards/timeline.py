"""Find the sample that was recorded at a given time."""

from collections import deque
from typing import NamedTuple

KEPT_POINTS = 2000  # over a minute of reads
FIT_S = 8.0
LEAST_FIT_S = 2.0  # over less, jitter hides the drift


class _Point(NamedTuple):
    sample: int
    time_s: float
    stretch: int  # the first sample of its unbroken stretch


class Timeline:
    """Samples are stamped late, by bursts and polling, and never early. So the truth is the line under the stamps.

    Times are on the monotonic clock. One thread may add while another asks.
    """

    def __init__(self, sampling_rate: float) -> None:
        self._rate = sampling_rate
        self._points: deque[_Point] = deque(maxlen=KEPT_POINTS)
        self._stretch = 0

    def add(self, sample: int, time_s: float) -> None:
        """This sample was recorded at `time_s`, or earlier."""
        self._points.append(_Point(sample, time_s, self._stretch))

    def resume(self, sample: int) -> None:
        """The stream goes on from this sample, after a gap whose length is only an estimate."""
        self._stretch = sample

    def reaches(self, time_s: float) -> bool:
        return bool(self._points) and self._points[-1].time_s >= time_s

    def sample_at(self, time_s: float) -> int:
        points = list(self._points)
        if not points:
            return 0
        nearest = next((point for point in points if point.time_s >= time_s), points[-1])
        stretch = [point for point in points if point.stretch == nearest.stretch]
        end_s = min(nearest.time_s + FIT_S / 2, stretch[-1].time_s)
        through, rate = self._line([point for point in stretch if end_s - FIT_S <= point.time_s <= end_s])
        # A time within a gap stays in that gap.
        least = max((point.sample for point in points if point.stretch < nearest.stretch), default=0)
        return max(least, through.sample + round((time_s - through.time_s) * rate))

    def _line(self, points: list[_Point]) -> tuple[_Point, float]:
        """A point of the line under all these, and its samples per second: the middle edge of their lower hull."""
        if points[-1].sample - points[0].sample >= LEAST_FIT_S * self._rate:
            hull: list[_Point] = []
            for point in points:
                while len(hull) > 1 and _period_s(hull[-2], hull[-1]) >= _period_s(hull[-2], point):
                    hull.pop()
                hull.append(point)
            middle = (points[0].sample + points[-1].sample) / 2
            after = next(at for at, point in enumerate(hull) if point.sample > middle)
            if (period_s := _period_s(hull[after - 1], hull[after])) > 0:
                return hull[after], 1 / period_s
        return min(points, key=lambda point: point.time_s - point.sample / self._rate), self._rate


def _period_s(first: _Point, second: _Point) -> float:
    return (second.time_s - first.time_s) / (second.sample - first.sample)
