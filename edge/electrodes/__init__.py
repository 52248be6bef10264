"""Which electrode needs fixing and how, and rebuilding those that stay bad."""

from edge.electrodes.judge import Judge, Span, check_electrodes
from edge.electrodes.repair import Repair, Repaired
from edge.electrodes.states import GOOD, STATES, Electrode
from edge.electrodes.troubles import Trouble, troubles_of

__all__ = [
    "GOOD",
    "STATES",
    "Electrode",
    "Judge",
    "Repair",
    "Repaired",
    "Span",
    "Trouble",
    "check_electrodes",
    "troubles_of",
]
