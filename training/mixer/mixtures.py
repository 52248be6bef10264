"""Endless batches of scenes, mixed afresh each time."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from torch import Tensor

from edge.dsp.positions import electrode_features
from edge.models.spec import ModelSpec
from edge.simulation.brain import STATES
from edge.simulation.shapes import RATE_HZ, pick
from training.datasets.labels import output_for
from training.mixer.amplifier import LEAD_SAMPLES, Amplifier
from training.mixer.batches import SEQUENCE_S, as_tensors, cut, label_of_window, merged, renumbered, window_batch
from training.mixer.corpus import Corpus, read_corpus
from training.mixer.corpus_cache import cached_corpus
from training.mixer.labels import FRAMES_PER_S, LABELS, STEP
from training.mixer.montages import declared_montage
from training.mixer.scenes import STATE_SHARES, Scene, Scenes
from training.network import IGNORED

VARIANTS = {"train": 1200, "validation": 100}
SIMULATED_VARIANTS = {"train": 64, "validation": 16}
CHANNEL_SHARES = {1: 0.3, 2: 0.06, 4: 0.14, 5: 0.03, 8: 0.26, 14: 0.08, 18: 0.08, 32: 0.02, 64: 0.03}
# How long a streaming network's sequences are, in seconds. Lone seconds teach it to judge from a cold start.
LENGTH_SHARES = {1: 0.15, 4: 0.1, 10: 0.36, 16: 0.28, 40: 0.11}
SECONDS_PER_BRIEF_SCENE, BRIEF_SCENE_S = 4, 7
# For the networks that see windows.
WINDOW_CHANNEL_SHARES = {1: 0.36, 2: 0.14, 4: 0.25, 8: 0.25}
WINDOWS_PER_SCENE, SPARE_S = 4, 3
# One scale for all windows cannot hold EEG and a 100 mV pop too. The pops would set it, and swamp any batch norm.
LARGEST_SCALED_UV = 1000.0
COLD_SHARES = {"detect": 0.2, "clean": 0.1}  # of windows, those at the very start of a stream


class Mixtures:
    """With no data folder everything is simulated. `cache` is a folder that keeps the corpus between runs."""

    labels = LABELS

    def __init__(self, spec: ModelSpec, data: Path | None, split: str, seed: int, cache: Path | None = None) -> None:
        self.spec = spec
        corpus = (cached_corpus(data, split, cache) if cache else read_corpus(data, split)) if data else Corpus()
        variants = VARIANTS if data else SIMULATED_VARIANTS
        self.scenes = Scenes(corpus, 2 * seed + (split == "train"), variants[split])
        self.provenance: dict[str, Any] = {
            "dataset": "mixtures",
            "data": "recorded and simulated" if data else "simulated",
        }

    def batch(self, rng: Generator, size: int) -> dict[str, Tensor]:
        """For a stream, about as much signal as `size` channels of SEQUENCE_S hold. Otherwise windows."""
        if not self.spec.stream:
            return self._windowed(rng, size)
        channels, length_s = (int(rng.choice(list(s), p=list(s.values()))) for s in (CHANNEL_SHARES, LENGTH_SHARES))
        if length_s == 1 and rng.random() < 0.6:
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
                shares = STATE_SHARES | {"awake": 2}
                scene = self.scenes.draw(rng, channels, BRIEF_SCENE_S * RATE_HZ, state or pick(rng, shares), True)
                scenes += _cut(rng, scene, samples)
        scenes = scenes[:count]
        recorded = amplifier.record(scenes, frames, self.spec)
        arrays = {
            "signal": recorded.brain + recorded.artifact,
            "clean": recorded.brain,
            "labels": self._as_outputs(recorded.labels, scenes),
            "kinds": recorded.kinds,
            "electrodes": np.array([electrode_features(scene.names) for scene in scenes]),
            "paired": np.array([scene.labels is None for scene in scenes]),
            "state": np.array([STATES.index(scene.state) for scene in scenes]),
        }
        return as_tensors(arrays)

    def _windowed(self, rng: Generator, size: int) -> dict[str, Tensor]:
        spec = self.spec
        if spec.montage or not (spec.does("detect") or spec.architecture == "cleaner"):
            return self.windows(rng, size, len(spec.montage) or 1)
        # These networks compare however many channels they get, so `size` counts channels.
        channels = int(rng.choice(list(WINDOW_CHANNEL_SHARES), p=list(WINDOW_CHANNEL_SHARES.values())))
        return self.windows(rng, max(1, size // channels), channels)

    def windows(self, rng: Generator, count: int, channels: int) -> dict[str, Tensor]:
        """A `Batch` of windows, a few from each scene. A model with a montage gets one label for all channels."""
        spec, found = self.spec, list[tuple[np.ndarray, np.ndarray]]()
        span, per_frame = math.ceil(spec.window_s * FRAMES_PER_S), spec.sampling_rate / FRAMES_PER_S
        latest, frames = SPARE_S * FRAMES_PER_S, SPARE_S * FRAMES_PER_S + max(span, FRAMES_PER_S) + 1
        while len(found) < count:
            amplifier, wanted = Amplifier(rng), math.ceil((count - len(found)) / WINDOWS_PER_SCENE)
            scenes = [self._scene(rng, channels, amplifier.scene_samples(frames)) for _ in range(wanted)]
            recorded = amplifier.record(scenes, frames, spec)
            signals, known = recorded.brain + recorded.artifact, self._as_outputs(recorded.labels, scenes)
            for signal, brain, labels in zip(signals, recorded.brain, known, strict=True):
                cold = rng.random(WINDOWS_PER_SCENE + 1) < COLD_SHARES[spec.task]
                if spec.task == "clean":
                    for at_start in cold[:WINDOWS_PER_SCENE]:
                        start = int(rng.integers(round(latest * per_frame)))
                        if at_start:
                            start = -int(rng.integers(spec.output_start + spec.hop_samples))
                        found.append((cut(signal, start, spec.window_samples), cut(brain, start, spec.window_samples)))
                    continue
                for first in np.unique(rng.integers(latest, size=len(cold)) * ~cold):
                    label = label_of_window(labels, first, span)
                    label = merged(label[None], 1) if spec.montage else label
                    if (label != IGNORED).any():
                        found.append((cut(signal, round(first * per_frame), spec.window_samples), label))
            if spec.scaling == "global":
                found = [pair for pair in found if np.abs(pair[0]).max() < LARGEST_SCALED_UV]
        signal, truth = (np.array(part) for part in zip(*found[:count], strict=True))
        return window_batch(spec, signal, **{"clean" if spec.task == "clean" else "labels": truth})

    def _scene(self, rng: Generator, channels: int, samples: int) -> Scene:
        montage = declared_montage(rng, self.spec.montage) if self.spec.montage else None
        while True:
            scene = self.scenes.draw(rng, channels, samples, pick(rng, STATE_SHARES | {"awake": 1.6}), True, montage)
            if scene.labels is None or self.spec.does("detect"):  # a natural recording has no clean twin
                return scene

    def _as_outputs(self, labels: np.ndarray, scenes: list[Scene]) -> np.ndarray:
        """The scenes' labels as the model numbers them. What it has no word for is left out."""
        if self.spec.labels in ((), LABELS):
            return labels
        renamed = []
        for rows, scene in zip(labels, scenes, strict=True):
            jaw = {output_for(self.spec.labels, kind) for kind in ("muscle", "chew") if kind in scene.artifacts}
            outputs = [output_for(self.spec.labels, label) for label in LABELS]
            if jaw:
                outputs[LABELS.index("muscle")] = jaw.pop() if len(jaw) == 1 else None
            renamed.append(renumbered(rows, [IGNORED if output is None else output for output in outputs]))
        return np.array(renamed)


def _cut(rng: Generator, scene: Scene, samples: int) -> list[Scene]:
    """A few stretches, more often those in which an artifact does something."""
    starts = np.arange(0, scene.brain.shape[1] - samples, 4 * STEP)
    odds = np.full(len(starts), 0.1)
    for wave in scene.artifacts.values():
        windows = sliding_window_view(wave[:, LEAD_SAMPLES::STEP], FRAMES_PER_S - 2, axis=1)[:, starts // STEP]
        swings = np.ptp(windows, axis=2).max(axis=0)
        odds += (swings / (swings.max() + 1e-6)) ** 2
    return [
        replace(
            scene,
            brain=scene.brain[:, start : start + samples],
            artifacts={kind: wave[:, start : start + samples] for kind, wave in scene.artifacts.items()},
            labels=None if scene.labels is None else scene.labels[:, start // STEP :],
        )
        for start in rng.choice(starts, SECONDS_PER_BRIEF_SCENE, replace=False, p=odds / odds.sum())
    ]
