"""Fine-tuning: new labels for a trained detector, keeping what it knew, and the figures before and after."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from edge.errors import EdgeError
from training.architectures import build
from training.checkpoint import as_model, load_checkpoint
from training.config import Config
from training.datasets import Dataset, open_layout
from training.datasets.labels import PARENTS
from training.evaluation.methods import of_model
from training.evaluation.score_tables import class_table, summary_table
from training.evaluation.scoring import evaluate
from training.mixer.mixtures import Mixtures
from training.network import Batch, Network

HOP_S = 0.25  # the held-out part of one recording is short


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
    """A dataset with a share of simulated batches, so that a default model keeps what a short recording lacks."""

    def __init__(self, dataset: Dataset, share: float, seed: int) -> None:
        self.spec, self.provenance = dataset.spec, dataset.provenance
        self._dataset, self._share = dataset, share
        self._simulated = Mixtures(dataset.spec, None, "train", seed)

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        if rng.random() >= self._share:
            return self._dataset.batch(rng, size)
        return self._simulated.batch(rng, 4 * size)  # it counts channels, not windows


def before_and_after(config: Config, tuned: Network) -> str:
    """Tables for the test split, which neither training nor the choice of checkpoint has seen."""
    assert config.start_from and config.dataset
    options: dict[str, Any] = dict(config.dataset_options)
    layout = open_layout(config.dataset, config.data, **options)
    methods = [of_model("before", as_model(load_checkpoint(config.start_from))), of_model("after", as_model(tuned))]
    results = evaluate(methods, layout.takes("test"), hop_s=HOP_S, skip_incomplete=layout.skip_incomplete)
    summary = summary_table(results)
    shown = [summary._replace(title=f"On the held-out test split. {summary.title}")]
    if results["task"] == "detect":
        shown.append(class_table(results, "recall", "Share of each label's windows that is named right"))
    return "\n\n".join(table.as_text() for table in shown)
