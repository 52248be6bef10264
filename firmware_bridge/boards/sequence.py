"""Put a board's numbered packets in order, and find those that were lost."""

from collections import deque
from typing import Generic, NamedTuple, TypeVar

import numpy as np

Payload = TypeVar("Payload")
DOUBTED_PACKETS = 16
CONFIRMING_STEPS = 32  # how far beyond a jump the packet that bears it out may be


class Slot(NamedTuple, Generic[Payload]):
    counter: int
    parts: list[Payload | None]  # None where lost


class Sequencer(Generic[Payload]):
    """Each count of a counter that wraps at `modulus` is a slot, which `parts` packets fill.

    A slot goes out once it is full, or once `patience` later ones have begun. Garbage can look like a packet, so a jump
    is believed only when another packet follows on from it. One of over `most_lost` is a restart, and costs one slot.
    """

    def __init__(self, modulus: int, patience: int, parts: int = 1, most_lost: int = 1000) -> None:
        self._modulus, self._patience, self._parts, self._most_lost = modulus, patience, parts, most_lost
        self._newest: int | None = None  # this and the other counts go on past a wrap
        self._next = 0
        self._slots: dict[int, list[Payload | None]] = {}
        self._doubted: deque[tuple[int, int, Payload] | None] = deque(maxlen=DOUBTED_PACKETS)

    def add(self, counter: int, payload: Payload, part: int = 0) -> list[Slot[Payload]]:
        """Take a packet, and give the slots that it settles."""
        if self._newest is None:
            self._newest = self._next = counter
        step = self._step_to(counter)
        doubted = [each for each in self._doubted if each and each[:2] != (counter, part)]
        borne_out = [each for each in doubted if max(1, step - CONFIRMING_STEPS) <= self._step_to(each[0]) <= step]
        if step > 1 and not borne_out:
            self._doubted.append((counter, part, payload))
            return []
        if doubted:
            stale = {(counter, part), *(each[:2] for each in borne_out)}
            kept = (None if each is None or each[:2] in stale else each for each in self._doubted)
            self._doubted = deque(kept, DOUBTED_PACKETS)
        self._doubted.append(None)  # so that old doubts run out
        believed = [*sorted(borne_out, key=lambda each: self._step_to(each[0])), (counter, part, payload)]
        settled = self._restart(believed[0][0]) if step > self._most_lost else []
        for packet in believed:
            self._place(*packet)
        return settled + self._settle(self._newest - self._patience)

    def _step_to(self, counter: int) -> int:
        """From the newest slot. It is negative for a packet that is a little late."""
        late = 2 * self._patience
        return (counter - (self._newest or 0) + late) % self._modulus - late

    def _place(self, counter: int, part: int, payload: Payload) -> None:
        count = (self._newest or 0) + self._step_to(counter)
        if count >= self._next:
            self._slots.setdefault(count, [None] * self._parts)[part] = payload
            self._newest = max(self._newest or 0, count)

    def _settle(self, overdue: int) -> list[Slot[Payload]]:
        settled, in_gap = [], False
        while self._slots:
            parts = self._slots.get(self._next)
            full = parts is not None and all(part is not None for part in parts)
            # A gap goes out whole, so that whoever times it sees where it ends.
            if not (full or self._next <= overdue or (in_gap and parts is None)):
                break
            in_gap = parts is None
            settled.append(Slot(self._next % self._modulus, self._slots.pop(self._next, [None] * self._parts)))
            self._next += 1
        return settled

    def _restart(self, counter: int) -> list[Slot[Payload]]:
        settled = self._settle(self._newest or 0)
        self._newest = self._next = counter
        return [*settled, Slot((counter - 1) % self._modulus, [None] * self._parts)]


def joined(blocks: list[np.ndarray], channels: int) -> np.ndarray:
    return np.concatenate((np.empty((channels, 0)), *blocks), axis=1)
