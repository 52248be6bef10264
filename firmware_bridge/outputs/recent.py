"""The last seconds of a stream, for the views."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Recent:
    """At most `kept` samples, which stop before the stream's sample `end`. Threads can share it: it is frozen."""

    samples: np.ndarray
    kept: int
    end: int = 0

    def extended(self, chunk: np.ndarray, start: int) -> "Recent":
        """With `chunk`, which begins at the stream's sample `start`."""
        samples = np.concatenate((self.samples, chunk), axis=1)[:, -self.kept :]
        return Recent(samples, self.kept, start + chunk.shape[1])

    def between(self, start: int, end: int) -> np.ndarray:
        result, first = np.full((len(self.samples), end - start), np.nan), self.end - self.samples.shape[1]
        low, high = max(start, first), min(end, self.end)
        if low < high:
            result[:, low - start : high - start] = self.samples[:, low - first : high - first]
        return result
