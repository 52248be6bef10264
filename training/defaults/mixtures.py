"""Endless batches for the default models: brain scenes and artifact scenes, mixed afresh each time."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from edge.cli import whole_file
from edge.errors import EdgeError
from edge.models.spec import CLEAN, ModelSpec
from training import simulation
from training.defaults.corpus import SCENE_S, Corpus, read_corpus
from training.defaults.scenes import CHANNELS, KIND_SHARES, SCENES_PER_AMPLIFIER, amplifier_scenes
from training.network import IGNORED

AMPLIFIERS = {"train": 500, "validation": 60}
SIMULATED_AMPLIFIERS = {"train": 8, "validation": 2}
CHANNEL_SHARES = {1: 0.36, 2: 0.14, 4: 0.25, 8: 0.25}
LABEL_OF_KIND = {"chew": "muscle"}
LOCAL_S = 0.25
# A channel's label, by the artifact's largest RMS over LOCAL_S, in microvolts and against the brain signal's RMS.
# Between the two pairs a reader could go either way, so the loss ignores it.
#                      clearly there   clearly not
VISIBLE = {"muscle": ((9.0, 0.8), (4.0, 0.35)), "other": ((20.0, 1.9), (9.0, 1.0))}


class Mixtures:
    """`batch` gives a `Batch`, plus "source": each window's index into `scenes.SOURCES`.

    With no data folder everything is simulated. `cache` is a folder that keeps the scenes between runs.
    """

    def __init__(self, spec: ModelSpec, data: Path | None, split: str, seed: int, cache: Path | None = None) -> None:
        if spec.montage or spec.scaling != "none" or spec.window_s > SCENE_S - 1:
            raise EdgeError(f"the mixtures dataset is made for the default architectures, not for {spec.architecture}")
        self._spec = spec
        self._scenes = _cached_scenes(spec, data, split, seed, cache)
        self.provenance: dict[str, Any] = {
            "dataset": "mixtures",
            "data": "recorded and simulated" if data else "simulated",
        }

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, Tensor]:
        """About `size` single-channel windows, grouped into windows of 1 to 8 channels."""
        channels = int(rng.choice(list(CHANNEL_SHARES), p=list(CHANNEL_SHARES.values())))
        return self.windows(rng, max(1, size // channels), channels)

    def windows(self, rng: np.random.Generator, count: int, channels: int) -> dict[str, Tensor]:
        spec, scenes = self._spec, self._scenes
        first = rng.integers(len(scenes["kind"]) // SCENES_PER_AMPLIFIER, size=count) * SCENES_PER_AMPLIFIER
        brain_at, *artifacts_at = first + rng.integers(SCENES_PER_AMPLIFIER, size=(3, count))
        starts = self._starts(rng, count)
        rows = np.tile(np.arange(channels), (count, 1))
        shuffled = rng.random(count) < 0.2
        rows[shuffled] = rng.random((shuffled.sum(), CHANNELS)).argsort(axis=1)[:, :channels]

        def cut(name: str, scene: np.ndarray, gain: np.ndarray) -> Tensor:
            view = np.lib.stride_tricks.sliding_window_view(scenes[name], spec.window_samples, axis=2)
            return torch.from_numpy(view[scene[:, None], rows, starts.clip(0)[:, None]]).float() * _tensor(gain)

        # A channel that the runtime found unusable reaches the network as zeros.
        alive = rng.random((count, channels, 1)) > (0.02 if channels > 1 else 0)
        gain = alive * rng.lognormal(0, 0.15, (count, 1, 1))
        brain = cut("brain", brain_at, gain * rng.choice([-1, 1], (count, 1, 1)))
        present = rng.random((count, 1, 1)) < np.array([0.62, 0.08])[:, None, None, None]
        artifacts = torch.stack(
            [
                cut("artifact", at, gain * there * rng.lognormal(0, 0.2, there.shape) * _mostly_upright(rng, count))
                for at, there in zip(artifacts_at, present, strict=True)
            ]
        )
        signal = brain + artifacts.sum(dim=0)
        batch = {"source": torch.from_numpy(scenes["source"][brain_at])}
        if spec.task == "detect":
            return batch | {"signal": signal, "labels": self._labels(brain, artifacts, scenes["kind"][artifacts_at])}
        for window in np.flatnonzero(starts < 0):  # a stream's first windows begin with silence
            for part in (signal, brain):
                part[window] = functional.pad(part[window], (-starts[window], starts[window]))
        return batch | {"signal": signal, "clean": brain}

    def _starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Where windows start in their scenes: 0 is the moment the filters start."""
        spec = self._spec
        starts = rng.integers(self._scenes["brain"].shape[2] - spec.window_samples + 1, size=count)
        if spec.task == "detect":
            return np.where(rng.random(count) < 0.25, 0, starts)
        return np.where(
            rng.random(count) < 0.12, -rng.integers(spec.output_start + spec.hop_samples, size=count), starts
        )

    def _labels(self, brain: Tensor, artifacts: Tensor, kinds: np.ndarray) -> Tensor:
        known = self._spec.labels
        names = [kind if kind in known else LABEL_OF_KIND.get(kind, kind) for kind in KIND_SHARES]
        labels = torch.tensor([known.index(name) if name in known else IGNORED for name in names])[kinds]
        limits = torch.tensor(
            [VISIBLE["muscle" if LABEL_OF_KIND.get(kind, kind) == "muscle" else "other"] for kind in KIND_SHARES]
        )[kinds][:, :, None]
        local = round(LOCAL_S * self._spec.sampling_rate)
        power = functional.avg_pool1d(artifacts.square().flatten(0, 1), local, local // 4)
        level_uv = power.amax(dim=-1).sqrt().view(artifacts.shape[:3])
        brain_uv = brain.square().mean(dim=-1).sqrt()
        there, absent = (
            level_uv[..., None] / torch.maximum(limits[..., 0], limits[..., 1] * brain_uv[..., None])
        ).unbind(-1)
        strongest, which = there.max(dim=0)
        label = labels[..., None].expand_as(there).gather(0, which[None])[0]
        return torch.where(strongest >= 1, label, torch.where(absent.amax(dim=0) < 1, known.index(CLEAN), IGNORED))


def _tensor(values: np.ndarray) -> Tensor:
    return torch.from_numpy(values.astype(np.float32))


def _mostly_upright(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.choice([-1, 1], (count, 1, 1), p=[0.4, 0.6])


def _cached_scenes(
    spec: ModelSpec, data: Path | None, split: str, seed: int, cache: Path | None
) -> dict[str, np.ndarray]:
    if cache is None:
        return _make_scenes(spec, data, split, seed)
    # The scenes follow from the settings, the recordings and the code that makes them.
    code = [Path(__file__).with_name(f"{name}.py") for name in ("corpus", "mining", "scenes")]
    code += sorted(Path(simulation.__file__).parent.glob("*.py"))
    files = [(str(path.resolve()), path.stat().st_mtime_ns) for path in sorted(data.glob("*/*.edf"))] if data else []
    settings = repr((spec.sampling_rate, spec.filters, split, seed, AMPLIFIERS, SIMULATED_AMPLIFIERS, files))
    digest = hashlib.sha256(b"".join([settings.encode(), *(path.read_bytes() for path in code)])).hexdigest()
    path = cache / f"scenes-{digest[:16]}.npz"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as scratch:
            np.savez(scratch, allow_pickle=False, **_make_scenes(spec, data, split, seed))
    with np.load(path) as stored:
        return dict(stored)


def _make_scenes(spec: ModelSpec, data: Path | None, split: str, seed: int) -> dict[str, np.ndarray]:
    corpus = read_corpus(data, split) if data else Corpus()
    count = (AMPLIFIERS if data else SIMULATED_AMPLIFIERS)[split]
    rng = np.random.default_rng([seed, split == "train"])
    groups = [amplifier_scenes(rng, corpus, spec) for _ in range(count)]
    return {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
