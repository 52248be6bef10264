"""Clean EEG plus recordings of artifacts, mixed afresh for every batch."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from edge.dsp.montage import montage_matrix
from edge.dsp.preprocessing import preprocess
from edge.errors import EdgeError
from edge.models.spec import CLEAN, ModelSpec
from edge.recordings import read_recording
from edge.simulation.shapes import place
from training.datasets.labels import IGNORE, Vocabulary, in_order
from training.datasets.recording_folders import Layout, Names, recordings_in
from training.datasets.splits import split_people, split_time
from training.datasets.store import Entry, Store
from training.datasets.takes import Event, Source, Take
from training.datasets.windows import Windows, draw_labels
from training.mixer.batches import Excerpt
from training.mixer.bursts import Bursts, prepare_artifact
from training.mixer.labels import kinds_of
from training.network import Batch

if TYPE_CHECKING:
    from training.datasets import Dataset

# The folder that the default model learns from has its artifacts under these names.
DEFAULTS_FOLDER = {"eye": "eog/*.edf", "muscle": "body_noise/muscle.edf", "motion": "body_noise/electrode_motion.edf"}
QUIET_S = 30.0
PAUSE_S = (2.0, 4.5)
SETTLE_S = 0.5  # the filters ring for this long after a burst
CLEANER_CLEAN_SHARE = 0.25


@dataclass
class Mixed(Layout):
    snr_db: Names = ("-20", "-3")
    kinds: Names = ()
    new_labels: Names = ()
    clean_share: float = 0.0  # 0: what suits the task

    tasks: ClassVar[Names] = ("detect", "clean")
    whole: ClassVar[bool] = False  # see Bursts

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            self._snr_db = sorted(float(self.snr_db[end]) for end in (0, -1))
        except (IndexError, ValueError):
            self._snr_db = [math.nan]
        if len(self.snr_db) > 2 or not all(abs(level) <= 100 for level in self._snr_db):
            raise EdgeError(f"the option snr_db is {','.join(self.snr_db)}; give the lowest and highest, as -20,-3")
        if self.clean_share >= 1:
            raise EdgeError(f"the option clean_share is {self.clean_share:g}; give a share between 0 and 1")

    def find(self) -> list[Source]:
        folder = self.data / "clean"
        return [self.source(folder, [path], self._read_clean) for path in self.paths(folder)]

    def find_artifacts(self) -> dict[str, list[Source]]:
        vocabulary = Vocabulary((), self.new_labels)
        found = [(label, self.data, sorted(self.data.glob(pattern))) for label, pattern in DEFAULTS_FOLDER.items()]
        for folder in sorted((self.data / "artifacts").glob("[!.]*/")):
            found.append((vocabulary.label(folder.name, folder.parent), folder, recordings_in(folder)))
        sources: dict[str, list[Source]] = {}
        for label, folder, paths in found:
            for path in paths if label not in (CLEAN, IGNORE) else ():
                name = str(path.relative_to(self.data))
                person = path.relative_to(folder).parts[0 if folder != self.data else -1].split("_")[0]
                sources.setdefault(label, []).append(Source(name, Path(person).stem, self._read_artifact, [path]))
        return sources

    @cached_property
    def artifacts(self) -> dict[str, list[Source]]:
        if not (found := self.find_artifacts()):
            raise EdgeError(f"there are no artifact recordings in {self.data}; put them in artifacts/eye/ and the like")
        if absent := [kind for kind in self.kinds if kind not in found]:
            raise EdgeError(f"the option kinds names {absent[0]!r}, and the data has {', '.join(found)}")
        return {label: sources for label, sources in found.items() if label in (self.kinds or found)}

    def _read_clean(self, source: Source) -> Iterator[Take]:
        yield self.plain_take(source, self.read(source.paths[0]))

    def _read_artifact(self, source: Source) -> Iterator[Take]:
        yield self.plain_take(source, read_recording(source.paths[0], sampling_rate=self.rate or None, channels="all"))

    def bursts(self, spec: ModelSpec, split: str, cache: Path | None) -> Bursts:
        paths = [path for sources in self.artifacts.values() for source in sources for path in source.paths]
        key = "artifacts", self.key(split), [(str(path), path.stat().st_mtime_ns) for path in paths]
        store = Store(self._artifact_entries(spec, split), (key, spec.sampling_rate, spec.filters), cache)
        bursts = Bursts(store, spec.sampling_rate, self._snr_db, self.whole)
        if absent := sorted(set(self.artifacts) - set(bursts.labels)):
            raise EdgeError(f"the {split} split is empty of {absent[0]} artifacts: their recordings are flat or short")
        return bursts

    def _artifact_entries(self, spec: ModelSpec, split: str) -> Iterator[Entry]:
        """Artifacts are held out too: by person where there are enough, and otherwise by time."""
        for label, sources in self.artifacts.items():
            by_person = len({source.person for source in sources}) >= 3
            splits = split_people(sources, {}) if by_person else {}
            for source in sources:
                for take in source.read(source) if split in ("all", splits.get(source.person, split)) else ():
                    if not by_person and split != "all":
                        take = replace(take, spans=split_time(take, split, {}))
                    yield from prepare_artifact(label, take, spec, self.whole)

    def takes(self, split: str) -> Iterator[Take]:
        """Each clean recording with artifacts added, the same ones every time."""
        by_rate: dict[float, Bursts] = {}
        for number, take in enumerate(self.recorded(split)):
            if (rate := take.sampling_rate) not in by_rate:
                by_rate[rate] = self.bursts(
                    ModelSpec("detect", "", rate, 1, labels=in_order(self.artifacts)), split, None
                )
            yield self._contaminated(take, by_rate[rate], number)

    def _contaminated(self, take: Take, bursts: Bursts, turn: int) -> Take:
        rng = np.random.default_rng(list(hashlib.sha256(take.name.encode()).digest()))
        rate, total = take.sampling_rate, take.signal.shape[1]
        rms_uv = float(np.median(np.nan_to_num(preprocess(take.signal, rate)).std(axis=1)))
        quiet_s = QUIET_S if take.duration_s >= 2 * QUIET_S else 0.0
        signal, events, start = take.signal.copy(), [], 0 if self.whole else round((quiet_s + 1) * rate)
        while start < total:
            label = bursts.labels[turn % len(bursts.labels)]
            samples = total if self.whole else bursts.burst_samples(rng, label)
            if start + samples > total:
                break
            place(signal, bursts.burst(rng, label, take.channel_names, samples, rms_uv), start)
            events.append(Event(start / rate, (start + samples) / rate, label))
            start, turn = start + samples + round(rng.uniform(*PAUSE_S) * rate), turn + 1
        return replace(
            take, signal=signal, clean=take.signal, events=sorted([*events, *_ringing(events)]), quiet_s=quiet_s
        )

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "Dataset":
        return MixedWindows(self, spec, split, cache)


def electrodes_of(montage: Sequence[str]) -> Names:
    return tuple(dict.fromkeys(electrode for name in montage for electrode in name.split("-")))


class MixedWindows(Windows):
    def __init__(self, layout: Mixed, spec: ModelSpec, split: str, cache: Path | None) -> None:
        self._bursts, self._whole = layout.bursts(spec, split, cache), layout.whole
        super().__init__(layout, spec, split, cache)
        self._montage = montage_matrix(spec.montage, self.inputs) if spec.montage else None
        usual_share = 0.5 if spec.task == "detect" else 0 if layout.whole and not spec.stream else CLEANER_CLEAN_SHARE
        self._clean_share = layout.clean_share or usual_share
        self.labels = in_order(self._bursts.labels)

    @property
    def inputs(self) -> Sequence[str]:
        return electrodes_of(self.spec.montage)

    def prepared_takes(self) -> Iterator[Take]:
        return self._layout.recorded(self._split)

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        if self.spec.stream:
            return self.sequences(size, lambda: self._excerpt(rng))
        labels, samples = draw_labels(rng, self.labels, self._clean_share, size), self.spec.window_samples
        pairs = []
        for label, (take, start) in zip(labels, self.places[rng.integers(len(self.places), size=size)], strict=True):
            pair, _ = self._pair(rng, label, take, slice(start, start + samples))
            pairs.append(pair if self._montage is None else self._montage @ pair)
        if self.spec.task == "detect":
            return self.detector_batch([pair[0] for pair in pairs], labels)
        return self.cleaner_batch(rng, pairs)

    def _excerpt(self, rng: np.random.Generator) -> Excerpt:
        (label,) = draw_labels(rng, self.labels, self._clean_share, 1)
        take, start = self.places[rng.integers(len(self.places))]
        (signal, clean), events = self._pair(rng, label, take, self.around(rng, take, start))
        labels = self.frame_labels(slice(0, signal.shape[1]), events, True, [(0, math.inf)])
        return Excerpt(self._store.notes[take]["names"], signal, labels, clean, kinds_of(label))

    def _pair(self, rng: np.random.Generator, label: str, take: int, part: slice) -> tuple[np.ndarray, list[Event]]:
        """These samples of a take, with artifacts and without, and when the artifacts are."""
        note, whole_take = self._store.notes[take], self._store.signals[take]
        pair = np.array([whole_take[:, part]] * 2)
        if label == CLEAN:
            return pair, []
        if self._whole:
            pair[0] += self._bursts.burst(rng, label, note["names"], whole_take.shape[1], note["rms_uv"])[:, part]
            return pair, [Event(0, math.inf, label)]
        # A detector must see the middle of a burst; a cleaner also meets one that is only beginning.
        margin = 0.1 if self.spec.task == "detect" else -0.1
        artifact, events = self._bursts.scene(rng, label, note["names"], pair.shape[2], note["rms_uv"], margin)
        pair[0] += artifact
        return pair, [*events, *_ringing(events)]


def _ringing(events: Sequence[Event]) -> list[Event]:
    return [Event(event.stop_s, event.stop_s + SETTLE_S, IGNORE) for event in events]
