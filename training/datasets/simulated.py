"""Simulated people and artifacts, for trying things out with no data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edge.models.spec import ModelSpec
from edge.simulation.artifacts import KINDS, Artifacts
from edge.simulation.brain import Brain
from edge.simulation.head import positions_of
from edge.simulation.shapes import RATE_HZ
from edge.simulation.tracks import Tracks
from training.datasets.mixed import Mixed, MixedWindows, electrodes_of
from training.datasets.takes import Source, Take
from training.mixer.montages import CYTON

if TYPE_CHECKING:
    from training.datasets import Dataset

PEOPLE, PERSON_S = 12, 60
CLIPS, CLIP_S = 20, 8  # of each kind of artifact


@dataclass
class Simulated(Mixed):
    """Its electrodes are the option `channels`, or else those of the model, or else a Cyton's."""

    def find(self) -> list[Source]:
        return [Source(f"simulated{n:02}", f"simulated{n:02}", partial(self._take, None, n)) for n in range(PEOPLE)]

    def find_artifacts(self) -> dict[str, list[Source]]:
        return {
            kind: [Source(f"{kind}{n}", f"{kind}{n}", partial(self._take, kind, n)) for n in range(CLIPS)]
            for kind in KINDS
        }

    def _take(self, kind: str | None, number: int, source: Source) -> Iterator[Take]:
        names = self.channels or CYTON
        rng, positions = np.random.default_rng([number, *(kind or "").encode()]), positions_of(names)
        tracks = Tracks(number)  # so that no two people share a waveform
        if kind is None:
            signal = Brain(rng, tracks, positions, round((self.limit_s or PERSON_S) * RATE_HZ)).resting()
        else:
            signal = Artifacts(rng, tracks, positions, CLIP_S * RATE_HZ).of_kind(kind)
        yield Take(source.name, source.person, signal, RATE_HZ, names)

    def provenance(self) -> dict[str, Any]:
        return {"data": "simulated"}

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "Dataset":
        return MixedWindows(replace(self, channels=self.channels or electrodes_of(spec.montage)), spec, split, None)
