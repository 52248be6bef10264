"""Tell a dataset's layout from its files."""

from pathlib import Path

from training.datasets.eegdenoisenet import array_in
from training.datasets.physionet import trials_in
from training.datasets.recording_folders import recordings_in
from training.datasets.tuh import labels_beside

TUH_STARTS = (b"# version", b"version", b"channel,")


def guess_layout(data: Path | None) -> str:
    if data is None:
        return "simulated"
    if (data / "clean").is_dir() and (data / "contaminated").is_dir():
        return "pairs"
    if (data / "clean").is_dir() and any((data / name).is_dir() for name in ("artifacts", "eog", "body_noise")):
        return "mixed"
    if data.is_dir() and array_in(data, "EEG"):
        return "eegdenoisenet"
    if any(_has_tuh_labels(path) for path in (recordings_in(data, (".edf",))[:20] if data.is_dir() else [data])):
        return "tuh"
    if data.is_dir() and any(path.suffix == ".hea" or _starts_with_number(path) for path in trials_in(data)[:1]):
        return "physionet-motion"
    return "annotated"


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(64).removeprefix(b"\xef\xbb\xbf").lstrip()


def _has_tuh_labels(path: Path) -> bool:
    return (labels := labels_beside(path)) is not None and _start(labels).startswith(TUH_STARTS)


def _starts_with_number(path: Path) -> bool:
    return _start(path)[:1].isdigit()
