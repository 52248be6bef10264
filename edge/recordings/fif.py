"""Write FIF through MNE, which gets the samples a block at a time."""

import re
import struct
import tempfile
from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from edge.cli import needs_extra
from edge.recordings.channels import unique
from edge.recordings.draft import Draft
from edge.recordings.edf.parts import field, hold_last
from edge.recordings.kinds import is_fif, kinds_of
from edge.recordings.recording import TYPED_MARK, RecordingError
from edge.recordings.source import Point
from edge.recordings.triggers import is_biosemi_status, trigger_bits
from edge.recordings.units import microvolts_per

PART_BYTES = 2**31  # the format's limit, past which a recording goes on in NAME-1.fif
HEAD_BYTES = 1 << 22
SINGLE_STEPS = 2**24
COARSE_STEP_UV = 0.02
HEAD_RADIUS_M = 0.095
YEARS = range(1902, 2038)
_FIFF_VOLT = 107
# A tag is its kind, type, size and link. These are "the role is: previous file", then "the file's name is".
_PREVIOUS = re.compile(
    re.escape(struct.pack(">7i", 115, 3, 4, 0, 1, 118, 10)) + b"(....)....(.{1,1024})", flags=re.DOTALL
)


def require_mne() -> Any:
    with needs_extra("mne"):
        import mne
    return mne


def previous_part(path: Path) -> str | None:
    """The name of the FIF file that this one continues."""
    with suppress(OSError), path.open("rb") as file:
        if match := _PREVIOUS.search(file.read(HEAD_BYTES)):
            return re.split(r"[/\\]", match[2][: int.from_bytes(match[1])].decode("latin-1"))[-1]
    return None


def record_band(info: Any, band_hz: tuple[float, float] | None) -> None:
    """Narrow the band that an `mne.Info` states."""
    if band_hz:
        with info._unlock():  # MNE's own filters record their band in this way, and it offers no other
            info["highpass"] = max(info["highpass"] or 0, band_hz[0])
            info["lowpass"] = min(info["lowpass"] or np.inf, band_hz[1])


def as_volts(values_uv: np.ndarray, original: np.ndarray | None) -> np.ndarray:
    """The way to microvolts and back can change a last bit, so unchanged samples are taken from MNE's `original`."""
    return values_uv / 1e6 if original is None else np.where(original * 1e6 == values_uv, original, values_uv / 1e6)


def write_fif(path: Path, draft: Draft) -> list[str]:
    """Write the draft, and say what did not fit."""
    mne = require_mne()
    notes = _rate_notes(draft)
    rows = [row for row, channel in enumerate(draft.channels) if channel.per_frame <= draft.per_frame]
    given = [draft.channels[row].name for row in rows]
    names = dict(zip(given, unique([field(name, 200).decode().strip() for name in given]), strict=True))
    if changed := [f"{old} is now {new}" for old, new in names.items() if old != new]:
        notes.append(f"FIF names channels in ASCII, so {', '.join(changed)}")
    draft.written = names
    every_kind = kinds_of(draft)
    kinds = [every_kind[row] for row in rows]
    with mne.use_log_level("error"):
        info = _kept_info(draft, names, kinds) if draft.raw is not None else _new_info(draft, rows, names, kinds, notes)
        info["bads"] = list(dict.fromkeys(filter(None, map(names.get, draft.bad_channels))))
        typed = TYPED_MARK if draft.history and not is_fif(draft.raw) else ""
        info["description"] = "; ".join(filter(None, (info["description"], draft.history, typed))) or None
        info["line_freq"] = draft.mains_hz or info["line_freq"]
        _place(info, [draft.channels[row].point for row in rows])
        record_band(info, draft.band_hz)
        raw = _lazy_raw(info, _Samples(draft, rows, kinds), draft.raw.first_samp if draft.raw is not None else 0)
        notes += _annotate(raw, draft, names)
        # The parts of a long recording name each other, so they are written under the names that they will keep.
        with tempfile.TemporaryDirectory(path.suffix, path.stem, path.parent) as folder:
            first = Path(folder, draft.target.with_suffix(".fif").name)
            raw.save(first, fmt=_precision(draft, rows), split_size=PART_BYTES)
            notes += _place_later_parts(first, draft.target)
            first.replace(path)
    return notes


def _place(info: Any, points: list[Point | None]) -> None:
    """Give the points of a sidecar to a file that has none, at the size of a head in metres."""
    known = {name: np.array(point) for name, point in zip(info.ch_names, points, strict=True) if point}
    if known and not info["dig"]:
        radius = np.median(np.linalg.norm(list(known.values()), axis=1))
        metres = next((unit for unit in (1, 1e-2, 1e-3) if 0.05 < radius * unit < 0.2), HEAD_RADIUS_M / radius)
        kinds = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
        placed = {name: point * metres for name, point in known.items() if kinds[name] == "eeg"}
        if placed:
            info.set_montage(require_mne().channels.make_dig_montage(placed, coord_frame="head"), on_missing="ignore")


def _rate_notes(draft: Draft) -> list[str]:
    slower = ", ".join(each.name for each in draft.channels if each.per_frame < draft.per_frame)
    faster = ", ".join(each.name for each in draft.channels if each.per_frame > draft.per_frame)
    notes = [f"FIF has one rate, so the samples of {slower} are repeated"] * bool(slower)
    return notes + [f"{faster} left out, being faster than the EEG; EDF and BDF keep them"] * bool(faster)


def _kept_info(draft: Draft, names: dict[str, str], kinds: list[str]) -> Any:
    info = draft.raw.info.copy()
    renamed = {old: new for old, new in zip(info.ch_names, names.values(), strict=True) if old != new}
    require_mne().rename_channels(info, renamed)
    for projector in info["projs"]:
        projector["data"]["col_names"] = [renamed.get(name, name) for name in projector["data"]["col_names"]]
    types = zip(info.ch_names, info.get_channel_types(), kinds, strict=True)
    if retyped := {name: kind for name, stated, kind in types if stated != kind}:
        info.set_channel_types(retyped, on_unit_change="ignore")
    return info


def _new_info(draft: Draft, rows: list[int], names: dict[str, str], kinds: list[str], notes: list[str]) -> Any:
    info = require_mne().create_info(list(names.values()), draft.sampling_rate, kinds)
    for details, row, kind in zip(info["chs"], rows, kinds, strict=True):
        if kind == "misc" and microvolts_per(draft.channels[row].unit):
            details["unit"] = _FIFF_VOLT
    if draft.start and draft.start.year in YEARS:
        info.set_meas_date(draft.start.replace(tzinfo=UTC))
    elif draft.start:
        notes.append(f"its start is left out, since FIF holds only the years {YEARS[0]} to {YEARS[-1]}")
    return info


class _Samples:
    """A draft at one rate and in MNE's units. It is read from its start, in order."""

    def __init__(self, draft: Draft, rows: list[int], kinds: list[str]) -> None:
        self._draft, self._rows, self._kinds = draft, rows, kinds
        self.count = draft.frames * draft.per_frame
        self._last = np.zeros(len(rows))

    def read(self, start: int, stop: int) -> np.ndarray:
        draft, per_frame = self._draft, self._draft.per_frame
        first = start // per_frame
        block = draft.block(first, -(-stop // per_frame))
        places = np.arange(start, stop) - first * per_frame
        result = np.empty((len(self._rows), stop - start))
        exact = draft.exact and draft.raw is not None and draft.raw.n_times == self.count
        originals = draft.raw.get_data(self._rows, start, stop) if exact else [None] * len(result)
        for place, (row, kind) in enumerate(zip(self._rows, self._kinds, strict=True)):
            channel = draft.channels[row]
            values = block[row][places * channel.per_frame // per_frame]
            # MNE's filters would spread a NaN over the whole recording, and its search for events fails on one.
            if row in draft.rows or draft.raw is None:
                values = hold_last(values, self._last[place] if start else 0.0)
                self._last[place] = values[-1]
            if kind == "stim" and draft.raw is None:
                values = trigger_bits(values, channel) if is_biosemi_status(channel) else values
            elif unit_uv := microvolts_per(channel.unit):
                values = as_volts(values * unit_uv, originals[place])
            result[place] = values
        return result


def _lazy_raw(info: Any, samples: _Samples, first_sample: int) -> Any:
    class Raw(require_mne().io.BaseRaw):  # type: ignore[misc]
        @property
        def times(self) -> Any:
            return _Times(samples.count, info["sfreq"])

        def _read_segment_file(self, data: Any, rows: Any, _: int, start: int, stop: int, *__: Any) -> None:
            data[:] = samples.read(start - first_sample, stop - first_sample)[rows]

    return Raw(info, first_samps=[first_sample], last_samps=[first_sample + samples.count - 1])


class _Times:
    """MNE builds an array of every sample's time, 8 bytes each, only to ask for its length or its end."""

    def __init__(self, count: int, sampling_rate: float) -> None:
        self._samples, self._rate = range(count), sampling_rate

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, place: int | slice) -> np.ndarray:
        return np.asarray(self._samples[place]) / self._rate


def _annotate(raw: Any, draft: Draft, names: dict[str, str]) -> list[str]:
    events = draft.all_annotations()
    keywords: dict[str, Any] = {
        "ch_names": [[names[name] for name in each.channels if name in names] for each in events]
    }
    if draft.raw is not None and any(getattr(own := draft.raw.annotations, "extras", ())):
        keys = zip((own.onset - draft.raw.first_time).tolist(), own.description, strict=True)
        extras = dict(zip(keys, own.extras, strict=True))
        keywords["extras"] = [extras.get((each.onset_s, each.text)) for each in events]
    columns = ([each[column] for each in events] for column in range(3))
    raw.set_annotations(require_mne().Annotations(*columns, **keywords), emit_warning=False)
    notes = []
    if outside := len(events) - len(raw.annotations):
        notes.append(f"{outside} annotation(s) outside the samples are left out; EDF and BDF keep them")
    if foreign := sum(not each.text.isascii() and max(each.text) > "\xff" for each in events):
        notes.append(f"{foreign} annotation(s) have letters that FIF spells as &#number;, and EDF and BDF keep")
    onsets_s = raw.annotations.onset
    if (moved_s := np.abs(onsets_s.astype(np.float32) - onsets_s).max(initial=0)) * draft.sampling_rate >= 0.5:
        notes.append(f"FIF rounds the times of annotations, here by up to {moved_s * 1e3:.2g} ms; EDF and BDF do not")
    return notes


def _precision(draft: Draft, rows: list[int]) -> str:
    """Single precision is what every tool reads, so it is given up only where it would lose something."""
    if draft.exact:
        plain = is_fif(draft.raw) and all(each["range"] == 1 for each in draft.raw.info["chs"])
        return "single" if plain and draft.raw.orig_format == "single" else "double"
    if is_fif(draft.raw):
        return "double" if draft.raw.orig_format == "double" else "single"
    reach = np.fmax(-draft.lows, draft.highs)
    limits = [SINGLE_STEPS * (COARSE_STEP_UV if row in draft.rows else 1) for row in rows]
    return "double" if (reach[rows] > limits).any() else "single"


def _place_later_parts(first: Path, target: Path) -> list[str]:
    later = sorted(part for part in first.parent.iterdir() if part != first)
    for part in later:
        if (place := target.with_name(part.name)).exists() and previous_part(place) != previous_part(part):
            raise RecordingError(f"{target} would go on in {place}, which is another file: choose another name")
    for part in later:
        part.replace(target.with_name(part.name))
    return [f"a FIF file holds 2 GB, so it goes on in {', '.join(part.name for part in later)}"] * bool(later)
