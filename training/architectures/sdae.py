"""The stacked dense autoencoder of Rigney (2022), section 3.4."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, ClassVar

from torch import Tensor, nn

from edge.errors import EdgeError
from training.architectures.denoiser import Denoiser
from training.architectures.option_checks import choice, montage_of, number, whole, window_samples

RATE = 128


class Sdae(Denoiser):
    """Cleaner: dense layers across a montage's channels, each one unit narrower. Depths 1 to 5."""

    learning_rate = 1e-6
    recipe: ClassVar[Mapping[str, Any]] = {"patience": 20}

    def __init__(
        self,
        depth: int = 5,
        target: str = "input",
        montage: str | Sequence[str] = "10-20",
        window_s: float | str = 1.0,
        width: float = 1.0,
    ) -> None:
        # Each sample is cleaned on its own, so overlapping windows would all give the same.
        super().__init__("sdae", RATE, window_samples(window_s, 1, RATE), 0, montage=montage_of(montage))
        self.reconstructs_input = choice("target", target, ("input", "clean")) == "input"
        if whole("depth", depth, 1, 5) >= self.channels:
            raise EdgeError(f"a depth of {depth} needs more than the montage's {self.channels} channels")
        width = number("width", width, 0.01, 8)
        units = [self.channels, *(max(1, round((self.channels - level - 1) * width)) for level in range(depth))]
        layers: list[nn.Module] = []
        for pair in pairwise(units):
            layers += [nn.Conv1d(*pair, 1), nn.Tanh(), nn.Dropout(0.1)]
        layers.pop()  # dropout lies between the encoder's layers
        for pair in pairwise(reversed(units)):
            layers += [nn.Conv1d(*pair, 1), nn.Tanh()]
        self.layers = nn.Sequential(*layers[:-1])  # the output is a signal, which tanh would clip

    def denoise(self, signal: Tensor) -> Tensor:
        return self.layers(signal)
