"""Clean a signal whose future is known, with no shift in time."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from edge.cleaner import Cleaner
from edge.dsp.backlog import Backlog
from edge.dsp.continuation import Continued
from edge.dsp.overlap import OverlapAdd
from edge.dsp.signals import as_signal, check_filter, pieces
from edge.dsp.unfiltering import Unfilter
from edge.dsp.zero_phase import ZeroPhase
from edge.models.loading import ModelSource


class Stream(Protocol):
    """Takes (channels, samples) chunks and gives as many samples in all, though perhaps later."""

    def push(self, chunk: ArrayLike) -> np.ndarray: ...

    def flush(self) -> np.ndarray: ...


def new_cleaner(
    filter_: str,
    sampling_rate: float,
    channel_names: Sequence[str],
    model: ModelSource,
    strength: str,
    remove: Sequence[str] | None,
) -> Stream:
    """The stream that cleans with one of `FILTERS`."""
    check_filter(filter_)
    live = Cleaner(sampling_rate, channel_names, model=model, strength=strength, remove=remove)
    if filter_ == "causal":
        return live
    unfiltered = UnfilteredCleaner(live, len(channel_names))
    if filter_ == "none":
        return unfiltered
    return _Chain(unfiltered, ZeroPhase(sampling_rate, len(channel_names), live._front.model.spec.filters))


class UnfilteredCleaner:
    """Gives the input minus its artifacts, up to half a minute behind. It takes over a new `Cleaner`."""

    def __init__(self, live: Cleaner, channels: int) -> None:
        spec, rate = live._front.model.spec, live._rate
        self._live, self._channels = live, channels
        unfilter = self._unfilter = Unfilter(spec, rate)
        kept = unfilter.size - 2 * unfilter.margin
        self._hop, self._lead = kept - unfilter.fade, unfilter.margin + unfilter.fade
        after = unfilter.margin + math.ceil(live.delay_s * rate) + 2
        self._continued = Continued(rate, channels, spec.filters.notch_hz, self._lead, after)
        self._join = OverlapAdd(channels, kept, self._hop, unfilter.fade)
        self._input, self._bridged, self._estimate = (Backlog(channels) for _ in range(3))

    def push(self, chunk: ArrayLike) -> np.ndarray:
        parts = [np.empty((self._channels, 0))]
        for piece, missing in pieces(as_signal(chunk, self._channels)):
            self._input.add(piece.copy())
            self._judge(self._continued.push(piece, missing))
            while self._estimate.samples >= self._unfilter.size:
                parts.append(self._release())
        return np.concatenate(parts, axis=1)

    def flush(self) -> np.ndarray:
        self._judge(self._continued.flush())
        parts = [np.empty((self._channels, 0))]
        while self._input.samples:
            parts.append(self._release())
        return np.concatenate(parts, axis=1)

    def _judge(self, bridged: np.ndarray) -> None:
        live = self._live
        self._bridged.add(bridged)
        for piece, _ in pieces(bridged):
            found = live._up.push(live._estimates.push(live._front.push(piece, None)))
            estimate = np.zeros((self._channels, found.shape[1]))
            estimate[live._estimates.rows] = found
            self._estimate.add(estimate)

    def _release(self) -> np.ndarray:
        size, margin = self._unfilter.size, self._unfilter.margin
        raw, estimate = self._bridged.peek(size), self._estimate.peek(size)
        artifact = np.zeros((self._channels, size - 2 * margin))
        for row in np.flatnonzero(estimate.any(axis=1)):
            # Only the last windows are short, and what fills them lies a margin beyond the signal.
            filled = (
                np.pad(raw[row], (0, size - raw.shape[1]), "edge"),
                np.pad(estimate[row], (0, size - estimate.shape[1])),
            )
            artifact[row] = self._unfilter(*filled)[margin:-margin]
        self._bridged.drop(self._hop)
        self._estimate.drop(self._hop)
        ready = self._join.push(artifact[None])
        signal = self._input.take(ready.shape[1])
        return signal - ready[:, : signal.shape[1]]


class _Chain:
    def __init__(self, first: Stream, second: Stream) -> None:
        self._first, self._second = first, second

    def push(self, chunk: ArrayLike) -> np.ndarray:
        return self._second.push(self._first.push(chunk))

    def flush(self) -> np.ndarray:
        return np.concatenate((self._second.push(self._first.flush()), self._second.flush()), axis=1)
