"""Read recordings in the formats that users bring, and write EDF+, BDF+, FIF and CSV."""

from edge.recordings.edf.recorder import BdfRecorder
from edge.recordings.reader import Reader, open_recording, read_recording
from edge.recordings.recording import Annotation, Recording, RecordingError
from edge.recordings.writer import write_recording

__all__ = [
    "Annotation",
    "BdfRecorder",
    "Reader",
    "Recording",
    "RecordingError",
    "open_recording",
    "read_recording",
    "write_recording",
]
