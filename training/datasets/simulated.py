"""Simulated people and artifacts, for trying things out with no data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edge.models.spec import ModelSpec
from training import simulation
from training.datasets.mixed import Mixed, MixedWindows, electrodes_of
from training.datasets.recording_folders import Names
from training.datasets.takes import Source, Take

if TYPE_CHECKING:
    from training.datasets import Dataset

RATE = 256
PEOPLE, PERSON_S = 12, 60
CLIPS, CLIP_S = 20, 4  # of each kind of artifact
CYTON = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")


@dataclass
class Simulated(Mixed):
    """Its electrodes are the option `channels`, or else those of the model, or else a Cyton's."""

    def find(self) -> list[Source]:
        return [Source(f"simulated{n:02}", f"simulated{n:02}", partial(self._take, None, n)) for n in range(PEOPLE)]

    def find_artifacts(self) -> dict[str, list[Source]]:
        return {
            kind: [Source(f"{kind}{n}", f"{kind}{n}", partial(self._take, kind, n)) for n in range(CLIPS)]
            for kind in simulation.KINDS
        }

    def _take(self, kind: str | None, number: int, source: Source) -> Iterator[Take]:
        names: Names = self.channels or CYTON
        rng, positions = np.random.default_rng([number, *(kind or "").encode()]), simulation.positions_of(names)
        if kind is None:
            signal = simulation.background(rng, positions, round((self.limit_s or PERSON_S) * RATE), RATE)
        else:
            signal = simulation.artifact(rng, kind, positions, CLIP_S * RATE, RATE)
        yield Take(source.name, source.person, signal, RATE, names)

    def provenance(self) -> dict[str, Any]:
        return {"data": "simulated"}

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "Dataset":
        return MixedWindows(replace(self, channels=self.channels or electrodes_of(spec.montage)), spec, split, None)
