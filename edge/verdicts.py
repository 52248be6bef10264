"""Turn a model's probabilities, and the faults of the raw samples, into a verdict on each window."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from edge.dsp.faults import find_faults
from edge.dsp.montage import montage_matrix
from edge.dsp.scaling import scale_windows
from edge.dsp.signals import threshold_for
from edge.errors import SignalError
from edge.models.front import Front, Seen, check_finite
from edge.models.spec import CLEAN, NO_SIGNAL

MIN_HOP_S = 0.01
BATCH_WINDOWS = 16


@dataclass(frozen=True)
class Verdict:
    """What one window holds.

    `label` is "clean", a kind of artifact, or "no_signal" when no channel is usable. `score` is the probability of
    an artifact (1 for "no_signal"), and `channels` are those it affects. `kinds` maps each of those to its own
    label, and `faults` the channels that were left out to "flat", "railed" or "missing".
    """

    start_s: float
    label: str
    score: float
    channels: tuple[str, ...] = ()
    faults: dict[str, str] = field(default_factory=dict, hash=False)
    duration_s: float = 1.0
    kinds: dict[str, str] = field(default_factory=dict, hash=False)


class Judge:
    """Takes each raw piece with what a `Front` made of it, and gives a verdict every `hop_s` seconds."""

    def __init__(self, front: Front, hop_s: float, sensitivity: str, rail_uv: float | None) -> None:
        if not MIN_HOP_S <= hop_s < math.inf:
            raise SignalError(f"the hop is {hop_s} s; it must be at least {MIN_HOP_S} s")
        self.front, self._rate, self._names = front, front.sampling_rate, front.channel_names
        self._hop_s, self._rail_uv = float(hop_s), rail_uv
        spec = self._spec = front.model.spec
        self._threshold = threshold_for(spec.thresholds, "sensitivity", sensitivity)
        self._montage = montage_matrix(spec.montage, self._names) if spec.montage else None
        self._inputs = spec.montage or self._names
        self._raw_samples = int(spec.window_s * self._rate + 1e-6)
        # A window is judged from its resampled samples, or from the last frame that a streaming model gave in it.
        self._seen_span = 1 if spec.stream else spec.window_samples
        self.restart(0)

    def restart(self, sample: int) -> None:
        """Forget all samples. The next window begins at this one, counted from the stream's first."""
        self._raw, self._seen, self._origin_s = _History(), _History(), sample / self._rate
        self._move_to(0)
        summed = 1 + max(0, int((self._spec.sum_s - self._spec.window_s) / self._hop_s + 1e-6))
        self._recent: deque[list[list[float]]] = deque(maxlen=summed)

    def wanted_samples(self) -> int:
        """The raw samples that the next verdict still lacks, or fewer."""
        return self._raw_start + self._raw_samples - self._raw.end

    def take(self, piece: np.ndarray, seen: Seen) -> list[Verdict]:
        self._raw.extend(piece)
        if not self._spec.stream:
            self._seen.extend(seen.resampled)
        elif seen.frames:
            self._seen.extend(seen.frames.labels.swapaxes(0, 1))
        verdicts: list[Verdict] = []
        while self._ready():
            if self._spec.stream:
                start_s, faults, frame = self._next_window()
                verdicts.append(self._verdict(start_s, faults, frame[:, 0]))
            else:
                verdicts += self._judge_windows()
        self._raw.forget_before(self._raw_start)
        self._seen.forget_before(self._start)
        return verdicts

    def _move_to(self, window: int) -> None:
        spec, self._windows_done = self._spec, window
        self._raw_start = int(window * self._hop_s * self._rate + 1e-6)
        self._start = int(window * self._hop_s * spec.sampling_rate + 1e-6)
        if spec.stream:
            self._start = (self._start + spec.window_samples) // spec.hop_samples - 1

    def _ready(self) -> bool:
        return self._raw_start + self._raw_samples <= self._raw.end and self._start + self._seen_span <= self._seen.end

    def _next_window(self) -> tuple[float, dict[int, str], np.ndarray]:
        """Its start, its faults, and what the model saw or said of it."""
        done, seen = self._windows_done, self._seen.window(self._start, self._seen_span)
        faults = find_faults(self._raw.window(self._raw_start, self._raw_samples), self._rail_uv)
        self._move_to(done + 1)
        return round(self._origin_s + done * self._hop_s, 6), faults, seen

    def _judge_windows(self) -> list[Verdict]:
        """For a model that takes whole windows, which it does faster in batches."""
        found: list[tuple[float, dict[int, str], np.ndarray]] = []
        while len(found) < BATCH_WINDOWS and self._ready():
            found.append(self._next_window())
        starts_s, faults, seen = zip(*found, strict=True)
        windows = np.array(seen) if self._montage is None else self._montage @ np.array(seen)
        for window, rows in zip(windows, faults, strict=True):
            if rows:
                window[self._inputs_from(list(rows))] = 0
        return list(
            map(self._verdict, starts_s, faults, self.front.model.run(scale_windows(windows, self._spec)[0])[0])
        )

    def _verdict(self, start_s: float, faults: dict[int, str], probabilities: np.ndarray) -> Verdict:
        rows = check_finite(self.front.model, probabilities).tolist()
        label, score, affected = self._decide(rows, self._inputs_from(list(faults)) if faults else [])
        named = {self._names[row]: fault for row, fault in faults.items()}
        channels = tuple([name for name, _ in affected])
        return Verdict(start_s, label, score, channels, named, self._spec.window_s, dict(affected))

    def _inputs_from(self, channels: list[int]) -> list[int]:
        """The network's inputs that draw on these channels."""
        if self._montage is None:
            return channels
        return np.flatnonzero(self._montage[:, channels].any(axis=1)).tolist()

    def _decide(self, rows: list[list[float]], unusable: list[int]) -> tuple[str, float, list[tuple[str, str]]]:
        """The label, the score, and each affected channel with its own label."""
        usable = len(self._inputs) - len(unusable)
        if not usable:
            self._recent.clear()
            return NO_SIGNAL, 1.0, []
        if self._spec.sum_s:
            self._recent.append(rows)
            rows = np.mean(self._recent, axis=0).tolist()
        # A network that judges the window as a whole gives one row, which then stands for every channel.
        rows = rows * (len(self._inputs) // len(rows))
        cleans = [row[0] for row in rows]
        for index in unusable:
            cleans[index] = 1.0
        # The odds of an artifact are divided by `doubt`. `limit` is the threshold, as a channel's undivided "clean".
        doubt, threshold, least = usable**self._spec.channel_discount, self._threshold, min(cleans)
        limit = (1 - threshold) / (1 - threshold + doubt * threshold)
        score = (1 - least) / (1 - least + doubt * least) if 0 < least < 1 else float(least <= 0)
        if least > limit:
            return CLEAN, score, []
        affected = [index for index, clean in enumerate(cleans) if clean <= limit]
        votes: list[float] = list(map(sum, zip(*[rows[index] for index in affected], strict=True)))
        return self._kind(votes), score, [(self._inputs[index], self._kind(rows[index])) for index in affected]

    def _kind(self, weights: list[float]) -> str:
        return self._spec.labels[weights.index(max(weights[1:]), 1)]


class _History:
    """The samples of a stream that a window may still need, addressed from the stream's start."""

    def __init__(self) -> None:
        self._samples = np.empty((0, 0))
        self._first = self.end = 0

    def extend(self, chunk: np.ndarray) -> None:
        # Always a copy, because the caller may fill its chunk again.
        self._samples = np.concatenate((self._samples, chunk), axis=1) if self._first < self.end else chunk.copy()
        self.end += chunk.shape[1]

    def window(self, start: int, samples: int) -> np.ndarray:
        return self._samples[:, start - self._first : start - self._first + samples]

    def forget_before(self, start: int) -> None:
        self._samples = self._samples[:, start - self._first :]
        self._first = min(start, self.end)
