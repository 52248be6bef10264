"""Batches from prepared recordings: windows, or for a streaming network the sequences around them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from edge.dsp.montage import montage_matrix
from edge.dsp.preprocessing import to_model_rate
from edge.dsp.scaling import detrend
from edge.errors import EdgeError, SignalError
from edge.models.spec import CLEAN, ModelSpec
from training.datasets.labels import IGNORE, in_order, index_in, window_labels
from training.datasets.recording_folders import Layout
from training.datasets.store import Entry, Store
from training.datasets.takes import Event, Span, Take, usable_spans, within
from training.mixer.batches import SEQUENCE_S, Excerpt, sequence_batch, window_batch
from training.mixer.labels import FRAMES_PER_S
from training.network import IGNORED, Batch
from training.progress import counted, say

STARTS_PER_WINDOW = 8
CLEANER_CHANNELS = 8  # a cleaner that takes any channels learns from this many at a time


class Windows:
    """A split of a layout, filtered and resampled as the device does it."""

    def __init__(self, layout: Layout, spec: ModelSpec, split: str, cache: Path | None) -> None:
        self.spec, self.provenance = spec, layout.provenance()
        self._layout, self._split = layout, split
        key = layout.key(split), spec.sampling_rate, spec.filters, self.inputs, self.preparation()
        self._store = Store(self._entries(), key, cache)
        if not self._store.notes:
            raise EdgeError(f"no recording of the {split} split has all the electrodes that the model needs")

    @property
    def inputs(self) -> Sequence[str]:
        """The channels to keep; all of them if empty."""
        return self.spec.montage

    def preparation(self) -> object:
        """What else the signal follows from, for the cache to tell it by."""
        return None

    def at_model_rate(self, take: Take, signal: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return matrix @ to_model_rate(signal, take.sampling_rate, self.spec)

    def prepared_takes(self) -> Iterator[Take]:
        return self._layout.takes(self._split)

    def _entries(self) -> Iterator[Entry]:
        for take in counted(self.prepared_takes(), f"preparing the {self._split} split"):
            try:
                matrix = montage_matrix(self.inputs, take.channel_names) if self.inputs else np.eye(len(take.signal))
            except SignalError as error:
                if self._layout.skip_incomplete:
                    say(f"left out {take.name}: {error}")
                    continue
                raise EdgeError(
                    f"{take.name}: {error}; choose another montage (tcp20 needs no ear electrodes), "
                    "or leave such recordings out with --data-option skip_incomplete=true"
                ) from error
            parts = [take.signal] if take.clean is None else [take.signal, take.clean]
            signal = np.concatenate([self.at_model_rate(take, part, matrix) for part in parts])
            note = {
                "names": list(self.inputs or take.channel_names),
                "events": take.events,
                "unmarked_is_clean": take.unmarked_is_clean,
                "spans": usable_spans(take),
                "rms_uv": float(np.median(signal.std(axis=1))) if signal.size else 0.0,
            }
            yield note, signal

    def starts(self, take: int, step: int | None = None) -> np.ndarray:
        """The samples at which a window of this take may start."""
        spec = self.spec
        step = step or max(1, spec.window_samples // STARTS_PER_WINDOW)
        starts = np.arange(0, self._store.signals[take].shape[1] - spec.window_samples + 1, step)
        return starts[within(self._store.notes[take]["spans"], starts / spec.sampling_rate, spec.window_s)]

    @cached_property
    def places(self) -> np.ndarray:
        """(windows, 2): each one's take and start."""
        places = np.concatenate([placed(take, self.starts(take)) for take in range(len(self._store.notes))])
        return self.not_empty(places, "window")

    def not_empty(self, found: Any, what: str) -> Any:
        if not len(found):
            raise EdgeError(
                f"the {self._split} split is empty: it holds no {what} of {self.spec.window_s:g} s; "
                "give longer recordings, or the split a larger share"
            )
        return found

    def cut(self, take: int, start: int) -> np.ndarray:
        return self._store.signals[take][:, start : start + self.spec.window_samples]

    def around(self, rng: np.random.Generator, take: int, start: int, in_span: bool = True) -> slice:
        """Up to SEQUENCE_S whole seconds that hold this window. `in_span` keeps them to the split's own signal."""
        rate, first, last = round(self.spec.sampling_rate), 0, self._store.signals[take].shape[1]
        if in_span:
            spans = self._store.notes[take]["spans"]
            start_s, stop_s = next(span for span in spans if within([span], np.array([start / rate]), 1)[0])
            first, last = min(start, round(start_s * rate)), min(last, max(start + rate, round(stop_s * rate)))
        samples = min(SEQUENCE_S, (last - first) // rate) * rate
        first = min(max(first, start - int(rng.integers(samples - rate + 1))), last - samples)
        return slice(first, first + samples)

    def frame_labels(
        self, part: slice, events: Sequence[Event], unmarked_is_clean: bool, spans: Sequence[Span]
    ) -> np.ndarray:
        """The labels of these samples, as `mixer.labels` has them. Seconds outside the spans have none."""
        rate = self.spec.sampling_rate
        ends_s = np.arange(1, round((part.stop - part.start) / rate * FRAMES_PER_S) + 1) / FRAMES_PER_S
        starts_s = part.start / rate + ends_s - 1
        near = [event for event in events if event[1] > starts_s[0] - 1 and event[0] < part.stop / rate + 1]
        labels = window_labels(near, unmarked_is_clean, starts_s, 1)
        labels[(ends_s < 1) | ~within(spans, starts_s, 1)] = IGNORE
        return np.array([IGNORED if label == IGNORE else index_in(self.spec.labels, label) for label in labels])

    def sequences(self, size: int, draw: Callable[[], Excerpt]) -> Batch:
        """At least as much signal as `size` channels of SEQUENCE_S hold."""
        excerpts, left = [], size * SEQUENCE_S * self.spec.sampling_rate
        while left > 0:
            excerpts.append(draw())
            left -= excerpts[-1].signal.size
        return sequence_batch(self.spec, excerpts)

    def detector_batch(self, windows: Sequence[np.ndarray], labels: Sequence[str]) -> Batch:
        # A recording with fewer channels is filled with zeros, which is what the runtime gives for a dead one.
        signal = np.zeros((len(windows), max(map(len, windows)), self.spec.window_samples), np.float32)
        for rows, window in zip(signal, windows, strict=True):
            rows[: len(window)] = window
        return window_batch(self.spec, signal, labels=np.array([[index_in(self.spec.labels, one)] for one in labels]))

    def cleaner_batch(self, rng: np.random.Generator, pairs: Sequence[np.ndarray]) -> Batch:
        """Each pair is (2, channels, samples): contaminated, then clean."""
        if not self.spec.montage:
            count = min(CLEANER_CHANNELS, *(pair.shape[1] for pair in pairs))
            pairs = [pair[:, rng.permutation(pair.shape[1])[:count]] for pair in pairs]
        signal, clean = np.stack(pairs, axis=1)
        return window_batch(self.spec, signal, clean=clean)


def placed(take: int, starts: np.ndarray) -> np.ndarray:
    return np.column_stack((np.full(len(starts), take), starts)).astype(np.int32)


def draw_labels(rng: np.random.Generator, labels: Sequence[str], clean_share: float, count: int) -> list[str]:
    """`clean_share` of them clean, and the kinds of artifact equally often."""
    kinds = sum(label != CLEAN for label in labels)
    weights = np.array([clean_share if label == CLEAN else (1 - clean_share) / kinds for label in labels]) + 1e-12
    return [labels[index] for index in rng.choice(len(labels), count, p=weights / weights.sum())]


class LabelledWindows(Windows):
    """With no `clean_share`, labels come as often as the data has them."""

    def __init__(
        self, layout: Layout, spec: ModelSpec, split: str, cache: Path | None, clean_share: float | None
    ) -> None:
        super().__init__(layout, spec, split, cache)
        found = defaultdict(list)
        for take, note in enumerate(self._store.notes):
            starts = self.starts(take)
            labels = window_labels(
                note["events"], note["unmarked_is_clean"], starts / spec.sampling_rate, spec.window_s
            )
            for label in set(labels) - {IGNORE}:
                found[label].append(placed(take, starts[labels == label]))
        self.not_empty(found, "labelled window")
        self._places = {label: np.concatenate(found[label]) for label in sorted(found)}
        self._clean_share = clean_share
        self.labels = in_order(found)
        if split == "train" and (CLEAN not in found or len(found) < 2):
            raise EdgeError(
                f"the train split holds only {', '.join(self._places)} windows, and a detector learns from clean "
                "ones and artifacts; docs/datasets.md says how recordings are labelled"
            )

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        if self.spec.stream:
            return self.sequences(size, lambda: self._excerpt(rng))
        labels, places = self._draw(rng, size)
        return self.detector_batch([self.cut(*place) for place in places], labels)

    def _draw(self, rng: np.random.Generator, count: int) -> tuple[list[str], list[np.ndarray]]:
        names, counts = list(self._places), np.array([len(places) for places in self._places.values()])
        if self._clean_share is None:
            labels = [names[index] for index in rng.choice(len(names), count, p=counts / counts.sum())]
        else:
            labels = draw_labels(rng, names, self._clean_share, count)
        return labels, [self._places[label][rng.integers(len(self._places[label]))] for label in labels]

    def _excerpt(self, rng: np.random.Generator) -> Excerpt:
        take, start = self._draw(rng, 1)[1][0]
        # A cued recording's spans are single events. A model must hear what leads up to one, but gets no label there.
        note, part = self._store.notes[take], self.around(rng, take, start, in_span=False)
        labels = self.frame_labels(part, note["events"], note["unmarked_is_clean"], note["spans"])
        return Excerpt(note["names"], self._store.signals[take][:, part], labels)


def overlap_for(correlation: float) -> float:
    """The share of a window that the next one overlaps: equation 8 of Suddaby (2024), kept from going below 0."""
    return max(0.0, (np.arctan(-2 * correlation) + 1) / 2.2)


class PairedWindows(Windows):
    """With `weighted`, training windows lie closer together where the pair correlates less."""

    def __init__(self, layout: Layout, spec: ModelSpec, split: str, cache: Path | None, weighted: bool) -> None:
        super().__init__(layout, spec, split, cache)
        self._weighted = weighted and split == "train"

    def starts(self, take: int, step: int | None = None) -> np.ndarray:
        if not self._weighted:
            return super().starts(take, step)
        allowed, starts, index = super().starts(take, 1), [], 0
        while index < len(allowed):
            starts.append(allowed[index])
            dirty, clean = detrend(self._pair(take, starts[-1]), 0)
            correlation = np.sum(dirty * clean) / (np.linalg.norm(dirty) * np.linalg.norm(clean) + 1e-12)
            ahead = max(1, round(self.spec.window_samples * (1 - overlap_for(correlation))))
            index = int(np.searchsorted(allowed, starts[-1] + ahead))
        return np.array(starts, int)

    def _pair(self, take: int, start: int) -> np.ndarray:
        return self.cut(take, start).reshape(2, -1, self.spec.window_samples)

    def _excerpt(self, rng: np.random.Generator) -> Excerpt:
        take, start = self.places[rng.integers(len(self.places))]
        signal, clean = np.split(self._store.signals[take][:, self.around(rng, take, start)], 2)
        return Excerpt(self._store.notes[take]["names"], signal, clean=clean)

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        if self.spec.stream:
            return self.sequences(size, lambda: self._excerpt(rng))
        places = self.places[rng.integers(len(self.places), size=size)]
        return self.cleaner_batch(rng, [self._pair(*place) for place in places])
