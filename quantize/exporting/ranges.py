"""The ranges that 8-bit activations must cover."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

MIN_RANGE = 1e-6
# Every tensor of a transformer takes tens of megabytes for each window, so only a few are looked at together.
PIECE_WINDOWS = 4

Ranges = dict[str, tuple[float, float]]
# Gives a network's tensors by name, for (batch, channels, samples) windows.
Probe = Callable[[np.ndarray], Mapping[str, np.ndarray]]


def measure_ranges(probe: Probe, calibration: Sequence[np.ndarray], tail: float) -> Ranges:
    """Each float tensor's range, without a share `tail` of its values at either end. A range always holds zero."""
    total = sum(batch.size for batch in calibration)
    pieces = (batch[at : at + PIECE_WINDOWS] for batch in calibration for at in range(0, len(batch), PIECE_WINDOWS))
    # The most extreme values so far, at each end one more than are to be left out.
    extremes: dict[str, np.ndarray] = {}
    for windows in pieces:
        for name, values in probe(windows).items():
            if values.dtype == np.float32 and values.size:
                if name not in extremes:
                    extremes[name] = np.zeros(2 * (1 + int(tail * values.size * total / windows.size)), np.float32)
                _keep_extremes(extremes[name], values)
    return {
        name: (float(kept[len(kept) // 2 - 1]), max(float(kept[len(kept) // 2]), MIN_RANGE))
        for name, kept in extremes.items()
    }


def _keep_extremes(kept: np.ndarray, values: np.ndarray) -> None:
    """Update a sorted array whose lower half holds the lowest values, and whose upper half the highest."""
    half = len(kept) // 2
    if half == 1:
        kept[:] = min(kept[0], values.min()), max(kept[1], values.max())
    else:
        joined = np.sort(np.concatenate((kept, values[(values < kept[half - 1]) | (values > kept[half])])))
        kept[:half], kept[half:] = joined[:half], joined[-half:]


def activation_grid(low: float, high: float) -> tuple[float, int]:
    """The scale and zero point with which 0..255 covers a range, and holds zero exactly."""
    scale = (high - low) / 255
    return scale, round(-low / scale)
