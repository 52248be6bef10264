"""A made-up streaming model whose right answers are known: whatever is loud is an artifact, and all of it."""

import numpy as np

from edge.models.loading import Model
from edge.models.spec import Framing, ModelSpec

KINDS = ("clean", "eye", "muscle")
LOUD_UV = 20


def _run(signal, _electrodes, state):
    loud = np.abs(signal[..., 16:]).max(axis=-1) > LOUD_UV
    fast = np.diff(signal).std(axis=-1) > 0.7 * signal.std(axis=-1)
    kinds = np.eye(3, dtype=np.float32)[loud * (1 + fast)]
    return kinds, signal[..., 32:56], kinds[:, :, None], state


LOUDNESS = Model(
    ModelSpec(
        "both", "loudness", 128, 128, labels=KINDS, output="artifact", output_start=32, output_samples=24,
        hop_samples=16, stream=Framing(72, (1, 1), 1, KINDS),
    ),
    _run,
)  # fmt: skip


def seconds(duration_s, rate):
    return np.arange(round(duration_s * rate)) / rate


def background(time, channels=2):
    return np.random.default_rng(0).normal(0, 1, (channels, len(time))) + 9000


def blink(time, at_s):
    return 300 * np.exp(-(((time - at_s) / 0.1) ** 2))


def clench(time, at_s):
    """White up to half the rate, with little that is slow."""
    noise = np.random.default_rng(1).normal(0, 1, len(time))
    rate = 1 / time[1]
    noise = np.fft.irfft(np.fft.rfft(noise) * (np.fft.rfftfreq(len(time), time[1]) > 18), len(time))
    return 8 * np.sqrt(rate) * noise * np.clip(5 - 5 * np.abs(time - at_s), 0, 1)
