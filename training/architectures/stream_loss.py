"""What the streaming network is trained to do."""

import torch
from torch import Tensor
from torch.nn import functional

from edge.dsp.overlap import cross_fade
from training.architectures.stream_bands import HOP, OUTPUT, RATE, frames_of
from training.mixer.labels import LABELS
from training.network import IGNORED, Batch

FIRST_JUDGED_FRAME = 6  # no verdict is asked for before the first second is over
# A lone second has no background to stand out from, so it would seldom be called an artifact surely enough.
LONE_LEANING = 0.8  # added to its logit of "clean" in the loss alone
BLOCK_FRAMES = 4
HARM = 3.0  # how much worse an error is where there was no artifact
# An artifact's power against the brain's, from which it must be noticed and below which it must not be.
PRESENT, ABSENT = 0.2, 0.01
LOST_BRAIN, AFTER_FRAMES = 0.7, 8  # the weight of brain signal lost under an artifact, and for a second after it
EYE = LABELS.index("eye")
# How much it matters to remove each kind. Eyes are seldom mistaken; motion and bad contact look like seizures.
URGENCY = {"clean": 1.0, "eye": 1.7, "muscle": 0.9, "electrode": 0.6, "motion": 0.6}
# Added to the logits in the loss alone, so the network learns to give lower ones: a kind with more caution needs more
# evidence before it is subtracted. Chosen on the validation people.
CAUTION = {"clean": 0.0, "eye": -0.4, "muscle": 1.0, "electrode": 2.0, "motion": 2.0}


def labelling_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """For (frames, scenes, channels, labels) logits. `labels` is (scenes, channels or 1, two for each frame)."""
    judged = logits[FIRST_JUDGED_FRAME:]
    if len(logits) * HOP == RATE:
        judged = judged + functional.pad(logits.new_tensor([LONE_LEANING]), (0, logits.shape[-1] - 1))
    log_p = judged.log_softmax(dim=-1)
    labels = labels[..., 1::2].permute(2, 0, 1)[FIRST_JUDGED_FRAME:]
    # The verdict follows the worst channel, so that one is judged again against the whole window's label.
    worst = log_p.gather(2, log_p[..., :1].argmin(dim=2, keepdim=True).expand(-1, -1, 1, log_p.shape[3]))[:, :, 0]
    whole = torch.where((labels > 0).any(dim=2), labels.amax(dim=2), labels.amin(dim=2))
    either = torch.stack((worst[..., 0], worst[..., 1:].logsumexp(dim=-1)), dim=-1)
    each = _mean_loss(log_p, labels) if labels.shape[2] == log_p.shape[2] else _mean_loss(worst, whole)
    return 0.45 * each + 0.25 * _mean_loss(either, whole.clamp(max=1))


def _mean_loss(log_p: Tensor, labels: Tensor) -> Tensor:
    total = functional.nll_loss(log_p.flatten(0, -2), labels.flatten(), reduction="sum")
    return total / (labels != IGNORED).sum().clamp(min=1)


def overlap_add(frames: Tensor) -> Tensor:
    """(frames, ..., OUTPUT) to (frames, ..., HOP), as the runtime joins them."""
    rising, falling = (frames * torch.from_numpy(cross_fade(OUTPUT, HOP)).to(frames)).split(HOP, dim=-1)
    return rising + functional.pad(torch.cat((torch.zeros_like(falling[:1]), falling[:-1])), (0, 2 * HOP - OUTPUT))


def in_parts(signal: Tensor, parts: Tensor) -> Tensor:
    """(frames, scenes, channels, 2, HOP): the slow and fast part of the samples that each frame completes."""
    return (frames_of(signal) @ parts.unflatten(1, (2, OUTPUT))[..., :HOP].flatten(1)).unflatten(-1, (2, HOP))


def cleaning_loss(estimate: Tensor, kind_logits: Tensor, batch: Batch, parts: Tensor) -> Tensor:
    """The slow and the fast part are each judged against the brain signal in that part."""
    with torch.no_grad(), torch.autocast(parts.device.type, enabled=False):
        artifact = in_parts(batch["signal"] - batch["clean"], parts)
        brain = in_parts(batch["clean"], parts)
        brain_power = brain.square().mean(dim=(0, 4)) + 6
        power = artifact.square().mean(dim=-1) / brain_power
        padded = torch.cat((power[:1], power, power[-1:]))
        nearby = 0.1 * padded[:-2] + 0.55 * power + 0.35 * padded[2:]
        paired = batch["paired"][:, None, None]
        # A frame's output lies about where the frame before it began.
        kinds = functional.pad(batch["kinds"][:, :, ::2], (0, 0, 1, -1)).permute(2, 0, 1, 3)
    log_p = (kind_logits + kind_logits.new_tensor([CAUTION[label] for label in LABELS])).log_softmax(dim=-1)
    absent = log_p[..., 0]
    present = (nearby > PRESENT) & (kinds > 0)
    urgency = log_p.new_tensor([URGENCY[label] for label in LABELS])[kinds]
    missing = -urgency * log_p.gather(-1, kinds[..., None])[..., 0]
    noticing = torch.where(present, missing, -HARM * absent * (nearby < ABSENT))
    # Nearly as steep as the runtime's gate, and never quite flat, so that a gradient gets through.
    share = (3 * (log_p[..., 1:].logsumexp(dim=-1) - absent)).sigmoid()
    gated = estimate.unflatten(-1, (2, OUTPUT)) * (0.97 * share + 0.03 * (1 - absent.exp()))[..., None]
    error = overlap_add(gated) - artifact
    # Squared error while it is below the brain signal, decibels above: a huge pop must not drown the rest.
    fit = torch.where(_blocks(power) < ABSENT, HARM, _blocks(urgency)) * torch.log1p(
        _blocks(error.square().mean(dim=-1)) / (0.7 * brain_power)
    )
    if error.shape[2] > 2:
        fit = fit + 0.6 * _spatial_misfit(error[..., 1, :], brain[..., 1, :])[..., None, None]
    loss = 1.7 * (fit * paired).mean() + 0.2 * (noticing * paired).mean()
    loss = loss + (brain_lost(error, brain, brain_power, power, kinds) * batch["paired"][:, None]).mean()
    if (natural := ~batch["paired"]).any():
        slow = brain[:, natural, :, 0], error[:, natural, :, 0], log_p[:, natural, :, 0]
        loss = loss + natural.float().mean() * _natural_loss(*slow, batch["labels"][natural])
    return loss


def brain_lost(error: Tensor, brain: Tensor, brain_power: Tensor, power: Tensor, kinds: Tensor) -> Tensor:
    """(scenes, parts): the charge for the share of the brain signal that goes under and just after artifacts.

    Squared error alone is least when a doubtful stretch is flattened. That error follows the brain signal, so unlike
    what is left of an artifact it does not average out over trials: it is an evoked response lost.
    """
    with torch.no_grad():
        present = (power > PRESENT) * torch.where(kinds == EYE, 1, 0.4)
        lately = functional.pad(present, (0, 0, 0, 0, 0, 0, AFTER_FRAMES, 0)).unfold(0, AFTER_FRAMES + 1, 1).amax(-1)
        # Where much of a huge artifact is left, its chance likeness to the brain signal would drown the rest.
        weights = lately / (brain_power + 0.25 * error.square().mean(dim=-1))
        whole = (weights * brain.square().mean(dim=-1)).sum(dim=(0, 2))
    share = (weights * (error * brain).mean(dim=-1)).sum(dim=(0, 2)) / (whole + 2)
    return LOST_BRAIN * lately.mean(dim=(0, 2)) * share.clamp(min=0).square()


def _natural_loss(signal: Tensor, removed: Tensor, log_p: Tensor, labels: Tensor) -> Tensor:
    """For the slow part of recordings with their own artifacts, whose brain signal is unknown.

    The best guess at what lies under a real blink is nothing, and a second that is labelled clean is to stay.
    """
    labels = labels[..., 1::2].permute(2, 0, 1)
    blink, usual_power = labels == EYE, signal.square().mean(dim=-1).median(dim=0).values + 6
    left = torch.log1p((signal - removed).square().mean(dim=-1) / (2 * usual_power))
    return (blink * (1.2 * left - 0.1 * log_p[..., EYE]) - 0.2 * (labels == 0) * log_p[..., 0]).mean()


def _spatial_misfit(error: Tensor, brain: Tensor) -> Tensor:
    """The (blocks, scenes) error as a spatial filter meets it, for (frames, scenes, channels, HOP) microvolts.

    Decoders find a rhythm in the small differences between neighbours, so an error there costs more than its size.
    """
    with torch.no_grad(), torch.autocast(brain.device.type, enabled=False):
        rows = brain.permute(1, 2, 0, 3).flatten(2)
        spread = rows @ rows.transpose(1, 2) / rows.shape[2]
        inverse = torch.linalg.inv(spread + torch.diag_embed(0.03 * spread.diagonal(dim1=1, dim2=2) + 0.5))
    rows = error.permute(1, 2, 0, 3).flatten(2)
    whitened = ((inverse @ rows) * rows).mean(dim=1).unflatten(1, (-1, BLOCK_FRAMES * HOP)).mean(dim=2)
    return torch.log1p(whitened.clamp(min=0) / 0.7).T


def _blocks(values: Tensor) -> Tensor:
    return values.unflatten(0, (-1, BLOCK_FRAMES)).mean(dim=1)
