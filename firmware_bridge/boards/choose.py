"""Make the source that the settings describe."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.electrodes import canonical
from firmware_bridge.boards.base import Source, SourceError
from firmware_bridge.boards.names import BUILTIN_BOARDS, DEMO
from firmware_bridge.run.config import Config


def make_source(config: Config) -> Source:
    """The source for `config.board` or `config.file`, not yet open. A board reconnects by itself once it is."""
    source: Source
    if config.file:
        from firmware_bridge.boards.replay import FileSource

        source = FileSource(config)
    elif config.board == DEMO:
        from firmware_bridge.boards.simulated import SimulatedBoard

        source = SimulatedBoard()
    elif config.board:
        from firmware_bridge.boards.reconnect import Reconnecting

        source = Reconnecting(make_board(config), config.wait)
    else:
        raise SourceError("there is nothing to read: give --board NAME, --file FILE or --demo")
    channels = () if config.file else config.channels  # a file's reader picks them itself
    return Picked(source, channels, config.channel_names) if channels or config.channel_names else source


def make_board(config: Config) -> Source:
    """The bare driver for `config.board`, whose `open` and `read` raise an EdgeError when the link fails."""
    from firmware_bridge.boards.brainflow_board import BrainFlowBoard, brainflow_problem
    from firmware_bridge.boards.cyton import Cyton

    if config.board in BUILTIN_BOARDS and (
        config.driver == "builtin" or (config.driver == "auto" and brainflow_problem())
    ):
        return Cyton(config.port, daisy=config.board != "cyton", other_port=config.serial)
    return BrainFlowBoard(config.board, config.port, config.board_options, other_port=config.serial)


class Picked(Source):
    """Some of a source's channels (all, if none is listed), under the user's own names if there are any."""

    def __init__(self, source: Source, channels: Sequence[str], names: Sequence[str]) -> None:
        rows = {str(row + 1): row for row in range(len(source.channel_names))}
        rows |= {canonical(name): row for row, name in enumerate(source.channel_names)}
        for channel in channels:
            if canonical(channel) not in rows:
                raise SourceError(f"there is no channel {channel!r}: choose from {', '.join(source.channel_names)}")
        every = range(len(source.channel_names))
        self._rows = list(dict.fromkeys([rows[canonical(channel)] for channel in channels] or every))
        if names and len(names) != len(self._rows):
            raise SourceError(f"there are {len(names)} channel names for {len(self._rows)} channels: name each one")
        self._source = source
        self.channel_names = tuple(names or (source.channel_names[row] for row in self._rows))
        self.name, self.sampling_rate = source.name, source.sampling_rate
        self.rail_uv, self.realtime, self.start = source.rail_uv, source.realtime, source.start
        renamed = {source.channel_names[row]: name for row, name in zip(self._rows, self.channel_names, strict=True)}
        self.annotations = [
            each._replace(channels=tuple(renamed.get(name, name) for name in each.channels))
            for each in source.annotations
        ]
        self.shift_warning = source.shift_warning

    def open(self) -> None:
        self._source.open()

    def read(self) -> np.ndarray | None:
        chunk = self._source.read()
        self.fault = self._source.fault
        return None if chunk is None else chunk[self._rows]

    def take_markers(self) -> list[tuple[int, str]]:
        return self._source.take_markers()

    def close(self) -> None:
        self._source.close()
