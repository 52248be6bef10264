"""Endless batches of scenes, mixed afresh each time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from edge.dsp.positions import electrode_features
from edge.models.spec import ModelSpec
from edge.simulation.brain import STATES
from edge.simulation.shapes import pick
from training.mixer.amplifier import LEAD_SAMPLES, Amplifier
from training.mixer.corpus import Corpus, read_corpus
from training.mixer.labels import FRAMES_PER_S, STEP
from training.mixer.scenes import STATE_SHARES, Scene, Scenes

VARIANTS = {"train": 1200, "validation": 100}
SIMULATED_VARIANTS = {"train": 64, "validation": 16}
CHANNEL_SHARES = {1: 0.3, 2: 0.07, 4: 0.15, 5: 0.03, 8: 0.28, 14: 0.09, 18: 0.07, 32: 0.01}
# How long a streaming network's sequences are, in seconds. Lone seconds teach it to judge from a cold start.
LENGTH_SHARES = {1: 0.11, 4: 0.13, 10: 0.4, 16: 0.27, 40: 0.09}
SEQUENCE_S = 8  # the length that a batch's size is counted in
SECONDS_PER_BRIEF_SCENE = 4


class Mixtures:
    """With no data folder everything is simulated."""

    def __init__(self, spec: ModelSpec, data: Path | None, split: str, seed: int, cache: Path | None = None) -> None:
        self.spec = spec
        corpus, variants = (read_corpus(data, split), VARIANTS) if data else (Corpus(), SIMULATED_VARIANTS)
        self.scenes = Scenes(corpus, 2 * seed + (split == "train"), variants[split])
        self.provenance: dict[str, Any] = {
            "dataset": "mixtures",
            "data": "recorded and simulated" if data else "simulated",
        }

    def batch(self, rng: Generator, size: int) -> dict[str, Tensor]:
        """About as much signal as `size` channels of SEQUENCE_S hold."""
        channels, length_s = (int(rng.choice(list(s), p=list(s.values()))) for s in (CHANNEL_SHARES, LENGTH_SHARES))
        if length_s == 1 and rng.random() < 0.5:
            channels = 1
        length_s = min(length_s, max(SEQUENCE_S, size * SEQUENCE_S // (2 * channels)))
        count = max(1, round(size * SEQUENCE_S / max(length_s, 1.5) / channels))
        return self.sequences(rng, count, channels, length_s * FRAMES_PER_S)

    def sequences(self, rng: Generator, count: int, channels: int, frames: int, state: str = "") -> dict[str, Tensor]:
        """Scenes from their cold start, as a `Batch`, plus "state": each one's index into `STATES`."""
        amplifier = Amplifier(rng)
        samples, scenes = amplifier.scene_samples(frames), list[Scene]()
        while len(scenes) < count:
            if frames > FRAMES_PER_S:
                scenes.append(self.scenes.draw(rng, channels, samples, state or pick(rng, STATE_SHARES)))
            else:
                shares = STATE_SHARES | {"awake": 1.6}
                longer = SECONDS_PER_BRIEF_SCENE * (samples - LEAD_SAMPLES) + samples
                scenes += _cut(self.scenes.draw(rng, channels, longer, state or pick(rng, shares), True), samples)
        scenes = scenes[:count]
        recorded = amplifier.record(scenes, frames, self.spec)
        arrays = {
            "signal": recorded.brain + recorded.artifact,
            "clean": recorded.brain,
            "labels": recorded.labels,
            "kinds": recorded.kinds,
            "electrodes": np.array([electrode_features(scene.names) for scene in scenes]),
            "paired": np.array([scene.labels is None for scene in scenes]),
            "state": np.array([STATES.index(scene.state) for scene in scenes]),
        }
        return {name: torch.from_numpy(array) for name, array in arrays.items()}


def _cut(scene: Scene, samples: int) -> list[Scene]:
    step = (samples - LEAD_SAMPLES) // STEP * STEP
    return [
        replace(
            scene,
            brain=scene.brain[:, start : start + samples],
            artifacts={kind: wave[:, start : start + samples] for kind, wave in scene.artifacts.items()},
            labels=None if scene.labels is None else scene.labels[:, start // STEP :],
        )
        for start in range(0, SECONDS_PER_BRIEF_SCENE * step, step)
    ]
