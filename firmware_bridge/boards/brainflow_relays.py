"""BrainFlow's two boards that pass on another's data. BrainFlow itself wipes the marker channel of both."""

import socket
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from firmware_bridge.boards.base import POLL_S, SourceError
from firmware_bridge.boards.brainflow_board import BrainFlowBoard

MAX_BUFFER_SAMPLES = 86_400 * 250  # BrainFlow's limit
DATAGRAM_BYTES = 65_536


class PlaybackBoard(BrainFlowBoard):
    """A BrainFlow file, once. BrainFlow only falls silent at its end, so its rows are counted beforehand."""

    ends = True

    def _start(self) -> None:
        if not self._params.file:
            raise SourceError("playback-file needs a file: add --board-option file=FILE")
        self._left = self._played = 0
        self._marked: dict[int, float] = {}
        try:
            with Path(self._params.file).open("rb") as file:
                for line in file:
                    separator = b"\t" if b"\t" in line else b","
                    cells = line.removesuffix(b"\n").removesuffix(separator).split(separator)
                    if len(cells) == self._width:  # BrainFlow skips the others
                        with suppress(ValueError):
                            if marker := float(cells[self._marker_row]):
                                self._marked[self._left] = marker
                        self._left += 1
        except OSError as error:
            raise SourceError(f"cannot read {self._params.file}: {error.strerror}") from error
        if not self._left:
            raise SourceError(f"{self._params.file} has no row of {self._width} columns: check master_board")
        # It plays as fast as the file's timestamps say, which may be all at once.
        self._start_session(min(self._left + 1, MAX_BUFFER_SAMPLES))

    def read(self) -> np.ndarray | None:
        return super().read() if self._left > 0 else None

    def _take_data(self) -> np.ndarray:
        data = super()._take_data()
        if samples := data.shape[1]:
            data[self._marker_row] = [self._marked.get(self._played + at, 0.0) for at in range(samples)]
            self._played, self._left = self._played + samples, self._left - samples
        return data


class StreamingBoard(BrainFlowBoard):
    """What another program's BrainFlow multicasts: datagrams of a few samples, each the board's rows as doubles."""

    _socket: socket.socket | None = None

    def _start(self) -> None:
        address, port = self._params.ip_address, self._params.ip_port
        if not address or not port:
            raise SourceError("streaming needs the sender's --board-option ip_address=... and ip_port=...")
        try:
            self._socket = link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            link.bind(("", port))
            link.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(address) + bytes(4))
            link.setblocking(False)
        except (OSError, OverflowError) as error:
            remedy = "give a multicast address, such as 225.1.1.1, and check that the network is up"
            raise SourceError(f"cannot listen to {address}:{port} ({error}): {remedy}") from error

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def _take_data(self) -> np.ndarray:
        assert self._socket
        datagrams = []
        # Not by one long sleep, in which a fast board would overflow the socket's buffer.
        for _ in range(4):
            time.sleep(POLL_S / 4)
            with suppress(BlockingIOError):
                while True:
                    datagrams.append(self._socket.recv(DATAGRAM_BYTES))
        whole = [datagram for datagram in datagrams if len(datagram) % (8 * self._width) == 0]
        if datagrams and not whole:
            raise SourceError(f"the samples on port {self._params.ip_port} are another board's: check master_board")
        return np.frombuffer(b"".join(whole)).reshape(-1, self._width).T
