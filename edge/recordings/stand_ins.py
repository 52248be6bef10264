"""Numbers that are no signal: such as -9999, which programs write for a lost sample, or a Daisy's first."""

from collections.abc import Iterator

import numpy as np

_NINES = (999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 999_999, 9_999_999)
STAND_INS = np.array([*_NINES, *(-each for each in _NINES), -(2**15), -(2**31), 2**31 - 1])
LEAST_STEPS = 10  # of the signal's usual ones, from the sample before
FIRST_STEPS = 50  # from which the usual one is taken


def without_stand_ins(blocks: Iterator[list[np.ndarray]], rows: int, notes: list[str]) -> Iterator[list[np.ndarray]]:
    """The blocks with NaN for the stand-ins in their first `rows`. A signal that only passes such a value is kept."""
    last = [np.nan] * rows
    for block in blocks:
        block = list(block)
        for row, values in enumerate(block[:rows]):
            suspect = np.abs(values) > _NINES[0] - 1
            if suspect.any():
                suspect[suspect] = np.isin(values[suspect].clip(-1e12, 1e12).round(2), STAND_INS)
            sound = ~suspect & np.isfinite(values)
            if suspect.any() and (lost := _leaps(values, suspect, sound, last[row])).any():
                block[row] = np.where(lost, np.nan, values)
                note = f"the value {values[lost][0]:.10g} stands for lost samples, which are marked as such"
                notes += [note] * (note not in notes)
            if sound.any():
                last[row] = values[len(sound) - 1 - sound[::-1].argmax()]
        yield block


def starts_with_a_leap(signal: np.ndarray) -> bool:
    """Whether the first sample stands apart from the next on a quarter of the channels."""
    steps = np.abs(np.diff(signal[:, : FIRST_STEPS + 2].clip(-1e12, 1e12)))
    if steps.shape[1] < 2:
        return False
    usual_steps = np.median(np.nan_to_num(steps[:, 1:]), axis=1)
    return bool(np.mean(steps[:, 0] > LEAST_STEPS * np.maximum(usual_steps, 1)) >= 0.25)


def _leaps(values: np.ndarray, suspect: np.ndarray, sound: np.ndarray, last: float) -> np.ndarray:
    signal = values[sound].clip(-1e12, 1e12)
    if np.isnan(last) and len(signal):
        last = signal[0]
    before = np.append(last, signal)[np.cumsum(sound)]
    usual_step = np.median(np.abs(np.diff(signal))) if len(signal) > 1 else 0.0
    return suspect & ~(np.abs(values - before) < np.maximum(np.abs(values) / 4, LEAST_STEPS * usual_step))
