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
from training.datasets.mixing import Mixer, prepare_artifact
from training.datasets.recording_folders import Layout, Names, recordings_in
from training.datasets.splits import split_people, split_time
from training.datasets.store import Entry, Store
from training.datasets.takes import Event, Source, Take
from training.datasets.windows import Windows, draw_labels
from training.network import Batch

if TYPE_CHECKING:
    from training.datasets import Dataset

# The folder that the default models learn from has its artifacts under these names.
DEFAULTS_FOLDER = {"eye": "eog/*.edf", "muscle": "body_noise/muscle.edf", "motion": "body_noise/electrode_motion.edf"}
QUIET_S = 30.0
PAUSE_S = (2.0, 4.5)
SETTLE_S = 0.5  # the filters ring for this long after a burst
BURST_EVERY_S = 2.5  # in training windows
CLEANER_CLEAN_SHARE = 0.25


@dataclass
class Mixed(Layout):
    snr_db: Names = ("-20", "-3")
    kinds: Names = ()
    new_labels: Names = ()
    clean_share: float = 0.0  # 0: what suits the task

    tasks: ClassVar[Names] = ("detect", "clean")
    whole: ClassVar[bool] = False  # see Mixer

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

    def mixer(self, spec: ModelSpec, split: str, cache: Path | None) -> Mixer:
        paths = [path for sources in self.artifacts.values() for source in sources for path in source.paths]
        key = "artifacts", self.key(split), [(str(path), path.stat().st_mtime_ns) for path in paths]
        store = Store(self._artifact_entries(spec, split), (key, spec.sampling_rate, spec.filters), cache)
        mixer = Mixer(store, spec.sampling_rate, self._snr_db, self.whole)
        if absent := sorted(set(self.artifacts) - set(mixer.labels)):
            raise EdgeError(f"the {split} split is empty of {absent[0]} artifacts: their recordings are flat or short")
        return mixer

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
        mixers: dict[float, Mixer] = {}
        for number, take in enumerate(self.recorded(split)):
            if (rate := take.sampling_rate) not in mixers:
                mixers[rate] = self.mixer(
                    ModelSpec("detect", "", rate, 1, labels=in_order(self.artifacts)), split, None
                )
            yield self._contaminated(take, mixers[rate], number)

    def _contaminated(self, take: Take, mixer: Mixer, turn: int) -> Take:
        rng = np.random.default_rng(list(hashlib.sha256(take.name.encode()).digest()))
        rate, total = take.sampling_rate, take.signal.shape[1]
        rms_uv = float(np.median(np.nan_to_num(preprocess(take.signal, rate)).std(axis=1)))
        quiet_s = QUIET_S if take.duration_s >= 2 * QUIET_S else 0.0
        signal, events, start = take.signal.copy(), [], 0 if self.whole else round((quiet_s + 1) * rate)
        while start < total:
            label = mixer.labels[turn % len(mixer.labels)]
            samples = total if self.whole else mixer.burst_samples(rng, label)
            if start + samples > total:
                break
            place(signal, mixer.burst(rng, label, take.channel_names, samples, rms_uv), start)
            stop_s = (start + samples) / rate
            events += [Event(start / rate, stop_s, label), Event(stop_s, stop_s + SETTLE_S, IGNORE)]
            start, turn = start + samples + round(rng.uniform(*PAUSE_S) * rate), turn + 1
        return replace(take, signal=signal, clean=take.signal, events=events, quiet_s=quiet_s)

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "Dataset":
        return MixedWindows(self, spec, split, cache)


def electrodes_of(montage: Sequence[str]) -> Names:
    return tuple(dict.fromkeys(electrode for name in montage for electrode in name.split("-")))


class MixedWindows(Windows):
    def __init__(self, layout: Mixed, spec: ModelSpec, split: str, cache: Path | None) -> None:
        self._mixer, self._whole = layout.mixer(spec, split, cache), layout.whole
        super().__init__(layout, spec, split, cache)
        self._montage = montage_matrix(spec.montage, self.inputs) if spec.montage else None
        usual_share = 0.5 if spec.task == "detect" else 0 if layout.whole else CLEANER_CLEAN_SHARE
        self._clean_share = layout.clean_share or usual_share
        self.labels = in_order(self._mixer.labels)

    @property
    def inputs(self) -> Sequence[str]:
        return electrodes_of(self.spec.montage)

    def prepared_takes(self) -> Iterator[Take]:
        return self._layout.recorded(self._split)

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        labels = draw_labels(rng, self.labels, self._clean_share, size)
        places = self.places[rng.integers(len(self.places), size=size)]
        pairs = [self._pair(rng, label, *at) for label, at in zip(labels, places, strict=True)]
        if self.spec.task == "detect":
            return self.detector_batch([pair[0] for pair in pairs], labels)
        return self.cleaner_batch(rng, pairs)

    def _pair(self, rng: np.random.Generator, label: str, take: int, start: int) -> np.ndarray:
        spec, note = self.spec, self._store.notes[take]
        pair = np.array([self.cut(take, start)] * 2)
        if label != CLEAN and self._whole:
            total = self._store.signals[take].shape[1]
            place(pair[0], self._mixer.burst(rng, label, note["names"], total, note["rms_uv"]), -start)
        elif label != CLEAN:
            # A detector must see the middle of a burst; a cleaner also meets one that is only beginning.
            margin = 0.1 if spec.task == "detect" else -0.1
            for _ in range(math.ceil(spec.window_s / BURST_EVERY_S)):
                samples = self._mixer.burst_samples(rng, label)
                middle = round(rng.uniform(margin, 1 - margin) * spec.window_samples)
                burst = self._mixer.burst(rng, label, note["names"], samples, note["rms_uv"])
                place(pair[0], burst, middle - samples // 2)
        return pair if self._montage is None else self._montage @ pair
