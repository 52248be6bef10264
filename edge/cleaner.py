"""Subtract artifacts from a stream of EEG."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.faults import warn_if_volts
from edge.dsp.filters import Filter
from edge.dsp.gate import Gate
from edge.dsp.montage import montage_matrix
from edge.dsp.resample import Resampler, half_width
from edge.dsp.scaling import scale_windows
from edge.dsp.signals import as_signal, check_names, check_rate, names_or_numbers, pieces, threshold_for
from edge.errors import SignalError
from edge.models.loading import ModelSource, resolve_model

BATCH_WINDOWS = 16


class Cleaner:
    """Cleans a stream of (channels, samples) microvolts.

    The output is the preprocessed signal minus the model's estimate of the artifact, at the input's rate and at
    most `delay_s` behind it. `strength` is "low", "normal" or "high". Lost samples go in and come out as NaN.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        *,
        model: ModelSource = None,
        strength: str = "normal",
    ) -> None:
        rate = self._rate = check_rate(sampling_rate)
        names = check_names(channel_names)
        self._model = resolve_model(model, "clean")
        spec = self._spec = self._model.spec
        self._gate = Gate(
            threshold_for(spec, "strength", strength), spec.memory_s, spec.hop_samples / spec.sampling_rate
        )
        self._channels = len(names)
        self._rows = montage_matrix(spec.montage, names).argmax(axis=1) if spec.montage else slice(None)
        inputs = len(spec.montage or names)
        self._filter = Filter(rate, len(names), spec.filters)
        self._down = Resampler(rate, spec.sampling_rate, inputs)
        self._up = Resampler(spec.sampling_rate, rate, inputs, -self._down.shift_s)
        self._fade = _cross_fade(spec.output_samples, spec.hop_samples)
        # Silence comes first, so that the first real sample gets every window that overlaps it.
        self._lead_samples = spec.output_samples - spec.hop_samples
        self._resampled = np.zeros((inputs, spec.output_start + self._lead_samples))
        self._overlap = np.zeros((inputs, self._lead_samples))
        self._waiting = np.empty((len(names), 0))
        self._flushed = False
        ahead_samples = spec.window_samples - spec.output_start + half_width(spec.sampling_rate, rate)
        self.delay_s = ahead_samples / spec.sampling_rate - float(self._down.shift_s)

    def push(self, chunk: ArrayLike) -> np.ndarray:
        """The clean samples that are ready, which may be none."""
        if self._flushed:
            raise SignalError("this Cleaner was flushed, which ends its stream; make a new one")
        parts = []
        for piece, missing in pieces(as_signal(chunk, self._channels)):
            filtered = self._filter.push(piece, missing)
            marked = filtered if missing is None else np.where(missing, np.nan, filtered)
            self._waiting = np.concatenate((self._waiting, marked), axis=1)
            parts.append(self._release(filtered))
        return parts[0] if len(parts) == 1 else np.concatenate([self._waiting[:, :0], *parts], axis=1)

    def flush(self) -> np.ndarray:
        """End the stream, and give the samples that are still held back."""
        self._flushed = True
        held = self._waiting.shape[1]
        if held == 0:
            return self._waiting
        # A mirror image continues the signal without the step that the model would take for an artifact.
        padding = (0, 0), (0, int(self.delay_s * self._rate) + 2)
        return self._release(np.pad(np.nan_to_num(self._waiting), padding, "symmetric")[:, held:])

    def _release(self, filtered: np.ndarray) -> np.ndarray:
        self._resampled = np.concatenate((self._resampled, self._down.push(filtered[self._rows])), axis=1)
        artifact = self._up.push(self._overlap_add())[:, : self._waiting.shape[1]]
        ready, self._waiting = self._waiting[:, : artifact.shape[1]].copy(), self._waiting[:, artifact.shape[1] :]
        ready[self._rows] -= artifact
        return ready

    def _overlap_add(self) -> np.ndarray:
        """The artifact, at the model's rate, as far as no later window can change it."""
        size, hop, span = self._spec.window_samples, self._spec.hop_samples, self._spec.output_samples
        starts = range(0, self._resampled.shape[1] - size + 1, hop)
        done = len(starts) * hop
        total = np.concatenate((self._overlap, np.zeros((len(self._overlap), done))), axis=1)
        for first in range(0, len(starts), BATCH_WINDOWS):
            batch = starts[first : first + BATCH_WINDOWS]
            estimates = self._estimate(np.array([self._resampled[:, start : start + size] for start in batch]))
            for start, estimate in zip(batch, estimates * self._fade, strict=True):
                total[:, start : start + span] += estimate
        self._resampled, self._overlap = self._resampled[:, done:], total[:, done:]
        skipped = min(self._lead_samples, done)
        self._lead_samples -= skipped
        return total[:, skipped:done]

    def _estimate(self, windows: np.ndarray) -> np.ndarray:
        spec = self._spec
        scaled, offset_uv, scale_uv = scale_windows(windows, spec)
        output, *presence = self._model.run(scaled)
        if spec.output == "artifact":
            artifact = output * scale_uv
        else:
            covered = windows[..., spec.output_start : spec.output_start + spec.output_samples]
            artifact = covered - (output * scale_uv + offset_uv)
        return artifact * self._gate.shares(presence[0]) if presence else artifact


def _cross_fade(samples: int, hop: int) -> np.ndarray:
    """Weights for one window's output, which add up to 1 over windows `hop` apart."""
    from_edge = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    weights = np.sin(np.pi / 2 * np.minimum(1, from_edge / max(1, min(samples - hop, samples // 2)))) ** 2
    place = np.arange(samples) % hop
    return weights / np.bincount(place, weights)[place]


def clean(
    signal: ArrayLike,
    sampling_rate: float,
    channel_names: Sequence[str] | None = None,
    *,
    model: ModelSource = None,
    strength: str = "normal",
) -> np.ndarray:
    """What a `Cleaner` gives for a whole signal: the same shape, aligned with `preprocess` sample for sample."""
    signal = as_signal(signal)
    warn_if_volts(signal)
    cleaner = Cleaner(sampling_rate, names_or_numbers(channel_names, signal), model=model, strength=strength)
    return np.concatenate((cleaner.push(signal), cleaner.flush()), axis=1)
