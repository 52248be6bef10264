"""Any board that BrainFlow can read."""

import os
import platform
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from firmware_bridge.boards import athena, cyton
from firmware_bridge.boards.base import POLL_S, SourceError, number_text
from firmware_bridge.boards.brainflow_builds import need_of
from firmware_bridge.boards.counters import ByteCounter, LearnedCounter
from firmware_bridge.boards.impedance import GANGLION_LIMITS_KOHM, GANGLION_REPORTS, Measuring, Steps, ganglion_reports
from firmware_bridge.boards.names import (
    ATHENA,
    BUILTIN_BOARDS,
    CYTONS,
    GANGLIONS,
    PIEEG_16,
    PIEEGS,
    UNICORN,
    find_board,
)
from firmware_bridge.boards.ports import find_dongle, is_bluetooth_address, is_serial_port, open_port

BUILD_HELP = "https://brainflow.readthedocs.io/en/stable/BuildBrainFlow.html"
BUFFER_S = 10
_REMEDIES = {
    "INVALID_ARGUMENTS_ERROR": "it needs --port, or a --board-option such as mac_address, ip_address or ip_port",
    "UNABLE_TO_OPEN_PORT_ERROR": "check its port or Bluetooth adapter, and close other programs that use it",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "it is already open in this program",
}


@cache
def load_brainflow() -> ModuleType:
    """BrainFlow's board module, with its native library loaded and its log off."""
    try:
        from brainflow import board_shim

        # On Python 3.11 its own look-up fails, and it falls back on pkg_resources, which setuptools no longer has.
        board_shim.files = lambda _: Path(board_shim.__file__).parent
        board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError, AttributeError) as error:
        raise SourceError(
            f"BrainFlow does not load on this {platform.machine()} machine ({error}): "
            f"build it as {BUILD_HELP} describes; only a Cyton, Ganglion, Muse, PiEEG or Unicorn works without it"
        ) from error
    return board_shim


def brainflow_problem() -> str | None:
    """Why BrainFlow cannot be used here, if it cannot."""
    try:
        load_brainflow()
    except SourceError as error:
        return str(error)
    return None


class BrainFlowBoard(Measuring):
    """The EEG channels of a board. `options` are fields of BrainFlowInputParams."""

    def __init__(
        self, board: str | int, port: str = "", options: Mapping[str, str | int] | None = None, *, other_port: str = ""
    ) -> None:
        self._board, self._id = find_board(board)
        self._brainflow = load_brainflow()
        self._params = self._parameters(options or {})
        if self._board == PIEEG_16:
            raise SourceError(f"BrainFlow does not read the {PIEEG_16}: leave out --driver")
        if port and not is_serial_port(port) and (need := need_of(self._board)) and need.bluetooth:
            setattr(self._params, "mac_address" if is_bluetooth_address(port) else "serial_number", port)
            port = ""
        self._port, self._other_port = port or self._params.serial_port, other_port
        self._is_cyton = self._board in CYTONS
        self._session: Any = None
        self._lock: Any = None
        relayed = self._board in ("playback-file", "streaming")
        if relayed and self._params.master_board == self._brainflow.BoardIds.NO_BOARD:
            raise SourceError(f"{self._board} passes on another board's data: add --board-option master_board=NAME")
        layout_id = self._params.master_board if relayed else self._id
        self._layout = next((name for name, number in BUILTIN_BOARDS.items() if number == layout_id), "")
        try:
            layout = self._brainflow.BoardShim.get_board_descr(layout_id)
        except self._brainflow.BrainFlowError as error:
            raise SourceError(
                f"this BrainFlow does not know the {self._layout}: run pip install -U brainflow"
            ) from error
        self._rows, self._counter_row = layout.get("eeg_channels"), layout.get("package_num_channel")
        self._width, self._marker_row = layout["num_rows"], layout.get("marker_channel")
        self._battery_row, self._resistance_rows = layout.get("battery_channel"), layout.get("resistance_channels")
        self._old_athena = False
        self._given = 0
        self._markers: list[tuple[int, str]] = []
        if not self._rows:
            raise SourceError(f"the board {self._board} has no EEG channels: choose another")
        names = layout.get("eeg_names", "").split(",")
        numbers = [str(row + 1) for row in range(len(self._rows))]
        self.name = f"{self._board} (BrainFlow{', simulated' if self._board == 'synthetic' else ''})"
        self.channel_names = tuple(names if all(names) and len(names) == len(numbers) else numbers)
        self.sampling_rate = float(layout["sampling_rate"])
        self.rail_uv = cyton.RAIL_UV if self._board.startswith("cyton") else None
        if self._layout == ATHENA:  # too low a rail to be told from the samples alone
            self.rail_uv = athena.RAIL_UV
        self.measures_impedance = self._is_cyton or self._board in GANGLIONS
        if self._board in GANGLIONS:
            self.impedance_limits_kohm = GANGLION_LIMITS_KOHM

    def open(self) -> None:
        self._counter = self._new_counter()
        try:
            self._start()
        except self._brainflow.BrainFlowError as error:
            self._release()
            raise self._failure(error) from error
        except BaseException:
            self._release()
            raise

    def read(self) -> np.ndarray | None:
        if (chunk := super().read()) is not None:
            self._given += chunk.shape[1]
        return chunk

    def take_markers(self) -> list[tuple[int, str]]:
        markers, self._markers = self._markers, []
        return markers

    def close(self) -> None:
        self._end_measuring()
        self._release()

    def _read_eeg(self) -> np.ndarray:
        data = self._take_data()
        if self._board in GANGLIONS:  # a late report of an impedance has zeros for its EEG
            data = data[:, data[self._counter_row] < min(GANGLION_REPORTS)]
        if not data.size:
            if self._lock is not None and not Path(self._params.serial_port).exists():
                raise SourceError(f"the dongle on {self._params.serial_port} was unplugged: plug it in again")
            return self.missing()
        rows = data[[*self._rows, self._marker_row]]
        if self._layout == ATHENA:
            self._old_athena |= athena.has_old_scale(rows[:-1])
            rows[:-1] = athena.rescaled(rows[:-1]) if self._old_athena else rows[:-1]
        if self._battery_row is not None and self._layout == UNICORN:  # other boards' rows are not all in per cent
            self.battery_percent = (
                float(data[self._battery_row, -1]) if 0 <= data[self._battery_row, -1] <= 100 else None
            )
        if self._counter_row is not None:
            rows = self._counter.fill(data[self._counter_row], rows)
        marked = np.flatnonzero(np.nan_to_num(rows[-1])).tolist()
        self._markers += [(self._given + at, number_text(rows[-1, at])) for at in marked]
        return rows[:-1]

    def _new_counter(self) -> ByteCounter | LearnedCounter:
        if self._layout in CYTONS:
            return ByteCounter(daisy=self._layout != "cyton")
        # An Athena's low byte counts the blocks of EEG, and the bytes above it the packets of all its sensors.
        return LearnedCounter(self.sampling_rate, self._layout == UNICORN, wrap=256 if self._layout == ATHENA else None)

    def _measure(self) -> Steps:
        if self._is_cyton:
            # BrainFlow waits a second for each reply, and hides those that come while it streams.
            self._release()
            with cyton.Cyton(self._params.serial_port, daisy=self._board != "cyton") as board:
                yield from board.measure_each()
            self.open()
            return
        try:
            self._configure("z")
            yield from ganglion_reports(self._take_reports)
        finally:
            self._configure("Z")
        self._counter = self._new_counter()

    def _take_reports(self) -> list[tuple[int, float]]:
        data, rows = self._take_data(), dict(zip(GANGLION_REPORTS, self._resistance_rows, strict=True))
        return [
            (int(packet), float(data[rows[packet], at]))
            for at, packet in enumerate(data[self._counter_row])
            if packet in rows
        ]

    def _configure(self, command: str) -> None:
        try:
            self._session.config_board(command)
        except self._brainflow.BrainFlowError as error:
            raise self._failure(error) from error

    def _release(self) -> None:
        session, lock, self._session, self._lock = self._session, self._lock, None, None
        if session is not None:
            with suppress(self._brainflow.BrainFlowError):
                session.release_session()
        if lock is not None:
            with suppress(OSError):
                lock.close()

    def _start(self) -> None:
        self._params.serial_port = self._port or (find_dongle(self._other_port) if self._is_cyton else "")
        self._claim(self._params.serial_port)
        self._start_session(int(BUFFER_S * self.sampling_rate))

    def _start_session(self, buffer_samples: int) -> None:
        self._session = self._brainflow.BoardShim(self._id, self._params)
        self._session.prepare_session()
        self._session.start_stream(buffer_samples)

    def _take_data(self) -> np.ndarray:
        """Every row of the samples that come in about POLL_S."""
        time.sleep(POLL_S)
        try:
            return self._session.get_board_data()
        except self._brainflow.BrainFlowError as error:
            raise self._failure(error) from error

    def _claim(self, path: str) -> None:
        """BrainFlow neither locks a port nor says why one does not open, so it is opened here first."""
        if not path or os.name != "posix" or "spidev" in path:
            return
        self._lock = open_port(path, cyton.BAUD, POLL_S)
        if self._is_cyton:
            with suppress(OSError):
                self._lock.write(b"s")  # a program that was killed leaves the board streaming
                self._lock.read(65536)

    def _parameters(self, options: Mapping[str, str | int]) -> Any:
        params = self._brainflow.BrainFlowInputParams()
        for key, value in options.items():
            if key not in vars(params):
                raise SourceError(f"there is no board option {key!r}: choose from {', '.join(vars(params))}")
            kind = type(getattr(params, key))
            try:
                setattr(params, key, find_board(value)[1] if key == "master_board" else kind(value))
            except ValueError as error:
                raise SourceError(f"the board option {key} is {value!r}; give a whole number") from error
        return params

    def _failure(self, error: Any) -> SourceError:
        code = str(error).split(":")[0]
        remedy = _REMEDIES.get(code, cyton.NO_ANSWER if self._is_cyton else "switch it on and bring it within range")
        if (need := need_of(self._board)) and need.bluetooth and code not in _REMEDIES:
            remedy = "switch it on, bring it within range, disconnect it from any phone, and check that Bluetooth is on"
        if self._board == "ganglion" and not self._params.serial_port:
            remedy = "give its dongle with --port, or add --driver builtin to use this computer's own Bluetooth"
        if need and need.flag:
            library = Path(self._brainflow.__file__ or "").with_name("lib") / need.library
            if code == "UNSUPPORTED_BOARD_ERROR" or (platform.system() == "Linux" and not library.exists()):
                remedy = f"build BrainFlow with {need.flag}, as {BUILD_HELP} describes"
                remedy += ", or use --driver builtin" * (self._board in BUILTIN_BOARDS)
            elif self._board in PIEEGS:
                remedy = "put dtparam=spi=on in config.txt, join the groups spi and gpio, and reboot"
        place = f" on {self._params.serial_port}" if self._params.serial_port else ""
        return SourceError(f"cannot read the board {self._board}{place} ({code}): {remedy}")
