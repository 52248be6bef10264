"""Where electrodes sit, going by their names, and how a model is told.

A position is (x, y) on the head seen from above: x to the right, y to the nose, and the Fp1-T7-O1 ring at radius 1.
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from edge.dsp.electrodes import canonical

Position = tuple[float, float]

# Each row's place on the midline, and the angle from the nose at which it meets the ring.
_ROWS = {
    "FP": (1.0, 18), "AF": (0.75, 36), "F": (0.5, 54), "FC": (0.25, 72), "FT": (0.25, 72), "C": (0.0, 90),
    "T": (0.0, 90), "CP": (-0.25, 108), "TP": (-0.25, 108), "P": (-0.5, 126), "PO": (-0.75, 144), "O": (-1.0, 162),
}  # fmt: skip
_EARS = {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10"}
_MUSE = {"TP9", "AF7", "AF8", "TP10"}
# BioSemi numbers its electrodes in banks A, B, C and so on, where C3 and A1 are not the 10-20 system's.
_BANKED = re.compile(r"(A([3-9]|\d\d)|[BD]\d+)")
FEATURES = 12


@lru_cache(maxsize=1024)
def position_of(electrode: str) -> Position | None:
    """The place of a 10-10 electrode, an ear or a mastoid. None for any other name."""
    name = canonical(electrode)
    match = re.fullmatch(r"([A-Z]+?)(Z|10|[1-9])", _EARS.get(name, name))
    if not match or match[1] not in _ROWS:
        return None
    midline, degrees = _ROWS[match[1]]
    number = 0 if match[2] == "Z" else int(match[2])
    x, y = (-1) ** number * math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    if number > 8:
        return 1.25 * x, 1.25 * y
    share = min(number, 1) if match[1] in ("FP", "O") else (number + 1) // 2 / 4
    return share * x, midline + share * (y - midline)


def sites_of(channel_names: Sequence[str]) -> list[tuple[Position | None, Position | None]]:
    """Each channel's electrode and reference, as far as the names give them: `C3-M2`, `Fp1-F7`, or a Muse's."""
    parts = [re.split(r"\s*[-:/]\s*", canonical(name), maxsplit=1) for name in channel_names]
    electrodes = {part[0] for part in parts}
    if any(map(_BANKED.fullmatch, electrodes)):
        return [(None, None)] * len(parts)
    placed = {name for name in electrodes if position_of(name)}
    usual = "FPZ" if len(placed) > 1 and placed <= _MUSE else ""
    sites = [(position_of(part[0]), position_of(part[1] if len(part) > 1 else usual)) for part in parts]
    return [(site, reference if site else None) for site, reference in sites]


def electrode_features(channel_names: Sequence[str]) -> np.ndarray:
    """The float32 (channels, FEATURES) that a streaming model takes. It is part of the model file's format."""
    rows = []
    for site, reference in sites_of(channel_names):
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
