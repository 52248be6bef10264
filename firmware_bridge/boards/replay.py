"""Replay a recording."""

import sys
from pathlib import Path

import numpy as np

from edge.recordings import open_recording
from firmware_bridge.boards.base import Pacer, Source
from firmware_bridge.run.config import Config


class FileSource(Source):
    """`config.file`, in bounded memory: at full speed, or at its own with `config.realtime`."""

    def __init__(self, config: Config) -> None:
        self._reader = open_recording(
            config.file,
            sampling_rate=config.rate,
            unit=config.unit or None,
            channels=list(config.channels) or None,
            keep_gaps=config.keep_gaps,
            stream=config.stream or None,
        )
        self.name, self.realtime = Path(config.file).name, config.realtime
        self.sampling_rate, self.channel_names = self._reader.sampling_rate, tuple(self._reader.channel_names)
        self.rail_uv, self.start = self._reader.rail_uv, self._reader.start
        self.annotations, self.shift_warning = self._reader.annotations, self._reader.shift_warning
        self.unit_warning, self.positions = self._reader.unit_warning, self._reader.positions
        eeg = [self._reader.channels[row] for row in self._reader.rows]
        self.bad_channels = [channel.name for channel in eeg if channel.bad]
        self._pacer = Pacer(self.sampling_rate)
        self._chunks = self._reader.chunks(samples=int(self.sampling_rate * (1 if self.realtime else 4)))
        self._held = self.missing()

    def open(self) -> None:
        for note in self._reader.notes:
            print(note, file=sys.stderr)

    def read(self) -> np.ndarray | None:
        if not self._held.size:
            if (chunk := next(self._chunks, None)) is None:
                return None
            self._held = chunk
        samples = self._pacer.due(at_most=self._held.shape[1]) if self.realtime else self._held.shape[1]
        chunk, self._held = self._held[:, :samples], self._held[:, samples:]
        return chunk

    def close(self) -> None:
        self._reader.close()
