"""MNE's `Raw` objects as sources, and the formats that MNE reads for us."""

import logging
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from edge.cli import printable
from edge.recordings.joins import JOIN
from edge.recordings.placing import as_point
from edge.recordings.recording import TYPED_MARK, Annotation, RecordingError, missing_extra
from edge.recordings.source import BLOCK_VALUES, Channel, Source, check_channel_count, exact_rate
from edge.recordings.units import microvolts_per

_FIFF_VOLT = 107
_FIFF_HEAD = 4  # the frame of coordinates
# What MNE warns of that is no news about the recording, or that we see to.
_NO_NEWS = re.compile(r"naming conventions|'boundary' events|Data will be preloaded|fiducial|head radius", re.I)
_IMPLANTED = ("seeg", "ecog", "dbs")
_SIGNATURES = {
    rb"(\xef\xbb\xbf)?Brain ?Vision[ \w-]* Header File": "read_raw_brainvision",
    rb"\x00\x00\x00\x64\x00\x00\x00\x1f": "read_raw_fif",
    rb"GDF \d": "read_raw_gdf",
    rb"(?s).{0,400}<NEDFversion>": "read_raw_nedf",
    rb"(BCI2000V|HeaderLen)=": "read_raw_bci2k",
    rb"NEURALCD|BRSMPGRP": "read_raw_nsx",
    rb"(?s)(RIFF.{4}|RF64.{8})CNT ": "read_raw_ant",
}
# These may begin like text, or MNE's own choice by name lacks them.
_BY_NAME = {".lay": "read_raw_persyst", ".nedf": "read_raw_nedf", ".fif.gz": "read_raw_fif"}
_BY_NAME |= dict.fromkeys((".cdt", ".dap", ".rs3", ".cef", ".dpa", ".dpo"), "read_raw_curry")
_BINARY_BY_NAME = {
    ".raw": "read_raw_egi",
    ".cnt": "read_raw_cnt",
    ".eeg": "read_raw_nihon",
    ".data": "read_raw_nicolet",
}
_FOLDERS = {".mff": "read_raw_egi", ".ds": "read_raw_ctf", ".mefd": "read_raw_mef"}
_OPTIONS: dict[str, dict[str, Any]] = {"read_raw_nicolet": {"ch_type": "eeg"}, "read_raw_fieldtrip": {"info": None}}
_FORMATS = {"read_raw_brainvision": "BrainVision", "read_raw_fif": "FIF", "read_raw_eeglab": "EEGLAB"}
_SUFFIXES = {
    "read_raw_brainvision": (".vhdr", ".ahdr"),
    "read_raw_fif": (".fif", ".fif.gz"),
    "read_raw_eeglab": (".set",),
    "read_raw_gdf": (".gdf",),
}
_PARTS = {
    ".vhdr": (".eeg", ".vmrk", ".dat"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".lay": (".dat",),
    ".dap": (".dat", ".rs3", ".cef"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".eeg": (".pnt", ".log", ".21e"),
    ".data": (".head",),
    ".easy": (".info",),
}


def header_of(path: Path) -> Path | None:
    """The file to give in place of one that is only a part of a recording."""
    for header, parts in _PARTS.items():
        for part in filter(path.name.lower().endswith, parts):
            for suffix in (header, header.upper()):
                if (beside := path.with_name(path.name[: -len(part)] + suffix)).is_file():
                    return beside
    return None


def parts_of(path: Path) -> list[Path]:
    """A file, and those that belong to it if it is a header."""
    parts = _PARTS.get(path.suffix.lower(), ())
    return [path, *(path.with_suffix(suffix) for part in parts for suffix in (part, part.upper()))]


def folder_reader_for(path: Path) -> str | None:
    """The function of `mne.io` for a folder that is one recording."""
    with suppress(OSError):
        return _FOLDERS.get(path.suffix.lower()) or ("read_raw_neuralynx" if any(path.glob("*.ncs")) else None)
    return None


def reader_for(path: Path, head: bytes) -> str | None:
    """The function of `mne.io` for a file that begins like this."""
    if header := header_of(path):
        if header.suffix.lower() in (".dap", ".cdt"):
            return "read_raw_curry"
        raise RecordingError(f"it is one part of a recording: give {printable(header.name)}")
    by_content = (function for pattern, function in _SIGNATURES.items() if re.match(pattern, head))
    by_name = (function for suffix, function in _BY_NAME.items() if path.name.lower().endswith(suffix))
    return next(by_content, None) or next(by_name, None)


def open_with_mne(path: Path, function: str | None, **options: Any) -> Source:
    """Without a `function`, the file's name chooses, among all that the installed MNE reads."""
    function = function or _BINARY_BY_NAME.get(path.suffix.lower())
    unknown = "it is in no format that is known here"
    try:
        import mne
    except ModuleNotFoundError as error:
        problem = f"{_FORMATS.get(function, 'this format')} needs MNE" if function else f"{unknown}, but MNE reads more"
        raise missing_extra(problem, "mne") from error
    if (read := getattr(mne.io, function or "read_raw", None)) is None:
        raise RecordingError(f"this format needs a newer MNE than {mne.__version__}: run pip install --upgrade mne")
    suffixes = _SUFFIXES.get(function or "")
    try:
        with _mne_errors() as caught:
            options = _OPTIONS.get(function or "", {}) | options
            if suffixes and not path.name.endswith(suffixes):
                raw = _read_renamed(read, path, suffixes[0])
            else:
                raw = _read(read, path, **options)
    except RecordingError as error:
        if function is None and "Unsupported file type" in str(error):
            raise RecordingError(f"{unknown}: export it as EDF, BDF or CSV") from error
        raise
    source = from_raw(raw)
    if function not in ("read_raw_fif", "read_raw_fieldtrip"):
        source.channels = [replace(each, stored_unit=_stored_unit(raw, each)) for each in source.channels]
    source.format = _FORMATS.get(function or "", "through MNE")
    source.maker = "EGI" * (function == "read_raw_egi")
    source.notes += [
        f"MNE says: {printable(text)[:200]}" for text in dict.fromkeys(caught) if not _NO_NEWS.search(text)
    ]
    return source


def _read(read: Any, path: Path, **options: Any) -> Any:
    """A file of trials becomes one signal, with a join between each two."""
    import mne

    try:
        return read(path, **options)
    except (TypeError, ValueError, RuntimeError) as error:
        if read is mne.io.read_raw_eeglab and "number of trials" in str(error):
            # EEGLAB counts its events' latencies through the trials laid end to end.
            return _joined(mne.read_epochs_eeglab(path), mne.read_annotations(path))
        if read is mne.io.read_raw_fif and "No raw data" in str(error):
            with suppress(ValueError):
                return _joined(mne.read_epochs(path, proj=False))
        if read is mne.io.read_raw_fieldtrip and "epoch" in str(error).lower():
            return _joined(mne.read_epochs_fieldtrip(path, None, options["data_name"], None))
        raise


def _joined(epochs: Any, events: Any = None) -> Any:
    import mne

    raw = mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info)
    starts_s = np.arange(len(epochs)) * len(epochs.times) / epochs.info["sfreq"]
    if events is None:
        names = {code: name for name, code in epochs.event_id.items()}
        zero_s = np.clip(-epochs.tmin, 0, epochs.tmax - epochs.tmin)
        events = mne.Annotations(starts_s + zero_s, 0, [names[code] for code in epochs.events[:, 2]])
    events.append(starts_s[1:], np.zeros(len(epochs) - 1), [JOIN] * (len(epochs) - 1))
    return raw.set_annotations(events)


def _stored_unit(raw: Any, channel: Channel) -> str:
    """MNE remembers the header's unit for some formats, though not in public. The others store microvolts."""
    declared = (getattr(raw, "_orig_units", None) or {}).get(channel.name, "")
    return channel.unit and (declared if microvolts_per(declared) else "uV")


def _read_renamed(read: Any, path: Path, suffix: str) -> Any:
    """MNE insists on the usual ending, so it gets a link that has it, among links to the files beside."""
    with tempfile.TemporaryDirectory() as folder:
        for beside in path.absolute().parent.iterdir():
            if beside.suffix.lower() in (*_PARTS[".vhdr"], *_PARTS[".set"]):
                (Path(folder) / beside.name).symlink_to(beside)
        link = Path(folder) / (path.stem + suffix)
        link.symlink_to(path.absolute())
        return _read(read, link, preload=True)


@contextmanager
def _mne_errors() -> Iterator[list[str]]:
    """Gives a list that, at the end, holds what MNE warned of. It warns only at a level at which it also prints."""
    import mne

    said: list[str] = []

    def keep_quiet(record: logging.LogRecord) -> bool:
        said.append(record.getMessage())
        return False

    log = logging.getLogger("mne")
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        log.addFilter(keep_quiet)
        try:
            yield said
            said += [str(each.message) for each in caught if each.category is RuntimeWarning]
        # MNE's parsers raise whatever a damaged file leads them to.
        except Exception as error:
            raise RecordingError(f"MNE says: {printable(str(error))[:200] or type(error).__name__}") from error
        finally:
            log.removeFilter(keep_quiet)


def from_raw(raw: Any) -> Source:
    """Channels in volts are given in microvolts, and the others as MNE holds them."""
    check_channel_count(len(raw.ch_names))
    rate, samples = float(raw.info["sfreq"]), int(raw.n_times)
    channels, typed = [], TYPED_MARK in (raw.info["description"] or "")
    for details, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
        # Most of MNE's readers call every channel EEG unless they are told otherwise.
        eeg = (typed or None) if kind == "eeg" else kind in _IMPLANTED
        volts = bool(details["unit"] == _FIFF_VOLT) and kind not in ("stim", "misc")
        name, stated = details["ch_name"], "" if kind == "eeg" else kind
        point = as_point(details["loc"]) if kind == "eeg" and details["coord_frame"] == _FIFF_HEAD else None
        bad = name in raw.info["bads"]
        channels.append(Channel(name, "uV" * volts, eeg, stored_unit="V" * volts, kind=stated, bad=bad, point=point))

    def read(rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        step = BLOCK_VALUES // len(raw.ch_names) // 10 * 10  # MNE misreads NEDF unless a read starts on a fifth sample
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
    source = Source("MNE", channels, exact_rate(rate), samples, read, annotations=annotations, start=start, raw=raw)
    source.mains_hz = int(raw.info["line_freq"]) if raw.info["line_freq"] in (50, 60) else None
    return source
