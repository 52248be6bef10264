"""--repair: which channels of the cleaned signal are rebuilt, and which bad ones cannot be."""

import numpy as np

from edge.electrodes import Judge
from firmware_bridge.boards import Source

REBUILT, LEFT = "rebuilt", "left"
_TOLD = {
    REBUILT: "rebuilt from the others in the cleaned signal",
    LEFT: "not rebuilt, since too few good channels are near it or move with it",
}


class Repairs:
    """`fates` maps the row of each bad channel to "rebuilt" or "left".

    The last push rebuilt the `stretches`, each a row with its first and stop samples, and brought the `news`.
    """

    def __init__(self, source: Source, judge: Judge) -> None:
        self.fates: dict[int, str] = {}
        self.stretches: list[tuple[int, int, int]] = []
        self.news: list[str] = []
        self._judge, self._names, self._rate = judge, source.channel_names, source.sampling_rate
        self._marked = np.isin(self._names, source.bad_channels)
        self._samples = np.zeros(len(self._names), int)

    def push(self, repaired: np.ndarray, start: int) -> None:
        """`repaired` is the mask of a stream's step, which begins at the sample `start`."""
        self.stretches, self.news = [], []
        if not (samples := repaired.shape[1]):
            return
        for row in np.flatnonzero(repaired.any(axis=1)).tolist():
            edges = np.flatnonzero(np.diff(repaired[row], prepend=False, append=False)) + start
            self.stretches += [(row, first, stop) for first, stop in edges.reshape(-1, 2).tolist()]
            self._samples[row] += np.count_nonzero(repaired[row])
        bad = np.flatnonzero(self._judge.bad(start + samples - 1, 1)[:, 0] | self._marked).tolist()
        before, self.fates = self.fates, {row: REBUILT if repaired[row, -1] else LEFT for row in bad}
        for fate, told in _TOLD.items():
            if new := [self._names[row] for row in bad if self.fates[row] == fate != before.get(row)]:
                self.news.append(f"{', '.join(new)}: {told}")

    def summary(self) -> str:
        rebuilt = [
            f"{self._names[row]} for {self._samples[row] / self._rate:.1f} s" for row in self._samples.nonzero()[0]
        ]
        return f"rebuilt: {', '.join(rebuilt) or 'no channel'}"
