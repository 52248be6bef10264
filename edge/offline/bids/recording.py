"""The sidecars of one cleaned recording. Each is whole, and inherits nothing."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edge.offline.bids.names import SOURCE_LINK
from edge.offline.settings import Settings
from edge.recordings import Reader
from edge.recordings.draft import Draft
from edge.recordings.kinds import kinds_of
from edge.recordings.sidecars import KINDS, Sidecars, name_parts
from edge.recordings.tsv import MISSING, Row, Tsv

_TYPES = {kind: word for word, kind in reversed(KINDS.items())}
_FIRST_COLUMNS = ["name", "type", "units"]
_COLUMNS = [*_FIRST_COLUMNS, "description", "sampling_frequency", "reference", "low_cutoff", "high_cutoff", "notch"]
_COLUMNS += ["status", "status_description"]


def description(
    reader: Reader, draft: Draft, source: Path, settings: Settings, sentence: str, mains_hz: int | None
) -> dict[str, Any]:
    """The content of its _eeg.json. `source` is the raw file's path within its dataset."""
    about = dict((reader.sidecars or Sidecars()).about)
    if len(draft.written) < len(draft.channels):
        about = {key: value for key, value in about.items() if not key.endswith("ChannelCount")}
    filters = about["SoftwareFilters"] if isinstance(about.get("SoftwareFilters"), dict) else {}
    if band_hz := settings.band_hz:
        notches_hz = list(settings.cleaner_model.spec.filters.notch_hz)
        own = {"Kind": settings.filter, "HighPassHz": band_hz[0], "LowPassHz": band_hz[1], "NotchesHz": notches_hz}
        filters = filters | {"eeg-edge": own}
    required = {"TaskName": (name_parts(source) or [{}])[0].get("task", MISSING), "EEGReference": MISSING}
    return {
        **required,
        **about,
        "Description": sentence,
        "Sources": [f"bids:{SOURCE_LINK}:{source.as_posix()}"],
        "SamplingFrequency": reader.sampling_rate,
        "RecordingDuration": reader.duration_s,
        "PowerLineFrequency": reader.mains_hz or mains_hz or MISSING,
        "SoftwareFilters": filters or MISSING,
        "CleanedWith": settings.provenance(),
    }


def channel_table(reader: Reader, draft: Draft, filtered_rows: list[int], remarks: Mapping[str, str]) -> Tsv:
    """The source's table, for the channels that the file got. `remarks` are ours, by channel."""
    sidecars = reader.sidecars or Sidecars()
    old_rows = sidecars.channel_rows or [None] * len(draft.channels)
    columns = [name.lower() if name.lower() in _FIRST_COLUMNS else name for name in sidecars.channel_columns]
    table = Tsv(list(dict.fromkeys([*_FIRST_COLUMNS, *columns])), [])
    table.add_columns(["status", "status_description", *["low_cutoff", "high_cutoff"] * bool(filtered_rows)])
    for row, (channel, kind, old) in enumerate(zip(draft.channels, kinds_of(draft), old_rows, strict=True)):
        if channel.name not in draft.written:
            continue
        stated = {name.lower(): cell for name, cell in (old or {}).items() if cell not in ("", MISSING)}
        cells = {"name": draft.written[channel.name], "type": stated.get("type", _TYPES.get(kind, "MISC")).upper()}
        cells["units"] = channel.unit.replace("uV", "\u00b5V") or stated.get("units", MISSING)
        cells["status"] = "bad" if channel.name in draft.bad_channels else "good"
        remark = f"eeg-edge: {remarks[channel.name]}" if channel.name in remarks else ""
        cells["status_description"] = "; ".join(filter(None, (stated.get("status_description"), remark)))
        if row in filtered_rows and draft.band_hz:
            cells |= _cutoffs(stated, *draft.band_hz)
        table.rows.append({name: (stated | cells).get(name.lower(), MISSING) for name in table.columns})
    return table


def channel_columns(reader: Reader, table: Tsv) -> dict[str, Any]:
    """The content of its channels.json, which must name each column that the standard does not."""
    own = {name: {"Description": "As in the source dataset"} for name in table.columns if name not in _COLUMNS}
    return own | (reader.sidecars or Sidecars()).about_channels


def _cutoffs(stated: Row, low_hz: float, high_hz: float) -> Row:
    """Datasets differ in which of the two columns they give to the high-pass, so the values are taken by size."""
    try:
        low, high = sorted(float(stated[name]) for name in ("low_cutoff", "high_cutoff"))
    except (KeyError, ValueError):
        low, high = 0.0, math.inf
    if max(low_hz, low) < min(high_hz, high):
        low_hz, high_hz = max(low_hz, low), min(high_hz, high)
    return {"low_cutoff": f"{low_hz:g}", "high_cutoff": f"{high_hz:g}"}
