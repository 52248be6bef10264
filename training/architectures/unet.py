"""The U-Nets of Suddaby (2024), chapter 6."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from edge.dsp.scaling import detrend
from edge.errors import EdgeError
from training.architectures.denoiser import OVERLAP, Denoiser
from training.architectures.option_checks import number, whole, window_samples

RATE = 256
LEVELS = 4
HEADS = 8


def _block(inputs: int, outputs: int, kernel: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(inputs, outputs, kernel, padding=kernel // 2),
        nn.Tanh(),
        nn.Conv1d(outputs, outputs, kernel, padding=kernel // 2),
        nn.Tanh(),
    )


class _Attention(nn.Module):
    """torch's TransformerEncoderLayer without its fused inference path, which exporters cannot follow."""

    def __init__(self, size: int, hidden: int) -> None:
        super().__init__()
        self.project, self.combine = nn.Linear(size, 3 * size), nn.Linear(size, size)
        self.feed_forward = nn.Sequential(nn.Linear(size, hidden), nn.ReLU(), nn.Linear(hidden, size))
        self.first_norm, self.second_norm, self.dropout = nn.LayerNorm(size), nn.LayerNorm(size), nn.Dropout(0.1)

    def forward(self, tokens: Tensor) -> Tensor:
        count, size = tokens.shape[1:]
        parts = self.project(tokens).reshape(-1, count, 3 * HEADS, size // HEADS).transpose(1, 2)
        attended = functional.scaled_dot_product_attention(*parts.split(HEADS, 1))
        attended = self.combine(attended.transpose(1, 2).reshape(-1, count, size))
        tokens = self.first_norm(tokens + self.dropout(attended))
        return self.second_norm(tokens + self.dropout(self.feed_forward(tokens)))


class _Transformer(nn.Module):
    """The feature maps are the tokens, and as many learned ones join them. This gives the thesis's parameter count."""

    def __init__(self, filters: int, samples: int, hidden: int) -> None:
        super().__init__()
        self.positions = nn.Parameter(0.02 * torch.randn(1, filters, samples))
        self.embed = nn.Sequential(nn.Linear(samples, samples), nn.GELU(), nn.Linear(samples, samples))
        self.layers = nn.Sequential(*(_Attention(samples, hidden) for _ in range(4)))

    def forward(self, features: Tensor) -> Tensor:
        return self.layers(self.embed(torch.cat((features, self.positions.expand_as(features)), 1)))


class _UNet(Denoiser):
    learning_rate = 2e-4
    stride = 2**LEVELS
    architecture: str
    kernels: Sequence[int]
    squash: type[nn.Module]

    def __init__(
        self,
        window_s: float | str = 1.0,
        width: float = 1.0,
        overlap: float = OVERLAP,
        detrend_order: int = 4,
        target_detrend_order: int = 10,
    ) -> None:
        samples, order = window_samples(window_s, 4, RATE), whole("detrend_order", detrend_order, 0, 20)
        super().__init__(self.architecture, RATE, samples, overlap, scaling="minmax", detrend_order=order)
        filters = [max(1, round(16 * number("width", width, 0.01, 8))) << level for level in range(LEVELS)]
        self.encoders = nn.ModuleList(map(_block, [1, *filters], filters, self.kernels))
        self.bottleneck = self._bottleneck(filters[-1], width)
        self.ups = nn.ModuleList(nn.ConvTranspose1d(2 * count, count, 2, stride=2) for count in filters)
        self.decoders = nn.ModuleList(map(_block, [2 * count for count in filters], filters, self.kernels))
        self.head = nn.Sequential(nn.Conv1d(filters[0], 1, 1), self.squash())
        for module in self.modules():
            if isinstance(module, nn.Conv1d | nn.ConvTranspose1d):
                nn.init.xavier_normal_(module.weight)
        self.target_order = whole("target_detrend_order", target_detrend_order, 0, 20)

    def _bottleneck(self, filters: int, width: float) -> nn.Module:
        return _block(filters, 2 * filters, 3)

    def denoise(self, signal: Tensor) -> Tensor:
        features, skips = signal, []
        for encoder in self.encoders:
            skips.append(encoder(features))
            features = functional.max_pool1d(skips[-1], 2)
        features = self.bottleneck(features)
        for level in reversed(range(LEVELS)):
            features = self.decoders[level](torch.cat((self.ups[level](features), skips[level]), 1))
        return self.head(features)

    def error(self, output: Tensor, target: Tensor, signal: Tensor) -> Tensor:
        # The detrended input has zero mean, so its scaled mean is where zero microvolts lies.
        level = torch.from_numpy(detrend(target.cpu().numpy(), self.target_order)).float().to(target.device)
        return functional.mse_loss(output, level + signal.mean(2, keepdim=True))


class UNet(_UNet):
    """Cleaner: a plain 1-D U-Net, one channel at a time."""

    architecture, kernels, squash = "unet", (3, 3, 3, 3), nn.Tanh
    recipe: ClassVar[Mapping[str, Any]] = {"batch_size": 16}


class Teicun(_UNet):
    """Cleaner: a 1-D U-Net with a transformer at its bottleneck, one channel at a time."""

    architecture, kernels, squash = "teicun", (11, 9, 7, 5), nn.Sigmoid
    recipe: ClassVar[Mapping[str, Any]] = {"batch_size": 16, "decay_to": 0.01}

    def _bottleneck(self, filters: int, width: float) -> nn.Module:
        if self.spec.window_samples % (self.stride * HEADS):
            raise EdgeError(f"the option window_s is {self.spec.window_s:g}; teicun needs a multiple of 0.5")
        return _Transformer(filters, self.spec.window_samples // self.stride, max(8, round(2048 * width)))
