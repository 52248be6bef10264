"""What one turn of the live loop hands to its outputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from edge.decoding import Decision
from edge.detector import Verdict
from firmware_bridge.outputs.electrodes import Electrodes
from firmware_bridge.outputs.status import Status


@dataclass(frozen=True)
class Step:
    """`raw` are the samples that arrived, and `cleaned` the earlier ones that the cleaner has finished with.

    Each verdict comes with the alert that it led to. `latency_s` is the time from reading `raw` to those alerts.
    `raw_start`, `cleaned_start` and the `markers` count samples from the stream's first, lost ones included.
    """

    raw: np.ndarray
    cleaned: np.ndarray
    verdicts: list[tuple[Verdict, Status]]
    status: Status
    faults: list[str]
    latency_s: float
    read_s: float  # time.perf_counter() when `raw` arrived
    raw_start: int
    cleaned_start: int
    markers: list[tuple[int, str]]
    electrodes: Electrodes  # as they are after `raw`; the next turn changes them
    measuring: bool = False  # whether `raw` lacks samples because the board measures impedance
    decisions: Sequence[Decision] = ()  # a decoder's
    undecided_s: float = math.inf  # when the first window ends that a decoder has yet to decide

    @property
    def board_lost(self) -> bool:
        return (self.status.state, self.status.kind) == ("FAULT", "board")


class Output(Protocol):
    """On a live source, `push` must neither block nor raise for a fault of the output's own."""

    def push(self, step: Step) -> None: ...

    def close(self) -> None: ...
