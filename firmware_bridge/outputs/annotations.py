"""Verdicts, repairs and markers on their way into a saved file."""

import threading

from edge.cli import printable
from edge.recordings.edf.reading import CHANNEL_MARK
from edge.recordings.recording import GAP, PADDING, Annotation

WAITING_MARKERS = 10_000
_Topic = tuple[str, tuple[str, ...]]


class Spans:
    """Joins the stretches that share a text and channels, and gives out no stretch twice."""

    def __init__(self) -> None:
        self._spans: dict[_Topic, list[tuple[float, float]]] = {}
        self._given_s: dict[_Topic, float] = {}

    def extend(self, stretches: list[Annotation]) -> None:
        for onset_s, duration_s, text, channels in stretches:
            spans = self._spans.setdefault((text, channels), [])
            start_s = spans.pop()[0] if spans and onset_s <= spans[-1][1] + 1e-6 else onset_s
            spans.append((start_s, onset_s + duration_s))

    def take(self, until_s: float) -> list[tuple[float, float, str, tuple[str, ...]]]:
        """(start_s, end_s, text, channels) for what lies before `until_s`."""
        taken = []
        for topic, spans in self._spans.items():
            for start_s, end_s in spans:
                start_s, end_s = max(start_s, self._given_s.get(topic, 0)), min(end_s, until_s)
                if start_s < end_s - 1e-6:
                    taken.append((start_s, end_s, *topic))
                    self._given_s[topic] = end_s
            spans[:] = [span for span in spans if span[1] > until_s]
        return sorted(taken)


class Markers:
    """Markers that wait for their sample to be written. They come in any order, and from another thread."""

    def __init__(self) -> None:
        self.given = self.saved = 0
        self._waiting: list[tuple[int, str]] = []
        self._lock = threading.Lock()

    def add(self, markers: list[tuple[int, str]]) -> None:
        with self._lock:
            self.given += len(markers)
            self._waiting += markers[: WAITING_MARKERS - len(self._waiting)]

    def take(self, first: int, until: int) -> list[tuple[int, str]]:
        """Those from sample `first` to before `until`. Earlier ones have no signal to go with, and are dropped."""
        with self._lock:
            due = [marker for marker in self._waiting if first <= marker[0] < until]
            self._waiting = [marker for marker in self._waiting if marker[0] >= until]
        self.saved += len(due)
        return sorted(due, key=lambda marker: marker[0])


def marker_text(text: str) -> str:
    """Text that no reader takes for a gap, the file's padding or a channel's name."""
    text = printable(text).strip()
    while CHANNEL_MARK in text:
        text = text.replace(CHANNEL_MARK, " ".join(CHANNEL_MARK))
    return f"marker {text}".strip() if text in ("", GAP, PADDING) else text
