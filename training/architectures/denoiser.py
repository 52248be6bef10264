"""What the theses' cleaners share."""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from edge.models.spec import ModelSpec
from training.architectures.option_checks import number
from training.network import Batch, Network

OVERLAP = 0.25


class Denoiser(Network):
    """A network that gives the clean window. With no montage, it sees one channel at a time."""

    learning_rate = 1e-3
    stride = 1  # the window is padded to a multiple of this
    reconstructs_input = False

    def __init__(self, architecture: str, rate: float, samples: int, overlap: float, **declared: Any) -> None:
        super().__init__()
        hop = max(1, round(samples * (1 - number("overlap", overlap, 0, 0.99))))
        declared.setdefault("scaling", "global")
        self.spec = ModelSpec("clean", architecture, rate, samples, output_samples=samples, hop_samples=hop, **declared)
        self.scale_from_data = self.spec.scaling == "global"
        self.channels = len(self.spec.montage) or 1

    def denoise(self, signal: Tensor) -> Tensor:
        """(batch, self.channels, samples) to the same shape."""
        raise NotImplementedError

    def error(self, output: Tensor, target: Tensor, signal: Tensor) -> Tensor:
        return functional.mse_loss(output, target)

    def forward(self, signal: Tensor) -> Tensor:
        samples = self.spec.window_samples
        rows = signal if self.spec.montage else signal.reshape(-1, 1, samples)
        if padding := -samples % self.stride:
            rows = self.denoise(functional.pad(rows, (0, padding)))[..., :samples]
        else:
            rows = self.denoise(rows)
        return rows if self.spec.montage else rows.reshape(signal.shape)

    def loss(self, batch: Batch) -> Tensor:
        # Datasets shuffle the channels when there is no montage, so the first is a fair draw.
        signal, clean = batch["signal"][:, : self.channels], batch["clean"][:, : self.channels]
        return self.error(self(signal), signal if self.reconstructs_input else clean, signal)

    def optimizer(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.learning_rate)
