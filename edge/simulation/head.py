"""How much of a source reaches each electrode. Positions are those of `edge.dsp.positions`."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from edge.dsp.positions import position_of

TEMPLES = np.array([[-1.05, 0.2], [1.05, 0.2]])
FOREHEAD = np.array([[-0.3, 1.0], [0.3, 1.0]])
NECK = np.array([[-0.4, -1.2], [0.4, -1.2]])
MOUTH = np.array([[0.0, 1.6]])
_FP1 = np.array([[-0.31, 0.95]])


def positions_of(names: Sequence[str]) -> np.ndarray:
    """(electrodes, 2). Names that give no place are spread from the forehead back."""
    spread = ((0.35 * (-1) ** (index + 1), 0.95 - 1.9 * index / len(names)) for index in range(len(names)))
    return np.array([position_of(name) or place for name, place in zip(names, spread, strict=True)])


def reach(positions: np.ndarray, sources: np.ndarray, length: float) -> np.ndarray:
    """(electrodes, sources) gains that fall from 1 to a quarter over `length`, with the long tail of a dipole."""
    return (1 + ((positions[:, None] - sources) ** 2).sum(axis=2) / length**2) ** -2


def off_scalp(positions: np.ndarray) -> np.ndarray:
    """Ears and mastoids, which see little of the brain or the eyes."""
    return (positions**2).sum(axis=1) > 1.3


def cortical(positions: np.ndarray, sources: np.ndarray, length: float) -> np.ndarray:
    """The `reach` of sources in the brain."""
    return reach(positions, sources, length) * (1 - 0.7 * off_scalp(positions))[:, None]


def eye_gains(rng: Generator, positions: np.ndarray) -> np.ndarray:
    """(electrodes, 2): the share of an upward and of a rightward eye movement, about +1 at Fp1 and at F8."""
    # A headset's side arms often sit low and forward, as near to the eyes as its forehead electrodes.
    low, places = max(0.0, rng.uniform(-0.6, 1)), np.vstack((positions, _FP1))
    eyes = np.array([[-1, 0], [1, 0]]) * (rng.uniform(0.3, 0.55) + 0.17 * low) + (0, 1.22 - 0.33 * low)
    height = low * (0.3 + 0.9 * (1 - (places**2).sum(axis=1, keepdims=True)).clip(0))
    distance = np.sqrt(((places[:, None] - eyes) ** 2).sum(axis=2) + height**2).clip(0.3)
    falloff = (distance ** -rng.uniform(1.1, 2.4)).sum(axis=1)
    upward = falloff[:-1] / falloff[-1] * np.where(off_scalp(positions), rng.uniform(-0.4, 1), 1)
    rightward = positions[:, 0] * np.exp(-np.abs(positions[:, 1] - 0.65) / rng.uniform(0.4, 0.8)) / 0.75
    return np.stack((upward, rightward), axis=1) * rng.uniform(0.82, 1.18, (len(positions), 2))


def measured_gains(positions: np.ndarray, field: np.ndarray) -> np.ndarray:
    """As `eye_gains`, from one person's (x, y, upward, rightward) rows, which were measured against an ear."""
    weights = (((positions[:, None] - field[:2].T) ** 2).sum(axis=2) + 1e-3) ** -2
    return weights / weights.sum(axis=1, keepdims=True) @ field[2:].T * (1 - 0.8 * off_scalp(positions))[:, None]
