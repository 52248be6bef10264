"""Gather the electrodes that need the same remedy, so that everything that reports them tells the same story."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from edge.electrodes import states
from edge.electrodes.states import Electrode

NAMED = 2  # in a headline
_SHARED_HEADLINES = {
    states.LOOSE: "the reference is loose",
    states.HUMMING: "mains hum on most channels",
    states.BRIDGED: "all channels are alike",
}


class Trouble(NamedTuple):
    """The channels in `rows` have one fault. `fault` is its `state`, and says so if a bridge is with the reference."""

    state: str
    fault: str
    shared: bool
    remedy: str
    rows: tuple[int, ...]

    def headline(self, names: Sequence[str]) -> str:
        """Such as "C4 and CP6 are loose". `names` are those of all channels."""
        if self.shared:
            return _SHARED_HEADLINES.get(self.state, f"all channels are {self.state}")
        if len(self.rows) > NAMED:
            return f"{len(self.rows)} electrodes are {self.fault}"
        return f"{' and '.join(names[row] for row in self.rows)} {'are' if self.rows[1:] else 'is'} {self.fault}"


def troubles_of(electrodes: Iterable[Electrode]) -> list[Trouble]:
    """The worst first. What all channels share comes before all else, but for hum, which the filters take out."""
    rows: dict[tuple[str, str, bool, str], list[int]] = {}
    for row, each in enumerate(electrodes):
        if (state := each.shared_fault or each.state) != states.GOOD:
            by_reference = each.partner == states.REFERENCE and not each.shared
            fault = f"{state} with {each.partner}" if by_reference else state
            rows.setdefault((state, fault, each.shared, each.remedy), []).append(row)
    found = [Trouble(*kind, tuple(members)) for kind, members in rows.items()]
    found.sort(key=lambda each: (states.WORST_FIRST.index(each.state), each.shared))
    return sorted(found, key=lambda each: not each.shared or each.state == states.HUMMING)
