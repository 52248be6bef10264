"""The first pass over a recording, which judges each window and each electrode."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from edge.offline.electrodes import Electrodes
from edge.offline.findings import Findings
from edge.offline.parts import InParts
from edge.offline.settings import Settings
from edge.recordings import Reader
from edge.stream import Stream
from edge.verdicts import Verdict

TAIL_WINDOWS = 6  # enough for the filters to settle before the last window


class Survey:
    """Push a reader's chunks, which go on to `electrodes` with their verdicts. `ignored` channels cause none."""

    def __init__(self, reader: Reader, settings: Settings, ignored: Collection[str], electrodes: Electrodes) -> None:
        spec, names = settings.detector_model.spec, reader.channel_names
        self._electrodes = electrodes
        self._findings = Findings(names, spec.labels, spec.window_s, reader.duration_s, len(reader.joins))
        self._findings.ignored = set(ignored)
        self._verdicts: list[Verdict] = []
        # A model with a montage needs its electrodes, whatever they hold.
        rows = [row for row, name in enumerate(names) if spec.montage or name not in ignored]
        self._parts = InParts(
            lambda first: _Part(reader, settings, rows, self._findings, self._verdicts, first), reader.joins, len(names)
        )

    def push(self, chunk: np.ndarray) -> None:
        self._parts.push(chunk)
        self._electrodes.push(chunk, self._verdicts)
        self._verdicts.clear()

    def finish(self) -> Findings:
        self._parts.flush()
        self._electrodes.finish(self._verdicts)
        return self._findings


class _Part:
    """Judges these `rows` of one stretch without a join, which begins at the sample `first`. It gives no samples."""

    def __init__(
        self, reader: Reader, settings: Settings, rows: list[int], findings: Findings, told: list[Verdict], first: int
    ) -> None:
        self._reader, self._settings, self._rows, self._findings, self._told = reader, settings, rows, findings, told
        self._start_s, self._samples, self._windows = first / reader.sampling_rate, 0, 0
        self._stream = self._new_stream()
        self._window_samples = findings.window_s * reader.sampling_rate
        self._tail, self._nothing = np.empty((len(rows), 0)), np.empty((len(reader.rows), 0))

    def _new_stream(self) -> Stream:
        reader = self._reader
        names = [reader.channel_names[row] for row in self._rows]
        return self._settings.new_detector(reader.sampling_rate, names, reader.positions, reader.rail_uv)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        judged = chunk[self._rows]
        self._samples += chunk.shape[1]
        for verdict in self._stream.push(judged).verdicts:
            self._add(verdict)
        self._tail = np.concatenate((self._tail, judged), axis=1)[:, -round(TAIL_WINDOWS * self._window_samples) :]
        return self._nothing

    def flush(self) -> np.ndarray:
        """Time after the last whole window is judged by a window that ends with the signal."""
        if self._samples - self._windows * self._window_samples >= 1 and self._windows:
            whole = int(np.ceil(self._tail.shape[1] // self._window_samples * self._window_samples))
            for verdict in self._new_stream().push(self._tail[:, -whole:]).verdicts[-1:]:
                self._add(verdict)
        return self._nothing

    def _add(self, verdict: Verdict) -> None:
        start_s = self._windows * self._findings.window_s
        stop_s = min(start_s + self._findings.window_s, self._samples / self._reader.sampling_rate)
        self._findings.add(verdict, self._start_s + start_s, self._start_s + stop_s, first=not self._windows)
        self._told.append(replace(verdict, start_s=self._start_s + stop_s - verdict.duration_s))
        self._windows += 1
