"""Recordings whose annotations name a decoder's classes."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.cleaner import clean
from edge.decoding.front import DecoderFront
from edge.errors import EdgeError
from edge.models.loading import default_path
from edge.models.spec import ModelSpec
from training.datasets.annotated import Unlabelled, notes_of
from training.datasets.labels import Vocabulary
from training.datasets.recording_folders import Names
from training.datasets.takes import Event, Source, Take, within
from training.datasets.windows import Windows, placed
from training.mixer.batches import window_batch
from training.network import Batch


@dataclass
class Trials(Unlabelled):
    rename: Names = ()

    tasks = ("decode",)

    def _read(self, source: Source) -> Iterator[Take]:
        recording = self.read(source.paths[0], keep_gaps=len(source.paths) > 1)
        events = [Event(onset_s, onset_s + span_s, text) for onset_s, span_s, text in notes_of(recording, source)]
        yield self.plain_take(source, recording, events=events)

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "TrialWindows":
        return TrialWindows(self, spec, split, cache)


class DecoderWindows(Windows):
    """Windows of the raw or the cleaned signal, as a decoder gets them on the device."""

    def preparation(self) -> object:
        return default_path().read_bytes() if self.spec.decodes == "cleaned" else self.spec.decodes

    def at_model_rate(self, take: Take, signal: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        if self.spec.decodes == "cleaned":
            signal = clean(signal, take.sampling_rate, take.channel_names)
        return DecoderFront(self.spec, take.sampling_rate, take.channel_names).push(signal)

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        places = self.places[rng.integers(len(self.places), size=size)]
        return window_batch(self.spec, np.array([self.cut(*place) for place in places]))


class TrialWindows(DecoderWindows):
    """A window lies inside its annotation, or begins with it if that is shorter. Classes come equally often."""

    def __init__(self, layout: Trials, spec: ModelSpec, split: str, cache: Path | None) -> None:
        super().__init__(layout, spec, split, cache)
        words, classes = Vocabulary(layout.rename, spec.labels, {}), [label.lower() for label in spec.labels]
        found, rate = defaultdict(list), spec.sampling_rate
        for take, note in enumerate(self._store.notes):
            last = self._store.signals[take].shape[1] - spec.window_samples
            for start_s, stop_s, text in note["events"]:
                if text in words and (label := words.label(text, layout.data)) in classes:
                    first, spare = round(start_s * rate), round((stop_s - start_s) * rate) - spec.window_samples
                    starts = first + np.arange(0, max(0, spare) + 1, max(1, spec.window_samples // 8))
                    starts = starts[
                        (starts >= 0) & (starts <= last) & within(note["spans"], starts / rate, spec.window_s)
                    ]
                    if len(starts):
                        found[classes.index(label)].append(placed(take, starts))
        if len(found) < 2:
            raise EdgeError(
                f"the {split} split has trials of fewer than two of the classes {', '.join(spec.labels)}; "
                f"other words in its annotations are mapped as in --data-option rename=T1:{spec.labels[0]}"
            )
        self._trials = {label: np.concatenate(places) for label, places in sorted(found.items())}

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        labels = rng.choice(list(self._trials), size)
        windows = [self.cut(*rng.choice(self._trials[label])) for label in labels]
        return window_batch(self.spec, np.array(windows), labels=labels[:, None])
