"""A quick score on validation batches, to compare the forms of one model."""

from collections.abc import Sequence

import numpy as np

from edge.bench import metrics
from edge.dsp.gate import BUSY_THRESHOLD, gate
from edge.errors import EdgeError
from edge.models.loading import Model
from training.network import IGNORED, Batch

# A window holds an artifact from this share of the brain signal's power, and none below the second.
NOISY_SHARE, QUIET_SHARE = 0.1, 1e-4
TINY = 1e-12


def score_batches(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    """Figures by name. The first is the headline, and higher is better for it.

    Detectors: accuracy, macro_f1 and auroc, from 0 to 1, of whole windows judged as `edge.Detector` judges them.
    Cleaners: snr_gain_db and rrmse over the windows that hold an artifact, and clean_change over those with none.
    A figure that the batches cannot give is left out.
    """
    return (_detector if model.spec.task == "detect" else _cleaner)(model, batches)


def _detector(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    threshold = model.spec.thresholds["normal"]
    parts = []
    for batch in batches:
        probabilities, labels = model.run(batch["signal"].numpy())[0], batch["labels"].numpy()
        usable = (batch["signal"] != 0).any(dim=2).sum(dim=1, keepdim=True).clamp(min=1).numpy()
        clean = probabilities[..., 0].clip(0, 1)
        scores = (1 - clean) / (1 - clean + usable**model.spec.channel_discount * clean)
        votes = (probabilities[..., 1:] * (scores >= threshold)[..., None]).sum(axis=1)
        said = np.where(scores.max(axis=1) >= threshold, 1 + votes.argmax(axis=1), 0)
        truth = np.where((labels > 0).any(axis=1), labels.max(axis=1), labels.min(axis=1))
        # Channels may hold different kinds, and naming any one of them is right.
        truth = np.where((said > 0) & (labels == said[:, None]).any(axis=1), said, truth)
        parts.append(np.array([truth, said, np.nan_to_num(scores.max(axis=1))])[:, truth != IGNORED])
    truth, said, score = np.concatenate(parts, axis=1)
    if not len(truth):
        raise EdgeError("the validation data holds no labelled window")
    by_label = metrics.label_figures(metrics.count_labels(truth, said, int(max(truth.max(), said.max())) + 1))
    figures = {name: by_label[name] for name in ("accuracy", "macro_f1")}
    if 0 < np.mean(truth > 0) < 1:
        figures["auroc"] = metrics.auroc(metrics.count_scores(truth, score))
    return figures


def _cleaner(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    spec = model.spec
    span = slice(spec.output_start, spec.output_start + spec.output_samples)
    parts = []
    for batch in batches:
        signal, clean = batch["signal"].numpy(), batch["clean"].numpy()
        output, *presence = model.run(signal)
        removed = output if spec.output == "artifact" else signal[..., span] - output
        if presence:
            removed = removed * gate(presence[0], BUSY_THRESHOLD if spec.memory_s else spec.thresholds["normal"])
        noise = (signal - clean)[..., span]
        parts.append([clean.var(axis=2), np.mean(noise**2, axis=2), np.mean((noise - removed) ** 2, axis=2)])
    brain, before, after = np.concatenate([np.reshape(part, (3, -1)) for part in parts], axis=1, dtype=float)
    noisy, quiet = ((brain > TINY) & kind for kind in (before >= NOISY_SHARE * brain, before < QUIET_SHARE * brain))
    if not noisy.any():
        raise EdgeError("the validation data holds no window with an artifact")
    figures = {
        "snr_gain_db": float(np.mean(metrics.ratio_db(before[noisy], after[noisy] + TINY))),
        "rrmse": float(np.mean(metrics.rrmse(after[noisy], brain[noisy]))),
    }
    if quiet.any():
        figures["clean_change"] = float(np.mean(metrics.rrmse(after[quiet], brain[quiet])))
    return figures
