"""Measuring the electrodes' impedance in the middle of a stream, which has a gap for that time."""

import time
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress

import numpy as np

from edge.errors import EdgeError
from firmware_bridge.boards.base import Source

REFERENCE = "REF"  # the name under which a Ganglion's reference electrode is reported
OPEN_KOHM = 50_000.0  # no contact at all reads as this
MAINS_HZ = (50.0, 60.0)
GANGLION_REPORTS = {201: "1", 202: "2", 203: "3", 204: "4", 205: REFERENCE}  # by packet ID
GANGLION_S = 15.0
GANGLION_LIMITS_KOHM = (100, 150)  # as in the OpenBCI GUI

# Each step takes about as long as a read, and gives the kOhm of the electrodes that it completed.
Steps = Generator[dict[str, float], None, None]


class Measuring(Source):
    """A board whose reads are steps of a measurement while one is requested."""

    measures_impedance = True
    _steps: Steps | None = None

    @abstractmethod
    def _read_eeg(self) -> np.ndarray: ...

    @abstractmethod
    def _measure(self) -> Steps:
        """Stop the EEG, measure, and start it again. However this ends, it puts the board's settings back."""

    def request_impedance(self) -> None:
        if not self.measures_impedance:
            super().request_impedance()
        self.measuring_impedance = True

    def read(self) -> np.ndarray | None:
        if not self.measuring_impedance:
            return self._read_eeg()
        if self._steps is None:
            self._steps, self._gap_s, self.impedance_kohm = self._measure(), time.monotonic(), {}
        try:
            self.impedance_kohm = self.impedance_kohm | next(self._steps)
        except StopIteration:
            self._end_measuring()
        except BaseException:
            self._end_measuring()
            raise
        self.recorded_s = None
        samples = int((time.monotonic() - self._gap_s) * self.sampling_rate)
        self._gap_s += samples / self.sampling_rate
        return self.missing(samples)

    def _end_measuring(self) -> None:
        """`close` calls this first, while the link can still carry the settings."""
        steps, self._steps = self._steps, None
        if steps is not None:
            with suppress(EdgeError):
                steps.close()
        self.measuring_impedance = False


def ganglion_reports(receive: Callable[[], Iterable[tuple[int, float]]]) -> Steps:
    """Gather what a Ganglion measures by itself, one electrode after another, from packets' IDs and numbers."""
    awaited, deadline_s = set(GANGLION_REPORTS.values()), time.monotonic() + GANGLION_S
    while awaited and time.monotonic() < deadline_s:
        # Its current returns through the ground electrode. Like the OpenBCI GUI, we take that to be half of the path.
        found = {GANGLION_REPORTS[packet]: min(max(number / 2, 0.0), OPEN_KOHM) for packet, number in receive()}
        awaited -= set(found)
        yield found


def tone_uv(signal: np.ndarray, rate: float, tone_hz: float) -> float:
    """The amplitude of one frequency, fitted beside drift and hum. A fit, unlike a filter, can skip lost samples."""
    time_s = np.flatnonzero(np.isfinite(signal)) / rate
    waves = [wave(2 * np.pi * hz * time_s) for hz in (tone_hz, *MAINS_HZ) for wave in (np.sin, np.cos)]
    terms = np.column_stack([*waves, *(time_s**power for power in range(4))])
    return float(np.hypot(*np.linalg.lstsq(terms, signal[np.isfinite(signal)], rcond=None)[0][:2]))
