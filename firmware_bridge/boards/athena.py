"""The Muse S Athena's scale, and the one that BrainFlow gave it up to 5.22: 4.55 times too large, with an offset."""

import numpy as np

COUNT_UV, MIDDLE_COUNT, RAIL_UV = 1450 / 16383, 8192, 725.0
OLD_COUNT_UV = 1650 / 4095


def microvolts(counts: np.ndarray) -> np.ndarray:
    return (counts - MIDDLE_COUNT) * COUNT_UV


def has_old_scale(values: np.ndarray) -> bool:
    """Whether all are whole multiples of the old step. A file, or one's own build of BrainFlow, states no version."""
    counts = values / OLD_COUNT_UV
    return bool(values.any() and values.min() >= 0 and np.abs(counts - np.rint(counts)).max() < 1e-4)


def rescaled(old_values: np.ndarray) -> np.ndarray:
    return microvolts(old_values / OLD_COUNT_UV)
