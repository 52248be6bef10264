"""The simulated person under a simulated Cyton."""

import numpy as np

from edge.simulation.gestures import RATE_HZ
from edge.simulation.person import SimulatedPerson
from firmware_bridge.boards.base import Pacer, Source


class SimulatedBoard(SimulatedPerson, Source):
    """Without `realtime`, each `read` gives a quarter of a second at once."""

    name = "simulated person"
    rail_uv = 187_500.0

    def __init__(self, *, seed: int = 0, spontaneous: bool = True, realtime: bool = True) -> None:
        super().__init__(seed=seed, spontaneous=spontaneous)
        self.realtime = realtime
        self._pacer = Pacer(RATE_HZ)

    def read(self) -> np.ndarray:
        return self.take(self._pacer.due(at_most=RATE_HZ) if self.realtime else RATE_HZ // 4)
