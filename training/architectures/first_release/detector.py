"""The first release's detector: it labels each channel of a window, whatever their number."""

import math
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor, nn
from torch.nn import functional

from edge.models.spec import ModelSpec
from training.architectures.blocks import (
    AcrossChannels,
    Compand,
    FilterBank,
    Residual,
    conv,
    freeze_settled_norms,
    wavelets,
)
from training.network import IGNORED, Batch, Network

RATE = 128
LABELS = ("clean", "eye", "muscle", "electrode", "motion")
# Chosen on the validation people's clean EEG, so that "normal" flags about 2 % of it, from 1 to 19 channels.
THRESHOLDS = {"low": 0.6, "normal": 0.25, "high": 0.1}
CHANNEL_DISCOUNT = 1.0


class WindowedDetector(Network):
    """The first release's detector, not the default model: small convolutions over any number of channels."""

    float_modules = ("bank", "compand")

    def __init__(self, labels: Sequence[str] = LABELS, width: int = 48, window_s: float = 1.0) -> None:
        super().__init__()
        self.spec = ModelSpec("detect", "detector", RATE, round(window_s * RATE), labels=tuple(labels))
        narrow = width * 2 // 3
        self.bank, self.compand = FilterBank(wavelets(16, 16, 0.34), stride=4), Compand()
        self.body = nn.Sequential(
            conv(16, narrow, 4, stride=2),
            Residual(narrow),
            conv(narrow, width, 4, stride=2),
            Residual(width),
            conv(width, width, 4, stride=2),
            Residual(width),
            conv(width, 2 * width, 1),
        )
        self.summary = nn.Sequential(
            conv(2 * width, width, 1), AcrossChannels(width, width // 2), conv(width, width, 1)
        )
        self.head = nn.Conv2d(width, len(labels), 1)

    def logits(self, signal: Tensor) -> Tensor:
        """(batch, channels, labels)"""
        features = self.body(self.compand(self.bank(signal)).contiguous(memory_format=self._layout))
        return self.head(self.summary(features.amax(dim=3, keepdim=True))).squeeze(3).transpose(1, 2)

    @property
    def _layout(self) -> torch.memory_format:
        return torch.channels_last if self.training else torch.contiguous_format

    def forward(self, signal: Tensor) -> Tensor:
        return self.logits(signal).softmax(dim=-1)

    def loss(self, batch: Batch) -> Tensor:
        freeze_settled_norms(self)
        logits = self.logits(batch["signal"]).float()
        # Fine-tuning must allow for the discount that the runtime will apply.
        doubt = self.spec.channel_discount * math.log(logits.shape[1])
        log_p = torch.cat((logits[..., :1] + doubt, logits[..., 1:]), dim=-1).log_softmax(dim=-1)
        labels = batch["labels"]
        # The verdict follows the worst channel, so that one is judged again against the window's label.
        worst = log_p.gather(1, log_p[..., :1].argmin(dim=1, keepdim=True).expand(-1, -1, log_p.shape[2]))[:, 0]
        whole = torch.where((labels > 0).any(dim=1), labels.amax(dim=1), labels.amin(dim=1))
        loss = _mean_loss(worst, whole)
        if labels.shape[1] == log_p.shape[1]:
            loss = 0.4 * loss + 0.6 * _mean_loss(log_p.flatten(0, 1), labels.flatten())
        return loss

    def calibrate(self, batches: Sequence[Batch]) -> None:
        if self.spec.provenance.get("dataset") == "mixtures" and "fine_tuned_from" not in self.spec.provenance:
            self.spec = replace(self.spec, thresholds=THRESHOLDS, channel_discount=CHANNEL_DISCOUNT)

    def optimizer(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters(), 3e-3, weight_decay=0.02, fused=True)


def _mean_loss(log_p: Tensor, labels: Tensor) -> Tensor:
    """Cross-entropy, with "artifact or not" counted a second time: missing one is worse than misnaming it."""
    known = labels != IGNORED
    either = torch.stack((log_p[:, 0], log_p[:, 1:].logsumexp(dim=1)), dim=1)
    total = functional.nll_loss(log_p, labels, reduction="sum")
    total = total + functional.nll_loss(either, labels.clamp(max=1), reduction="sum")
    return total / known.sum().clamp(min=1)
