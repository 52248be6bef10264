"""Find flat, railed and missing channels by rule, on raw samples."""

import math

import numpy as np

FLAT_UV = 0.5
RAIL_SHARE = 0.9  # of the amplifier's range, as the OpenBCI GUI has it
LOWEST_RAIL_UV = 900.0  # a Muse clips at 1000 uV
CLIPPED_SHARE = 0.25  # of the window's samples
MISSING_SHARE = 0.2  # up to this share of a window is bridged well enough to judge it


def find_faults(raw: np.ndarray, rail_uv: float | None = None) -> dict[int, str]:
    """The unusable rows of a (channels, samples) window, each with "missing", "railed" or "flat"."""
    ordered, many = raw.copy(), math.ceil(CLIPPED_SHARE * raw.shape[1])
    ordered.sort()  # NaN goes last
    limit_uv = math.inf if rail_uv is None else RAIL_SHARE * rail_uv
    faults = {}
    for row, (lowest, low, high, highest) in enumerate(ordered.take((0, many - 1, -many, -1), axis=1).tolist()):
        if -limit_uv < lowest < low and high < highest < limit_uv and highest - lowest >= FLAT_UV:
            continue
        lost = 0
        if highest != highest:
            present = ordered[row, : ordered[row].searchsorted(np.nan)].tolist()
            if (lost := raw.shape[1] - len(present)) <= MISSING_SHARE * raw.shape[1]:
                high, highest = present[-many], present[-1]
        # Only an amplifier at its limit gives the same extreme value again and again.
        clipped = lowest == low <= -LOWEST_RAIL_UV or highest == high >= LOWEST_RAIL_UV
        if lost > MISSING_SHARE * raw.shape[1]:
            faults[row] = "missing"
        elif clipped or highest >= limit_uv or lowest <= -limit_uv:
            faults[row] = "railed"
        elif highest - lowest < FLAT_UV:
            faults[row] = "flat"
    return faults
