"""Bring a file's values to microvolts, and refuse to guess where they do not look like them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from edge.recordings.recording import RecordingError, quoted
from edge.recordings.source import Channel

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "\u03bc": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(rf"({'|'.join(_PREFIXES)})[ -]?v(?:olts?)?")
_NOT_STATED = ("", "n/a", "na", "?", "-", "none", "unknown", "a.u.", "au", "counts", "adc", "raw")
# A second of scalp EEG swings by tens of microvolts, and by some thousands with strong mains hum.
LEAST_SWING_UV, USUAL_SWING_UV, MOST_SWING_UV = 1.0, 30.0, 20_000.0
LEAST_DECLARED_SWING_UV = 0.002
MOST_CONVERTED_SWING_UV = 1000.0  # the least swing, if microvolts are declared as millivolts
DOUBT = "its unit looks wrong"
MOST_WHOLE_SWING_UV, MOST_WHOLE_LEVEL_UV = 300.0, 100.0


def microvolts_per(unit: str) -> float | None:
    """The microvolts in one of this unit, or None if it is no voltage."""
    # A micro sign saved in one code page and read in another turns into these.
    match = _VOLTAGE.fullmatch(
        re.sub("^(\u00e2?\u03bc|\u00ee\u00bc|\u00e6|\u0192\u00ea)", "u", unit.strip().casefold())
    )
    return _PREFIXES[match[1]] if match else None


def may_be_voltage(unit: str) -> bool:
    return unit.strip().lower() in _NOT_STATED or unit.strip().lower().endswith("v") or bool(microvolts_per(unit))


def parse_unit(unit: str | float) -> float:
    """The microvolts that a user's unit stands for."""
    try:
        factor = microvolts_per(str(unit)) or float(unit)
    except ValueError:
        factor = math.nan
    if not 1e-12 < factor < 1e12:
        raise RecordingError(f"the unit is {quoted(str(unit))}; give V, mV, uV, nV or the microvolts in one count")
    return factor


def settle(
    channels: Sequence[Channel], given: float | None, head: np.ndarray, rate_hz: float
) -> tuple[np.ndarray, list[str]]:
    """Each channel's factor to microvolts, and notes, from the declared units, the user's, and the first samples.

    In every format, `given` is the microvolts in one of the numbers that the file stores.
    """
    converted = np.array(
        [
            (microvolts_per(each.stored_unit) or 1) / (microvolts_per(each.unit) or 1) if each.stored_unit else 1.0
            for each in channels
        ]
    )
    if given is not None:
        converted = converted * [each.scaling for each in channels]
    factors, notes = _settle(
        [each.stored_unit or each.unit for each in channels], given, head / converted[:, None], rate_hz
    )
    return factors / converted, notes


def _settle(
    units: Sequence[str], given: float | None, head: np.ndarray, rate_hz: float
) -> tuple[np.ndarray, list[str]]:
    declared = np.array([microvolts_per(unit) or np.nan for unit in units])
    stated = ~np.isnan(declared)
    swings = np.array([_swing(row, round(rate_hz)) for row in head])
    stated_uv = _typical(swings[stated] * declared[stated])
    if given is not None:
        usual = [LEAST_SWING_UV <= swing <= MOST_SWING_UV for swing in (stated_uv, _typical(swings) * given)]
        if stated.all() and usual == [True, False]:
            raise RecordingError(f"it declares {quoted(units[0])}, and its values agree: leave out --unit")
        return np.full(len(units), given), []
    notes = []
    if stated_uv < LEAST_DECLARED_SWING_UV:
        raise RecordingError(
            f"by its declared unit it swings by only {stated_uv:.2g} uV, so its values look like volts: "
            "give the true unit with --unit"
        )
    most_uv = MOST_CONVERTED_SWING_UV if (declared[stated] > 1).all() else MOST_SWING_UV
    if stated_uv > most_uv or stated_uv < LEAST_SWING_UV / 5:
        swing = _typical(swings[stated])
        likely = min(("V", "mV", "uV", "nV"), key=lambda unit: abs(math.log(swing * parse_unit(unit) / USUAL_SWING_UV)))
        unit = units[int(stated.argmax())]
        remedy = f"if its values are {likely}, give --unit {likely}"
        if microvolts_per(likely) == microvolts_per(unit):
            remedy = "--unit overrides the unit"
        notes.append(f"{DOUBT}: read as {unit}, it swings by {stated_uv:.3g} uV, unlike EEG; {remedy}")
    if faint := int((~stated & (swings > 0) & (swings < _typical(swings) / 1e4)).sum()):
        notes.append(f"{faint} channel(s) are over 10,000 times weaker than the rest, and may be in another unit")
    if not stated.all():
        _require_microvolts(head[~stated], swings[~stated])
        notes.append("it states no unit; its values look like microvolts and were taken as such (--unit overrides)")
    return np.where(stated, declared, 1.0), notes


def _require_microvolts(head: np.ndarray, swings: np.ndarray) -> None:
    swing, values = _typical(swings), head[np.isfinite(head)]
    whole = bool((values == values.round()).all())
    if swing < LEAST_SWING_UV:
        kind, flag = ("volts", "V") if swing < LEAST_DECLARED_SWING_UV else ("millivolts", "mV")
        remedy = f"like {kind}: if they are, give --unit {flag}"
    elif swing > MOST_SWING_UV or (
        whole and swing > 0 and (swing > MOST_WHOLE_SWING_UV or np.median(np.abs(values)) > MOST_WHOLE_LEVEL_UV + swing)
    ):
        remedy = "like raw counts: give the microvolts in one count with --unit, such as --unit 0.02235 for a Cyton"
    else:
        return
    raise RecordingError(f"it states no unit, and its values swing by {swing:.2g}, {remedy} (or --unit uV)")


def _swing(row: np.ndarray, window: int) -> float:
    """The usual standard deviation within a second, which neither an offset nor an artifact moves much."""
    row = row[np.abs(row) < 1e100]
    if len(row) < 2:
        return 0.0
    window = min(window, len(row))
    deviations = row[: len(row) // window * window].reshape(-1, window)
    deviations = (deviations - deviations[:, :1]).std(axis=1)
    return float(np.nan_to_num(_typical(deviations)))


def _typical(swings: np.ndarray) -> float:
    """The median of those that are not flat, or NaN, which passes every check."""
    return float(np.median(swings[swings > 0])) if (swings > 0).any() else math.nan
