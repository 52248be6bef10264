"""Pass scenes through a random amplifier and the device's own preprocessing, and label the result."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from scipy import signal as dsp

from edge.dsp.preprocessing import to_model_rate
from edge.models.spec import ModelSpec
from edge.simulation.shapes import RATE_HZ, log_uniform
from training.mixer.labels import FRAMES_PER_S, LABELS, kinds_of, muscle_sizes, swing_sizes
from training.mixer.scenes import Scene
from training.network import IGNORED

# Scenes are played as if sampled at one of these rates, so that a few people stand for many. Below 200, every other
# sample is used.
RATES_HZ = {256: 0.3, 250: 0.25, 232: 0.12, 280: 0.12, 128: 0.15, 125: 0.06}
LEAD_SAMPLES = RATE_HZ // 2  # cut from the front once the amplifier's own filters have settled
ROWS_AT_ONCE = 128
FAINT_MUSCLE = 0.4  # of the size at which muscle noise alone is clearly there
# People blink and shift their gaze as they turn their head, so in a lone second clear motion outweighs the eyes.
LONE_MOTION = 2.5


@dataclass
class Recordings:
    """Preprocessed scenes. `brain` and `artifact` are (scenes, channels, samples) microvolts at the model's rate."""

    brain: np.ndarray
    artifact: np.ndarray
    labels: np.ndarray  # (scenes, channels, frames), as in `mixer.labels`
    kinds: np.ndarray  # (scenes, channels, frames, 2): the label of the largest slow and fast artifact in each frame


class Amplifier:
    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self.rate = int(rng.choice(list(RATES_HZ), p=list(RATES_HZ.values())))
        self._every = 1 if self.rate > 200 else 2
        self._sections = []
        if rng.random() < 0.4:
            order, hz = rng.integers(1, 3), log_uniform(rng, 0.1, 1.2)
            self._sections.append(dsp.butter(order, hz, "high", fs=self.rate, output="sos"))
        if rng.random() < 0.2:
            self._sections.append(dsp.butter(rng.integers(1, 4), rng.uniform(28, 60), fs=self.rate, output="sos"))
        # The grid strays from its frequency and a board's clock from its rate, so the notches leave some hum.
        self._mains_hz = rng.choice([50, 60]) + (rng.normal(0, 0.04) if rng.random() < 0.5 else rng.uniform(-0.3, 0.3))
        self._both_ways = rng.random() < 0.45  # as files that were filtered offline are

    def scene_samples(self, frames: int) -> int:
        """How long a scene must be to give this many frames."""
        return LEAD_SAMPLES + -(-frames * self.rate // FRAMES_PER_S) * self._every + 2

    def record(self, scenes: list[Scene], frames: int, spec: ModelSpec) -> Recordings:
        """The scenes have one shape, and the filters start cold on each."""
        shape = len(scenes), len(scenes[0].brain), -1
        layers = [(index, kind, wave) for index, scene in enumerate(scenes) for kind, wave in scene.artifacts.items()]
        raw = np.concatenate([scene.brain for scene in scenes] + [wave for _, _, wave in layers])
        if self._every > 1:
            raw = ndimage.convolve1d(raw, np.array([-1, 0, 9, 16, 9, 0, -1]) / 32, mode="nearest")[:, ::2]
        samples = round(frames / FRAMES_PER_S * spec.sampling_rate)
        phase = 2 * np.pi * self._mains_hz * np.arange(raw.shape[1]) / self.rate
        seen = self._preprocess(np.vstack((raw, np.sin(phase), np.cos(phase)), dtype=raw.dtype), spec)[:, :samples]
        seen, mains = seen[:-2].reshape(-1, shape[1], samples), seen[-2:]
        brain, raw = seen[: len(scenes)], raw[:, LEAD_SAMPLES // self._every :].reshape(len(seen), shape[1], -1)
        artifact, sizes = np.zeros_like(brain), np.zeros((2, *shape[:2], frames), np.float32)
        labels, kinds = np.zeros(sizes.shape[1:], np.int64), np.zeros((*sizes.shape[1:], 2), np.int64)
        powers, brain_uv = np.zeros(kinds.shape, np.float32), brain.std(axis=2, keepdims=True)
        for at, (index, kind, _) in enumerate(layers, len(scenes)):
            artifact[index] += seen[at]
            power, label = _frame_powers(seen[at], frames), LABELS.index("muscle" if kind == "chew" else kind)
            if LABELS[label] != "muscle":
                size = swing_sizes(raw[at], self.rate, frames, brain_uv[index], kind == "eye")
                if kind == "motion" and frames == FRAMES_PER_S:
                    size = size * np.where(size > 1.5, LONE_MOTION, 1)
            else:
                size = muscle_sizes(power[..., 1], brain_uv[index])
                # A jaw or brow may show mostly as the slow wave of its skin, which faint muscle noise then names.
                swing = swing_sizes(
                    ndimage.uniform_filter1d(raw[at], self.rate // 10), self.rate, frames, brain_uv[index]
                )
                size = np.maximum(size, np.stack((np.minimum(swing[0], 1.4) * (size[0] > FAINT_MUSCLE), swing[1])))
                # A clench that moves the electrodes is still a clench, but a blink within a frown is still a blink.
                size = size * np.where((size > 1.5) & (labels[index] != LABELS.index("eye")), 4, 1)
            labels[index][size[0] > sizes[0, index]] = label
            sizes[:, index] = np.maximum(sizes[:, index], size)
            power = ndimage.uniform_filter1d(power, 5, axis=1)
            kinds[index] = np.where(power > powers[index], kinds_of(kind), kinds[index])
            powers[index] = np.maximum(powers[index], power)
        labels = np.where(sizes[0] >= 1, labels, np.where(sizes[1] < 1, 0, IGNORED))
        for index, scene in enumerate(scenes):
            if scene.labels is not None:
                ends = LEAD_SAMPLES + (np.arange(frames) + 1) * self.rate * self._every / FRAMES_PER_S
                known = (ends * FRAMES_PER_S / RATE_HZ - 0.5).astype(int) - 1
                labels[index] = scene.labels[:, known.clip(0, scene.labels.shape[1] - 1)]
        return Recordings(brain + self._hum_uv(brain_uv > 0) @ mains, artifact, labels, kinds)

    def _hum_uv(self, alive: np.ndarray) -> np.ndarray:
        """(scenes, channels, 2): the hum's sine and cosine. It is added last, since it hides no artifact."""
        rng = self._rng
        if rng.random() > 0.32:
            return np.zeros((*alive.shape[:2], 2), np.float32)
        level_uv = log_uniform(rng, 2, 300) if rng.random() < 0.65 else log_uniform(rng, 300, 5000)
        phase = rng.uniform(0, 2 * np.pi) + rng.normal(0, 0.3, alive.shape)
        sizes_uv = level_uv * rng.uniform(0.2, 1, alive.shape) * alive
        return np.concatenate((sizes_uv * np.cos(phase), sizes_uv * np.sin(phase)), axis=2, dtype=np.float32)

    def _preprocess(self, raw: np.ndarray, spec: ModelSpec) -> np.ndarray:
        raw = raw - raw[:, :1]
        if self._sections:
            raw = (dsp.sosfiltfilt if self._both_ways else dsp.sosfilt)(np.vstack(self._sections), raw)
        raw = raw[:, LEAD_SAMPLES // self._every :]
        blocks = [raw[first : first + ROWS_AT_ONCE] for first in range(0, len(raw), ROWS_AT_ONCE)]
        return np.concatenate([to_model_rate(block, self.rate, spec) for block in blocks], dtype=np.float32)


def _frame_powers(signal: np.ndarray, frames: int) -> np.ndarray:
    """(rows, frames, 2): roughly the power below and above 8 Hz."""
    edges = np.arange(frames) * signal.shape[1] // frames
    mean, square = (np.add.reduceat(part, edges, axis=1) * (frames / signal.shape[1]) for part in (signal, signal**2))
    return np.stack((mean**2, square - mean**2), axis=2)
