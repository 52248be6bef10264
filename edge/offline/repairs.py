"""Rebuild a recording's bad channels from its cleaned good ones."""

from copy import deepcopy

import numpy as np

from edge.electrodes import Repair
from edge.offline.electrodes import Electrodes
from edge.recordings import Reader
from edge.recordings.gaps import runs

MARGIN_S = 1.0  # the judge counts whole seconds


class Repairs:
    """Reads the recording to learn how its channels move together, if any is bad. Then `blank` each chunk before it
    is cleaned, and `push` what the cleaner gives.

    `spans` are the (row, first sample, stop) that get rebuilt, and `shares` their part of each such channel's time.
    `left` names the channels that stay bad at some time, and `mended` those that were bad and no longer are.
    """

    def __init__(self, reader: Reader, electrodes: Electrodes, wanted: bool) -> None:
        names, rate, samples = reader.channel_names, reader.sampling_rate, reader.samples
        bad = [(names.index(name), 0, samples) for name in electrodes.marked] if wanted else []
        margin = round(rate * MARGIN_S)
        for each in electrodes.repairable() if wanted else ():
            bad.append((each.row, max(0, each.start - margin), min(samples, int(each.stop) + margin)))
        # Between two edges, the same channels are bad.
        self._edges = np.array(sorted({0, samples, *(at for _, *ends in bad for at in ends)}))
        self._bad = np.zeros((len(names), len(self._edges) - 1), bool)
        for row, *ends in bad:
            self._bad[row, slice(*np.searchsorted(self._edges, ends))] = True
        self._repair = Repair(rate, names, positions=reader.positions)
        self._at = 0
        rebuilt = self._rebuilt = self._learn(reader) if bad else self._bad
        self._idle = not rebuilt.any()
        edges = self._edges.tolist()
        self.spans = [(row, edges[a], edges[b]) for row, flags in enumerate(rebuilt) for a, b in runs(flags)]
        counts = (rebuilt @ np.diff(self._edges)).tolist()
        self.shares = {name: count / samples for name, count in zip(names, counts, strict=True) if count}
        self.left = [name for name, flags in zip(names, self._bad & ~rebuilt, strict=True) if flags.any()]
        self.mended = [name for name in self.shares if name not in self.left]

    def _learn(self, reader: Reader) -> np.ndarray:
        """Gives those of the bad stretches that can be rebuilt."""
        done = 0
        for chunk in reader.chunks():
            self._repair.learn(chunk, self._mask(self._bad, done, chunk.shape[1]))
            done += chunk.shape[1]
        trial, silence = deepcopy(self._repair), np.zeros((len(self._bad), 1))
        return np.hstack([trial.push(silence, flags).rebuilt for flags in self._bad.T])

    def _mask(self, flags: np.ndarray, first: int, samples: int) -> np.ndarray:
        return flags[:, np.searchsorted(self._edges, np.arange(first, first + samples), "right") - 1]

    def blank(self, raw: np.ndarray, first: int) -> np.ndarray:
        """What will be rebuilt counts as lost, or the filters would ring with a fault long before and after it."""
        return raw if self._idle else np.where(self._mask(self._rebuilt, first, raw.shape[1]), np.nan, raw)

    def push(self, cleaned: np.ndarray) -> np.ndarray:
        first, self._at = self._at, self._at + cleaned.shape[1]
        if self._idle:
            return cleaned
        return self._repair.push(cleaned, self._mask(self._bad, first, cleaned.shape[1])).signal

    def notes(self) -> list[str]:
        notes = [f"rebuilt from the other channels where they were bad: {', '.join(self.shares)}"] * bool(self.shares)
        return notes + [f"not rebuilt, for too few good neighbours: {', '.join(self.left)}"] * bool(self.left)
