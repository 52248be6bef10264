"""Remove the eyes' sources from each sample as it comes, with no look-ahead."""

import math
from collections import deque

import numpy as np

from edge.models.front import Front, Seen
from edge.spatial.learner import Learner
from edge.spatial.sources import EyeFilter
from edge.spatial.trails import Memory, fading_mean, trail_of

HOLD_S = 0.15
SAMPLE_CAUTION = 3.0  # one sample's power is less sure than a span's, so it must be this many times larger
OVERDRIVE = 2.0  # keeps the gate wide open through the first part of its hold
MOST_SAMPLES = 256  # at once, so that the hold does not underflow


class Instant:
    """Gives the artifact in each piece that a `Front` filtered. A lesson holds from the sample after its last frame."""

    delay_s = 0.0

    def __init__(self, front: Front, learner: Learner, strength: str) -> None:
        self._learner, self._strength, self._rate = learner, strength, front.sampling_rate
        self._first_frame, self._samples = learner.frames, 0
        self._eyes: EyeFilter | None = learner.lesson.eyes
        self._changes: deque[tuple[int, EyeFilter | None]] = deque()
        self._memory = Memory()

    def push(self, seen: Seen) -> np.ndarray:
        if seen.frames:
            for run in self._learner.take(seen.frames):
                self._note(run.lesson.eyes, run.first)
            self._note(self._learner.lesson.eyes, self._learner.frames)
        artifact, total, done = np.zeros_like(seen.filtered), seen.filtered.shape[1], 0
        while done < total:
            while self._changes and self._changes[0][0] <= self._samples + done:
                self._eyes = self._changes.popleft()[1]
            stop = min(total, done + MOST_SAMPLES, self._changes[0][0] - self._samples if self._changes else total)
            self._memory.follow(self._eyes)
            if self._eyes:
                artifact[:, done:stop] = self._of_eyes(self._eyes, seen.filtered[:, done:stop])
            done = stop
        self._samples += done
        return artifact

    def _note(self, eyes: EyeFilter | None, frames_before: int) -> None:
        if eyes is not (self._changes[-1][1] if self._changes else self._eyes):
            frames = frames_before + 1 - self._first_frame
            self._changes.append((math.ceil(frames * self._learner.frame_s * self._rate), eyes))

    def _of_eyes(self, eyes: EyeFilter, signal: np.ndarray) -> np.ndarray:
        _, sources, strays = eyes.weigh(signal.T[..., None])
        sources = sources[..., 0]
        decay = np.exp(-np.arange(1, len(sources) + 1) / (HOLD_S * self._rate))[:, None]
        shares = eyes.shares(sources * sources / SAMPLE_CAUTION, strays, self._strength)
        # Held, so that the gate does not close each time that the source crosses zero.
        shares = np.maximum(np.maximum.accumulate(shares / decay), self._memory.held) * decay
        self._memory.held = shares[-1]
        taken = (np.minimum(OVERDRIVE * shares, 1) * sources).T
        if eyes.trails is None:
            return eyes.gains @ taken
        means_uv = fading_mean(taken, 1 / self._rate, self._memory.means_uv)
        self._memory.means_uv = means_uv[:, -1:]
        return eyes.gains @ taken + trail_of(eyes.trails, means_uv)
