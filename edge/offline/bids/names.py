"""What the files of a derivative dataset are called."""

from importlib.util import find_spec
from pathlib import Path

from edge.cli import install_advice, needs_extra

LABEL = "clean"
SOURCE_LINK = "raw"  # the source dataset's name in a BIDS URI
SIDECARS = ("eeg.json", "channels.tsv", "channels.json")
VALID_FORMATS = ("edf", "bdf")


def missing_extra() -> str:
    """What to do so that a derivative dataset can be written, or "" if it can."""
    return "" if find_spec("mne_bids") else f"the 'bids' extra is missing: {install_advice('bids')}"


def result_name(source: Path, kind: str | None) -> str:
    """The standard forbids a changed file the name of a raw one. By default, only EDF is brought down to 16 bits."""
    with needs_extra("bids"):
        from mne_bids import get_entities_from_fname
    earlier = get_entities_from_fname(source.name, on_error="ignore", verbose="error")["description"]
    stem = source.name.rpartition("_")[0].replace(f"_desc-{earlier}", "")
    label = f"{earlier}{LABEL.title()}" if earlier else LABEL
    return f"{stem}_desc-{label}_eeg.{kind or ('edf' if source.suffix.lower() == '.edf' else 'bdf')}"


def sidecar_of(result: Path, kind: str) -> Path:
    """`kind` is a suffix with its extension, such as "channels.tsv"."""
    return result.with_name(f"{result.name.rpartition('_')[0]}_{kind}")
