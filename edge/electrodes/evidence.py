"""Put a fault and its figures into words."""

import math
from collections.abc import Sequence

from edge.electrodes import signs, states
from edge.electrodes.states import Electrode
from edge.electrodes.votes import FIRST_SIGN, NO_FAULT, RULES, own_state

_DEAD = {
    states.MISSING: "its samples do not arrive",
    states.RAILED: "it sits at the amplifier's limit",
    states.FLAT: "it does not move",
}


def describe(fault: int, shared: bool, figures: Sequence[float], names: Sequence[str]) -> Electrode:
    """`fault` is a place in RULES, and `figures` are one channel's FIGURES."""
    state = states.GOOD if fault == NO_FAULT else RULES[fault].state
    remedy, shared_fault = (states.SHARED_REMEDIES[state], state) if shared else (states.REMEDIES[state], None)
    if state in states.DEAD:
        return Electrode(state, _DEAD[state], remedy, shared_fault)
    level_uv, hum_uv, mains_hz = (
        figures[each] if math.isfinite(figures[each]) else None for each in (signs.LEVEL, signs.HUM_UV, signs.MAINS)
    )
    partner = None
    if fault == FIRST_SIGN + signs.FAINTNESS:
        partner = states.REFERENCE
    elif state == states.BRIDGED and math.isfinite(figures[signs.NEAREST]):
        partner = names[int(figures[signs.NEAREST])]
    evidence = "nothing is measured yet" if level_uv is None else _evidence(fault - FIRST_SIGN, figures, partner, names)
    return Electrode(
        own_state(fault), evidence, remedy, shared_fault, partner, level_uv, hum_uv, int(mains_hz) if mains_hz else None
    )


def _evidence(sign: int, figures: Sequence[float], partner: str | None, names: Sequence[str]) -> str:
    level = _uv(figures[signs.LEVEL])
    if sign < 0:
        return level + (f", and {_uv(figures[signs.HUM_UV])} of mains hum" if figures[signs.MAINS] > 0 else "")
    hum = f"{_uv(figures[signs.HUM_UV])} of {figures[signs.MAINS]:.0f} Hz hum"

    def against(usual: int) -> str:
        return f", against {_uv(figures[usual])} on the others" if len(names) > 1 else ""

    if sign == signs.NOISE and figures[signs.OWN_SLOW] > 2 * figures[signs.OWN_FAST]:
        return f"{_uv(figures[signs.OWN_SLOW])} of waves of its own{against(signs.USUAL_SLOW)}"
    return {
        signs.HUM: hum + against(signs.USUAL_HUM),
        signs.SHARED_HUM: f"{hum}, and most channels hum",
        signs.NOISE: f"{level} in all, with {_uv(figures[signs.OWN_FAST])} of hiss{against(signs.USUAL_FAST)}",
        signs.LOOSENESS: f"{_uv(figures[signs.OWN_SLOW])} of slow swings of its own{against(signs.USUAL_SLOW)}",
        signs.SHARED_LOOSENESS: f"{level}, nearly the same on every channel",
        signs.UNLIKENESS: f"it follows no other channel: its best correlation is {figures[signs.LIKENESS]:.2f}",
        signs.BRIDGE: f"it differs from {partner} by only {_uv(figures[signs.DISTANCE])}",
        signs.FAINTNESS: f"it differs from {partner} by only {level}",
    }[sign]


def _uv(value_uv: float) -> str:
    return f"{value_uv:.{int(value_uv < 2)}f} uV"
