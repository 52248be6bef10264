"""What each format's parser hands over: the file as it is stored, before channels, units and gaps are settled."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from edge.models.spec import MAX_RATE_HZ, MIN_RATE_HZ
from edge.recordings.recording import Annotation, RecordingError

MAX_STORED_CHANNELS = 2048
MAX_ANNOTATIONS = 1_000_000
BLOCK_VALUES = 1 << 18

Point = tuple[float, float, float]  # to the right, to the nose and up, in any unit


class Scale(NamedTuple):
    """How an EDF signal's integers map to its unit."""

    physical_min: float
    physical_max: float
    digital_min: int
    digital_max: int

    @property
    def step(self) -> float:
        return (self.physical_max - self.physical_min) / (self.digital_max - self.digital_min)


@dataclass(frozen=True)
class Channel:
    """One stored signal. `eeg` is None where only its name and unit can tell.

    `stored_unit` is that of the numbers in the file, where a library has already converted them to `unit`, and
    `scaling` a factor that the file states and that they have been multiplied by. `kind` is the type that the file or
    its sidecar states, in MNE's words.
    """

    name: str
    unit: str = ""
    eeg: bool | None = None
    per_frame: int = 1
    scale: Scale | None = None
    transducer: str = ""
    prefiltering: str = ""
    stored_unit: str = ""
    scaling: float = 1.0
    kind: str = ""
    bad: bool = False
    point: Point | None = None


class Gap(NamedTuple):
    """Time that passed unrecorded before a stored frame. `seconds` is 0 where the file does not tell how much."""

    frame: int
    seconds: float


@dataclass
class Source:
    """An open file.

    A frame is the shortest time in which every channel has a whole number of samples: one sample, unless rates
    differ. `read` gives, block by block, an array of whole frames for each channel asked for. Annotations are in
    elapsed time, which includes the gaps.
    """

    format: str
    channels: list[Channel]
    frame_rate: Fraction
    frames: int
    read: Callable[[Sequence[int]], Iterator[list[np.ndarray]]]
    gaps: list[Gap] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    start: datetime | None = None
    rail_uv: float | None = None
    notes: list[str] = field(default_factory=list)
    # An EDF header's patient and recording fields.
    identification: tuple[str, str] = ("", "")
    # The `mne.io.Raw` that has these same channels, if any. Writers take types, montage and bad channels from it.
    raw: Any = None
    # What the file or its sidecars say of the mains, of the reference, and of who made the cap or the amplifier.
    mains_hz: int | None = None
    reference: str = ""
    maker: str = ""


def exact_rate(rate_hz: float) -> Fraction:
    """A usable rate as the fraction that it stands for."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise RecordingError(f"its rate is {rate_hz:.6g} Hz, and usable EEG has {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    return Fraction(rate_hz).limit_denominator(1_000_000)


def check_channel_count(count: int) -> None:
    if count > MAX_STORED_CHANNELS:
        raise RecordingError(
            f"it has {count} channels or columns, and the limit is {MAX_STORED_CHANNELS}; "
            "a table needs one row for each sample and one column for each channel"
        )


def check_annotation_count(count: int) -> None:
    if count > MAX_ANNOTATIONS:
        raise RecordingError(f"it has more than {MAX_ANNOTATIONS} events or gaps, which is the limit")


def no_rate() -> RecordingError:
    return RecordingError("it gives no sampling rate and no usable times: give the rate in Hz with --rate")
