"""Spare electrodes, such as a BioSemi's EXG1, to which the EEG may later be referenced."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.backlog import Backlog
from edge.offline.parts import InParts
from edge.offline.settings import Settings
from edge.recordings import Reader
from edge.recordings.channels import listed, may_be_reference


class Companions:
    """Passes them through the EEG's filter, or a new reference would bring their offset, drift and hum back.

    They are not cleaned, since they may as well be on the eyes or the heart. `rows` are their places in the file.
    """

    def __init__(self, reader: Reader, settings: Settings, other_rows: Sequence[int]) -> None:
        channels, self._per_frame = reader.channels, reader.channels[reader.rows[0]].per_frame
        fitting = (row for row in other_rows if channels[row].per_frame == self._per_frame)
        self.rows = [row for row in fitting if settings.filtered and may_be_reference(channels[row])]
        self._places = [other_rows.index(row) for row in self.rows]
        self._waiting = [(Backlog(1), channels[row].per_frame) for row in other_rows]
        self.notes: list[str] = []
        if count := len(self.rows):
            self._filter = InParts(lambda _: settings.new_filter(reader.sampling_rate, count), reader.joins, count)
            names = listed([channels[row] for row in self.rows])
            self.notes.append(f"filtered as the EEG is, so that it can be referenced to them, but not cleaned: {names}")

    def push(self, others: list[np.ndarray]) -> list[np.ndarray]:
        """Whole frames of all the other channels, which come back later."""
        if not self.rows:
            return others
        for place, (backlog, _) in enumerate(self._waiting):
            if place not in self._places:
                backlog.add(others[place][None])
        return self._release(self._filter.push(np.array([others[place] for place in self._places])))

    def flush(self) -> list[np.ndarray]:
        return self._release(self._filter.flush()) if self.rows else [np.empty(0)] * len(self._waiting)

    def _release(self, filtered: np.ndarray) -> list[np.ndarray]:
        for place, values in zip(self._places, filtered, strict=True):
            self._waiting[place][0].add(values[None])
        frames = self._waiting[self._places[0]][0].samples // self._per_frame
        return [backlog.take(frames * per_frame)[0] for backlog, per_frame in self._waiting]
