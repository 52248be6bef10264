"""The first release's cleaner: it estimates each channel's artifact, and says where there is one."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from edge.models.spec import ModelSpec
from training.architectures.blocks import (
    UNIT_UV,
    AcrossChannels,
    Compand,
    FilterBank,
    Residual,
    conv,
    freeze_settled_norms,
    wavelets,
)
from training.network import Batch, Network

RATE = 128
STRIDE = 8  # samples per frame
BANDS, FILTER_SAMPLES = 16, 32
WINDOW_FRAMES, RECENT_FRAMES = 48, 16
# Of the 3 s window, 0.625 s come out: a hop of 0.5 s and a cross-fade. The last 0.19 s are only looked at.
OUTPUT_FRAMES, AHEAD_FRAMES, HOP_FRAMES = 10, 3, 8
CLEAN_WEIGHT = 0.1  # of windows with no artifact, in the estimate's loss
LARGE_UV = 25.0  # brain signal with a higher RMS always counts in full


class WindowedCleaner(Network):
    """The first release's cleaner, not the default model: masks over a learnt filter bank, for any channels.

    The filter bank and its inverse stay in float, so the rounding of the int8 part between them is in
    proportion to the artifact, however large that is.
    """

    float_modules = ("bank", "compand", "synthesis")

    def __init__(self, width: int = 48) -> None:
        super().__init__()
        self.spec = ModelSpec(
            "clean",
            "cleaner",
            RATE,
            WINDOW_FRAMES * STRIDE,
            output="artifact",
            output_start=(WINDOW_FRAMES - AHEAD_FRAMES - OUTPUT_FRAMES) * STRIDE,
            output_samples=OUTPUT_FRAMES * STRIDE,
            hop_samples=HOP_FRAMES * STRIDE,
            thresholds={"low": 0.997, "normal": 0.97, "high": 0.6},  # "normal" just takes a lone blink of 100 uV
            memory_s=15.0,
        )
        narrow, filters = width * 2 // 3, wavelets(BANDS, FILTER_SAMPLES, 0.36)
        self.bank, self.compand = FilterBank(filters, STRIDE), Compand()
        self.stem = conv(BANDS, narrow, 3)
        # The whole window, boiled down to one vector: is this a rhythm, and how large is this channel's EEG?
        self.context = nn.Sequential(
            conv(narrow, narrow, 4, stride=2),
            conv(narrow, width, 4, stride=2),
            conv(width, width, 2, stride=2),
            conv(width, width, WINDOW_FRAMES // 8, padding=0),
            nn.Conv2d(width, width, 1),
        )
        self.recent = conv(narrow, width, 3)
        self.body = nn.Sequential(
            Residual(width),
            Residual(width, 5),
            AcrossChannels(width, 16),
            Residual(width),
            Residual(width),
            conv(width, width, 3),
        )
        self.masks, self.offsets = nn.Conv2d(width, BANDS, 1), nn.Conv2d(width, BANDS, 1)
        self.presence = nn.Conv2d(width, 1, 1)
        self.synthesis = Synthesis(filters)
        for layer in (self.masks, self.offsets):
            layer.weight.data.mul_(0.1)
            layer.get_parameter("bias").data.zero_()

    def estimate(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        """The artifact in microvolts, and the logit of its presence, over the output span."""
        bands = self.bank(signal)
        layout = torch.channels_last if self.training else torch.contiguous_format
        features = self.stem(self.compand(bands).contiguous(memory_format=layout))
        features = self.body(self.recent(features[..., -RECENT_FRAMES:]) + self.context(features))
        return self.synthesis(bands, self.masks(features), self.offsets(features), self.presence(features))

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        artifact, presence = self.estimate(signal)
        return artifact, presence.sigmoid()

    def loss(self, batch: Batch) -> Tensor:
        freeze_settled_norms(self)
        estimate, presence = (part.float() for part in self.estimate(batch["signal"]))
        span = slice(self.spec.output_start, self.spec.output_start + self.spec.output_samples)
        artifact = batch["signal"] - batch["clean"]
        brain_power = batch["clean"][..., -2 * RATE :].square().mean(dim=-1, keepdim=True) + 1
        # Squared error while it is below the brain signal, decibels above: a huge pop must not drown the rest.
        error = (estimate - artifact[..., span]).square().mean(dim=-1, keepdim=True)
        local_power = functional.avg_pool1d(artifact[..., span.start - 16 : span.stop + 16].square(), 33, 1)
        there = (local_power / (0.3 * brain_power)).square()
        # The estimate may assume an artifact, since the runtime subtracts it only where `presence` agrees.
        spoilt = artifact.abs().amax(dim=(1, 2), keepdim=True) > 0
        large = brain_power > LARGE_UV**2
        weight = torch.where(spoilt | large, 1, CLEAN_WEIGHT)
        fit = (weight * torch.log1p(error / (0.5 * brain_power))).mean()
        return fit + 0.25 * functional.binary_cross_entropy_with_logits(presence, there / (1 + there))

    def optimizer(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters(), 3e-3, weight_decay=0.02, fused=True)


class Synthesis(nn.Module):
    """From frames back to samples. Each frame gives its STRIDE samples from its two neighbours on either side."""

    def __init__(self, filters: Tensor) -> None:
        super().__init__()
        self.samples = nn.Conv2d(BANDS, STRIDE, (1, 5), bias=False)
        self.samples.weight.data.copy_(_inverse(filters))
        self.smooth = nn.Conv2d(1, STRIDE, (1, 5), bias=False)
        distance = (torch.arange(STRIDE)[:, None] - (STRIDE - 1) / 2) / STRIDE - torch.arange(-2, 3)
        self.smooth.weight.data.copy_((1 - distance.abs()).clamp(min=0)[:, None, None])
        self.smooth.weight.requires_grad_(False)

    def forward(self, bands: Tensor, masks: Tensor, offsets: Tensor, presence: Tensor) -> tuple[Tensor, Tensor]:
        used = slice(-AHEAD_FRAMES - OUTPUT_FRAMES - 2, -AHEAD_FRAMES + 2)
        artifact = self.samples(bands[..., used] * masks[..., used].sigmoid() + offsets[..., used])
        return _interleave(artifact) * UNIT_UV, _interleave(self.smooth(presence[..., used]))


def _interleave(frames: Tensor) -> Tensor:
    return frames.permute(0, 2, 3, 1).flatten(2)


def _inverse(filters: Tensor) -> Tensor:
    """Synthesis weights that undo the filter bank, by least squares."""
    analysis = torch.stack([functional.pad(filters, (STRIDE * frame, STRIDE * (4 - frame))) for frame in range(5)], 1)
    middle = (analysis.shape[2] - STRIDE) // 2
    inverse = torch.linalg.pinv(analysis.flatten(0, 1), rtol=0.05)[middle : middle + STRIDE]
    return inverse.view(STRIDE, BANDS, 1, 5)
