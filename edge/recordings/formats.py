"""Tell a file's format from its content."""

from pathlib import Path

from edge.recordings.edf.reading import is_edf, open_edf
from edge.recordings.lines import encoding_of
from edge.recordings.matlab import is_matlab, open_matlab
from edge.recordings.npy import NPY_MAGIC, open_npy
from edge.recordings.recording import RecordingError
from edge.recordings.source import Source
from edge.recordings.text.reading import open_text
from edge.recordings.through_mne import folder_reader_for, open_with_mne, reader_for
from edge.recordings.xdf import is_xdf, open_xdf

HEAD_BYTES = 4096
_CONTAINERS = {
    b"PK\x03\x04": "it is a zip archive or a spreadsheet: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet: save the sheet as CSV",
    b"\x1f\x8b": "it is compressed with gzip: unpack it first",
    b"version https://git-lfs": "it is a Git LFS pointer and not the recording: run git lfs pull",
}


def open_source(path: Path, rate_hz: float | None, stream: str | None = None) -> Source:
    if path.is_dir():
        if function := folder_reader_for(path):
            return open_with_mne(path, function)
        raise RecordingError("it is a folder; give a file")
    if path.exists() and not path.is_file():
        raise RecordingError("it is a pipe or a device; save it to a file first")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise RecordingError("it is empty")
    if is_xdf(path, head):
        return open_xdf(path, rate_hz, stream)
    if is_edf(head):
        return open_edf(path)
    if head.startswith(NPY_MAGIC):
        return open_npy(path, rate_hz)
    if is_matlab(path, head):
        return open_matlab(path, rate_hz)
    if function := reader_for(path, head):
        return open_with_mne(path, function)
    for magic, reason in _CONTAINERS.items():
        if head.startswith(magic):
            raise RecordingError(reason)
    if encoding := encoding_of(head):
        return open_text(path, encoding, rate_hz)
    return open_with_mne(path, None)
