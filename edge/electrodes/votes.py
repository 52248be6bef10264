"""From the signs of single seconds to faults that hold still."""

from typing import NamedTuple

import numpy as np

from edge.electrodes import states
from edge.electrodes.signs import (
    BRIDGE,
    FAINTNESS,
    HUM,
    LOOSENESS,
    NOISE,
    OFF_SECONDS,
    SHARED_HUM,
    SHARED_LOOSENESS,
    SIGNS,
    UNLIKENESS,
)

LINGERING = 0.6  # a sign of this size raises no fault, but keeps one
# A fault that was strong is kept only by this share of its usual sign, up to a limit. Otherwise the odd sign that
# a mended electrode by the eyes shows would keep it for good.
KEEPING_SHARE, MOST_KEEPING, USUAL_S = 0.35, 2.0, 6
MEMORY_S = 30


class Rule(NamedTuple):
    """A fault is raised by its sign in `needed` of the last `among` seconds, and ends after `quiet` seconds without.

    One that comes and goes is also raised by `fitful` seconds in the last MEMORY_S. A sign that looks back over
    several seconds shows `late` seconds after its fault begins.
    """

    state: str
    shared: bool
    needed: int
    among: int
    quiet: int
    fitful: int = MEMORY_S + 1
    late: int = 0


# The faults that the raw samples show, and then one for each of SIGNS.
RULES = (
    Rule(states.MISSING, False, 3, 4, 4),
    Rule(states.RAILED, False, 4, 5, 6, 15),
    Rule(states.FLAT, False, 3, 4, 4, 15),
    Rule(states.HUMMING, False, 5, 6, 7, 18),
    Rule(states.HUMMING, True, 5, 6, 7, 18),
    Rule(states.NOISY, False, 6, 8, 7, 18),
    Rule(states.LOOSE, False, 6, 8, 8, 13),
    Rule(states.LOOSE, True, 6, 8, 8, 15),
    Rule(states.OFF, False, 3, 4, 5, late=OFF_SECONDS - 2),
    Rule(states.BRIDGED, False, 5, 7, 7),
    Rule(states.BRIDGED, False, 5, 7, 7),
)
FIRST_SIGN = len(RULES) - len(SIGNS)
NO_FAULT = -1
_NEEDED, _AMONG, _QUIET, _FITFUL, _LATE = (np.array(each)[:, None] for each in list(zip(*RULES, strict=True))[2:])
# An electrode's own fault comes before hum on all, or a humming board would hide every loose electrode.
_PRECEDENCE = (
    FIRST_SIGN
    + np.r_[-FIRST_SIGN:0, HUM, NOISE, LOOSENESS, UNLIKENESS, SHARED_LOOSENESS, BRIDGE, FAINTNESS, SHARED_HUM]
)
_OWN_CONTACT = np.array([place >= FIRST_SIGN and not rule.shared for place, rule in enumerate(RULES)] + [False])
_STRONG = 2 * MOST_KEEPING / KEEPING_SHARE  # a wilder sign counts as this
_BITS_SET = np.array([number.bit_count() for number in range(1 << MEMORY_S // 3)])


def own_state(fault: int) -> str:
    """The state of an electrode that has this place in RULES. The reference's and the bias's faults are not its own."""
    return states.GOOD if fault == NO_FAULT or RULES[fault].shared else RULES[fault].state


class Votes:
    """`faults` has each channel's place in RULES, or NO_FAULT."""

    def __init__(self, channels: int) -> None:
        self.faults = np.full(channels, NO_FAULT)
        self._seen = np.zeros((len(RULES), channels), int)  # a bit for each second, the newest lowest
        self._quiet = np.zeros_like(self._seen)
        self._raised = np.zeros(self._seen.shape, bool)
        self._usual = np.zeros(self._seen.shape)  # each sign, over the last USUAL_S in which it showed
        self._channels = np.arange(channels)

    def push(self, signs: np.ndarray, rules: slice = slice(None)) -> None:
        """Take one second's (rules, channels) signs. The rules outside `rules` stay as they are."""
        seen, quiet, raised, signs = self._seen[rules], self._quiet[rules], self._raised[rules], signs[rules]
        now = signs > 1
        seen += seen + now
        seen &= (1 << MEMORY_S) - 1
        changed, usual = False, self._usual[rules]
        if (new := now > raised).any():
            new &= (_count(seen & (1 << _AMONG[rules]) - 1) >= _NEEDED[rules]) | (_count(seen) >= _FITFUL[rules])
            raised |= new
            usual[new], changed = np.minimum(signs[new], _STRONG), bool(new.any())
        if raised.any():
            kept = signs > (KEEPING_SHARE * usual).clip(LINGERING, MOST_KEEPING)
            usual += kept * (np.minimum(signs, _STRONG) - usual) / USUAL_S
            quiet += 1
            quiet *= raised > kept
            if (ended := quiet >= _QUIET[rules]).any():
                # One fault brings the signs of others, which go with it.
                shown = (np.arange(len(RULES))[rules, None] == self.faults) & _OWN_CONTACT[self.faults]
                ended |= raised & ~now & (ended & shown).any(axis=0)
                raised[ended], seen[ended], quiet[ended], changed = False, 0, 0, True
        if changed:
            self._choose()

    def conclude(self, seconds: int) -> None:
        """For a signal too short for the rules: raise what showed in over two thirds of its `seconds`."""
        chances = (seconds - _LATE).clip(0)
        self._raised |= (chances < _AMONG) & (3 * _count(self._seen) > 2 * chances)
        self._choose()

    def age_s(self, channel: int) -> int:
        """For how many seconds the channel's fault has shown, with no pause long enough to end it."""
        rule, seen = RULES[self.faults[channel]], self._seen[self.faults[channel], channel]
        return rule.late + len(f"{seen:b}"[::-1].split("0" * rule.quiet)[0].rstrip("0"))

    def quiet_s(self) -> np.ndarray:
        """For how long each channel's fault has not shown."""
        return self._quiet[self.faults, self._channels]

    def _choose(self) -> None:
        """The first of the raised faults. Poor contact keeps its name while it lasts, or the name would flicker."""
        first = np.where(self._raised.any(axis=0), _PRECEDENCE[self._raised[_PRECEDENCE].argmax(axis=0)], NO_FAULT)
        kept = (first >= FIRST_SIGN) & _OWN_CONTACT[self.faults] & self._raised[self.faults, self._channels]
        self.faults = np.where(kept, self.faults, first)


def _count(bits: np.ndarray) -> np.ndarray:
    width = MEMORY_S // 3
    mask = (1 << width) - 1
    return _BITS_SET[bits & mask] + _BITS_SET[bits >> width & mask] + _BITS_SET[bits >> 2 * width]
