"""Rebuild the bad electrodes of a cleaned signal. This comes last, so that nothing learns from a rebuilt sample."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.positions import Positions
from edge.electrodes import Judge, Repair, Repaired
from edge.errors import SignalError
from edge.verdicts import Verdict


class Repairing:
    """Watches the raw samples for faults. The `bad_channels` are rebuilt throughout, whatever they hold."""

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        bad_channels: Sequence[str],
        rail_uv: float | None,
        positions: Positions | None,
    ) -> None:
        if isinstance(bad_channels, str):
            raise SignalError(f"bad_channels is {bad_channels!r}; give a list of names, such as [{bad_channels!r}]")
        if unknown := [name for name in bad_channels if name not in channel_names]:
            raise SignalError(f"the bad channel {unknown[0]!r} is not among {', '.join(channel_names)}")
        self.judge = Judge(sampling_rate, channel_names, rail_uv=rail_uv, positions=positions)
        self._repair = Repair(sampling_rate, channel_names, positions=positions)
        self._marked = np.isin(channel_names, list(bad_channels))[:, None]

    def live(self, cleaned: np.ndarray, start: int) -> Repaired:
        """For samples that the judge has seen, by what it said at the time."""
        return self._repair.push(cleaned, self.judge.bad(start, cleaned.shape[1]) | self._marked)

    def whole(self, signal: np.ndarray, verdicts: list[Verdict], cleaned: np.ndarray) -> Repaired:
        """For a whole signal, from the very start of each fault."""
        self.judge.push(signal, verdicts)
        self.judge.flush()
        bad = self.judge.bad(0, signal.shape[1], hindsight=True) | self._marked
        self._repair.learn(cleaned, bad)
        return self._repair.push(cleaned, bad)
