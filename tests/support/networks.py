"""Small networks and data for the tests of the exporters."""

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from edge.models.loading import open_model
from edge.models.spec import ModelSpec
from training.architectures import build
from training.checkpoint import as_model
from training.network import Network

SAMPLES = 128


def small(architecture):
    """An untrained, narrow network, whose batch norms do something."""
    torch.manual_seed(0)
    options = {
        "detector": {},
        "cleaner": {},
        "sdae": {"width": 2},
        "crae": {"width": 0.2, "window_s": 0.25},
        "kim-rnn": {"width": 0.5},
    }
    network = build(architecture, **options.get(architecture, {"width": 0.125}))
    for norm in network.modules():
        if isinstance(norm, nn.BatchNorm1d | nn.BatchNorm2d):
            norm.weight.data.uniform_(0.8, 1.6)
            norm.bias.data.normal_(0, 0.1)
    return network.eval()


def windows(network, count=4, channels=2, seed=0):
    spec = network.spec
    shape = count, len(spec.montage) or channels, spec.window_samples
    return np.random.default_rng(seed).standard_normal(shape, np.float32) * (30 if spec.scaling == "none" else 1)


def error(content, network, signal):
    """How far a file's outputs lie from torch's, as a share of their RMS."""
    pairs = zip(open_model(content).run(signal), as_model(network).run(signal), strict=True)
    return max(np.linalg.norm(found - expected) / np.linalg.norm(expected) for found, expected in pairs)


class Toy(Network):
    """A detector that learns `Tones` in a second."""

    def __init__(self):
        super().__init__()
        self.spec = ModelSpec("detect", "toy", 128, SAMPLES, montage=("CZ",), labels=("clean", "muscle"))
        self.filters, self.mix, self.head = nn.Conv1d(1, 32, 8, 4), nn.Conv1d(32, 32, 1), nn.Linear(32, 2)

    def logits(self, signal):
        return self.head(self.mix(self.filters(signal).tanh()).relu().mean(dim=2))

    def forward(self, signal):
        return self.logits(signal).softmax(dim=1).unsqueeze(1)

    def loss(self, batch):
        return functional.cross_entropy(self.logits(batch["signal"]), batch["labels"][:, 0])

    def optimizer(self):
        return torch.optim.Adam(self.parameters(), 0.02)


class Tones:
    """Noise, half of it with a tone. In each batch, `spikes` samples are `spike` high, which widens int8's steps."""

    def __init__(self, spike=0.0, spikes=1):
        self.spike, self.spikes = spike, spikes

    def batch(self, rng, size):
        labels = rng.integers(2, size=(size, 1))
        tones = np.sin(1.5 * np.arange(SAMPLES) + rng.uniform(0, 6, (size, 1, 1)))
        signal = rng.normal(0, 0.3, tones.shape) + 0.6 * labels[..., None] * tones
        signal.flat[rng.integers(signal.size, size=self.spikes)] += self.spike * rng.choice([-1, 1], self.spikes)
        return {"signal": torch.from_numpy(signal).float(), "labels": torch.from_numpy(labels)}
