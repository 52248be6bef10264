"""Subtract artifacts from EEG: a `Stream` that only cleans, and the same for a whole signal."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.positions import Positions
from edge.dsp.signals import as_signal, check_filter, check_rate, names_or_numbers
from edge.dsp.unit_watch import UnitWatch
from edge.models.loading import ModelSource
from edge.stream import Stream


class Cleaner:
    """Cleans a stream of (channels, samples) microvolts. The keywords are those of `Stream`.

    The output is the preprocessed signal minus its artifacts, at the input's rate and at most `delay_s` behind it.
    Lost samples go in and come out as NaN.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        *,
        model: ModelSource = None,
        strength: str = "normal",
        remove: Sequence[str] | None = None,
        positions: Positions | None = None,
    ) -> None:
        self._stream = Stream(
            sampling_rate,
            channel_names,
            model=model,
            strength=strength,
            remove=remove,
            positions=positions,
            detect=False,
        )
        self.delay_s = self._stream.delay_s

    def push(self, chunk: ArrayLike) -> np.ndarray:
        """The clean samples that are ready, which may be none."""
        return self._stream.push(chunk).cleaned

    def flush(self) -> np.ndarray:
        """End the stream, and give the samples that are still held back."""
        return self._stream.flush().cleaned


def clean(
    signal: ArrayLike,
    sampling_rate: float,
    channel_names: Sequence[str] | None = None,
    *,
    model: ModelSource = None,
    strength: str = "normal",
    remove: Sequence[str] | None = None,
    filter: str = "causal",
    positions: Positions | None = None,
) -> np.ndarray:
    """A whole signal without its artifacts, in the same shape.

    With the "causal" `filter` it is what a `Cleaner` gives, aligned with `preprocess` sample for sample. "zero-phase"
    has that band and no shift in time. "none" is the input minus its artifacts: all other samples are unchanged.
    """
    check_filter(filter)
    signal = as_signal(signal)
    names = names_or_numbers(channel_names, signal)
    if filter == "causal":
        live = Cleaner(sampling_rate, names, model=model, strength=strength, remove=remove, positions=positions)
        return np.concatenate((live.push(signal), live.flush()), axis=1)
    from edge.hindsight import Hindsight  # which the live path does not need

    units = UnitWatch(check_rate(sampling_rate))
    units.push(signal)
    units.flush()
    cleaner = Hindsight(
        sampling_rate, names, filter, model=model, strength=strength, remove=remove, positions=positions
    )
    return np.concatenate((cleaner.push(signal), cleaner.flush()), axis=1)
