"""The artifact classifiers of Kim (2019), chapter 4."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from edge.models.spec import MAX_WINDOW_S, ModelSpec
from training.architectures.blocks import KERAS_MOMENTUM
from training.architectures.option_checks import BINARY_LABELS, choice, labels_of, montage_of, number, window_samples
from training.network import Batch, Network

RATE = 250
LABELS = ("clean", "eye", "chew", "electrode", "muscle")


def _units(paper: int, width: float) -> int:
    return max(2, round(paper * width))


class _Recurrent(nn.Module):
    """An LSTM whose steps are the channels, and whose features are a channel's samples."""

    def __init__(self, samples: int, labels: int, width: float) -> None:
        super().__init__()
        self.lstm = nn.LSTM(samples, _units(50, width), batch_first=True)
        self.dense = nn.Linear(_units(50, width), _units(1024, width))
        self.head = nn.Linear(_units(1024, width), labels)

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.dense(self.lstm(signal)[0][:, -1]).relu())


class _Stage(nn.Module):
    def __init__(self, inputs: int, outputs: int, samples: int, pools: bool) -> None:
        super().__init__()
        self.convolution = nn.Conv1d(inputs, outputs, 3, padding=1)
        # The thesis's parameter counts show that it normalises each time step, not each filter.
        self.norm = nn.BatchNorm1d(samples, eps=1e-3, momentum=KERAS_MOMENTUM)
        self.pools, self.odd = pools, samples % 2 == 1

    def forward(self, features: Tensor) -> Tensor:
        features = self.norm(self.convolution(features).relu().transpose(1, 2)).transpose(1, 2)
        if not self.pools:
            return features
        return functional.max_pool1d(torch.cat((features, features[..., -1:]), 2) if self.odd else features, 2)


class _Convolutional(nn.Module):
    def __init__(self, channels: int, samples: int, labels: int, width: float, deep: bool) -> None:
        super().__init__()
        paper = (16, 32, 64, 128, 256, 512, 1024, 1024, 1024)[: 9 if deep else 6]
        filters = [channels, *(_units(count, width) for count in paper)]
        self.stages = nn.Sequential()
        for index, (inputs, outputs) in enumerate(pairwise(filters)):
            pools = index < (7 if deep else 5)
            self.stages.append(_Stage(inputs, outputs, samples, pools))
            samples = (samples + 1) // 2 if pools else samples
        units = [filters[-1] * samples, *[_units(1024, width)] * (2 if deep else 1)]
        self.dense = nn.Sequential(*(layer for pair in pairwise(units) for layer in (nn.Linear(*pair), nn.ReLU())))
        self.head = nn.Linear(units[-1], labels)

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.dense(self.stages(signal).flatten(1)))


class _Classifier(Network):
    scale_from_data = True
    architecture: str
    member_kinds: tuple[str, ...]

    def __init__(
        self,
        labels: Sequence[str] = LABELS,
        binary: bool = False,
        montage: str | Sequence[str] = "tcp",
        window_s: float | str = 1.0,
        width: float = 1.0,
        sum_s: float = 0.0,
    ) -> None:
        super().__init__()
        spec = self.spec = ModelSpec(
            "detect",
            self.architecture,
            RATE,
            window_samples(window_s, 1, RATE),
            montage=montage_of(montage),
            scaling="global",
            labels=BINARY_LABELS if choice("binary", binary, (True, False)) else labels_of(labels),
            sum_s=number("sum_s", sum_s, 0, MAX_WINDOW_S),
        )
        sizes = spec.window_samples, len(spec.labels), number("width", width, 0.01, 4)
        self.members = nn.ModuleList(
            _Recurrent(*sizes) if kind == "rnn" else _Convolutional(len(spec.montage), *sizes, deep=kind == "deep")
            for kind in self.member_kinds
        )

    def forward(self, signal: Tensor) -> Tensor:
        first, *others = (member(signal) for member in self.members)
        return sum(others, first).softmax(1).unsqueeze(1)

    def loss(self, batch: Batch) -> Tensor:
        # Each member has its own loss, so an ensemble's members learn as they would alone.
        losses = [functional.cross_entropy(member(batch["signal"]), batch["labels"][:, 0]) for member in self.members]
        return torch.stack(losses).mean()


class KimRnn(_Classifier):
    """Detector: an LSTM that steps over the channels of a bipolar montage."""

    architecture, member_kinds = "kim-rnn", ("rnn",)


class KimCnn(_Classifier):
    """Detector: six convolutions and a dense layer, on a bipolar montage."""

    architecture, member_kinds = "kim-cnn", ("cnn",)


class KimDeepCnn(_Classifier):
    """Detector: nine convolutions and two dense layers, on a bipolar montage."""

    architecture, member_kinds = "kim-deep-cnn", ("deep",)


class KimEnsemble(_Classifier):
    """Detector: the three kim networks, with their logits summed."""

    architecture, member_kinds = "kim-ensemble", ("rnn", "cnn", "deep")
