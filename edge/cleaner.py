"""Subtract artifacts from a stream of EEG."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.faults import warn_if_volts
from edge.dsp.resample import Resampler, half_width
from edge.dsp.signals import as_signal, check_names, check_rate, kinds_to_remove, names_or_numbers
from edge.errors import SignalError
from edge.models.estimates import FrameEstimates, WindowEstimates
from edge.models.front import Front, Seen
from edge.models.loading import ModelSource, resolve_model


class Cleaner:
    """Cleans a stream of (channels, samples) microvolts.

    The output is the preprocessed signal minus the model's estimate of the artifact, at the input's rate and at
    most `delay_s` behind it. `strength` is "low", "normal" or "high". `remove` names the kinds of artifact to
    subtract, such as ["eye", "muscle"], and is all of them by default. Lost samples go in and come out as NaN.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        *,
        model: ModelSource = None,
        strength: str = "normal",
        remove: Sequence[str] | None = None,
    ) -> None:
        rate = self._rate = check_rate(sampling_rate)
        names = check_names(channel_names)
        self._front = Front(resolve_model(model, "clean"), rate, names)
        spec, shift_s = self._front.model.spec, self._front.resampler.shift_s
        estimates = FrameEstimates if spec.stream else WindowEstimates
        self._estimates = estimates(self._front.model, names, strength, kinds_to_remove(remove))
        self._up = Resampler(spec.sampling_rate, rate, len(spec.montage or names), -shift_s)
        self._waiting = np.empty((len(names), 0))
        self._flushed = False
        ahead_samples = spec.input_samples - spec.output_start + half_width(spec.sampling_rate, rate)
        self.delay_s = ahead_samples / spec.sampling_rate - float(shift_s)

    def push(self, chunk: ArrayLike) -> np.ndarray:
        """The clean samples that are ready, which may be none."""
        if self._flushed:
            raise SignalError("this Cleaner was flushed, which ends its stream; make a new one")
        return self._push(as_signal(chunk, len(self._waiting)), self._front.samples_to_frame)

    def flush(self) -> np.ndarray:
        """End the stream, and give the samples that are still held back."""
        self._flushed = True
        self._push(self._waiting[:, :0], 0)  # what was gathered is short of a frame, so it gives nothing yet
        held = self._waiting.shape[1]
        if held == 0:
            return self._waiting
        # A mirror image continues the signal without the step that the model would take for an artifact.
        padding = (0, 0), (0, int(self.delay_s * self._rate) + 2)
        mirrored = np.pad(np.nan_to_num(self._waiting), padding, "symmetric")[:, held:]
        return self._release(self._front.push_filtered(mirrored))

    def _push(self, signal: np.ndarray, wanted: int) -> np.ndarray:
        front = self._front
        return self._joined([self._take(front.push(piece, lost), lost) for piece, lost in front.gather(signal, wanted)])

    def _joined(self, parts: list[np.ndarray]) -> np.ndarray:
        return parts[0] if len(parts) == 1 else np.concatenate([self._waiting[:, :0], *parts], axis=1)

    def _take(self, seen: Seen, missing: np.ndarray | None) -> np.ndarray:
        marked = seen.filtered if missing is None else np.where(missing, np.nan, seen.filtered)
        self._waiting = np.concatenate((self._waiting, marked), axis=1)
        return self._release(seen)

    def _release(self, seen: Seen) -> np.ndarray:
        artifact = self._up.push(self._estimates.push(seen))[:, : self._waiting.shape[1]]
        ready, self._waiting = self._waiting[:, : artifact.shape[1]].copy(), self._waiting[:, artifact.shape[1] :]
        ready[self._estimates.rows] -= artifact
        return ready


def clean(
    signal: ArrayLike,
    sampling_rate: float,
    channel_names: Sequence[str] | None = None,
    *,
    model: ModelSource = None,
    strength: str = "normal",
    remove: Sequence[str] | None = None,
    filter: str = "causal",
) -> np.ndarray:
    """A whole signal without its artifacts, in the same shape.

    With the "causal" `filter` it is what a `Cleaner` gives, aligned with `preprocess` sample for sample. "zero-phase"
    has that band and no shift in time. "none" is the input minus its artifacts: all other samples are unchanged.
    """
    from edge.hindsight import new_cleaner  # which builds on this module, and which the live path does not need

    signal = as_signal(signal)
    warn_if_volts(signal)
    cleaner = new_cleaner(filter, sampling_rate, names_or_numbers(channel_names, signal), model, strength, remove)
    return np.concatenate((cleaner.push(signal), cleaner.flush()), axis=1)
