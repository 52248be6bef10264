"""Run a stream over a recording that has joins, so that nothing is carried across one."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np


class InParts:
    """Gives each part a new stream, which `begin` makes from the part's first sample.

    A stream has `push`, and `flush` if it lags. In all, as many samples come out as went in.
    """

    def __init__(self, begin: Callable[[int], Any], joins: Sequence[int], channels: int) -> None:
        self._begin, self._joins, self._nothing = begin, deque(joins), np.empty((channels, 0))
        self._stream, self._at = begin(0), 0

    def push(self, chunk: np.ndarray) -> np.ndarray:
        done = [self._nothing]
        while chunk.shape[1]:
            if self._joins and self._joins[0] == self._at:
                done.append(self.flush())
                self._stream = self._begin(self._joins.popleft())
            piece, chunk = np.hsplit(chunk, [self._joins[0] - self._at if self._joins else chunk.shape[1]])
            done.append(self._stream.push(piece))
            self._at += piece.shape[1]
        return np.concatenate(done, axis=1)

    def flush(self) -> np.ndarray:
        return self._stream.flush() if hasattr(self._stream, "flush") else self._nothing
