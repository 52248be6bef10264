"""A folder of recordings whose artifacts are annotated, or one such recording."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from edge.errors import EdgeError
from edge.models.spec import CLEAN, ModelSpec
from edge.recordings import Recording
from edge.recordings.events import read_events
from training.datasets.labels import IGNORE, Vocabulary
from training.datasets.recording_folders import Layout, Names
from training.datasets.takes import Event, Source, Take, within
from training.datasets.windows import LabelledWindows

if TYPE_CHECKING:
    from training.datasets import Dataset

UNMARKED = ("auto", CLEAN, IGNORE)


@dataclass
class Labelled(Layout):
    rename: Names = ()
    new_labels: Names = ()
    balance: bool = True
    clean_share: float = 0.5

    tasks = ("detect",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.clean_share < 1:
            raise EdgeError(f"the option clean_share is {self.clean_share:g}; give a share between 0 and 1")

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "Dataset":
        return LabelledWindows(self, spec, split, cache, self.clean_share if self.balance else None)


@dataclass
class Annotated(Labelled):
    unmarked: str = "auto"
    epochs: bool = False

    def find(self) -> list[Source]:
        if self.unmarked not in UNMARKED:
            raise EdgeError(f"the option unmarked is {self.unmarked!r}; choose from {', '.join(UNMARKED)}")
        return [self.source(self.data, _with_table(path), self._read) for path in self.paths(self.data)]

    def _read(self, source: Source) -> Iterator[Take]:
        recording, vocabulary = (
            self.read(source.paths[0], keep_gaps=len(source.paths) > 1),
            Vocabulary(self.rename, self.new_labels),
        )
        events = [
            Event(float(onset_s), float(onset_s + duration_s), vocabulary.label(text, source.name))
            for onset_s, duration_s, text in notes_of(recording, source)
            if duration_s > 0 and not text.startswith("cue:")
        ]
        marks_clean = any(event.label == CLEAN for event in events)
        unmarked_is_clean = not marks_clean if self.unmarked == "auto" else self.unmarked == CLEAN
        yield self.plain_take(source, recording, events=events, unmarked_is_clean=unmarked_is_clean)

    def takes(self, split: str) -> Iterator[Take]:
        for take in self.recorded(split):
            yield from _epochs(take) if self.epochs else [take]


@dataclass
class Unlabelled(Layout):
    """Recordings with no truth, on which only evoked responses can be measured."""

    tasks: ClassVar[Names] = ()

    def find(self) -> list[Source]:
        return [self.source(self.data, _with_table(path), self._read) for path in self.paths(self.data)]

    def _read(self, source: Source) -> Iterator[Take]:
        take = self.plain_take(source, self.read(source.paths[0], keep_gaps=len(source.paths) > 1))
        tabled = [(row.onset_s, row.text) for table in source.paths[1:] for row in read_events(table)]
        yield replace(take, markers=[*take.markers, *tabled])


def notes_of(recording: Recording, source: Source) -> list[tuple[float, float, str]]:
    """The onset, duration and text of its annotations, and of the rows in the table beside it."""
    notes = [(note.onset_s, note.duration_s or 0.0, note.text) for note in recording.annotations]
    return notes + [row[:3] for table in source.paths[1:] for row in read_events(table)]


def _with_table(path: Path) -> list[Path]:
    table = path.with_name(f"{path.stem.removesuffix('_eeg')}_events.tsv")
    return [path, table] if table.exists() else [path]


def _epochs(take: Take) -> Iterator[Take]:
    """Each event on its own, for files that join separate epochs: no filter may run across the joins."""
    for start_s, stop_s, label in take.events or ():
        length_s = stop_s - start_s
        if start_s >= 0 and stop_s <= take.duration_s + 1e-3 and within(take.spans, np.array([start_s]), length_s)[0]:
            signal = take.signal[:, round(start_s * take.sampling_rate) :][:, : round(length_s * take.sampling_rate)]
            events = [Event(0.0, length_s, label)]
            name = f"{take.name} at {start_s:g} s"
            yield Take(name, take.person, signal, take.sampling_rate, take.channel_names, None, events, False)
