"""Checks on the options that several architectures share, and the montages they name."""

from collections.abc import Sequence
from typing import Any

from edge.dsp.electrodes import canonical
from edge.errors import EdgeError
from edge.models.spec import CLEAN, MAX_WINDOW_S

TCP = (
    "FP1-F7 F7-T3 T3-T5 T5-O1 FP2-F8 F8-T4 T4-T6 T6-O2 A1-T3 T3-C3 C3-CZ CZ-C4 C4-T4 T4-A2 "
    "FP1-F3 F3-C3 C3-P3 P3-O1 FP2-F4 F4-C4 C4-P4 P4-O2"
)
MONTAGES = {
    "tcp": TCP,
    "tcp20": TCP.replace("A1-T3 ", "").replace("T4-A2 ", ""),  # for caps without ear electrodes
    "10-20": "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 FZ CZ PZ",
    "cap28": "FP1 FP2 F3 F4 F7 F8 FC1 FC2 FC5 FC6 C3 C4 T7 T8 CP1 CP2 CP5 CP6 TP10 P3 P4 P7 P8 O1 O2 FZ OZ PZ",
    "cap32": (
        "FP1 AF3 F3 F7 FC5 FC1 C3 T7 CP5 CP1 P3 P7 PO3 O1 OZ PZ FP2 AF4 FZ F4 F8 FC6 FC2 CZ C4 T8 CP6 CP2 P4 P8 PO4 O2"
    ),
}
BINARY_LABELS = (CLEAN, "artifact")


def montage_of(montage: str | Sequence[str]) -> tuple[str, ...]:
    if isinstance(montage, str) and montage in MONTAGES:
        return tuple(MONTAGES[montage].split())
    if not isinstance(montage, list | tuple) or not montage:
        raise EdgeError(f"the montage is {montage!r}; give a list of channels, or one of {', '.join(MONTAGES)}")
    names = tuple(canonical(str(name)) for name in montage)
    if len(set(names)) < len(names):
        raise EdgeError(f"the montage {', '.join(names)} names a channel twice")
    return names


def labels_of(labels: Sequence[str]) -> tuple[str, ...]:
    named = isinstance(labels, list | tuple) and all(isinstance(label, str) and label for label in labels)
    if not named or len(labels) < 2 or labels[0] != CLEAN or len(set(labels)) < len(labels):
        raise EdgeError(f"the labels are {labels!r}; give {CLEAN} first, then each kind of artifact once")
    return tuple(labels)


def window_samples(window_s: float | str, paper_s: float, rate: float) -> int:
    return round(rate * (paper_s if window_s == "paper" else number("window_s", window_s, 0.25, MAX_WINDOW_S)))


def number(name: str, value: Any, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not lowest <= value <= highest:
        raise EdgeError(f"the option {name} is {value!r}; give a number from {lowest} to {highest}")
    return value


def whole(name: str, value: Any, lowest: int = 1, highest: int = 1024) -> int:
    if not isinstance(number(name, value, lowest, highest), int):
        raise EdgeError(f"the option {name} is {value!r}; give a whole number")
    return value


def choice(name: str, value: Any, choices: Sequence[Any]) -> Any:
    if value not in choices:
        listed = ", ".join(str(item).lower() for item in choices)
        raise EdgeError(f"the option {name} is {value!r}; choose from {listed}")
    return value
