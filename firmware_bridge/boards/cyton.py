"""A driver for the OpenBCI Cyton and Daisy that needs only pyserial, for machines where BrainFlow does not load."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from firmware_bridge.boards.base import POLL_S, Source, SourceError
from firmware_bridge.boards.counters import ByteCounter
from firmware_bridge.boards.ports import find_dongle, open_port

BAUD = 115200
RAIL_UV = 4.5e6 / 24  # the reference voltage over the default gain
COUNT_UV = RAIL_UV / (2**23 - 1)
NAMES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
PACKET_BYTES, PACKETS_PER_S = 33, 250
START, ENDS = 0xA0, range(0xC0, 0xC7)
REPLY_S = 4.0
NO_ANSWER = "switch the board to PC and the dongle to GPIO 6, and check the battery"


class Decoder:
    """Turns a Cyton's bytes into microvolts, with NaN for each sample that was lost or damaged."""

    def __init__(self, daisy: bool) -> None:
        self._daisy = daisy
        self._bytes = b""
        self._half = np.empty((0, PACKET_BYTES), np.uint8)
        self._counter = ByteCounter(daisy)

    def push(self, data: bytes) -> np.ndarray:
        """The samples that these bytes complete. No bytes means that the line is idle."""
        packets = np.frombuffer(self._whole_packets(data), np.uint8).reshape(-1, PACKET_BYTES)
        if not self._daisy:
            return self._counter.fill(packets[:, 1], _microvolts(packets))
        # An even packet holds channels 9-16, and the odd one after it channels 1-8.
        packets = np.concatenate((self._half, packets))
        self._half = packets[-1:]
        even = np.flatnonzero((packets[:-1, 1] % 2 == 0) & (packets[1:, 1] == packets[:-1, 1] + 1))
        return self._counter.fill(
            packets[even, 1], np.vstack((_microvolts(packets[even + 1]), _microvolts(packets[even])))
        )

    def _whole_packets(self, data: bytes) -> bytes:
        # Packets have no checksum. One counts only if the next starts right behind it, or nothing follows.
        buffer, at, found = self._bytes + data, 0, []
        while 0 <= (at := buffer.find(START, at)) <= len(buffer) - PACKET_BYTES - bool(data):
            end = at + PACKET_BYTES
            if buffer[end - 1] in ENDS and (end == len(buffer) or buffer[end] == START):
                found.append(buffer[at:end])
                at = end
            else:
                at += 1
        self._bytes = buffer[at:] if at >= 0 else b""
        return b"".join(found)


def _microvolts(packets: np.ndarray) -> np.ndarray:
    counts = packets[:, 2:26].reshape(-1, 8, 3).astype(np.int32) @ np.array([65536, 256, 1])
    return ((counts ^ 0x800000) - 0x800000).T * COUNT_UV


class Cyton(Source):
    """Without a `port`, the dongle is looked for at each `open`, on any port but `other_port`."""

    rail_uv = RAIL_UV

    def __init__(self, port: str = "", *, daisy: bool = False, other_port: str = "") -> None:
        self.name = f"{'cyton-daisy' if daisy else 'cyton'} (built-in driver)"
        self.sampling_rate = 125.0 if daisy else 250.0
        self.channel_names = NAMES if daisy else NAMES[:8]
        self._port, self._other_port, self._daisy = port, other_port, daisy
        self._link: Any = None

    def open(self) -> None:
        self._path = self._port or find_dongle(self._other_port)
        self._link = open_port(self._path, BAUD, POLL_S)
        self._decoder = Decoder(self._daisy)
        try:
            self._start()
        except OSError as error:
            self.close()
            raise self._unplugged() from error
        except BaseException:
            self.close()
            raise

    def read(self) -> np.ndarray:
        try:
            data = self._link.read(65536)
        except OSError as error:
            raise self._unplugged() from error
        self.recorded_s = time.monotonic() - 1 / PACKETS_PER_S  # the decoder holds the newest packet back
        return self._decoder.push(data)

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            with suppress(OSError):
                link.write(b"s")
            with suppress(OSError):
                link.close()

    def _start(self) -> None:
        self._link.write(b"s")  # a program that was killed leaves the board streaming
        self._link.read(65536)
        banner = self._ask(b"v")
        if self._daisy and b"Daisy" not in banner and b"no daisy" in self._ask(b"C", needed=False):
            raise SourceError(f"the Cyton on {self._path} has no Daisy: press it on firmly, or use the board cyton")
        if not self._daisy and b"On Daisy" in banner:
            self._ask(b"c", needed=False)  # or every other packet would hold the Daisy's channels
        self._ask(b"d")
        self._link.write(b"b")

    def _ask(self, command: bytes, needed: bool = True) -> bytes:
        self._link.write(command)
        reply, deadline_s = b"", time.monotonic() + (REPLY_S if needed else 1)
        while b"$$$" not in reply and time.monotonic() < deadline_s:
            reply += self._link.read(4096)
        # The dongle itself answers "Failure" when the board does not.
        if b"Failure" in reply or (needed and b"$$$" not in reply):
            raise SourceError(f"no Cyton answers on {self._path}: {NO_ANSWER}")
        return reply

    def _unplugged(self) -> SourceError:
        return SourceError(f"the dongle on {self._path} was unplugged: plug it in again")
