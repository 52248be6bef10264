"""One pass over a recording, which judges and cleans it."""

from functools import partial

import numpy as np

from edge.offline.findings import Findings
from edge.offline.parts import InParts
from edge.offline.reference import Reference
from edge.offline.settings import Settings
from edge.recordings import Reader
from edge.stream import Step, Stream
from edge.verdicts import Verdict

TAIL_WINDOWS = 6  # enough for the filters to settle before the last window


class Cleaning:
    """Push a reader's chunks, and get them back cleaned while `findings` grows.

    The channels that the file marks as bad cause no verdict, and nor does the reference channel.
    Nothing is carried across a join.
    """

    def __init__(self, reader: Reader, settings: Settings) -> None:
        self._reader = reader
        spec, names = settings.detector_model.spec, reader.channel_names
        self.marked_bad = marked_bad(reader)
        self.reference = Reference(reader, self.marked_bad, settings.filtered)
        ignored = {*self.marked_bad, *(names[row] for row in self.reference.zeroed)}
        if ignored >= set(names):
            ignored.clear()
        # A model with a montage needs its electrodes, whatever they hold.
        judged = [row for row, name in enumerate(names) if spec.montage or name not in ignored]
        self.findings = Findings(names, spec.labels, spec.window_s, reader.duration_s, len(reader.joins))
        self.findings.ignored = ignored
        begin = partial(_Part, reader, settings, judged, self.findings)
        self._parts = InParts(begin, reader.joins, len(names))

    def push(self, chunk: np.ndarray) -> np.ndarray:
        return self.reference.keep(chunk, self._parts.push(chunk))

    def flush(self) -> np.ndarray:
        cleaned = self._parts.flush()
        return self.reference.keep(cleaned[:, :0], cleaned)

    def dead_channels(self) -> dict[str, str]:
        """None, if the unit looks wrong: that makes sound electrodes seem flat or railed."""
        return {} if self._reader.unit_warning else self.findings.dead_channels()


class _Part:
    """The streams for one stretch without a join, which begins at the sample `first`."""

    def __init__(self, reader: Reader, settings: Settings, judged: list[int], findings: Findings, first: int) -> None:
        self._reader, self._settings, self._judged, self._findings = reader, settings, judged, findings
        self._start_s, self._samples, self._windows = first / reader.sampling_rate, 0, 0
        # The other filters' cleaner begins before the first sample, so its pass of the network is not the verdicts'.
        one_pass = settings.filter == "causal" and len(judged) == len(reader.channel_names)
        self._stream = self._new_stream(clean=one_pass)
        self._cleaner = None if one_pass else settings.new_cleaner(reader.sampling_rate, reader.channel_names)
        self._window_samples = findings.window_s * reader.sampling_rate
        self._tail = np.empty((len(judged), 0))

    def _new_stream(self, clean: bool) -> Stream:
        names = [self._reader.channel_names[row] for row in self._judged]
        return self._settings.new_stream(self._reader.sampling_rate, names, self._reader.rail_uv, True, clean)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        judged = chunk[self._judged]
        self._samples += chunk.shape[1]
        step = self._stream.push(judged)
        cleaned = _samples(self._cleaner.push(chunk) if self._cleaner else step)
        for verdict in step.verdicts:
            self._add(verdict)
        self._tail = np.concatenate((self._tail, judged), axis=1)[:, -round(TAIL_WINDOWS * self._window_samples) :]
        return cleaned

    def flush(self) -> np.ndarray:
        """The last clean samples. Time after the last whole window is judged by a window that ends with the signal."""
        if self._samples - self._windows * self._window_samples >= 1 and self._windows:
            whole = int(np.ceil(self._tail.shape[1] // self._window_samples * self._window_samples))
            for verdict in self._new_stream(clean=False).push(self._tail[:, -whole:]).verdicts[-1:]:
                self._add(verdict)
        return _samples((self._cleaner or self._stream).flush())

    def _add(self, verdict: Verdict) -> None:
        start_s = self._windows * self._findings.window_s
        stop_s = min(start_s + self._findings.window_s, self._samples / self._reader.sampling_rate)
        self._findings.add(verdict, self._start_s + start_s, self._start_s + stop_s, first=not self._windows)
        self._windows += 1


def _samples(given: Step | np.ndarray) -> np.ndarray:
    return given.cleaned if isinstance(given, Step) else given


def marked_bad(reader: Reader) -> list[str]:
    """The EEG channels that the file or its sidecars mark as bad."""
    return [reader.channels[row].name for row in reader.rows if reader.channels[row].bad]
