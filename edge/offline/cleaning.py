"""One pass over a recording, which judges and cleans it."""

import numpy as np

from edge.cleaner import Cleaner
from edge.detector import Detector
from edge.joint import push_both
from edge.offline.findings import Findings
from edge.offline.reference import Reference
from edge.offline.settings import Settings
from edge.recordings import Reader

TAIL_WINDOWS = 6  # enough for the filters to settle before the last window


class Cleaning:
    """Push a reader's chunks, and get them back cleaned while `findings` grows.

    The channels that the file marks as bad cause no verdict, and nor does the reference channel.
    """

    def __init__(self, reader: Reader, settings: Settings) -> None:
        self._reader, self._settings = reader, settings
        spec, rate, names = settings.detector_model.spec, reader.sampling_rate, reader.channel_names
        self.marked_bad = marked_bad(reader)
        self.reference = Reference(reader, self.marked_bad, settings.filtered)
        ignored = {*self.marked_bad, *(names[row] for row in self.reference.zeroed)}
        if ignored >= set(names):
            ignored.clear()
        # A model with a montage needs its electrodes, whatever they hold.
        self._judged = [row for row, name in enumerate(names) if spec.montage or name not in ignored]
        self.findings = Findings(names, spec.labels, spec.window_s, reader.duration_s)
        self.findings.ignored = ignored
        self._detector = self._new_detector()
        self._cleaner = settings.new_cleaner(rate, names)
        self._window_samples = spec.window_s * rate
        self._tail = np.empty((len(self._judged), 0))

    def _new_detector(self) -> Detector:
        names = [self._reader.channel_names[row] for row in self._judged]
        return self._settings.new_detector(self._reader.sampling_rate, names, self._reader.rail_uv)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        judged = chunk[self._judged]
        # The other cleaners begin before the first sample, so their pass of the network is not the detector's.
        if isinstance(self._cleaner, Cleaner) and len(judged) == len(chunk):
            verdicts, cleaned = push_both(self._detector, self._cleaner, chunk)
        else:
            verdicts, cleaned = self._detector.push(judged), self._cleaner.push(chunk)
        for verdict in verdicts:
            self.findings.add(verdict)
        self._tail = np.concatenate((self._tail, judged), axis=1)[:, -round(TAIL_WINDOWS * self._window_samples) :]
        return self.reference.keep(chunk, cleaned)

    def flush(self) -> np.ndarray:
        """The last clean samples. Time after the last whole window is judged by a window that ends with the signal."""
        if self._reader.samples - self.findings.count * self._window_samples >= 1 and self.findings.count:
            whole = int(np.ceil(self._tail.shape[1] // self._window_samples * self._window_samples))
            for verdict in self._new_detector().push(self._tail[:, -whole:])[-1:]:
                self.findings.add(verdict)
        cleaned = self._cleaner.flush()
        return self.reference.keep(cleaned[:, :0], cleaned)

    def dead_channels(self) -> dict[str, str]:
        """None, if the unit looks wrong: that makes sound electrodes seem flat or railed."""
        return {} if self._reader.unit_warning else self.findings.dead_channels()


def marked_bad(reader: Reader) -> list[str]:
    """The EEG channels that the file itself marks as bad."""
    raw = reader.raw
    marked = [row for row in reader.rows if raw is not None and raw.ch_names[row] in raw.info["bads"]]
    return [reader.channels[row].name for row in marked]
