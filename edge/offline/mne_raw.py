"""The one call for MNE users."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.dsp.signals import kinds_to_remove
from edge.models.loading import ModelSource
from edge.offline.cleaning import Cleaning
from edge.offline.companions import Companions
from edge.offline.electrodes import marked_bad
from edge.offline.settings import Settings
from edge.recordings import Reader, RecordingError
from edge.recordings.fif import as_volts, record_band
from edge.recordings.through_mne import from_raw
from edge.recordings.units import parse_unit


def clean_raw(
    raw: Any,
    *,
    detector: ModelSource = None,
    cleaner: ModelSource = None,
    sensitivity: str = "normal",
    strength: str = "normal",
    unit: str | float | None = None,
    channels: list[str] | None = None,
    filter: str = Settings.filter,
    remove: Sequence[str] | None = None,
    cap: str | None = None,
    repair: bool = False,
) -> Any:
    """A copy of an `mne.io.Raw` whose EEG is cleaned, with `BAD_eye`-style annotations added.

    `filter` ("none", "zero-phase" or "causal") and `remove` are those of `edge.clean`.
    The EEG is found as in a file, unless `channels` names it. Other channels are left as they are, but that spare
    electrodes such as EXG1 are filtered too. Positions come from its montage, or from a `cap`. Channels in
    `info["bads"]` cause no annotation, and those that are flat or railed for most of the time are added to it.
    `repair` rebuilds those and other bad electrodes, and takes them off that list.
    `unit` ("uV", "mV" and so on) says what the EEG is in, if not in volts as MNE supposes; it comes back in volts.
    """
    if not all(hasattr(raw, name) for name in ("n_times", "annotations", "first_time", "apply_function")):
        raise RecordingError(f"clean_raw takes an mne.io.Raw, not a {type(raw).__name__}; edge.clean takes arrays")
    settings = Settings(detector, cleaner, sensitivity, strength, filter, kinds_to_remove(remove), repair)
    reader = _open(raw, unit, channels, cap)
    cleaning = Cleaning(reader, settings)
    cleaned_uv = np.concatenate([*map(cleaning.push, reader.chunks()), cleaning.flush()], axis=1)
    result = raw.copy().load_data(verbose="error")
    for row, values_uv, factor in zip(reader.rows, cleaned_uv, reader.factors, strict=True):
        original = result.get_data(row)[0]
        # Stretches that are annotated as skipped come back as NaN, which would spread through MNE's filters.
        skipped = np.isnan(values_uv) & np.isfinite(original)
        result[row] = np.where(skipped, 0 if settings.filtered else original * factor, as_volts(values_uv, original))
    _filter_companions(result, reader, settings)
    own_names = {reader.channels[row].name: raw.ch_names[row] for row in reader.rows}
    for onset_s, duration_s, text, names in cleaning.findings.news(cleaning.findings.annotations(), reader.annotations):
        result.annotations.append(onset_s + raw.first_time, duration_s, text, [[own_names[name] for name in names]])
    names_here = {own: name for name, own in own_names.items()}
    bad = cleaning.still_bad([names_here.get(name, name) for name in raw.info["bads"]])
    result.info["bads"] = [own_names.get(name, name) for name in bad]
    for note in cleaning.repairs.notes():
        logging.getLogger("edge").warning("the Raw: %s", note)
    record_band(result.info, settings.band_hz)
    return result


def _filter_companions(result: Any, reader: Reader, settings: Settings) -> None:
    rows = Companions(reader, settings, sorted(set(range(len(reader.channels))) - set(reader.rows))).rows
    if rows:
        companions = Companions(reader, settings, rows)
        result[rows] = np.hstack((companions.push(list(result.get_data(rows))), companions.flush()))


def _open(raw: Any, unit: str | float | None, channels: list[str] | None, cap: str | None) -> Reader:
    try:
        reader = Reader(from_raw(raw), None if unit is None else parse_unit(unit), channels, cap=cap)
    except RecordingError as error:
        raise RecordingError(f"cannot clean the Raw: {_with_keywords(str(error))}") from error
    if len(marked_bad(reader)) == len(reader.rows):
        raise RecordingError("the Raw has no good EEG channel: check raw.get_channel_types() and raw.info['bads']")
    for note in reader.notes:
        logging.getLogger("edge").warning("the Raw: %s", _with_keywords(note))
    return reader


def _with_keywords(message: str) -> str:
    """The readers advise flags, and a caller in Python has keywords."""
    return re.sub(r"--(unit|channels|cap)", r"\1=", re.sub(r"--unit ([munµ]?V)\b", r'unit="\1"', message))
