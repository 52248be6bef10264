"""Layers that the windowed detector and cleaner share.

Tensors are (batch, features, channels, time) and kernels are one channel high, so every channel has the same weights.
"""

import math

import torch
from torch import Tensor, nn

UNIT_UV = 10.0
KERAS_MOMENTUM = 0.01  # of the theses' batch norm, as torch counts it
NORMALIZED_STEPS = 1000


def conv(inputs: int, outputs: int, size: int, stride: int = 1, padding: int | None = None) -> nn.Sequential:
    padding = (size - stride + 1) // 2 if padding is None else padding
    layer = nn.Conv2d(inputs, outputs, (1, size), (1, stride), (0, padding), bias=False)
    return nn.Sequential(layer, nn.BatchNorm2d(outputs, momentum=0.02), nn.ReLU(inplace=True))


def freeze_settled_norms(network: nn.Module) -> None:
    """Stop using each batch's statistics, which follow its channel count and so differ from what a device sees."""
    for layer in network.modules():
        if isinstance(layer, nn.BatchNorm2d) and layer.training:
            layer.train(int(layer.get_buffer("num_batches_tracked")) < NORMALIZED_STEPS)


class Residual(nn.Module):
    def __init__(self, width: int, size: int = 3) -> None:
        super().__init__()
        self.body = conv(width, width, size)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.body(features)


class AcrossChannels(nn.Module):
    """Tells each channel the most that any channel shows. The cost is linear in the number of channels."""

    def __init__(self, width: int, shared: int) -> None:
        super().__init__()
        self.gather, self.spread = conv(width, shared, 1), nn.Conv2d(shared, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.spread(self.gather(features).amax(dim=2, keepdim=True))


class FilterBank(nn.Module):
    """Learnt filters over (batch, channels, samples) microvolts."""

    def __init__(self, filters: Tensor, stride: int) -> None:
        super().__init__()
        count, size = filters.shape
        self.filters = nn.Conv2d(1, count, (1, size), (1, stride), (0, (size - stride) // 2), bias=False)
        self.filters.weight.data.copy_(filters[:, None, None])

    def forward(self, signal_uv: Tensor) -> Tensor:
        return self.filters((signal_uv * (1 / UNIT_UV)).unsqueeze(1))


class Compand(nn.Module):
    """A signed logarithm, after which 8 bits hold both a 1 uV ripple and a 2 mV pop."""

    def forward(self, values: Tensor) -> Tensor:
        return torch.sign(values) * torch.log(values.abs().clamp(max=1000) + 1)


def wavelets(count: int, size: int, top_cycles: float) -> Tensor:
    """(count, size) windowed cosines and sines of unit norm, from 0 up to `top_cycles` per sample."""
    time = torch.arange(size) - (size - 1) / 2
    index = torch.arange(count)[:, None]
    cycles = (index + 1) // 2 * top_cycles / (count // 2)
    waves = torch.cos(2 * math.pi * cycles * time - math.pi / 2 * (index % 2)) * torch.cos(math.pi * time / size) ** 2
    return waves / waves.norm(dim=1, keepdim=True)
