"""The passes over a recording: one judges it, one teaches the spatial filter, and the last cleans it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from edge.offline.electrodes import Electrodes, marked_bad
from edge.offline.parts import InParts
from edge.offline.reference import Reference
from edge.offline.removed import Removed
from edge.offline.repairs import Repairs
from edge.offline.settings import Settings
from edge.offline.survey import Survey
from edge.recordings import Reader
from edge.spatial.study import Study
from edge.stream import Step, Stream


class Cleaning:
    """Reads the whole recording for its `findings` and `electrodes`, and tells `progress` the share that is read.
    Then push the reader's chunks, and get them back cleaned.

    `removed` has the sources that the spatial filter removes. With none, the network works alone.
    The channels that the file marks as bad cause no verdict, and nor does the reference channel.
    Neither a stretch that gets rebuilt nor its fault feeds the cleaning. Nothing is carried across a join.
    """

    def __init__(self, reader: Reader, settings: Settings, progress: Callable[[float], None] = lambda _: None) -> None:
        names, marked = reader.channel_names, marked_bad(reader)
        self.reference = Reference(reader, marked, settings.filtered)
        ignored = {*marked, *(names[row] for row in self.reference.zeroed)}
        if ignored >= set(names):
            ignored.clear()
        self.electrodes = Electrodes(reader, ignored)
        survey = Survey(reader, settings, ignored, self.electrodes)
        for _, chunk in _chunks(reader, lambda share: progress(share / 2)):
            survey.push(chunk)
        self.findings = survey.finish()
        self.repairs = Repairs(reader, self.electrodes, settings.repair)
        for row, first, stop in self.repairs.spans:
            self.findings.add_repair(row, first / reader.sampling_rate, stop / reader.sampling_rate)
        self.joins = len(reader.joins)
        if study := settings.new_study(reader.sampling_rate, names, reader.positions, reader.joins):
            for first, chunk in _chunks(reader, lambda share: progress((1 + share) / 2)):
                study.push(self.repairs.blank(chunk, first))
            study.finish()
        self._pushed = 0
        removed = self.removed = Removed()
        if study:
            second = round(reader.sampling_rate)
            for first in range(0, reader.samples, second):
                removed.add(study.lesson_at(first).sources, min(second, reader.samples - first))
        self._parts = InParts(lambda first: _Part(reader, settings, study, first, removed), reader.joins, len(names))

    def push(self, chunk: np.ndarray) -> np.ndarray:
        cleaned = self._parts.push(self.repairs.blank(chunk, self._pushed))
        self._pushed += chunk.shape[1]
        return self.reference.keep(chunk, self.repairs.push(cleaned))

    def flush(self) -> np.ndarray:
        cleaned = self.repairs.push(self._parts.flush())
        return self.reference.keep(cleaned[:, :0], cleaned)

    def still_bad(self, marked: Sequence[str]) -> list[str]:
        """The channels that the result marks as bad, given those that the input does."""
        names = dict.fromkeys([*marked, *self.electrodes.dead_channels()])
        return [name for name in names if name not in self.repairs.mended]


class _Part:
    """Cleans one stretch without a join. A causal cleaner learns as it goes, and adds its sources to `removed`."""

    def __init__(self, reader: Reader, settings: Settings, study: Study | None, first: int, removed: Removed) -> None:
        self._cleaner = settings.new_cleaner(reader.sampling_rate, reader.channel_names, reader.positions, study, first)
        self._removed, self._second = removed, round(reader.sampling_rate)

    def push(self, chunk: np.ndarray) -> np.ndarray:
        if not isinstance(self._cleaner, Stream):
            return self._cleaner.push(chunk)
        cleaned = []
        for piece in np.hsplit(chunk, range(self._second, chunk.shape[1], self._second)):
            self._removed.add(self._cleaner.sources, piece.shape[1])
            cleaned.append(self._cleaner.push(piece).cleaned)
        return np.hstack(cleaned)

    def flush(self) -> np.ndarray:
        return _samples(self._cleaner.flush())


def _chunks(reader: Reader, progress: Callable[[float], None]) -> Iterator[tuple[int, np.ndarray]]:
    """Each with its first sample."""
    done = 0
    for chunk in reader.chunks():
        yield done, chunk
        progress((done := done + chunk.shape[1]) / reader.samples)


def _samples(given: Step | np.ndarray) -> np.ndarray:
    return given.cleaned if isinstance(given, Step) else given
