"""What a file loses against its network, on validation data."""

from collections.abc import Mapping, Sequence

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
    return (agreement if "original" in batches[0] else score_batches)(model, batches)


def quality_loss(reference: Mapping[str, float], scores: Mapping[str, float]) -> float:
    """The largest drop: in points of accuracy or AUROC for a detector, in dB for a cleaner."""
    drops = [factor * (reference[name] - scores[name]) for name, factor in JUDGED.items() if name in reference]
    return torch.tensor(drops, dtype=torch.float64).nan_to_num(torch.inf).max().item()
