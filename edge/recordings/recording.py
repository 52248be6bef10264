"""A recording in memory, and its annotations."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from edge.cli import install_advice
from edge.dsp.positions import Position
from edge.errors import EdgeError

GAP = "BAD_gap"
PADDING = "BAD_ACQ_SKIP"  # MNE's word for the samples that only fill the last EDF record
REPAIRED = "repaired"  # without BAD_, or MNE would reject the epochs that the repair saved
CLEANED_MARK = "cleaned by eeg-edge"
TYPED_MARK = "types set by eeg-edge"  # in a FIF file, whose EEG is otherwise whatever MNE was not told about


class RecordingError(EdgeError, ValueError):
    """A recording cannot be read or written."""


class Annotation(NamedTuple):
    """An event, in seconds from the first sample. It concerns every channel unless `channels` names some."""

    onset_s: float
    duration_s: float
    text: str
    channels: tuple[str, ...] = ()


@dataclass(eq=False)
class Recording:
    """EEG as (channels, samples) microvolts, with NaN where samples were lost.

    `rail_uv` is the amplifier's range, where the format tells it. `notes` say what was assumed or mended in
    reading, and `left_out` names the file's other channels. `positions` are those that the file or its cap gives,
    as `edge.clean` takes them.
    """

    signal: np.ndarray
    sampling_rate: float
    channel_names: list[str]
    annotations: list[Annotation] = field(default_factory=list)
    start: datetime | None = None
    rail_uv: float | None = None
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    positions: dict[str, Position | None] = field(default_factory=dict)


def quoted(text: str) -> str:
    """Text from a file, short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def missing_extra(problem: str, extra: str) -> RecordingError:
    return RecordingError(f"{problem}: {install_advice(extra)}")
