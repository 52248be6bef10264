"""One pass over a recording, through the same streams that run live."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.cleaner import Cleaner
from edge.detector import Detector
from edge.models.loading import Model, ModelSource, resolve_model
from edge.offline.findings import Findings
from edge.recordings import Reader

TAIL_WINDOWS = 6  # enough for the filters to settle before the last window


@dataclass(frozen=True)
class Settings:
    detector: Model
    cleaner: Model
    sensitivity: str = "normal"
    strength: str = "normal"

    @classmethod
    def load(cls, detector: ModelSource, cleaner: ModelSource, sensitivity: str, strength: str) -> "Settings":
        return cls(resolve_model(detector, "detect"), resolve_model(cleaner, "clean"), sensitivity, strength)


class Cleaning:
    """Push a reader's chunks, and get them back cleaned while `findings` grows. `ignored` channels get no verdict."""

    def __init__(self, reader: Reader, settings: Settings, ignored: Sequence[str] = ()) -> None:
        self._reader, self._settings = reader, settings
        spec, rate = settings.detector.spec, reader.sampling_rate
        self._judged = [row for row, name in enumerate(reader.channel_names) if name not in ignored]
        names = [reader.channel_names[row] for row in self._judged]
        self.findings = Findings(names, spec.labels, spec.window_s, reader.duration_s)
        self._detector = self._new_detector()
        self._cleaner = Cleaner(rate, reader.channel_names, model=settings.cleaner, strength=settings.strength)
        self._window_samples = spec.window_s * rate
        self._tail = np.empty((len(names), 0))

    def _new_detector(self) -> Detector:
        return Detector(
            self._reader.sampling_rate,
            self.findings.channel_names,
            self.findings.window_s,
            model=self._settings.detector,
            sensitivity=self._settings.sensitivity,
            rail_uv=self._reader.rail_uv,
        )

    def push(self, chunk: np.ndarray) -> np.ndarray:
        for verdict in self._detector.push(judged := chunk[self._judged]):
            self.findings.add(verdict)
        self._tail = np.concatenate((self._tail, judged), axis=1)[:, -round(TAIL_WINDOWS * self._window_samples) :]
        return self._cleaner.push(chunk)

    def flush(self) -> np.ndarray:
        """The last clean samples. Time after the last whole window is judged by a window that ends with the signal."""
        if self._reader.samples - self.findings.count * self._window_samples >= 1 and self.findings.count:
            whole = int(np.ceil(self._tail.shape[1] // self._window_samples * self._window_samples))
            for verdict in self._new_detector().push(self._tail[:, -whole:])[-1:]:
                self.findings.add(verdict)
        return self._cleaner.flush()
