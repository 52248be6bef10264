"""Make the source that the settings describe."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.electrodes import canonical
from firmware_bridge.boards.base import Source, SourceError, Wrapper
from firmware_bridge.boards.names import BLUETOOTH_BOARDS, CYTONS, DEMO, GANGLIONS, MUSES, PIEEGS, UNICORN, uses_builtin
from firmware_bridge.boards.ports import is_bluetooth_address, is_serial_port
from firmware_bridge.run.config import Config


def make_source(config: Config) -> Source:
    """The source that `config` names, not yet open. A board or an LSL stream reconnects by itself once it is."""
    source: Source
    if config.file:
        from firmware_bridge.boards.replay import FileSource

        source = FileSource(config)
    elif config.board == DEMO:
        from firmware_bridge.boards.simulated import SimulatedBoard

        source = SimulatedBoard()
    elif config.board or config.lsl_in:
        from firmware_bridge.boards.reconnect import Reconnecting

        source = Reconnecting(make_board(config), config.wait)
    else:
        raise SourceError("there is nothing to read: give --board NAME, --lsl-in NAME, --file FILE or --demo")
    channels = config.channels if config.board else ()  # the others pick them themselves
    if channels or config.channel_names:
        source = Picked(source, channels, config.channel_names)
    if config.lsl_markers:
        from firmware_bridge.boards.lsl_markers import WithLslMarkers

        source = WithLslMarkers(source, config.lsl_markers)
    return source


def make_board(config: Config) -> Source:
    """The bare driver for a live source, whose `open` and `read` raise an EdgeError when the link fails."""
    if config.lsl_in:
        from firmware_bridge.boards.lsl_stream import LslStream

        return LslStream(config)
    from firmware_bridge.boards.brainflow_board import BrainFlowBoard, brainflow_problem
    from firmware_bridge.boards.brainflow_relays import PlaybackBoard, StreamingBoard

    if uses_builtin(config.board, config.driver, lambda: not brainflow_problem()):
        return _builtin(config)
    kind = {"playback-file": PlaybackBoard, "streaming": StreamingBoard}.get(config.board, BrainFlowBoard)
    return kind(config.board, config.port, config.board_options, other_port=config.serial)


def builtin_extra(config: Config) -> str | None:
    """The extra that the board's built-in driver needs, if any."""
    place = config.port or str(config.board_options.get("mac_address", ""))
    if config.board == UNICORN and (is_bluetooth_address(place) or is_serial_port(place)):
        return None  # there is nothing to search for
    return "pieeg" if config.board in PIEEGS else "bluetooth" if config.board in BLUETOOTH_BOARDS else None


def _builtin(config: Config) -> Source:
    """Each driver is imported only for its own board, to keep the others' start short."""
    board, options = config.board, config.board_options
    if board in CYTONS:
        from firmware_bridge.boards.cyton import Cyton

        return Cyton(config.port, daisy=board != "cyton", other_port=config.serial)
    if board in PIEEGS:
        from firmware_bridge.boards.pieeg.board import PiEeg

        return PiEeg(board, config.port or str(options.get("serial_port", "")))
    if board in MUSES:
        from firmware_bridge.boards.bluetooth.muse import Muse

        return Muse(board, config.port, options)
    if board in GANGLIONS:
        from firmware_bridge.boards.bluetooth.ganglion import Ganglion

        return Ganglion(board, config.port, options)
    from firmware_bridge.boards.bluetooth.unicorn import Unicorn

    return Unicorn(config.port, options)


class Picked(Wrapper):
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
        super().__init__(source)
        self.channel_names = tuple(names or (source.channel_names[row] for row in self._rows))
        renamed = {source.channel_names[row]: name for row, name in zip(self._rows, self.channel_names, strict=True)}
        self._renamed = renamed
        self.bad_channels = [renamed[name] for name in source.bad_channels if name in renamed]
        self.positions = {renamed[name]: place for name, place in (source.positions or {}).items() if name in renamed}
        self.annotations = [
            each._replace(channels=tuple(renamed.get(name, name) for name in each.channels))
            for each in source.annotations
        ]

    @property
    def impedance_kohm(self) -> dict[str, float]:  # type: ignore[override]
        left_out = set(self._source.channel_names) - set(self._renamed)
        measured = self._source.impedance_kohm
        return {self._renamed.get(name, name): kohm for name, kohm in measured.items() if name not in left_out}

    def read(self) -> np.ndarray | None:
        chunk = super().read()
        return None if chunk is None else chunk[self._rows]
