"""The convolutional recurrent autoencoder of Keegan (2020), tables A.2 to A.4."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.architectures.denoiser import OVERLAP, Denoiser
from training.architectures.option_checks import choice, montage_of, number, window_samples

RATE = 500
KERNELS = (3, 5, 7)
POOL = 3


def _causal(inputs: int, kernel: int, outputs: int, dilation: int) -> list[nn.Module]:
    return [nn.ConstantPad1d(((kernel - 1) * dilation, 0), 0), nn.Conv1d(inputs, outputs, kernel, dilation=dilation)]


class _Recurrent(nn.Module):
    def __init__(self, inputs: int, units: int) -> None:
        super().__init__()
        self.lstm, self.norm = nn.LSTM(inputs, units, batch_first=True), nn.LayerNorm(units)

    def forward(self, steps: Tensor) -> Tensor:
        return self.norm(self.lstm(steps)[0])


class Crae(Denoiser):
    """Cleaner: causal convolutions around LSTMs, on a montage. Variants: single, stacked-lstm, stacked-cnn."""

    recipe: ClassVar[Mapping[str, Any]] = {"batch_size": 10, "patience": 5}

    def __init__(
        self,
        variant: str = "single",
        target: str = "input",
        montage: str | Sequence[str] = "10-20",
        window_s: float | str = 1.0,
        width: float = 1.0,
        overlap: float = OVERLAP,
    ) -> None:
        super().__init__("crae", RATE, window_samples(window_s, 0.3, RATE), overlap, montage=montage_of(montage))
        choice("variant", variant, ("single", "stacked-lstm", "stacked-cnn"))
        self.reconstructs_input = choice("target", target, ("input", "clean")) == "input"
        channels, units = self.channels, max(2, round(150 * number("width", width, 0.01, 8)))
        dilations = (1, 2) if variant == "stacked-cnn" else (1,)
        self.stride = POOL ** len(dilations)
        self.encoders, self.decoders = nn.ModuleList(), nn.ModuleList()
        for kernel in KERNELS:
            down: list[nn.Module] = []
            up: list[nn.Module] = []
            for dilation in dilations:
                down += [*_causal(channels, kernel, channels, dilation), nn.AvgPool1d(POOL)]
            for index, dilation in enumerate(reversed(dilations)):
                up += [
                    *_causal(channels if index else units, kernel, channels, dilation),
                    nn.Upsample(scale_factor=POOL),
                ]
            self.encoders.append(nn.Sequential(*down))
            self.decoders.append(nn.Sequential(*up))
        self.dense = nn.Conv1d(len(KERNELS) * channels, channels, 1)
        later = (_Recurrent(units, units) for _ in range(3 if variant == "stacked-lstm" else 1))
        self.recurrent = nn.Sequential(_Recurrent(channels, units), *later)
        self.head = nn.Conv1d(len(KERNELS) * channels, channels, 1)

    def denoise(self, signal: Tensor) -> Tensor:
        features = self.dense(torch.cat([encoder(signal) for encoder in self.encoders], 1))
        features = self.recurrent(features.transpose(1, 2)).transpose(1, 2)
        return self.head(torch.cat([decoder(features) for decoder in self.decoders], 1))

    def error(self, output: Tensor, target: Tensor, signal: Tensor) -> Tensor:
        # The thesis works in microvolts, where Huber's loss turns linear at 1.
        return functional.huber_loss(output * self.spec.scale_uv, target * self.spec.scale_uv)
