"""Write a recording in the format that its name asks for. The file appears whole or not at all."""

import math
import os
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from edge.cli import whole_file
from edge.dsp.signals import as_signal, check_names, check_rate
from edge.recordings.channels import with_unique_names
from edge.recordings.draft import Draft
from edge.recordings.edf.parts import BDF_BYTES, EDF_BYTES
from edge.recordings.edf.writing import write_edf
from edge.recordings.fif import require_mne, write_fif
from edge.recordings.recording import Annotation, Recording, RecordingError
from edge.recordings.source import Channel, exact_rate
from edge.recordings.text.writing import write_csv

FORMATS = ("edf", "bdf", "fif", "csv")


def format_of(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in FORMATS:
        raise RecordingError(f"cannot write {path}: end its name in .fif, .edf, .bdf or .csv")
    if kind == "fif":
        require_mne()  # before the work, and not after it
    return kind


def write_draft(path: Path, draft: Draft) -> list[str]:
    """Write the file, and give notes on whatever its format could not hold."""
    kind = format_of(path)
    if kind == "fif":
        return write_fif(path, draft)
    if kind == "csv":
        return write_csv(path, draft) + _left_behind(draft, kind)
    return write_edf(path, draft, BDF_BYTES if kind == "bdf" else EDF_BYTES) + _left_behind(draft, kind)


def _left_behind(draft: Draft, kind: str) -> list[str]:
    if draft.has_sidecars:
        return []
    bads = [each.name for each in draft.channels if each.bad]
    points, projectors = (draft.raw is not None and draft.raw.info[key] for key in ("dig", "projs"))
    known = {f"bad channels ({', '.join(bads)})": bads, "montage": points, "projectors": projectors}
    lost = ", ".join(name for name, value in known.items() if value)
    return [f"{kind.upper()} has no place for its {lost}: write FIF to keep everything"] * bool(lost)


def write_recording(path: str | os.PathLike[str], recording: Recording) -> list[str]:
    """Save a recording as EDF+, BDF+, FIF or CSV, and give notes on whatever the format could not hold."""
    format_of(path := Path(path))
    if not isinstance(recording, Recording):
        raise RecordingError(f"write_recording takes an edge.Recording, not a {type(recording).__name__}")
    annotations = [_checked(each) for each in recording.annotations]
    channels = with_unique_names([Channel(name, "uV") for name in check_names(recording.channel_names)])
    signal = as_signal(recording.signal, len(channels))
    if not signal.size:
        raise RecordingError(f"cannot write {path}: the recording has no samples")
    rate = exact_rate(check_rate(recording.sampling_rate))
    with whole_file(path) as scratch, closing(Draft(channels, range(len(channels)), rate, path)) as draft:
        draft.start, draft.annotations = recording.start, annotations
        draft.add_eeg(signal)
        return write_draft(scratch, draft)


def _checked(given: Any) -> Annotation:
    """Plain tuples, event codes and one channel's bare name are what people have at hand."""
    with suppress(TypeError, ValueError):
        onset_s, duration_s, text, channels = Annotation(*given)
        names = (channels,) if isinstance(channels, str) else tuple(map(str, channels))
        if math.isfinite(onset_s) and 0 <= duration_s < math.inf:
            return Annotation(float(onset_s), float(duration_s), str(text), names)
    raise RecordingError(f"the annotation {given!r} cannot be written: give an onset, a duration in seconds and a text")
