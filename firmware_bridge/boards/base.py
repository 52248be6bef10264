"""What every source of samples offers."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from edge.errors import EdgeError

if TYPE_CHECKING:
    from edge.dsp.positions import Positions
    from edge.recordings import Annotation
    from firmware_bridge.boards.timeline import Timeline

POLL_S = 0.04


class SourceError(EdgeError):
    """A board cannot be reached, or has stopped answering."""


class Absent(SourceError):
    """A source that must be there to be described is not, and may yet come."""


class Source(ABC):
    """A stream of (channels, samples) microvolts. Its description is known before it is opened; `with` opens it."""

    name: str
    sampling_rate: float
    channel_names: tuple[str, ...]
    rail_uv: float | None = None  # the amplifier's range, where it is known
    start: datetime | None = None  # of a recording
    annotations: Sequence["Annotation"] = ()  # of a recording
    shift_warning: str = ""  # that times after a gap are not the recording's
    unit_warning: str = ""  # that a recording's values do not suit their unit
    bad_channels: Sequence[str] = ()  # those that a recording marks as bad
    positions: "Positions | None" = None  # of a recording's electrodes, where their names do not give them
    realtime: bool = True  # whether samples come at their own pace, or as fast as they are read
    fault: str | None = None  # why no signal is arriving now
    marker_fault: str | None = None  # why markers that were asked for cannot arrive now
    ends: bool = False  # whether a board has a last sample, so that opening it again would repeat it
    recorded_s: float | None = (
        None  # the monotonic time of the last sample read, where its arrival is not the best clue
    )
    timeline: "Timeline | None" = None  # when its samples were recorded, if it keeps track of that
    battery_percent: float | None = None  # once the board has reported it
    measures_impedance: bool = False  # whether `request_impedance` works
    # Above these, contact is poor, and then absent. The OpenBCI GUI's for a Cyton, which allow for dry electrodes.
    impedance_limits_kohm: tuple[float, float] = (750, 2500)
    measuring_impedance: bool = False  # from a request until the EEG is back
    # The latest measurement, by channel name, as far as it got. The dict is replaced, and never changed.
    impedance_kohm: dict[str, float] = {}  # noqa: RUF012

    @property
    def backlog_s(self) -> float:
        """The signal that has arrived and waits to be read. Any thread may ask."""
        return 0.0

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

    def request_impedance(self) -> None:
        """Have the next reads measure each electrode. They give NaN meanwhile. Any thread may ask, and never waits."""
        raise SourceError(f"{self.name} cannot measure impedance: only a Cyton, a Daisy and a Ganglion can")

    def close(self) -> None:  # noqa: B027
        """Stop the stream. This is safe at any time, and raises nothing."""

    def missing(self, samples: int = 0) -> np.ndarray:
        return np.full((len(self.channel_names), samples), np.nan)

    def __iter__(self) -> Iterator[np.ndarray]:
        """Each chunk that has samples, until the stream ends."""
        while (chunk := self.read()) is not None:
            if chunk.size:
                yield chunk

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _passed_on(name: str) -> Any:
    return property(lambda wrapper: getattr(wrapper._source, name))


class Wrapper(Source):
    """Passes a source on, for a subclass to change a part of it."""

    backlog_s = _passed_on("backlog_s")
    battery_percent = _passed_on("battery_percent")
    measures_impedance = _passed_on("measures_impedance")
    impedance_limits_kohm = _passed_on("impedance_limits_kohm")
    measuring_impedance = _passed_on("measuring_impedance")
    impedance_kohm = _passed_on("impedance_kohm")

    def __init__(self, source: Source) -> None:
        self._source = source
        self.name, self.sampling_rate, self.channel_names = source.name, source.sampling_rate, source.channel_names
        self.rail_uv, self.realtime, self.start = source.rail_uv, source.realtime, source.start
        self.annotations, self.shift_warning, self.timeline = source.annotations, source.shift_warning, source.timeline
        self.unit_warning, self.positions, self.bad_channels = (
            source.unit_warning,
            source.positions,
            source.bad_channels,
        )

    def open(self) -> None:
        self._source.open()
        self.name = self._source.name  # which may now say which headset it is

    def read(self) -> np.ndarray | None:
        chunk = self._source.read()
        self.fault = self._source.fault
        return chunk

    def take_markers(self) -> list[tuple[int, str]]:
        return self._source.take_markers()

    def request_impedance(self) -> None:
        self._source.request_impedance()

    def close(self) -> None:
        self._source.close()


def number_text(number: float) -> str:
    return str(int(number)) if float(number).is_integer() else f"{number:.7g}"


class Pacer:
    """Hands out the samples of a file or a simulation at their own rate."""

    def __init__(self, sampling_rate: float) -> None:
        self._rate = sampling_rate
        self.began_s: float | None = None
        self._given = 0

    def due(self, at_most: int) -> int:
        """Wait a moment, and say how many more samples a board would have sent by now."""
        if self.began_s is None:
            self.began_s = time.monotonic()
        time.sleep(max(0.0, self.began_s + self._given / self._rate + POLL_S - time.monotonic()))
        samples = min(int((time.monotonic() - self.began_s) * self._rate) - self._given, at_most)
        self._given += samples
        return samples
