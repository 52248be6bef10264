"""MNE's `Raw` objects as sources, and the formats that MNE reads for us."""

import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from edge.cli import printable
from edge.recordings.recording import Annotation, RecordingError
from edge.recordings.source import BLOCK_VALUES, Channel, Source, check_channel_count, exact_rate
from edge.recordings.units import microvolts_per

_FIFF_VOLT = 107
_IMPLANTED = ("seeg", "ecog", "dbs")
_SIGNATURES = {
    rb"(\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File": "read_raw_brainvision",
    rb"\x00\x00\x00\x64\x00\x00\x00\x1f": "read_raw_fif",
    rb"MATLAB \d": "read_raw_eeglab",
    rb"GDF \d": "read_raw_gdf",
}
_FORMATS = {"read_raw_brainvision": "BrainVision", "read_raw_fif": "FIF", "read_raw_eeglab": "EEGLAB"}
_SUFFIXES = {"read_raw_brainvision": ".vhdr", "read_raw_fif": ".fif", "read_raw_eeglab": ".set", "read_raw_gdf": ".gdf"}
_HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_BY_NAME_ONLY = (".cnt", ".eeg", ".nxe", ".lay", ".cdt", ".dap", ".data", ".raw", ".nedf", ".ns3", ".dat")


def header_of(path: Path) -> Path | None:
    """The header beside a file that is only one part of a recording."""
    suffix = _HEADER_OF.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).is_file() else None


def parts_of(path: Path) -> list[Path]:
    """A file, and those that belong to it if it is a header."""
    return [path, *(path.with_suffix(part) for part, header in _HEADER_OF.items() if header == path.suffix.lower())]


def reader_for(path: Path, head: bytes) -> str | None:
    """The function of `mne.io` for a file that begins like this."""
    if header := header_of(path):
        raise RecordingError(f"it is one part of a recording: give {printable(header.name)}")
    if path.name.lower().endswith(".fif.gz"):
        return "read_raw_fif"
    if path.suffix.lower() == ".lay":
        return "read_raw_persyst"
    return next((function for pattern, function in _SIGNATURES.items() if re.match(pattern, head)), None)


def open_with_mne(path: Path, function: str | None) -> Source:
    """Without a `function`, MNE chooses by the file's name."""
    if function is None and path.suffix.lower() not in _BY_NAME_ONLY:
        raise RecordingError("it is in no format that is known here: export it as EDF, BDF or CSV")
    try:
        import mne
    except ModuleNotFoundError as error:
        kind = _FORMATS.get(function or "", "this format")
        raise RecordingError(f"{kind} needs MNE: run pip install '.[mne]' in the eeg-edge folder") from error
    suffix = _SUFFIXES.get(function or "")
    with _mne_errors() as caught:
        if suffix and not path.name.endswith((suffix, ".fif.gz")):
            raw = _read_renamed(getattr(mne.io, function or ""), path, suffix)
        else:
            raw = getattr(mne.io, function or "read_raw")(path, verbose="error")
    source = from_raw(raw)
    if function != "read_raw_fif":
        source.channels = [replace(each, stored_unit=_stored_unit(raw, each)) for each in source.channels]
    source.format = _FORMATS.get(function or "", "through MNE")
    source.notes += [printable(str(warning.message))[:200] for warning in caught if warning.category is RuntimeWarning]
    return source


def _stored_unit(raw: Any, channel: Channel) -> str:
    """MNE remembers the header's unit for some formats, though not in public. The others store microvolts."""
    declared = (getattr(raw, "_orig_units", None) or {}).get(channel.name, "")
    return channel.unit and (declared if microvolts_per(declared) else "uV")


def _read_renamed(read: Any, path: Path, suffix: str) -> Any:
    """MNE insists on the usual ending, so it gets a link that has it, among links to the files beside."""
    with tempfile.TemporaryDirectory() as folder:
        for beside in path.absolute().parent.iterdir():
            if beside.suffix.lower() in _HEADER_OF:
                (Path(folder) / beside.name).symlink_to(beside)
        link = Path(folder) / (path.stem + suffix)
        link.symlink_to(path.absolute())
        return read(link, preload=True, verbose="error")


@contextmanager
def _mne_errors() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield caught
        # MNE's parsers raise whatever a damaged file leads them to.
        except Exception as error:
            raise RecordingError(f"MNE says: {printable(str(error))[:200] or type(error).__name__}") from error


def from_raw(raw: Any) -> Source:
    """Channels in volts are given in microvolts, and the others as MNE holds them."""
    check_channel_count(len(raw.ch_names))
    rate, samples = float(raw.info["sfreq"]), int(raw.n_times)
    channels = []
    for details, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        # Most of MNE's readers call every channel EEG unless they are told otherwise.
        eeg = None if kind == "eeg" else kind in _IMPLANTED
        volts = bool(details["unit"] == _FIFF_VOLT) and kind not in ("stim", "misc")
        channels.append(Channel(details["ch_name"], "uV" if volts else "", eeg, stored_unit="V" * volts))

    def read(rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        step = BLOCK_VALUES // len(rows)
        for start in range(0, samples, step):
            with _mne_errors():
                block = raw.get_data(list(rows), start, min(samples, start + step), verbose="error")
            yield [values * (1e6 if channels[row].unit else 1) for row, values in zip(rows, block, strict=True)]

    annotations = [
        Annotation(
            float(each["onset"] - raw.first_time),
            float(np.nan_to_num(each["duration"])),
            printable(str(each["description"])),
            tuple(map(str, each.get("ch_names", ()))),
        )
        for each in raw.annotations
    ]
    date = raw.info["meas_date"]
    start = date and date.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))
    return Source("MNE", channels, exact_rate(rate), samples, read, annotations=annotations, start=start, raw=raw)
