"""Where electrodes sit, going by their names, and how a model is told.

A position is (x, y) on the head seen from above: x to the right, y to the nose, and the Fp1-T7-O1 ring at radius 1.
The radius grows with the distance from Cz along the scalp, so the nasion, the ears and Iz are at 1.25.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from edge.dsp.electrodes import canonical
from edge.errors import SignalError

Position = tuple[float, float]
Positions = Mapping[str, Position | None]

# Each row's place on the midline, and the angle from the nose at which it meets the ring.
_ROWS = {
    "FP": (1.0, 18), "AF": (0.75, 36), "F": (0.5, 54), "FC": (0.25, 72), "FT": (0.25, 72), "C": (0.0, 90),
    "T": (0.0, 90), "CP": (-0.25, 108), "TP": (-0.25, 108), "P": (-0.5, 126), "PO": (-0.75, 144), "O": (-1.0, 162),
    "AFP": (0.875, 27), "AFF": (0.625, 45), "FFC": (0.375, 63), "FFT": (0.375, 63), "FCC": (0.125, 81),
    "FTT": (0.125, 81), "CCP": (-0.125, 99), "TTP": (-0.125, 99), "CPP": (-0.375, 117), "TPP": (-0.375, 117),
    "PPO": (-0.625, 135), "POO": (-0.875, 153),
}  # fmt: skip
# The short rows towards the nasion and the inion: their radius, and their angle from the nose.
_BELOW_RING = {"NFP": (1.125, 0), "N": (1.25, 0), "OI": (1.125, 180), "I": (1.25, 180)}
# Ears, mastoids, and Silverman's anterior temporal electrodes, which are not of the row T.
_ALIASES = {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10", "T1": "FT9", "T2": "FT10"}
_MUSE = {"TP9", "AF7", "AF8", "TP10"}
_BANKED = re.compile(r"(A([3-9]|\d\d)|[BD]\d+)")
FEATURES = 12
MOST_RADIUS = 3.0  # the chin is at about 2


@lru_cache(maxsize=1024)
def position_of(electrode: str) -> Position | None:
    """The place of a 10-05 electrode, an ear or a mastoid. None for any other name."""
    name = canonical(electrode)
    match = re.fullmatch(r"([A-Z]+?)(?:Z|(10|[1-9])(H?))", _ALIASES.get(name, name))
    if not match:
        return None
    row, number, half = match[1], int(match[2] or 0), bool(match[3])
    side = (-1) ** number
    if row in _BELOW_RING:
        radius, degrees = _BELOW_RING[row]
        from_midline = math.radians(min(number, 1) * (9 if half else 18))
        along = math.cos(math.radians(degrees)) * math.cos(from_midline)
        return (radius * side * math.sin(from_midline), radius * along) if number < 3 else None
    if row not in _ROWS:
        return None
    midline, degrees = _ROWS[row]
    x, y = side * math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    if number > 8:
        radius = 1.125 if half else 1.25
        return radius * x, radius * y
    share = min(number, 1) / (1 + half) if row in ("FP", "O") else ((number + 1) // 2 - half / 2) / 4
    return share * x, midline + share * (y - midline)


def sites_of(
    channel_names: Sequence[str], positions: Positions | None = None
) -> list[tuple[Position | None, Position | None]]:
    """Each channel's electrode and reference, as far as the names give them: `C3-M2`, `Fp1-F7`, or a Muse's.

    `positions` are by channel name, and come before what a name says. None there takes a name's place away.
    """
    given = _checked(positions)
    parts = [re.split(r"\s*[-:/]\s*", canonical(name), maxsplit=1) for name in channel_names]
    electrodes = {part[0] for part in parts}
    banked = is_banked(channel_names)

    def place(*spellings: str) -> Position | None:
        known = [given[each] for each in spellings if each in given]
        return known[0] if known else None if banked else position_of(spellings[-1])

    placed = {name for name in electrodes if place(name)}
    usual = "FPZ" if len(placed) > 1 and placed <= _MUSE else ""
    sites = [
        (place(name, canonical(name), part[0]), place(part[1] if len(part) > 1 else usual))
        for name, part in zip(channel_names, parts, strict=True)
    ]
    return [(site, reference if site else None) for site, reference in sites]


def is_banked(channel_names: Sequence[str]) -> bool:
    """Whether the electrodes are numbered in banks A, B, C and so on, as BioSemi's are. Then A1 is no ear."""
    return any(_BANKED.fullmatch(re.split(r"\s*[-:/]", canonical(name))[0]) for name in channel_names)


def _checked(positions: Positions | None) -> dict[str, Position | None]:
    """The positions under their own names, and under the canonical ones."""
    if positions is None:
        return {}
    if not isinstance(positions, Mapping):
        raise SignalError(f"positions is a {type(positions).__name__}; give a dict from a channel's name to (x, y)")
    checked = {str(name): None if value is None else _point(name, value) for name, value in positions.items()}
    return {canonical(name): point for name, point in checked.items()} | checked


def _point(name: str, value: Position) -> Position:
    with suppress(TypeError, ValueError):
        x, y = map(float, value)
        if math.hypot(x, y) <= MOST_RADIUS:
            return x, y
    raise SignalError(
        f"the position of {name!r} is {' '.join(repr(value).split())[:60]}; "
        "give (x, y) with Cz at (0, 0), T8 at (1, 0) and Fpz at (0, 1)"
    )


def electrode_features(channel_names: Sequence[str], positions: Positions | None = None) -> np.ndarray:
    """The float32 (channels, FEATURES) that a streaming model takes. It is part of the model file's format."""
    rows = []
    for site, reference in sites_of(channel_names, positions):
        own, other = _describe(site), _describe(reference)
        x, y = site or (0, 0)
        rows.append([*own, *other[:4], own[4] - other[4], x * x + y * y, len(channel_names) ** -0.5])
    return np.array(rows, np.float32)


def _describe(position: Position | None) -> tuple[float, ...]:
    """Known or not, x, y, and roughly how much of a blink and of a sideways glance arrives there."""
    if position is None:
        return (0.0,) * 5
    x, y = position
    return 1.0, x, y, math.exp(-1.6 * math.hypot(0.6 * x, 1 - y)), x * math.exp(-abs(y - 0.65) / 0.6)
