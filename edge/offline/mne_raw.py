"""The one call for MNE users."""

import logging
from typing import Any

import numpy as np

from edge.models.loading import ModelSource
from edge.offline.cleaning import Cleaning, Settings
from edge.recordings import Reader, RecordingError
from edge.recordings.through_mne import from_raw


def clean_raw(
    raw: Any,
    *,
    detector: ModelSource = None,
    cleaner: ModelSource = None,
    sensitivity: str = "normal",
    strength: str = "normal",
) -> Any:
    """A copy of an `mne.io.Raw` whose EEG is filtered and cleaned, with `BAD_eye`-style annotations added.

    Other channels are left as they are. Channels in `info["bads"]` cause no annotation, and those that are flat or
    railed for most of the time are added to it.
    """
    if not all(hasattr(raw, name) for name in ("n_times", "annotations", "first_time", "apply_function")):
        raise RecordingError(f"clean_raw takes an mne.io.Raw, not a {type(raw).__name__}; edge.clean takes arrays")
    settings = Settings.load(detector, cleaner, sensitivity, strength)
    source = from_raw(raw)
    reader = Reader(source) if any(channel.eeg is not False for channel in source.channels) else None
    if reader is None or not set(reader.channel_names) - set(raw.info["bads"]):
        raise RecordingError("the Raw has no good EEG channel: check raw.get_channel_types() and raw.info['bads']")
    for note in reader.notes:
        logging.getLogger("edge").warning("the Raw, which MNE holds in volts: %s", note.partition(";")[0])
    cleaning = Cleaning(reader, settings, ignored=raw.info["bads"])
    volts = 1e-6 * np.concatenate([*map(cleaning.push, reader.chunks()), cleaning.flush()], axis=1)
    result = raw.copy().load_data(verbose="error")
    # Stretches that are annotated as skipped come back as NaN, which would spread through MNE's filters.
    result.apply_function(
        lambda before: np.where(np.isnan(volts) & np.isfinite(before), 0, volts),
        picks=reader.rows,
        channel_wise=False,
        verbose="error",
    )
    for onset_s, duration_s, text, channels in cleaning.findings.annotations():
        result.annotations.append(onset_s + raw.first_time, duration_s, text, [channels])
    result.info["bads"] = [*raw.info["bads"], *cleaning.findings.dead_channels()]
    filters = settings.cleaner.spec.filters
    with result.info._unlock():  # MNE's own filters record their band in this way, and it offers no other
        result.info["highpass"] = max(raw.info["highpass"] or 0, filters.highpass_hz)
        result.info["lowpass"] = min(raw.info["lowpass"] or np.inf, filters.lowpass_hz)
    return result
