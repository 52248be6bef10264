"""A user's own artifacts, as bursts over their own clean recordings, at a chosen signal-to-noise ratio.

The filters are linear, so both are filtered once and mixed afterwards.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from edge.dsp.electrodes import canonical
from edge.dsp.preprocessing import to_model_rate
from edge.models.spec import ModelSpec
from edge.simulation import head
from edge.simulation.shapes import place, smooth_step
from training.datasets.store import Entry, Store
from training.datasets.takes import Event, Take, usable_spans

BLOCK_S = 0.25
BURST_S = {"eye": (0.5, 1.0), "other": (0.5, 2.0)}
MUSCLE_HIGHPASS_HZ = 15.0  # below it, a recording of muscle is mostly the motion of its electrodes
TAPER = 0.3  # the share of a burst in which it rises and falls
BURST_EVERY_S = 2.5


def prepare_artifact(label: str, take: Take, spec: ModelSpec, whole: bool) -> Iterable[Entry]:
    """An artifact recording at the rate of `spec`, noting the moments at which most is happening."""
    if label == "muscle" and not whole:
        spec = replace(spec, filters=replace(spec.filters, highpass_hz=MUSCLE_HIGHPASS_HZ))
    signal, block = to_model_rate(take.signal, take.sampling_rate, spec), round(BLOCK_S * spec.sampling_rate)
    for start_s, stop_s in usable_spans(take):
        part = signal[:, round(start_s * spec.sampling_rate) : round(stop_s * spec.sampling_rate)]
        blocks = part.shape[1] // block
        power = np.square(part[:, : blocks * block]).reshape(len(part), blocks, block).mean(axis=(0, 2))
        if power.any():
            usual, high = np.percentile(power, (70, 98))
            active = np.flatnonzero(power >= max(usual, 0.1 * high, 1e-12)) * block + block // 2
            yield {"label": label, "names": list(take.channel_names), "active": active.tolist()}, part


@dataclass(frozen=True)
class _Track:
    signal: np.ndarray
    names: tuple[str, ...]
    active: np.ndarray

    def stretch(self, rng: np.random.Generator, samples: int, whole: bool) -> np.ndarray:
        start = 0 if whole else self.active[rng.integers(len(self.active))] - samples // 2
        start = max(0, min(start, self.signal.shape[1] - samples))
        part = self.signal[:, start : start + samples]
        return part if part.shape[1] == samples else np.pad(part, ((0, 0), (0, samples - part.shape[1])), "symmetric")


class Bursts:
    """With `whole`, the recordings are epochs that are used from end to end, and not in bursts."""

    def __init__(self, store: Store, rate: float, snr_db: Sequence[float], whole: bool) -> None:
        self._rate, self._snr_db, self._whole = rate, snr_db, whole
        self._tracks: dict[str, list[_Track]] = defaultdict(list)
        for note, signal in zip(store.notes, store.signals, strict=True):
            names = tuple(map(canonical, note["names"]))
            self._tracks[note["label"]].append(_Track(signal, names, np.array(note["active"])))
        self.labels = sorted(self._tracks)

    def scene(
        self, rng: np.random.Generator, label: str, names: Sequence[str], samples: int, rms_uv: float, margin: float
    ) -> tuple[np.ndarray, list[Event]]:
        """(channels, samples) of bursts, and when each is. Their middles keep this share away from either end."""
        artifact, events = np.zeros((len(names), samples), np.float32), []
        for _ in range(math.ceil(samples / self._rate / BURST_EVERY_S)):
            length = self.burst_samples(rng, label)
            start = round(rng.uniform(margin, 1 - margin) * samples) - length // 2
            place(artifact, self.burst(rng, label, names, length, rms_uv), start)
            events.append(Event(start / self._rate, (start + length) / self._rate, label))
        return artifact, events

    def burst_samples(self, rng: np.random.Generator, label: str) -> int:
        return round(rng.uniform(*BURST_S.get(label, BURST_S["other"])) * self._rate)

    def burst(
        self, rng: np.random.Generator, label: str, names: Sequence[str], samples: int, brain_rms_uv: float
    ) -> np.ndarray:
        """(channels, samples) microvolts. The ratio that is drawn holds for the channel that it hits hardest."""
        track = self._tracks[label][rng.integers(len(self._tracks[label]))]
        noise = self._spread(rng, label, track, tuple(names), samples)
        if not self._whole:
            noise = noise * _taper(samples)
        largest_uv = np.sqrt(np.mean(noise**2, axis=1)).max()
        return noise * (
            brain_rms_uv * 10 ** (-rng.uniform(self._snr_db[0], self._snr_db[1]) / 20) / max(largest_uv, 1e-9)
        )

    def _spread(
        self, rng: np.random.Generator, label: str, track: _Track, names: tuple[str, ...], samples: int
    ) -> np.ndarray:
        if (rows := _rows(track.names, names)) is not None:
            return track.stretch(rng, samples, self._whole)[rows]
        if label == "eye":
            vertical, sideways = head.eye_gains(rng, _positions(names)).T
            stretch = track.stretch(rng, samples, self._whole)
            across = [row for row, name in enumerate(track.names) if "HEOG" in name or name.endswith("EOGH")][:1]
            upright = [row for row in range(len(stretch)) if row not in across][:1]
            return vertical[:, None] * stretch[upright].sum(0) + sideways[:, None] * stretch[across].sum(0)
        hit = rng.random(len(names)) < (0 if label == "electrode" else 0.5)
        hit[rng.integers(len(names))] = True
        noise = np.zeros((len(names), samples))
        for row in np.flatnonzero(hit):
            wave = track.stretch(rng, samples, self._whole)[rng.integers(len(track.names))]
            noise[row] = wave * (rng.uniform(0.4, 1) / (wave.std() + 1e-9))
        return noise


@lru_cache(maxsize=256)
def _rows(recorded: tuple[str, ...], wanted: tuple[str, ...]) -> list[int] | None:
    """Where an artifact was recorded at the very electrodes that are wanted."""
    names = [canonical(name) for name in wanted]
    return [recorded.index(name) for name in names] if set(names) <= set(recorded) else None


@lru_cache(maxsize=256)
def _positions(names: tuple[str, ...]) -> np.ndarray:
    return head.positions_of(names)


@lru_cache(maxsize=1024)
def _taper(samples: int) -> np.ndarray:
    rising = smooth_step(np.linspace(0, 2 / TAPER, samples))
    return rising * rising[::-1]
