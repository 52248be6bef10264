"""Queues of samples, for streams that gather them, look seconds ahead or look back."""

from collections import deque
from collections.abc import Iterator

import numpy as np


class Backlog:
    """(channels, samples) that wait their turn. Nothing is copied until it is asked for."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._parts: deque[np.ndarray] = deque()
        self.samples = 0

    def add(self, part: np.ndarray) -> None:
        """The part must not change afterwards."""
        if part.shape[1]:
            self._parts.append(part)
            self.samples += part.shape[1]

    def peek(self, samples: int) -> np.ndarray:
        """A copy of the oldest samples, or of all if there are fewer."""
        parts = [np.empty((self._channels, 0))]
        for part in self._parts:
            if samples <= 0:
                break
            parts.append(part[:, :samples])
            samples -= part.shape[1]
        return np.concatenate(parts, axis=1)

    def drop(self, samples: int) -> None:
        samples = min(samples, self.samples)
        self.samples -= samples
        while samples:
            part = self._parts.popleft()
            if part.shape[1] > samples:
                self._parts.appendleft(part[:, samples:])
            samples -= min(samples, part.shape[1])

    def take(self, samples: int) -> np.ndarray:
        taken = self.peek(samples)
        self.drop(samples)
        return taken

    def windows(self, size: int, hop: int, least: int | None = None) -> Iterator[np.ndarray]:
        """Each window of `size` samples, `hop` apart. At the end of a stream, `least` lets shorter ones out."""
        while self.samples >= (least or size):
            window = self.peek(size)
            self.drop(hop)
            yield window


class Store:
    """The last `size` columns that were added, up to a quarter of that at a time."""

    def __init__(self, rows: int, size: int) -> None:
        self._columns, self._size, self._stop = np.empty((rows, size + size // 4), np.float32), size, 0
        self.added = 0

    def add(self, columns: np.ndarray) -> None:
        if self._stop + columns.shape[1] > self._columns.shape[1]:
            self._columns[:, : self._size], self._stop = self.rows().copy(), self._size
        self._columns[:, self._stop : self._stop + columns.shape[1]] = columns
        self._stop, self.added = self._stop + columns.shape[1], self.added + columns.shape[1]

    def rows(self) -> np.ndarray:
        return self._columns[:, max(0, self._stop - self._size) : self._stop]
