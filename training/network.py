"""The base class of every architecture."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import torch
from torch import Tensor, nn

from edge.models.spec import ModelSpec

IGNORED = -100
# "signal": float32 (batch, channels, samples), detrended and scaled as the spec says.
# Detectors add "labels": int64 (batch, channels), or (batch, 1) for whole windows; IGNORED where unknown.
# Cleaners add "clean": the target, with the shape and scale of "signal".
# A streaming network gets whole seconds from a cold start, "electrodes", and "labels" for each frame as in
# `mixer.labels`. With "clean" come "kinds" (see `mixer.amplifier.Recordings`) and "paired": whose "clean" is known.
Batch = Mapping[str, Tensor]


class Network(nn.Module):
    """A model to train. `forward` is exported as it is, so it follows the contract in `ModelSpec`.

    A subclass takes JSON values as keyword options, each with a default, and describes itself in `spec`.
    """

    spec: ModelSpec
    options: dict[str, Any]  # what it was built with; set by `architectures.build`
    # Names of the submodules that handle raw microvolts, whose range 8 bits cannot hold.
    float_modules: tuple[str, ...] = ()
    # Settings of `training.config.Config` that this architecture trains with, unless the user says otherwise.
    recipe: ClassVar[Mapping[str, Any]] = {}
    # Whether the global offset and scale in `spec` are to be the training set's mean and standard deviation.
    scale_from_data = False

    def loss(self, batch: Batch) -> Tensor:
        raise NotImplementedError

    def optimizer(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters())

    def calibrate(self, batches: Sequence[Batch]) -> None:
        """Set the thresholds in `spec` from validation batches, once training is over."""
