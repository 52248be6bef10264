"""What every source of samples offers."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Self

import numpy as np

from edge.errors import EdgeError

if TYPE_CHECKING:
    from edge.recordings import Annotation

POLL_S = 0.04


class SourceError(EdgeError):
    """A board cannot be reached, or has stopped answering."""


class Source(ABC):
    """A stream of (channels, samples) microvolts. Its description is known before it is opened; `with` opens it."""

    name: str
    sampling_rate: float
    channel_names: tuple[str, ...]
    rail_uv: float | None = None  # the amplifier's range, where it is known
    start: datetime | None = None  # of a recording
    annotations: Sequence["Annotation"] = ()  # of a recording
    shift_warning: str = ""  # that times after a gap are not the recording's
    realtime: bool = True  # whether samples come at their own pace, or as fast as they are read
    fault: str | None = None  # why no signal is arriving now

    def open(self) -> None:  # noqa: B027
        """Start the stream."""

    @abstractmethod
    def read(self) -> np.ndarray | None:
        """The samples since the last call, after waiting about POLL_S at most. None ends the stream.

        There may be no samples. Lost ones are NaN, so the count of samples keeps the time.
        """

    def take_markers(self) -> list[tuple[int, str]]:
        """The markers since the last call, as (sample, text).

        Samples count from the first that `read` gave, lost ones included. A marker may come after its sample.
        """
        return []

    def close(self) -> None:  # noqa: B027
        """Stop the stream. This is safe at any time, and raises nothing."""

    def missing(self, samples: int = 0) -> np.ndarray:
        return np.full((len(self.channel_names), samples), np.nan)

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Pacer:
    """Hands out the samples of a file or a simulation at their own rate."""

    def __init__(self, sampling_rate: float) -> None:
        self._rate = sampling_rate
        self._began_s: float | None = None
        self._given = 0

    def due(self, at_most: int) -> int:
        """Wait a moment, and say how many more samples a board would have sent by now."""
        if self._began_s is None:
            self._began_s = time.monotonic()
        time.sleep(max(0.0, self._began_s + self._given / self._rate + POLL_S - time.monotonic()))
        samples = min(int((time.monotonic() - self._began_s) * self._rate) - self._given, at_most)
        self._given += samples
        return samples
