"""A quick score on validation batches, to compare the forms of one model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from edge.bench import metrics
from edge.dsp.gate import BUSY_THRESHOLD, gate
from edge.errors import EdgeError
from edge.models.estimates import FrameEstimates
from edge.models.front import Front
from edge.models.loading import Model
from edge.verdicts import Judge
from training.network import IGNORED, Batch

# A window holds an artifact from this share of the brain signal's power, and none below the second.
NOISY_SHARE, QUIET_SHARE = 0.1, 1e-4
TINY = 1e-12
DEAD_SHARE = 1e-3  # of the median window's power. Against a dead channel's, any error would swamp the mean


def score_batches(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    """Figures by name. The first is the headline, and higher is better for it.

    Detectors: accuracy, macro_f1 and auroc, from 0 to 1, of whole windows judged as `edge.Detector` judges them.
    Cleaners: snr_gain_db and rrmse over the windows that hold an artifact, and clean_change over those with none.
    A streaming model gets both, second by second. A figure that the batches cannot give is left out.
    """
    if model.spec.stream:
        return _stream(model, batches)
    return (_detector if model.spec.task == "detect" else _cleaner)(model, batches)


def agreement(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    """How well a model follows the outputs that the batches hold as "original".

    Detectors: the share of like verdicts, the mean of each verdict's largest change in probability, and the share
    of verdicts other than the commonest.
    Cleaners: the change to the cleaned signal, as a share of its RMS in each window.
    """
    pairs = [(model.run(batch["signal"].numpy())[0], batch["original"].numpy()) for batch in batches]
    found, original = (
        np.concatenate([one.reshape(-1, one.shape[2]) for one in side]) for side in zip(*pairs, strict=True)
    )
    if model.spec.task == "detect":
        same = found.argmax(axis=1) == original.argmax(axis=1)
        return {
            "agreement": float(same.mean()),
            "score_change": float(np.abs(found - original).max(axis=1).mean()),
            "other_verdicts": float(1 - np.bincount(found.argmax(axis=1)).max() / len(found)),
        }
    power = np.concatenate([batch["clean"].numpy().var(axis=2, dtype=float).ravel() for batch in batches])
    change = np.mean((found - original) ** 2, axis=1, dtype=float)
    if not power.any():
        raise EdgeError("the network's cleaned signal is flat throughout")
    return {"signal_change": float(np.mean(metrics.rrmse(change[power > 0], power[power > 0])))}


def _stream(model: Model, batches: Sequence[Batch]) -> dict[str, float]:
    """Each scene goes through the live streams' own code, from behind their filters."""
    spec, size = model.spec, model.spec.window_samples
    judged, powers = [], []
    for batch in batches:
        for index in range(len(batch["signal"])):
            scene = {name: values[index].numpy() for name, values in batch.items()}
            signal, names = scene["signal"].astype(float), list(map(str, range(len(scene["signal"]))))
            placed = _with_electrodes(model, scene["electrodes"])
            front = Front(placed, spec.sampling_rate, names)
            seen = front.push_filtered(signal)
            if verdicts := Judge(front, spec.window_s / 2, "normal", None).take(signal, seen):
                ends = np.array([verdict.start_s + spec.window_s for verdict in verdicts]) * spec.sampling_rate
                labels = scene["labels"][:, np.rint(ends * scene["labels"].shape[1] / signal.shape[1]).astype(int) - 1]
                said = [spec.labels.index(one.label) if one.label in spec.labels else IGNORED for one in verdicts]
                judged.append(_judged(labels.T, np.array(said), np.array([one.score for one in verdicts])))
            if "clean" in scene and scene.get("paired", True):
                removed = FrameEstimates(placed, names, "normal", None).push(seen)
                shape = len(names), removed.shape[1] // size, size
                parts = scene["clean"], signal - scene["clean"], removed
                powers.append(_powers(*(part[:, : shape[1] * size].reshape(shape) for part in parts)))
    figures: dict[str, float] = {}
    for kind, found in ((_detection_figures, judged), (_cleaning_figures, powers)):
        with suppress(EdgeError):  # one's own recordings may have labels or clean twins, and not both
            figures |= kind(found) if found else {}
    if not figures:
        raise EdgeError("the validation data holds no labelled window, and no artifact with a clean twin")
    return figures


def _with_electrodes(model: Model, electrodes: np.ndarray) -> Model:
    """A batch holds what the names say, and not the names."""
    return replace(model, run=lambda frames, _, state: model.run(frames, electrodes, state))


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
        parts.append(_judged(labels, said, np.nan_to_num(scores.max(axis=1))))
    return _detection_figures(parts)


def _judged(labels: np.ndarray, said: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The truth, the verdict and the score of each labelled window, for (windows, channels) labels."""
    truth = np.where((labels > 0).any(axis=1), labels.max(axis=1), labels.min(axis=1))
    # Channels may hold different kinds, and naming any one of them is right.
    truth = np.where((said > 0) & (labels == said[:, None]).any(axis=1), said, truth)
    return np.array([truth, said, scores])[:, (truth != IGNORED) & (said != IGNORED)]


def _detection_figures(parts: Sequence[np.ndarray]) -> dict[str, float]:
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
        parts.append(_powers(clean, (signal - clean)[..., span], removed))
    return _cleaning_figures(parts)


def _powers(clean: np.ndarray, noise: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Each window's brain signal, artifact, and error after cleaning."""
    powers = clean.var(axis=2), np.mean(noise**2, axis=2), np.mean((noise - removed) ** 2, axis=2)
    return np.reshape(powers, (3, -1))


def _cleaning_figures(parts: Sequence[np.ndarray]) -> dict[str, float]:
    brain, before, after = np.concatenate(parts, axis=1, dtype=float)
    if (alive := brain > TINY).any():
        alive &= brain > DEAD_SHARE * np.median(brain[alive])
    noisy, quiet = (alive & kind for kind in (before >= NOISY_SHARE * brain, before < QUIET_SHARE * brain))
    if not noisy.any():
        raise EdgeError("the validation data holds no window with an artifact")
    figures = {
        "snr_gain_db": float(np.mean(metrics.ratio_db(before[noisy], after[noisy] + TINY))),
        "rrmse": float(np.mean(metrics.rrmse(after[noisy], brain[noisy]))),
    }
    if quiet.any():
        figures["clean_change"] = float(np.mean(metrics.rrmse(after[quiet], brain[quiet])))
    return figures
