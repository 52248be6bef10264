"""Notice a signal that is not in microvolts. In volts it would pass for dead, and in millivolts for clean."""

import logging

import numpy as np

from edge.dsp.backlog import Backlog
from edge.dsp.preprocessing import preprocess
from edge.dsp.signals import MAX_MAGNITUDE_UV

EVERY_S = 30
# The RMS of a filtered second. EEG's is 3 to 300 uV, and a thousand times that is a unit's step away.
MOST_VOLTS, LEAST_UV, MOST_UV = 5e-4, 0.5, 5000.0


class UnitWatch:
    """Looks at the first second of a stream, and at another now and then, until one has signal in it."""

    def __init__(self, sampling_rate: float) -> None:
        self._rate, self._samples = sampling_rate, int(sampling_rate)
        self._second: Backlog | None = None
        self._skip: float = 0

    def push(self, signal: np.ndarray) -> None:
        while self._skip < signal.shape[1]:
            second = self._second = self._second or Backlog(len(signal))
            stop = int(self._skip) + self._samples - second.samples
            second.add(signal[:, int(self._skip) : stop].astype(float))
            signal, self._skip = signal[:, stop:], 0
            if second.samples == self._samples:
                self.flush()
        self._skip -= signal.shape[1]

    def flush(self) -> None:
        """Look at what there is of the second."""
        second, self._second = self._second, None
        if second is None or second.samples < self._samples // 2:
            return
        raw, self._skip = second.take(second.samples), (EVERY_S - 1) * self._samples
        present = np.abs(raw) < MAX_MAGNITUDE_UV
        # A channel that holds one value for long is dead or railed, in any unit.
        alive = (present[:, 1:] & (raw[:, 1:] != raw[:, :-1])).mean(axis=1) > 0.5
        if not alive.any():
            return
        # Filtered, since offsets and hum can make millivolts as large as microvolts should be.
        filtered = preprocess(raw[alive], self._rate)[:, raw.shape[1] // 2 :]
        sizes = np.nan_to_num(filtered).std(axis=1)
        if not sizes.any():
            return
        # One look settles it: a unit does not change, so a huge second after a usual one is an artifact.
        size, self._skip = float(np.median(sizes[sizes > 0])), float("inf")
        if size > MOST_UV:
            remedy = "unless the electrodes are moving or loose, these are nanovolts or raw counts"
        elif size < LEAST_UV:
            unit, factor = ("volts", "1e6") if size < MOST_VOLTS else ("millivolts", "1e3")
            remedy = f"if these are {unit}, multiply by {factor}"
        else:
            return
        message = "the signal's RMS is %.2g uV, unlike EEG, and results hold only for microvolts: %s"
        logging.getLogger("edge").warning(message, size, remedy)
