"""Rebuild bad channels from the good ones."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.positions import Positions, sites_of
from edge.dsp.signals import as_signal, check_names, check_rate
from edge.electrodes.kriging import kriging_weights, on_sphere
from edge.electrodes.likeness import Likeness
from edge.electrodes.spectra import Spectra
from edge.errors import SignalError

MOST_NEIGHBOURS = 20
# By position, so many good electrodes must be this near. The head's radius is 1, and C3 to Cz is 0.77.
LEAST_NEIGHBOURS, NEAR = 3, 1.45
# By what was learnt, the others must have explained this share of the channel's power for so long.
LEAST_EXPLAINED, LEAST_LEARNT_S = 0.5, 5
PRIOR_S = 0.05  # the weight of the positions' answer, in seconds of this recording's own
PROBATION_S = 10  # a live second is learnt only this much later, by when a fault that began in it has been found
LEVEL_S, LEAST_OFFSET_UV = 20, 20.0  # a smaller offset is the wavering of a filtered signal
RENEWED_AT_S = (2, 8, 32, 128)  # of learning


class Repaired(NamedTuple):
    """`signal` with its bad samples replaced, and (channels, samples) masks of those `rebuilt` and those `left`."""

    signal: np.ndarray
    rebuilt: np.ndarray
    left: np.ndarray


class _Recipe(NamedTuple):
    row: int
    neighbours: np.ndarray
    weights: np.ndarray
    offset_uv: float


class Repair:
    """Rebuilds the bad channels of a stream of (channels, samples) microvolts, with no delay.

    Each call takes a chunk and `bad`: a (channels, samples) mask as `Judge.bad` gives it, or one flag for each channel.
    Live, call `push` alone, and it learns from the good channels as they pass. For a file, first give all of it to
    `learn`, with the mask of `hindsight`, and then to `push`. Nothing depends on how the samples are chunked.

    A channel is rebuilt by how it moved with the others while it was good, and otherwise from the positions. Where
    neither serves, it is left as it came.
    """

    def __init__(
        self, sampling_rate: float, channel_names: Sequence[str], *, positions: Positions | None = None
    ) -> None:
        spectra, sites = Spectra(check_rate(sampling_rate)), sites_of(check_names(channel_names), positions)
        self._count, self._likeness = len(sites), Likeness(spectra, len(sites))
        self._places = on_sphere(np.array([site or (np.nan, np.nan) for site, _ in sites]))
        self._references = [reference for _, reference in sites]
        self._learning, self._passing = _Seconds(self._count, spectra.size), _Seconds(self._count, spectra.size)
        self._taught = False
        self._waiting: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self._levels: deque[np.ndarray] = deque(maxlen=LEVEL_S)  # each second's means, or NaN where they are a fault's
        self._bad: np.ndarray | None = None
        self._recipes: list[_Recipe] = []

    def learn(self, chunk: ArrayLike, bad: ArrayLike) -> None:
        """Study a file before repairing it, so that its start gains from what its end shows."""
        signal, mask = self._checked(chunk, bad)
        self._taught, self._bad = True, None
        for start, stop in pairwise(self._learning.cuts(signal.shape[1])):
            if self._learning.add(signal[:, start:stop], np.logical_or.reduce(mask[:, start:stop], axis=1)):
                self._likeness.add(self._likeness.parts_of(self._learning.samples), self._learning.bad)

    def push(self, chunk: ArrayLike, bad: ArrayLike) -> Repaired:
        """The chunk is not changed. A sample that a neighbour lost is NaN in the rebuilt channel too."""
        signal, mask = self._checked(chunk, bad)
        result = Repaired(signal.copy(), np.zeros(signal.shape, bool), mask.copy())
        changes = (np.flatnonzero((mask[:, 1:] != mask[:, :-1]).any(axis=0)) + 1).tolist() if mask.any() else []
        for start, stop in pairwise(sorted({*self._passing.cuts(signal.shape[1]), *changes})):
            if self._bad is None or (self._bad != mask[:, start]).any():
                self._bad = mask[:, start].copy()
                self._recipes = self._plan(self._bad)
            for row, neighbours, weights, offset_uv in self._recipes:
                result.signal[row, start:stop] = weights @ signal[neighbours, start:stop] + offset_uv
                result.rebuilt[row, start:stop], result.left[row, start:stop] = True, False
            if self._passing.add(result.signal[:, start:stop], self._bad):
                self._second_has_passed(result.left[:, start])
        return result

    def _checked(self, chunk: ArrayLike, bad: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        signal, mask = as_signal(chunk, self._count), np.asarray(bad, bool)
        if mask.shape not in (signal.shape, signal.shape[:1]):
            raise SignalError(f"the mask of bad samples has shape {mask.shape}, and the signal {signal.shape}")
        signal = signal if signal.dtype.kind == "f" else signal.astype(float)
        return signal, mask if mask.ndim == 2 else np.broadcast_to(mask[:, None], signal.shape)

    def _second_has_passed(self, left: np.ndarray) -> None:
        samples, bad = self._passing.samples, self._passing.bad
        self._levels.append(np.where(left, np.nan, samples.mean(axis=1)))
        if self._taught:
            return
        if bad.any():
            for _, earlier in self._waiting:
                earlier |= bad
        self._waiting.append((self._likeness.parts_of(samples), bad.copy()))
        if len(self._waiting) > PROBATION_S:
            before = self._likeness.seconds
            self._likeness.add(*self._waiting.popleft())
            if before < self._likeness.seconds in RENEWED_AT_S:
                self._bad = None

    def _plan(self, bad: np.ndarray) -> list[_Recipe]:
        recipes = []
        for row in np.flatnonzero(bad).tolist():
            placed = self._by_position(row, ~bad)
            if found := self._by_likeness(row, ~bad, placed) or placed:
                recipes.append(_Recipe(row, *found, self._offset_uv(row, *found)))
        return recipes

    def _by_position(self, row: int, good: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        distances = np.linalg.norm(self._places - self._places[row], axis=1)
        # A place tells nothing of a channel that is measured against another reference, as in a bipolar chain.
        rows = np.flatnonzero(
            good & np.isfinite(distances) & [each == self._references[row] for each in self._references]
        )
        if np.count_nonzero(distances[rows] <= NEAR) < LEAST_NEIGHBOURS:
            return None
        rows = rows[np.argsort(distances[rows], kind="stable")[:MOST_NEIGHBOURS]]
        covariance, seconds = self._likeness.covariance(rows)
        return rows, kriging_weights(self._places[row], self._places[rows], covariance if seconds > 1 else None)

    def _by_likeness(
        self, row: int, good: np.ndarray, placed: tuple[np.ndarray, np.ndarray] | None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Ridge regression, drawn towards the weights that the positions gave."""
        together = self._likeness.seconds_with(row)
        rows = np.flatnonzero(good & (together >= max(LEAST_LEARNT_S, 0.8 * together[good].max(initial=0))))
        rows = rows[np.argsort(-np.abs(self._likeness.correlations_with(row)[rows]), kind="stable")[:MOST_NEIGHBOURS]]
        covariance, seconds = self._likeness.covariance(np.append(rows, row))
        if not len(rows) or seconds < LEAST_LEARNT_S:
            return None
        prior, among, with_row, own = (
            np.zeros(self._count),
            covariance[:-1, :-1],
            covariance[-1, :-1],
            covariance[-1, -1],
        )
        if placed:
            prior[placed[0]] = placed[1]
        ridge = PRIOR_S / seconds * among.diagonal() + 1e-9
        weights = np.linalg.solve(among + np.diag(ridge), with_row + ridge * prior[rows])
        explained = 2 * weights @ with_row - weights @ among @ weights
        return (rows, weights) if explained > LEAST_EXPLAINED * own > 1e-6 else None

    def _offset_uv(self, row: int, neighbours: np.ndarray, weights: np.ndarray) -> float:
        """Unfiltered channels each have a level of their own, and the rebuilt one carries on from where it was."""
        levels = np.array(self._levels).reshape(-1, self._count)
        offsets = levels[:, row] - levels[:, neighbours] @ weights
        if not len(offsets := offsets[np.isfinite(offsets)]):
            return 0.0
        # The last seconds may hold a fault that had not yet been found.
        offsets = offsets[: max(1, len(offsets) - PROBATION_S)]
        offset_uv = float(np.median(offsets))
        return offset_uv if abs(offset_uv) > LEAST_OFFSET_UV else 0.0


class _Seconds:
    """Gathers chunks into whole seconds: their `samples`, and the channels that were `bad` at any time in them."""

    def __init__(self, channels: int, size: int) -> None:
        self.samples, self.bad = np.empty((channels, size)), np.zeros(channels, bool)
        self._size, self._filled = size, 0

    def cuts(self, samples: int) -> list[int]:
        """Where to cut the next chunk, so that no piece crosses into another second."""
        return [0, *range(self._size - self._filled, samples, self._size), samples] if samples else []

    def add(self, piece: np.ndarray, bad: np.ndarray) -> bool:
        """Whether this piece completes a second."""
        self.bad = self.bad | bad if self._filled else bad
        self.samples[:, self._filled : self._filled + piece.shape[1]] = piece
        self._filled = (self._filled + piece.shape[1]) % self._size
        return not self._filled
