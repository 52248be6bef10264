"""What keeps a streaming network near the one that its fine-tuning began with."""

from torch import Tensor

from training.network import Batch

CLEANING_WEIGHT, LABELS_WEIGHT = 1.0, 1.0
SMALL_UV = 2.0  # a change this large begins to count, where nothing was removed before


def removed_uv(artifact_uv: Tensor, kind_logits: Tensor) -> Tensor:
    """(frames, scenes, channels, parts, samples): each part of the estimate, times how likely it is an artifact."""
    return artifact_uv.unflatten(-1, (kind_logits.shape[-2], -1)) * (1 - kind_logits.softmax(dim=-1)[..., :1])


def holding_loss(label_logits: Tensor, artifact_uv: Tensor, kind_logits: Tensor, batch: Batch) -> Tensor:
    """How far the outputs are from those that the batch holds: see `tuning.Rehearsed`. Zero if it holds none."""
    loss = label_logits.new_zeros(())
    if "held_removed" in batch:
        held = batch["held_removed"]
        error = (removed_uv(artifact_uv, kind_logits) - held).square().mean(dim=-1)
        change = (error / (SMALL_UV**2 + 0.03 * held.square().mean(dim=-1))).log1p().mean()
        loss = loss + CLEANING_WEIGHT * (change + _divergence(batch["held_kinds"], kind_logits.softmax(dim=-1)))
    if "held_labels" in batch:
        # A new label may take over from its parent, so they are compared as one.
        now = (label_logits.softmax(dim=-1)[..., None] * batch["families"]).sum(dim=-2)
        loss = loss + LABELS_WEIGHT * _divergence(batch["held_labels"], now)
    return loss


def _divergence(held: Tensor, now: Tensor) -> Tensor:
    return (held * ((held + 1e-6) / (now + 1e-6)).log()).sum(dim=-1).mean()
