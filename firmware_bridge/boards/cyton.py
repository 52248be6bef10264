"""A driver for the OpenBCI Cyton and Daisy that needs only pyserial, for machines where BrainFlow does not load."""

import math
import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any

import numpy as np

from firmware_bridge.boards.base import POLL_S, SourceError
from firmware_bridge.boards.counters import ByteCounter
from firmware_bridge.boards.impedance import OPEN_KOHM, Measuring, Steps, tone_uv
from firmware_bridge.boards.packing import int24
from firmware_bridge.boards.ports import find_dongle, open_port

BAUD = 115200
GAIN = 24
RAIL_UV = 4.5e6 / GAIN  # the reference voltage over the default gain
COUNT_UV = RAIL_UV / (2**23 - 1)
NAMES = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2", "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
PACKET_BYTES, PACKETS_PER_S = 33, 250
START, ENDS = 0xA0, range(0xC0, 0xC7)
REPLY_S = 4.0
NO_ANSWER = "switch the board to PC and the dongle to GPIO 6, and check the battery"
CHANNEL_LETTERS = b"12345678QWERTYUI"
# As the OpenBCI GUI measures: gain 1, off the shared reference, and the current on the N pin. Then the defaults again.
TONE_ON, TONE_OFF = b"x%c000100Xz%c01Z", b"x%c060110Xz%c00Z"
TONE_HZ, TONE_NA, SERIES_KOHM = 31.25, 6.0, 2.2
SETTLE_S, TONE_S = 0.3, 1.0
SATURATED_UV = 2e6  # the inputs cannot follow much beyond this, on a supply of 2.5 V each way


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
    return int24(packets[:, 2:26]).T * COUNT_UV


def impedance_kohm(signal: np.ndarray, daisy: bool) -> float | None:
    """What a channel's microvolts under the test current show, or None if they show no current."""
    rate = PACKETS_PER_S / (1 + daisy)
    if np.isfinite(signal).sum() < TONE_S * rate / 2:
        return None
    if np.nanmax(np.abs(signal)) > SATURATED_UV:
        return OPEN_KOHM
    # With a Daisy, each sample is the mean of two, which weakens the tone.
    weakened = math.cos(math.pi * TONE_HZ / PACKETS_PER_S) if daisy else 1.0
    total_kohm = tone_uv(signal, rate, TONE_HZ) / weakened / TONE_NA
    return None if total_kohm < SERIES_KOHM / 2 else min(max(total_kohm - SERIES_KOHM, 0.0), OPEN_KOHM)


class Cyton(Measuring):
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
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._end_measuring()
        link, self._link = self._link, None
        if link is not None:
            with suppress(OSError):
                link.write(b"s")
            with suppress(OSError):
                link.close()

    def measure_each(self) -> Steps:
        """Measure one channel after another, and leave the stream stopped."""
        self._stop_stream()
        for row, name in enumerate(self.channel_names):
            letters = (CHANNEL_LETTERS[row],) * 2
            try:
                self._ask(TONE_ON % letters, replies=2)
                signal = yield from self._listen(row)
            finally:
                self._stop_stream()
                self._ask(TONE_OFF % letters, replies=2)
            kohm = impedance_kohm(signal * GAIN, self._daisy)  # the decoder allows for a gain that was not there
            yield {} if kohm is None else {name: kohm}

    def _measure(self) -> Steps:
        yield from self.measure_each()
        self._start_stream()

    def _listen(self, row: int) -> Generator[dict[str, float], None, np.ndarray]:
        self._start_stream()
        signal, heard_s = np.empty(0), time.monotonic()
        while len(signal) < (SETTLE_S + TONE_S) * self.sampling_rate:
            asked_s = time.monotonic()
            if (chunk := self._read_eeg()).size:
                signal, heard_s = np.concatenate((signal, chunk[row])), time.monotonic()
            elif asked_s - heard_s > REPLY_S:
                raise self._silent()
            yield {}
        return signal[round(SETTLE_S * self.sampling_rate) :]

    def _read_eeg(self) -> np.ndarray:
        data = self._receive()
        self.recorded_s = time.monotonic() - 1 / PACKETS_PER_S  # the decoder holds the newest packet back
        return self._decoder.push(data)

    def _start(self) -> None:
        self._stop_stream()  # a program that was killed leaves the board streaming
        banner = self._ask(b"v")
        if self._daisy and b"Daisy" not in banner and b"no daisy" in self._ask(b"C", needed=False):
            raise SourceError(f"the Cyton on {self._path} has no Daisy: press it on firmly, or use the board cyton")
        if not self._daisy and b"On Daisy" in banner:
            self._ask(b"c", needed=False)  # or every other packet would hold the Daisy's channels
        self._ask(b"d")
        self._start_stream()

    def _start_stream(self) -> None:
        self._decoder = Decoder(self._daisy)
        self._send(b"b")

    def _stop_stream(self) -> None:
        self._send(b"s")
        self._receive()

    def _ask(self, command: bytes, needed: bool = True, replies: int = 1) -> bytes:
        self._send(command)
        reply, deadline_s = b"", time.monotonic() + (REPLY_S if needed else 1)
        while reply.count(b"$$$") < replies and b"Failure" not in reply and time.monotonic() < deadline_s:
            reply += self._receive()
        # The dongle itself answers "Failure" when the board does not.
        if b"Failure" in reply or (needed and reply.count(b"$$$") < replies):
            raise self._silent()
        return reply

    def _send(self, command: bytes) -> None:
        try:
            self._link.write(command)
        except OSError as error:
            raise self._unplugged() from error

    def _receive(self) -> bytes:
        try:
            return self._link.read(65536)
        except OSError as error:
            raise self._unplugged() from error

    def _silent(self) -> SourceError:
        return SourceError(f"no Cyton answers on {self._path}: {NO_ANSWER}")

    def _unplugged(self) -> SourceError:
        return SourceError(f"the dongle on {self._path} was unplugged: plug it in again")
