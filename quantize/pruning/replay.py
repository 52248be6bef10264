"""Use each batch several times: mixing it and asking the original takes longer than a narrow network's step."""

from collections import deque

import numpy as np

from training.datasets import Dataset
from training.network import Batch

FRESH_SHARE = 0.25
FEWEST_KEPT, MOST_KEPT = 48, 128


class Replayed:
    def __init__(self, dataset: Dataset) -> None:
        self.spec, self.provenance = dataset.spec, dataset.provenance
        self._dataset, self._kept = dataset, deque[Batch](maxlen=MOST_KEPT)

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        if len(self._kept) >= FEWEST_KEPT and rng.random() >= FRESH_SHARE:
            return self._kept[rng.integers(len(self._kept))]
        self._kept.append(self._dataset.batch(rng, size))
        return self._kept[-1]
