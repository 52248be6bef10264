"""Where electrodes sit, and how much of a source reaches each.

A position is (x, y) on the head seen from above: x to the right, y to the nose, and the Fp1-T7-O1 ring at radius 1.
"""

import re
from collections.abc import Sequence

import numpy as np

from edge.dsp.electrodes import canonical

# Each row's place on the midline, and the angle from the nose at which it meets the ring.
_ROWS = {
    "FP": (1.0, 18), "AF": (0.75, 36), "F": (0.5, 54), "FC": (0.25, 72), "FT": (0.25, 72), "C": (0.0, 90),
    "T": (0.0, 90), "CP": (-0.25, 108), "TP": (-0.25, 108), "P": (-0.5, 126), "PO": (-0.75, 144), "O": (-1.0, 162),
}  # fmt: skip
_EARS = {"A1": "T9", "A2": "T10", "M1": "TP9", "M2": "TP10"}
EYES = np.array([[-0.35, 1.25], [0.35, 1.25]])
TEMPLES = np.array([[-1.05, 0.2], [1.05, 0.2]])
FOREHEAD = np.array([[-0.3, 1.0], [0.3, 1.0]])
NECK = np.array([[-0.4, -1.2], [0.4, -1.2]])


def positions_of(names: Sequence[str]) -> np.ndarray:
    """(channels, 2) positions for 10-10 names. Other names are spread from the forehead back."""
    positions = []
    for index, name in enumerate(map(canonical, names)):
        match = re.fullmatch(r"([A-Z]+?)(Z|\d+)", _EARS.get(name, name))
        if not match or match[1] not in _ROWS:
            positions.append(np.array([0.35 * (-1) ** (index + 1), 0.95 - 1.9 * index / max(1, len(names))]))
            continue
        midline, degrees = np.array([0, _ROWS[match[1]][0]]), _ROWS[match[1]][1]
        number = 0 if match[2] == "Z" else int(match[2])
        ring = np.array([(-1) ** number * np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
        share = min(number, 1) if match[1] in ("FP", "O") else (number + 1) // 2 / 4
        positions.append(midline + share * (ring - midline))
    return np.array(positions)


def reach(positions: np.ndarray, sources: np.ndarray, length: float) -> np.ndarray:
    """(channels, sources) gains that fall from 1 to a quarter over `length`, with the long tail of a dipole."""
    distance = np.linalg.norm(positions[:, None] - sources, axis=2)
    return 1 / (1 + (distance / length) ** 2) ** 2


def eye_gains(rng: np.random.Generator, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of a vertical and of a sideways eye movement at each position: about 1 at Fp1 and at F8."""
    distance = np.linalg.norm(positions[:, None] - EYES, axis=2).clip(0.3)
    falloff = (0.3 / distance) ** rng.uniform(1.0, 1.7)
    vertical = falloff.sum(axis=1) / 1.3
    sideways = positions[:, 0] * np.exp(-np.abs(positions[:, 1] - 0.65) / rng.uniform(0.4, 0.8)) / 0.75
    return vertical * rng.uniform(0.8, 1.2, len(positions)), sideways * rng.uniform(0.8, 1.2, len(positions))
