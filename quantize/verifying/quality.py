"""What a file loses against its network, on validation data."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch

from edge.models.loading import Model
from training.evaluation.validation import agreement, score_batches
from training.network import Batch

# The figures that a loss is judged by, and the factor that gives points or decibels. Brain signal must be left
# alone too, so ten points more change to clean EEG count as a decibel lost.
JUDGED = {"accuracy": 100, "auroc": 100, "snr_gain_db": 1, "clean_change": -10}
# With no truth, the original network is the measure.
JUDGED |= {"agreement": 100, "score_change": -100, "signal_change": -10}


def scores_of(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    if model.spec.task == "decode":
        return _decoding(model, batches)
    return (agreement if "original" in batches[0] else score_batches)(model, batches)


def _decoding(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    """Accuracy on trials, or else the figures of `agreement`."""
    found = np.concatenate([model.run(batch["signal"].numpy())[0][:, 0] for batch in batches])
    said, labels = found.argmax(axis=1), np.concatenate([batch["labels"][:, 0] for batch in batches])
    right, others = float(np.mean(said == labels)), float(1 - np.bincount(said).max() / len(said))
    if "original" not in batches[0]:
        return {"accuracy": right, "chance": float(np.bincount(labels).max() / len(labels)), "other_verdicts": others}
    change = np.abs(found - np.concatenate([batch["original"][:, 0] for batch in batches])).max(axis=1)
    return {"agreement": right, "score_change": float(change.mean()), "other_verdicts": others}


def quality_loss(reference: Mapping[str, float], scores: Mapping[str, float]) -> float:
    """The largest drop: in points of accuracy or AUROC for a detector or decoder, in dB for a cleaner."""
    drops = [factor * (reference[name] - scores[name]) for name, factor in JUDGED.items() if name in reference]
    return torch.tensor(drops, dtype=torch.float64).nan_to_num(torch.inf).max().item()
