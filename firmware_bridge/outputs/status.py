"""What the alerts show."""

from dataclasses import dataclass
from typing import Literal

State = Literal["IDLE", "OK", "ALERT", "FAULT"]


@dataclass(frozen=True)
class Status:
    """`kind` is the artifact's label, the fault's cause, or why nothing is judged. `channels` are rows, from 0."""

    state: State
    kind: str
    score: float = 0.0
    channels: tuple[int, ...] = ()


STARTING = Status("IDLE", "starting")
STOPPED = Status("IDLE", "stopped")
