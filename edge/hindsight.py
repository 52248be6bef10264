"""Clean a signal whose future is known, with no shift in time."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.backlog import Backlog
from edge.dsp.continuation import Continued
from edge.dsp.overlap import OverlapAdd
from edge.dsp.positions import Positions
from edge.dsp.signals import as_signal, check_names, check_rate, pieces
from edge.dsp.unfiltering import Unfilter
from edge.dsp.zero_phase import ZeroPhase
from edge.models.front import Front
from edge.models.loading import ModelSource, resolve_model
from edge.spatial.study import Study
from edge.spatial.whole import Whole
from edge.subtraction import Estimate

VALUES_AT_ONCE = 200_000  # several channels share the setting up of each transform, and still fit the cache


class Hindsight:
    """Takes (channels, samples) chunks and gives as many samples in all, up to a minute later.

    With the filter "none" they are the input minus its artifacts, and with "zero-phase" they are then filtered.
    The sources that a finished `study` found go first, and the network takes what is left. The first sample here is
    the study's sample `first`.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        filter_: str,
        *,
        model: ModelSource = None,
        strength: str = "normal",
        remove: Sequence[str] | None = None,
        positions: Positions | None = None,
        study: Study | None = None,
        first: int = 0,
    ) -> None:
        rate, names = check_rate(sampling_rate), check_names(channel_names)
        front = Front(resolve_model(model, "clean"), rate, names, positions)
        self._unfiltered = _Unfiltered(front, Estimate(front, strength, remove), strength, study, first)
        self._filter = ZeroPhase(rate, len(names), front.model.spec.filters) if filter_ == "zero-phase" else None

    def push(self, chunk: ArrayLike) -> np.ndarray:
        cleaned = self._unfiltered.push(chunk)
        return self._filter.push(cleaned) if self._filter else cleaned

    def flush(self) -> np.ndarray:
        cleaned = self._unfiltered.flush()
        return np.concatenate((self._filter.push(cleaned), self._filter.flush()), axis=1) if self._filter else cleaned


class _Unfiltered:
    """Gives the input minus its artifacts, up to half a minute behind."""

    def __init__(self, front: Front, estimate: Estimate, strength: str, study: Study | None, first: int) -> None:
        spec, rate, channels = front.model.spec, front.sampling_rate, len(front.channel_names)
        self._front, self._network, self._channels = front, estimate, channels
        unfilter = self._unfilter = Unfilter(spec, rate)
        kept = unfilter.size - 2 * unfilter.margin
        self._hop, self._lead = kept - unfilter.fade, unfilter.margin + unfilter.fade
        after = unfilter.margin + math.ceil(estimate.delay_s * rate) + 2
        self._continued = Continued(rate, channels, spec.filters.notch_hz, self._lead, after)
        self._join = OverlapAdd(channels, kept, self._hop, unfilter.fade)
        self._input, self._bridged, self._estimate, self._sources = (Backlog(channels) for _ in range(4))
        self._whole, self._early = None, self._lead
        if study and study.sources:
            self._whole = Whole(
                rate, channels, spec.filters, lambda at: study.lesson_at(first + at - self._lead), strength
            )

    def push(self, chunk: ArrayLike) -> np.ndarray:
        parts = [np.empty((self._channels, 0))]
        for piece, missing in pieces(as_signal(chunk, self._channels)):
            self._input.add(piece.copy())
            self._judge(self._continued.push(piece, missing))
            while self._estimate.samples >= self._unfilter.size:
                parts.append(self._release())
        return np.concatenate(parts, axis=1)

    def flush(self) -> np.ndarray:
        self._judge(self._continued.flush(), last=True)
        parts = [np.empty((self._channels, 0))]
        while self._input.samples:
            parts.append(self._release())
        return np.concatenate(parts, axis=1)

    def _judge(self, bridged: np.ndarray, last: bool = False) -> None:
        if not self._whole:
            self._ask_network(bridged)
            return
        for rest, removed, took_blinks in self._whole.push(bridged) + (self._whole.flush() if last else []):
            self._sources.add(removed[:, self._early :])
            self._early = max(0, self._early - removed.shape[1])
            self._network.leave_eyes(took_blinks)
            self._ask_network(rest)

    def _ask_network(self, bridged: np.ndarray) -> None:
        self._bridged.add(bridged)
        for piece, _ in pieces(bridged):
            self._estimate.add(self._network.push(self._front.push(piece, None)))

    def _release(self) -> np.ndarray:
        size, margin = self._unfilter.size, self._unfilter.margin
        raw, estimate = self._bridged.peek(size), self._estimate.peek(size)
        artifact = np.zeros((self._channels, size - 2 * margin))
        touched, most = np.flatnonzero(estimate.any(axis=1)), max(1, VALUES_AT_ONCE // size)
        for first in range(0, len(touched), most):
            rows = touched[first : first + most]
            # Only the last windows are short, and what fills them lies a margin beyond the signal.
            filled = (
                np.pad(raw[rows], ((0, 0), (0, size - raw.shape[1])), "edge"),
                np.pad(estimate[rows], ((0, 0), (0, size - estimate.shape[1]))),
            )
            artifact[rows] = self._unfilter(*filled)[:, margin:-margin]
        self._bridged.drop(self._hop)
        self._estimate.drop(self._hop)
        ready = self._join.push(artifact[None])
        signal = self._input.take(ready.shape[1])
        if self._whole:
            signal -= self._sources.take(signal.shape[1])
        return signal - ready[:, : signal.shape[1]]
