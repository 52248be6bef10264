"""Subtract artifacts from EEG: a `Stream` that only cleans, and the same for a whole signal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.positions import Positions
from edge.dsp.signals import as_signal, check_filter, check_names, check_rate, names_or_numbers
from edge.dsp.unit_watch import UnitWatch
from edge.errors import SignalError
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
        lookahead: bool = True,
        repair: bool = False,
        bad_channels: Sequence[str] = (),
    ) -> None:
        self._stream = Stream(
            sampling_rate,
            channel_names,
            model=model,
            strength=strength,
            remove=remove,
            positions=positions,
            lookahead=lookahead,
            repair=repair,
            bad_channels=bad_channels,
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
    lookahead: bool = True,
    repair: bool = False,
    bad_channels: Sequence[str] = (),
) -> np.ndarray:
    """A whole signal without its artifacts, in the same shape.

    With the "causal" `filter` it is what a `Cleaner` gives, aligned with `preprocess` sample for sample. "zero-phase"
    has that band and no shift in time. "none" is the input minus its artifacts: all other samples are unchanged.
    These two learn from the whole signal before they clean it.
    """
    check_filter(filter)
    signal = as_signal(signal)
    names = names_or_numbers(channel_names, signal)
    choices: dict[str, Any] = {"model": model, "strength": strength, "remove": remove, "positions": positions}
    if filter == "causal":
        live = Cleaner(sampling_rate, names, lookahead=lookahead, repair=repair, bad_channels=bad_channels, **choices)
        return np.concatenate((live.push(signal), live.flush()), axis=1)
    if not lookahead:
        raise SignalError(f"the filter {filter!r} looks ahead; lookahead=False goes with filter='causal'")
    # The live path needs none of these.
    from edge.hindsight import Hindsight
    from edge.repairing import Repairing
    from edge.spatial.study import Study

    units = UnitWatch(check_rate(sampling_rate))
    units.push(signal)
    units.flush()
    repairing = Repairing(sampling_rate, check_names(names), bad_channels, None, positions) if repair else None
    study = Study(sampling_rate, names, **choices)
    study.push(signal)
    study.finish()
    cleaner = Hindsight(sampling_rate, names, filter, study=study, **choices)
    cleaned = np.concatenate((cleaner.push(signal), cleaner.flush()), axis=1)
    if not repairing:
        return cleaned
    verdicts = Stream(sampling_rate, names, positions=positions, clean=False, check_unit=False).push(signal).verdicts
    return repairing.whole(signal, verdicts, cleaned).signal
