"""Filter and resample in one matrix product, where the filtered signal itself is not needed."""

from functools import lru_cache

import numpy as np

from edge.dsp.filters import Filter
from edge.dsp.resample import Resampler
from edge.models.spec import Filters

MAX_BLOCK_SAMPLES = 128
MAX_CARRIED = 64  # with a longer resampling kernel, the one large product is slower than the small ones


class FilterAndResample:
    """Gives what a `Resampler` gives for the output of a `Filter`."""

    def __init__(self, from_rate: float, to_rate: float, channels: int, filters: Filters) -> None:
        self._settings = (float(from_rate), float(to_rate), filters)
        self._filter, self._resampler = Filter(from_rate, channels, filters), Resampler(from_rate, to_rate, channels)
        # Whole periods leave the resampler in the phase that it had, so one matrix serves them all.
        period = self._resampler.period_samples
        self._block = MAX_BLOCK_SAMPLES // period * period if 0 < self._resampler.held.shape[1] <= MAX_CARRIED else 0
        self._started = False

    def push(self, chunk: np.ndarray, missing: np.ndarray | None = None) -> np.ndarray:
        filter_, resampler, block = self._filter, self._resampler, self._block
        if not (block and self._started and chunk.shape[1] and chunk.shape[1] % block == 0):
            self._started |= chunk.shape[1] > 0
            return resampler.push(filter_.push(chunk, missing))
        order, held = filter_.state.shape[1], resampler.held.shape[1]
        matrix = _matrix(*self._settings, resampler.position, held, block)
        signal, carried, parts = filter_.levelled(chunk, missing), (filter_.state, resampler.held), []
        for start in range(0, chunk.shape[1], block):
            both = np.concatenate((*carried, signal[:, start : start + block]), axis=1) @ matrix
            carried = both[:, :order], both[:, order : order + held]
            parts.append(both[:, order + held :])
        filter_.state, resampler.held = carried
        return np.concatenate(parts, axis=1)


@lru_cache(maxsize=8)
def _matrix(from_rate: float, to_rate: float, filters: Filters, position: int, held: int, block: int) -> np.ndarray:
    """M with [state, held, inputs] @ M = [state, held, outputs]: what the two make of each unit vector."""
    filter_, resampler = Filter(from_rate, 1, filters), Resampler(from_rate, to_rate, 1)
    order = filter_.state.shape[1]
    filter_.state, resampler.held, inputs = np.hsplit(np.eye(order + held + block), [order, order + held])
    resampler.position = position
    outputs = resampler.push(filter_.run(inputs))
    return np.hstack((filter_.state, resampler.held, outputs))
