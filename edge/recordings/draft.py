"""A recording on its way to a file. Its ranges and annotations are known only at the end, so samples wait on disk."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from edge.recordings.gaps import GapFinder
from edge.recordings.recording import Annotation
from edge.recordings.source import BLOCK_VALUES, Channel
from edge.recordings.spool import Spool


class Draft:
    """`rows` are the places of the EEG among `channels`. The EEG and the others each arrive at their own pace."""

    def __init__(self, channels: Sequence[Channel], rows: Sequence[int], frame_rate: Fraction, target: Path) -> None:
        self.target = target
        self.channels, self.rows, self.frame_rate = list(channels), list(rows), frame_rate
        self.other_rows = sorted(set(range(len(channels))) - set(rows))
        self.per_frame = channels[rows[0]].per_frame
        self.sampling_rate = float(frame_rate * self.per_frame)
        self.start: datetime | None = None
        self.identification = ("", "")
        self.raw: Any = None  # the `mne.io.Raw` that the channels came from
        self.history = ""
        self.band_hz: tuple[float, float] | None = None
        self.exact = False  # whether most of the EEG is as it was read, and is to be written back so
        self.bad_channels = [each.name for each in channels if each.bad]
        self.mains_hz: int | None = None
        self.has_sidecars = False  # whether they will say what the format has no place for
        self.written: dict[str, str] = {}  # each channel that the file got, with its name there
        self.annotations: list[Annotation] = []
        self.lows, self.highs = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
        self.whole = np.ones(len(channels), bool)
        self.gaps = GapFinder(self.sampling_rate, [channels[row].name for row in rows])
        self._eeg, self._others = Spool(folder=target.parent), Spool(folder=target.parent)
        self._other_sizes = [channels[row].per_frame for row in self.other_rows]

    @property
    def frames(self) -> int:
        return len(self._eeg) // (len(self.rows) * self.per_frame)

    @cached_property
    def stated_kinds(self) -> list[str]:
        """Each channel's type by its sidecar, or in `raw`. As in MNE, "eeg" also stands for none."""
        own = self.raw.get_channel_types() if self.raw is not None else ["eeg"] * len(self.channels)
        return [channel.kind or kind for channel, kind in zip(self.channels, own, strict=True)]

    def add_eeg(self, chunk: np.ndarray) -> None:
        self.gaps.push(chunk)
        self._eeg.append(chunk.T)
        for row, values in zip(self.rows, chunk, strict=True):
            self._measure(row, values)

    def add_others(self, block: Sequence[np.ndarray]) -> None:
        """Whole frames of every channel that is not EEG."""
        if block:
            framed = [values.reshape(-1, size) for values, size in zip(block, self._other_sizes, strict=True)]
            self._others.append(np.concatenate(framed, axis=1))
        for row, values in zip(self.other_rows, block, strict=True):
            self._measure(row, values)

    def _measure(self, row: int, values: np.ndarray) -> None:
        values = values[np.isfinite(values)]
        if len(values):
            self.lows[row], self.highs[row] = min(self.lows[row], values.min()), max(self.highs[row], values.max())
            self.whole[row] = self.whole[row] and (values == values.round()).all()

    def all_annotations(self) -> list[Annotation]:
        return self.gaps.merged_with(self.annotations)

    def blocks(self, multiple_frames: int = 1, values: int | None = None) -> Iterator[list[np.ndarray]]:
        """Every channel's samples, in blocks of a multiple of so many frames, but for the last."""
        frame_values = len(self.rows) * self.per_frame + sum(self._other_sizes)
        step = max(1, (values or BLOCK_VALUES) // (frame_values * multiple_frames)) * multiple_frames
        return (self.block(first, first + step) for first in range(0, self.frames, step))

    def block(self, first_frame: int, stop_frame: int) -> list[np.ndarray]:
        eeg_size, others_size = len(self.rows) * self.per_frame, sum(self._other_sizes)
        eeg = self._eeg[first_frame * eeg_size : stop_frame * eeg_size].reshape(-1, len(self.rows)).T
        block = dict(zip(self.rows, eeg, strict=True))
        if others_size:
            framed = self._others[first_frame * others_size : stop_frame * others_size].reshape(-1, others_size)
            parts = np.split(framed, np.cumsum(self._other_sizes)[:-1], axis=1)
            block |= {row: part.ravel() for row, part in zip(self.other_rows, parts, strict=True)}
        return [block[row] for row in range(len(self.channels))]

    def close(self) -> None:
        self._eeg.close()
        self._others.close()
