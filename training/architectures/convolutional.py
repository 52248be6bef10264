"""The convolutional cleaners of the single-channel autoencoder thesis, chapter 4, and its two baselines."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from training.architectures.blocks import KERAS_MOMENTUM
from training.architectures.denoiser import OVERLAP, Denoiser
from training.architectures.option_checks import choice, montage_of, number, window_samples

RATE = 256
PAPER_WINDOW_S = 5


def _filters(paper: int, width: float) -> int:
    return 2 * max(1, round(paper * number("width", width, 0.01, 8) / 2))


def _convolution(inputs: int, outputs: int, kernel: int, stride: int = 1) -> list[nn.Module]:
    convolution = nn.Conv1d(inputs, outputs, kernel, stride, padding=kernel // 2)
    # With torch's default weights, the signal fades to nothing over this many layers.
    nn.init.kaiming_uniform_(convolution.weight, 0.2)
    return [convolution, nn.LeakyReLU(0.2)]


class _Convolutional(Denoiser):
    learning_rate = 3e-4
    layers: nn.Module

    def __init__(self, architecture: str, window_s: float | str, overlap: float, montage: Sequence[str] = ()) -> None:
        super().__init__(architecture, RATE, window_samples(window_s, PAPER_WINDOW_S, RATE), overlap, montage=montage)

    def denoise(self, signal: Tensor) -> Tensor:
        return self.layers(signal)

    def error(self, output: Tensor, target: Tensor, signal: Tensor) -> Tensor:
        """The relative RMS error of each window. The floor keeps a flat target from dividing by zero."""
        return ((output - target).norm(dim=(1, 2)) / target.norm(dim=(1, 2)).clamp(min=0.1)).mean()


class _BiLstm(nn.Module):
    def __init__(self, filters: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(filters, filters // 2, batch_first=True, bidirectional=True)

    def forward(self, features: Tensor) -> Tensor:
        return self.lstm(features.transpose(1, 2))[0].transpose(1, 2)


def _autoencoder(depth: int, filters: int, kernel: int, *bottleneck: nn.Module) -> nn.Module:
    layers = []
    for level in range(depth):
        layers += _convolution(filters if level else 1, filters, kernel, stride=2)
    layers += bottleneck
    for _ in range(depth):
        layers += [*_convolution(filters, filters, kernel), nn.Upsample(scale_factor=2)]
    return nn.Sequential(*layers, nn.Conv1d(filters, 1, kernel, padding=kernel // 2))


class Dcae(_Convolutional):
    """Cleaner: a convolutional autoencoder, one channel at a time."""

    stride = 8

    def __init__(self, window_s: float | str = 1.0, width: float = 1.0, overlap: float = OVERLAP) -> None:
        super().__init__("dcae", window_s, overlap)
        self.layers = _autoencoder(3, _filters(64, width), 7)


class Dclstmae(_Convolutional):
    """Cleaner: a convolutional autoencoder around a bidirectional LSTM, one channel at a time."""

    stride = 16

    def __init__(self, window_s: float | str = 1.0, width: float = 1.0, overlap: float = OVERLAP) -> None:
        super().__init__("dclstmae", window_s, overlap)
        self.layers = _autoencoder(4, _filters(256, width), 5, _BiLstm(_filters(256, width)))


class Dcnn(_Convolutional):
    """Cleaner: nine plain convolutions, on one channel at a time or on a whole montage."""

    def __init__(
        self,
        multichannel: bool = False,
        montage: str | Sequence[str] = "10-20",
        window_s: float | str = 1.0,
        width: float = 1.0,
        overlap: float = OVERLAP,
    ) -> None:
        together = choice("multichannel", multichannel, (True, False))
        super().__init__("dcnn", window_s, overlap, montage_of(montage) if together else ())
        filters = [self.channels, *(_filters(count, width) for count in (32, 64, 128) for _ in range(3))]
        layers = [layer for pair in pairwise(filters) for layer in _convolution(*pair, 3)]
        self.layers = nn.Sequential(*layers, nn.Conv1d(filters[-1], self.channels, 3, padding=1))


def _normalised(inputs: int, outputs: int, kernel: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(inputs, outputs, kernel, padding=kernel // 2),
        nn.BatchNorm1d(outputs, momentum=KERAS_MOMENTUM),
        nn.ReLU(),
    )


class _Residual(nn.Module):
    def __init__(self, filters: int, kernel: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            *(_normalised(*pair, kernel) for pair in pairwise((filters, filters, filters // 2, filters)))
        )

    def forward(self, features: Tensor) -> Tensor:
        return features + self.layers(features)


class ResCnn(_Convolutional):
    """Cleaner: residual blocks with batch norm at three kernel sizes, one channel at a time."""

    def __init__(self, window_s: float | str = 1.0, width: float = 1.0, overlap: float = OVERLAP) -> None:
        super().__init__("rescnn", window_s, overlap)
        filters = _filters(32, width)
        self.stem = _normalised(1, filters, 5)
        self.branches = nn.ModuleList(
            nn.Sequential(_Residual(filters, kernel), _Residual(filters, kernel)) for kernel in (3, 5, 7)
        )
        self.head = nn.Sequential(_normalised(3 * filters, filters, 1), nn.Conv1d(filters, 1, 1))

    def denoise(self, signal: Tensor) -> Tensor:
        features = self.stem(signal)
        return self.head(torch.cat([branch(features) for branch in self.branches], 1))
