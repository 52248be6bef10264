"""The same recordings twice, in the folders clean/ and contaminated/."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from edge.dsp.electrodes import canonical
from edge.errors import EdgeError
from edge.models.spec import ModelSpec
from training.datasets.recording_folders import Layout
from training.datasets.takes import Source, Take
from training.datasets.windows import PairedWindows

if TYPE_CHECKING:
    from training.datasets import Dataset


@dataclass
class Pairs(Layout):
    weighted: bool = False

    tasks = ("clean",)

    def find(self) -> list[Source]:
        folders = self.data / "contaminated", self.data / "clean"
        dirty, clean = ({path.relative_to(folder) for path in self.paths(folder)} for folder in folders)
        if lone := sorted(dirty ^ clean):
            raise EdgeError(f"{folders[lone[0] in clean] / lone[0]} has no twin in {folders[lone[0] in dirty]}")
        return [self.source(folders[0], [folder / name for folder in folders], self._read) for name in sorted(dirty)]

    def _read(self, source: Source) -> Iterator[Take]:
        dirty, clean = map(self.read, source.paths)
        dirty_names, clean_names = ([canonical(name) for name in one.channel_names] for one in (dirty, clean))
        for what, first, second in (
            ("channels", sorted(dirty_names), sorted(clean_names)),
            ("sampling rate", dirty.sampling_rate, clean.sampling_rate),
            ("number of samples", dirty.signal.shape[1], clean.signal.shape[1]),
        ):
            if first != second:
                raise EdgeError(f"the pair {source.name} differs in its {what}: {first} contaminated, {second} clean")
        rows = slice(None) if dirty_names == clean_names else [clean_names.index(name) for name in dirty_names]
        yield self.plain_take(source, dirty, clean=clean.signal[rows])

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "Dataset":
        return PairedWindows(self, spec, split, cache, self.weighted)
