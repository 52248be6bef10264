"""Detect and clean EEG artifacts. Signals are (channels, samples) arrays in microvolts."""

from importlib import import_module
from typing import TYPE_CHECKING

from edge.cleaner import Cleaner, clean
from edge.detector import Detector, detect
from edge.dsp.preprocessing import preprocess
from edge.errors import EdgeError
from edge.stream import Step, Stream
from edge.verdicts import Verdict

if TYPE_CHECKING:
    from edge.decoding import Decision, Decoder, decode
    from edge.electrodes import check_electrodes
    from edge.offline import clean_raw
    from edge.recordings import Annotation, Recording, open_recording, read_recording, write_recording

# The live path needs none of these, so they are imported on first use.
_LAZY = {
    "Annotation": "edge.recordings",
    "Decision": "edge.decoding",
    "Decoder": "edge.decoding",
    "Recording": "edge.recordings",
    "check_electrodes": "edge.electrodes",
    "clean_raw": "edge.offline",
    "decode": "edge.decoding",
    "open_recording": "edge.recordings",
    "read_recording": "edge.recordings",
    "write_recording": "edge.recordings",
}

__all__ = [
    "Annotation",
    "Cleaner",
    "Decision",
    "Decoder",
    "Detector",
    "EdgeError",
    "Recording",
    "Step",
    "Stream",
    "Verdict",
    "check_electrodes",
    "clean",
    "clean_raw",
    "decode",
    "detect",
    "open_recording",
    "preprocess",
    "read_recording",
    "write_recording",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'edge' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
