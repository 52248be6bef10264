"""Fine-tuning: new labels for a trained detector, and keeping what it knew."""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from edge.errors import EdgeError
from training.architectures import build
from training.architectures.stream import StreamNetwork
from training.architectures.stream_holding import removed_uv
from training.datasets import Dataset
from training.datasets.labels import PARENTS
from training.mixer.mixtures import Mixtures
from training.network import Batch, Network


def with_labels(network: Network, labels: Sequence[str]) -> Network:
    """A copy of a detector that has these labels. A new one starts as a rare form of its parent, or of nothing."""
    old = list(network.spec.labels)
    if list(labels) == old:
        return network
    wider = build(network.spec.architecture, **network.options | {"labels": list(labels)})
    state = network.state_dict()
    for name, tensor in state.items():
        if ".head." in f".{name}":
            rows = []
            for label in labels:
                parent = label if label in old else PARENTS.get(label)
                row = tensor[old.index(parent)] if parent in old else tensor.mean(dim=0)
                rows.append(row - 2 if label not in old and name.endswith("bias") else row)
            state[name] = torch.stack(rows)
    try:
        wider.load_state_dict(state)
    except RuntimeError as error:
        raise EdgeError(f"this {network.spec.architecture} cannot take other labels than {', '.join(old)}") from error
    wider.spec = replace(network.spec, labels=wider.spec.labels)
    return wider


class Rehearsed:
    """A dataset with a share of simulated batches, so that a model keeps, or learns, what the recordings lack.

    With a streaming network to `start` from, batches also hold its outputs, as the aim for all that the dataset's
    `tasks` do not teach. That network learnt from more than simulation, so simulated scenes aim at its outputs too.
    """

    def __init__(
        self, dataset: Dataset, share: float, seed: int, start: Network | None = None, tasks: Sequence[str] = ()
    ) -> None:
        self.spec, self.provenance = dataset.spec, dataset.provenance
        self._dataset, self._share, self._tasks = dataset, share, tasks
        self._simulated = Mixtures(dataset.spec, None, "train", seed)
        self._start = copy.deepcopy(start).eval() if isinstance(start, StreamNetwork) else None
        labels = self.spec.labels
        families = [labels.index(PARENTS[one] if PARENTS.get(one) in labels else one) for one in labels]
        self._families = torch.eye(len(labels))[families]

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        if rng.random() >= self._share:
            return self._held(dict(self._dataset.batch(rng, size)), self._tasks)
        # The windowed detector and cleaner count their batches in windows here, and in channels there.
        batch = self._simulated.batch(rng, 4 * size if self.spec.architecture in ("detector", "cleaner") else size)
        if self._start:
            del batch["clean"]
        return self._held(batch, ())

    def _held(self, batch: dict[str, Tensor], taught: Sequence[str]) -> Batch:
        if self._start is None or {"detect", "clean"} <= set(taught):
            return batch
        with torch.no_grad():
            labels, artifact_uv, kinds, _ = self._start.from_cold(batch)
        if "clean" not in taught:
            batch |= {"held_removed": removed_uv(artifact_uv, kinds), "held_kinds": kinds.softmax(dim=-1)}
        if "detect" not in taught:
            batch |= {"held_labels": labels.softmax(dim=-1) @ self._families, "families": self._families}
        return batch
