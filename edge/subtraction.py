"""Subtract a model's estimate from the filtered signal, which waits for it."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.resample import Resampler, half_width
from edge.dsp.signals import kinds_to_remove
from edge.errors import SignalError
from edge.models.estimates import FrameEstimates, WindowEstimates
from edge.models.front import Front, Seen
from edge.spatial.instant import Instant
from edge.spatial.learner import Learner, spatial_lack
from edge.spatial.sources import Source


class Estimate:
    """The artifact in all that a `Front` has seen, at the signal's own rate and at most `delay_s` behind it."""

    def __init__(
        self, front: Front, strength: str, remove: Sequence[str] | None, learner: Learner | None = None
    ) -> None:
        spec, rate, shift_s = front.model.spec, front.sampling_rate, front.resampler.shift_s
        choices = front.model, front.channel_names, strength, kinds_to_remove(remove)
        self._estimates = FrameEstimates(*choices, learner) if spec.stream else WindowEstimates(*choices)
        self._channels = len(front.channel_names)
        self._up = Resampler(spec.sampling_rate, rate, len(spec.montage) or self._channels, -shift_s)
        ahead_samples = spec.input_samples - spec.output_start + half_width(spec.sampling_rate, rate)
        self.delay_s = ahead_samples / spec.sampling_rate - float(shift_s)

    def leave_eyes(self, leave: bool) -> None:
        """From the next frame on, for a signal whose blinks are gone: what looks like one there is the brain's."""
        if isinstance(self._estimates, FrameEstimates):
            self._estimates.leaves_eyes = leave

    def push(self, seen: Seen) -> np.ndarray:
        found = self._up.push(self._estimates.push(seen))
        if isinstance(self._estimates.rows, slice):
            return found
        artifact = np.zeros((self._channels, found.shape[1]))
        artifact[self._estimates.rows] = found
        return artifact


class Subtraction:
    """Gives pairs of (channels, samples): the cleaned signal, with NaN where it was lost, and where it was changed."""

    def __init__(self, front: Front, strength: str, remove: Sequence[str] | None, lookahead: bool = True) -> None:
        self.front, self._strength, self._remove = front, strength, kinds_to_remove(remove)
        self._lookahead = lookahead
        self.delay_s = Estimate(front, strength, self._remove).delay_s * lookahead  # which also checks the choices
        if not lookahead and (lack := spatial_lack(front)):
            raise SignalError(f"only the spatial filter cleans with no look-ahead, and {lack}")
        self._waiting = np.empty((len(front.channel_names), 0))
        self._restart()

    def _restart(self) -> None:
        front, strength, remove = self.front, self._strength, self._remove
        self._estimate: Estimate | Instant
        if self._lookahead:
            self._learner = None if spatial_lack(front) else Learner(front, remove, strength)
            self._estimate = Estimate(front, strength, remove, self._learner)
        else:
            eyes = ["eye"] * (remove is None or "eye" in remove)
            self._learner = Learner(front, eyes, strength, below_hz=front.model.spec.sampling_rate / 2)
            self._estimate = Instant(front, self._learner, strength)

    @property
    def sources(self) -> tuple[Source, ...]:
        return self._learner.lesson.sources if self._learner else ()

    def wanted_samples(self) -> int:
        """The raw samples that the next clean one still lacks, or fewer."""
        return self.front.samples_to_frame if self._lookahead else 0

    def take(self, seen: Seen, missing: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        marked = seen.filtered if missing is None else np.where(missing, np.nan, seen.filtered)
        self._waiting = np.concatenate((self._waiting, marked), axis=1)
        return self._release(seen)

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The samples that still wait. The front must then be restarted."""
        held, rest = self._waiting.shape[1], (self._waiting, self._waiting.astype(bool))
        if held:
            # A mirror image continues the signal without the step that the model would take for an artifact.
            padding = (0, 0), (0, int(self.delay_s * self.front.sampling_rate) + 2)
            mirrored = np.pad(np.nan_to_num(self._waiting), padding, "symmetric")[:, held:]
            rest = self._release(self.front.push_filtered(mirrored))
        self._restart()
        return rest

    def _release(self, seen: Seen) -> tuple[np.ndarray, np.ndarray]:
        artifact = self._estimate.push(seen)[:, : self._waiting.shape[1]]
        ready, self._waiting = self._waiting[:, : artifact.shape[1]], self._waiting[:, artifact.shape[1] :]
        cleaned = ready - artifact
        return cleaned, np.abs(cleaned - ready) > 0  # false for a lost sample too
