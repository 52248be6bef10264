"""The g.tec Unicorn Hybrid Black, over classic Bluetooth: an RFCOMM socket, or the serial port that a system makes."""

import errno
import re
import socket
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from firmware_bridge.boards.base import POLL_S, Source, SourceError
from firmware_bridge.boards.bluetooth.radio import BLOCKED, NO_ADAPTER
from firmware_bridge.boards.bluetooth.search import BRING_IT, Search
from firmware_bridge.boards.packing import int24
from firmware_bridge.boards.ports import is_bluetooth_address, is_serial_port, open_port
from firmware_bridge.boards.sequence import Sequencer, joined

NAMES = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
COUNT_UV = 4_500_000 / 50_331_642
RAIL_UV = COUNT_UV * (2**23 - 1)
START, STOP = bytes.fromhex("617C87"), bytes.fromhex("635CC5")
PACKET_BYTES = 45
PACKET = re.compile(rb"\xC0\x00(.)(.{24}).{12}(.{4})\r\n", re.DOTALL)  # the battery, the EEG and the counter
RFCOMM_CHANNEL, BAUD, CONNECT_S = 1, 115200, 15.0


class Decoder:
    """Turns a Unicorn's bytes into microvolts, with NaN for each sample that was lost or damaged."""

    battery_percent: float | None = None

    def __init__(self) -> None:
        self._bytes = b""
        self._sequencer = Sequencer[np.ndarray](2**32, patience=1, most_lost=10_000)

    def push(self, data: bytes) -> np.ndarray:
        buffer, end, slots = self._bytes + data, 0, []
        for packet in PACKET.finditer(buffer):
            self.battery_percent, end = 100 * (packet[1][0] & 0x0F) / 15, packet.end()
            sample = int24(np.frombuffer(packet[2], np.uint8))[:, None] * COUNT_UV
            slots += self._sequencer.add(int.from_bytes(packet[3], "little"), sample)
        self._bytes = buffer[end:][-PACKET_BYTES:]
        return joined([np.full((8, 1), np.nan) if sample is None else sample for _, (sample,) in slots], len(NAMES))


class SocketPort:
    """A socket that reads and writes as a serial port does."""

    def __init__(self, link: socket.socket) -> None:
        link.setblocking(False)
        self._link, self.write, self.close = link, link.sendall, link.close

    def read(self, size: int) -> bytes:
        time.sleep(POLL_S)
        data = b""
        with suppress(BlockingIOError):
            while len(data) < size and (more := self._link.recv(size)):
                data += more
            if not data:
                raise ConnectionResetError
        return data


def connect_rfcomm(address: str) -> socket.socket:
    if not hasattr(socket, "AF_BLUETOOTH"):
        raise SourceError(
            "this Python was built without Bluetooth: use the system's python3, "
            f"or run sudo rfcomm bind 0 {address} and add --port /dev/rfcomm0"
        )
    link = socket.socket(socket.AF_BLUETOOTH, socket.SOCK_STREAM, socket.BTPROTO_RFCOMM)
    try:
        link.settimeout(CONNECT_S)
        link.connect((address, RFCOMM_CHANNEL))
    except BaseException:
        link.close()
        raise
    return link


class Unicorn(Source):
    """`port` is the headset's name, its address, or its serial port. Without one, it is looked for."""

    sampling_rate, channel_names, rail_uv = 250.0, NAMES, RAIL_UV

    def __init__(self, port: str, options: Mapping[str, str | int]) -> None:
        self.name = "unicorn (built-in driver)"
        self._search = Search("Unicorn", ("UN-",), port, options, classic=True)
        self._called = self._search.wanted
        self._link: Any = None

    def open(self) -> None:
        self._link, self._decoder = self._connect(), Decoder()
        self.name = f"unicorn {self._called} (built-in driver)"
        try:
            self._link.write(STOP)  # a program that was killed leaves it streaming
            self._link.read(65536)
            self._link.write(START)
        except OSError as error:
            self.close()
            raise self._dropped() from error

    def read(self) -> np.ndarray:
        try:
            chunk = self._decoder.push(self._link.read(65536))
        except OSError as error:
            raise self._dropped() from error
        self.battery_percent = self._decoder.battery_percent
        return chunk

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(OSError):
                link.write(STOP)
            with suppress(OSError):
                link.close()

    def _connect(self) -> Any:
        if is_serial_port(address := self._search.wanted):
            return open_port(address, BAUD, POLL_S)
        if not is_bluetooth_address(address):
            if sys.platform != "linux":
                raise SourceError("pair the Unicorn in the system's settings, and name its serial port with --port")
            device = self._search.find()
            self._called, address = device.name, device.address
        try:
            link = connect_rfcomm(address)
        except OSError as error:
            raise self._refusal(error, address) from error
        self._search.keep_to(self._called, address)
        return SocketPort(link)

    def _refusal(self, error: OSError, address: str) -> SourceError:
        if error.errno in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT, errno.ENODEV):
            return SourceError(NO_ADAPTER)
        if error.errno in (errno.EHOSTUNREACH, errno.ENETDOWN):  # no adapter is up, so there is no route
            return SourceError(BLOCKED)
        unpaired = error.errno in (errno.EACCES, errno.ECONNREFUSED, getattr(errno, "EBADE", errno.EACCES))
        remedy = (
            f"close other programs that use it, or pair it with bluetoothctl pair {address}" if unpaired else BRING_IT
        )
        return SourceError(f"cannot connect to the Unicorn {self._called} ({error.strerror or 'no answer'}): {remedy}")

    def _dropped(self) -> SourceError:
        return SourceError(f"the link to the Unicorn {self._called} dropped: check its battery and its range")
