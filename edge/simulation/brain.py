"""Brain signal over the scalp: the resting background, and the large activity that must never count as an artifact."""

import numpy as np
from numpy.random import Generator

from edge.simulation import brain_waves as waves
from edge.simulation.head import cortical
from edge.simulation.shapes import RATE_HZ, log_uniform, pick, seconds, sign, smooth_step
from edge.simulation.tracks import Tracks, Wave, stretch, stretches

STATES = ("awake", "light sleep", "deep sleep", "child", "anaesthesia", "seizure", "infant")
SPIKING = {"awake": 0.09, "light sleep": 0.15, "child": 0.2, "infant": 0.15}  # the share of scenes with discharges
BROAD_SOURCES = 5
LONGEST_LAG = 12  # samples by which a travelling wave reaches one side after the other


class Brain:
    """One scene. Each method gives (electrodes, samples) microvolts against a distant reference."""

    def __init__(self, rng: Generator, tracks: Tracks, positions: np.ndarray, samples: int) -> None:
        self._rng, self._tracks, self._positions, self._samples = rng, tracks, positions, samples

    def state(self, name: str, resting: np.ndarray | None = None) -> np.ndarray:
        """One of STATES. `resting` is recorded waking EEG to build on, in place of a simulated background."""
        if name not in STATES:
            raise ValueError(f"there is no brain state {name!r}; choose from {', '.join(STATES)}")
        signal = getattr(self, "_" + name.replace(" ", "_"))(resting)
        if self._rng.random() < SPIKING.get(name, 0):
            size_uv = max(log_uniform(self._rng, 50, 380), 2 * signal.std())
            signal = signal + size_uv * self.focal(waves.spikes, None, log_uniform(self._rng, 0.8, 2))
        return signal

    def resting(self) -> np.ndarray:
        level_uv = min(max(11 * self._rng.lognormal(0, 0.5), 2.5), 35)
        return level_uv * self.diffuse(self._tracks.simulated(self._rng, waves.awake))

    def diffuse(self, track: np.ndarray, local: float | None = None) -> np.ndarray:
        """Broad sources all over the head, and a share `local` that each electrode has to itself."""
        rng, count = self._rng, len(self._positions)
        local = log_uniform(rng, 0.12, 0.6) if local is None else local
        broad = cortical(self._positions, rng.uniform(-1, 1, (BROAD_SOURCES, 2)), rng.uniform(0.9, 2.2))
        broad *= (1 - local**2) ** 0.5 / np.sqrt((broad**2).sum(axis=1, keepdims=True) + 0.02)
        rows = stretches(rng, track, BROAD_SOURCES + count, self._samples)
        mixed = broad.astype(np.float32) @ rows[:BROAD_SOURCES] + local * rows[BROAD_SOURCES:]
        return mixed * rng.uniform(0.75, 1.25, (count, 1)).astype(np.float32)

    def focal(self, wave: Wave, y: float | None, length: float) -> np.ndarray:
        """One source near the midline at `y`, or anywhere, whose wave travels a little. Its peak gain is near 1."""
        rng = self._rng
        centre = rng.uniform(-0.9, 0.9, 2) if y is None else rng.normal((0, y), 0.15)
        gains = cortical(self._positions, centre[None], length * rng.uniform(0.75, 1.4))
        gains *= rng.uniform(0.85, 1.15, gains.shape) / max(gains.max(), 0.3) ** 0.5
        late = (0.5 + 0.3 * self._positions @ rng.normal(0, 1, (2, 1))).clip(0, 1)
        track = stretch(rng, self._tracks.simulated(rng, wave), self._samples + LONGEST_LAG)
        lag = int(rng.integers(LONGEST_LAG))
        pair = np.array([track[lag : lag + self._samples], track[: self._samples]])
        return (gains * np.hstack((1 - late, late))).astype(np.float32) @ pair

    def _awake(self, resting: np.ndarray | None) -> np.ndarray:
        rng, signal = self._rng, self.resting() if resting is None else resting
        extra = pick(rng, {"": 0.7, "alpha": 0.08, "entrained": 0.12, "evoked": 0.06, "runs": 0.04})
        if extra == "alpha":
            return signal + log_uniform(rng, 15, 90) * self.focal(waves.alpha, rng.uniform(-1, 0), 1.6)
        if extra == "entrained":
            return signal + log_uniform(rng, 1.5, 12) * self.focal(waves.entrained, rng.uniform(-1, 0), 1.6)
        if extra == "evoked":
            return signal + self.focal(waves.evoked, -0.2, 1.8)
        if extra == "runs":
            return signal + log_uniform(rng, 20, 110) * self.focal(waves.delta_runs, None, 1.8)
        return signal

    def _sleeping(self, resting: np.ndarray | None, level_uv: float) -> np.ndarray:
        rng = self._rng
        signal = level_uv * self.diffuse(self._tracks.either(rng, "asleep", 0.6, waves.asleep))
        if resting is not None:
            signal += rng.uniform(0.1, 0.5) * resting
        if rng.random() < 0.8:
            signal += log_uniform(rng, 10, 60) * self.focal(waves.spindles, rng.uniform(-0.3, 0.4), 1.7)
        return signal

    def _light_sleep(self, resting: np.ndarray | None) -> np.ndarray:
        rng = self._rng
        level_uv = log_uniform(rng, 8, 30)
        signal = self._sleeping(resting, level_uv)
        if rng.random() < 0.9:
            signal += min(420, level_uv * log_uniform(rng, 6, 20)) * self.focal(waves.k_complexes, 0.3, 2)
        if rng.random() < 0.4:
            signal += level_uv * log_uniform(rng, 3, 9) * self.focal(waves.vertex_waves, 0, 1.2)
        if rng.random() < 0.3:
            signal += level_uv * rng.uniform(0.4, 1.3) * self.focal(waves.slow_waves, 0.4, 2)
        return signal

    def _deep_sleep(self, resting: np.ndarray | None) -> np.ndarray:
        rng = self._rng
        level_uv = log_uniform(rng, 20, 130)
        signal = self._sleeping(resting, max(8, level_uv * rng.uniform(0.2, 0.6)))
        signal += level_uv * rng.uniform(0.3, 0.7) * self.diffuse(self._tracks.simulated(rng, waves.slow_waves))
        if rng.random() < 0.4:
            signal += min(400, 5 * level_uv) * self.focal(waves.k_complexes, 0.3, 2)
        return signal + level_uv * rng.uniform(0.4, 1) * self.focal(waves.slow_waves, 0.45, 2)

    def _child(self, resting: np.ndarray | None) -> np.ndarray:
        rng = self._rng
        level_uv = log_uniform(rng, 20, 80)
        signal = level_uv * self.diffuse(self._tracks.either(rng, "slowed", 0.3, waves.childlike))
        if rng.random() < 0.4:
            signal += level_uv * rng.uniform(1.5, 4) * self.focal(waves.delta_runs, rng.uniform(-0.8, 0.4), 1.8)
        return signal if resting is None else signal + 0.7 * resting

    def _infant(self, resting: np.ndarray | None) -> np.ndarray:
        rng = self._rng
        active = stretch(rng, self._tracks.simulated(rng, waves.infant_bursts), self._samples)
        activity = self.diffuse(self._tracks.either(rng, "slowed", 0.15, waves.infant_activity), rng.uniform(0.3, 0.75))
        between = log_uniform(rng, 3, 16) * self.diffuse(self._tracks.simulated(rng, waves.asleep))
        return between + log_uniform(rng, 20, 110) * active * activity

    def _anaesthesia(self, resting: np.ndarray | None) -> np.ndarray:
        rng = self._rng
        signal = log_uniform(rng, 8, 60) * self.diffuse(self._tracks.either(rng, "asleep", 1, waves.asleep))
        if rng.random() < 0.3:  # burst suppression
            beat = np.sin(2 * np.pi * (seconds(self._samples) / rng.uniform(3, 9) + rng.random()))
            signal *= (0.12 + smooth_step(6 * (beat - rng.uniform(-0.3, 0.6)))).astype(np.float32)
        return signal

    def _seizure(self, resting: np.ndarray | None) -> np.ndarray:
        rng = self._rng
        wave = (waves.rhythmic_seizure, waves.spike_wave_seizure, waves.irregular_seizure)[rng.choice([0, 0, 1, 2, 2])]
        spread = self._tracks.either(rng, "slowed", 0.3, waves.irregular_seizure if rng.random() < 0.6 else wave)
        # A seizure is one rhythm from one place, or has broken up into many.
        share = rng.uniform(0.05, 0.4) if rng.random() < 0.5 else rng.uniform(0.4, 1)
        ictal = share * self.diffuse(spread) + (1 - share**2) ** 0.5 * self.focal(wave, None, rng.uniform(1.2, 3))
        ictal *= log_uniform(rng, 25, 330) * (1 if rng.random() < 0.6 else sign(rng))
        if rng.random() < 0.4:  # it begins, or ends, within the scene
            since_s = seconds(self._samples) - rng.uniform(0.1, 0.8) * self._samples / RATE_HZ
            ictal *= smooth_step(rng.choice([1, 1, -1]) * since_s / log_uniform(rng, 0.2, 6) + 0.5).astype(np.float32)
        if rng.random() < 0.3:
            return ictal + self._child(resting) * 0.7
        return ictal + (self.resting() if resting is None else resting)
