"""The OpenBCI Ganglion, with firmware 2 or 3, through the computer's own Bluetooth."""

import re
from collections.abc import Mapping

import numpy as np

from firmware_bridge.boards.base import SourceError
from firmware_bridge.boards.bluetooth.link import Link
from firmware_bridge.boards.impedance import GANGLION_LIMITS_KOHM, GANGLION_REPORTS, Measuring, Steps, ganglion_reports
from firmware_bridge.boards.packing import bit_fields, int24, signed
from firmware_bridge.boards.sequence import Sequencer, joined

NAMES = ("1", "2", "3", "4")
NOTIFY, WRITE = (f"2d30c08{digit}-f39f-4ce6-923f-3484ea480596" for digit in (2, 3))
FIRMWARE = "00002a28-0000-1000-8000-00805f9b34fb"
RAIL_UV = 1.2e6 / (1.5 * 51)  # the reference voltage over the two gains
COUNT_UV = RAIL_UV / (2**23 - 1)
PACKET_BYTES = 20


class Decoder:
    """Firmware 3. A packet holds the upper bits of two samples, and its ID counts to 100."""

    def __init__(self) -> None:
        self._sequencer = Sequencer[np.ndarray](100, patience=2)

    def push(self, data: bytes) -> np.ndarray:
        slots = []
        if len(data) == PACKET_BYTES and data[0] < 200:
            bits = 18 if data[0] < 100 else 19
            slots = self._sequencer.add(data[0] % 100, (signed(_fields(data, bits), bits) << 24 - bits) * COUNT_UV)
        return joined([np.full((4, 2), np.nan) if block is None else block for _, (block,) in slots], len(NAMES))


class DifferenceDecoder:
    """Firmware 2. Packet 0 holds one whole sample, and each of the 100 after it two differences.

    So a loss hides the signal's level until the next packet 0. Going on regardless would put a false step there.
    """

    def __init__(self) -> None:
        self._sequencer = Sequencer[bytes](101, patience=2)
        self._counts = np.full((4, 1), np.nan)

    def push(self, data: bytes) -> np.ndarray:
        blocks = []
        if len(data) == PACKET_BYTES and data[0] <= 200:
            for counter, (packet,) in self._sequencer.add(data[0] - 100 if data[0] > 100 else data[0], data):
                blocks.append(counts := self._counts_of(counter, packet))
                self._counts = counts[:, -1:]
        return joined(blocks, len(NAMES)) * COUNT_UV

    def _counts_of(self, counter: int, packet: bytes | None) -> np.ndarray:
        if packet is None:
            return np.full((4, 2 if counter else 1), np.nan)
        if not counter:
            return int24(np.frombuffer(packet[1:13], np.uint8))[:, None]
        bits = 18 if packet[0] <= 100 else 19
        fields = _fields(packet, bits)
        return self._counts - np.cumsum(fields - ((fields & 1) << bits), axis=1)  # the lowest bit is the sign


def _fields(data: bytes, bits: int) -> np.ndarray:
    return bit_fields(data[1:], bits, 8, "big").reshape(2, 4).T


def reported_impedance(data: bytes) -> tuple[int, float] | None:
    """The ID and the number of a packet that reports an impedance, which it does as text."""
    number = re.match(rb"(-?\d+)Z", data[1:])
    return (data[0], float(number[1])) if number and data[0] in GANGLION_REPORTS else None


class Ganglion(Measuring):
    """`port` is the board's name or address, which is needed only when several are in range."""

    sampling_rate, channel_names, rail_uv = 200.0, NAMES, RAIL_UV
    impedance_limits_kohm = GANGLION_LIMITS_KOHM

    def __init__(self, board: str, port: str, options: Mapping[str, str | int]) -> None:
        self._board, self.name = board, f"{board} (built-in driver)"
        self._link = Link("Ganglion", ("Ganglion", "Simblee"), port, options)

    def open(self) -> None:
        link = self._link
        try:
            link.connect()
            self._firmware = link.read(FIRMWARE).decode(errors="replace").strip("\0 v")
            if self._firmware[:1] not in ("2", "3"):
                raise SourceError(f"{link.name} has firmware {self._firmware!r}: update it to version 3")
            link.subscribe(NOTIFY)
            for command in (b"s", b"Z"):  # a program that was killed leaves it streaming, or measuring
                link.write(WRITE, command)
            self._start_stream()
        except BaseException:
            self.close()
            raise
        link.keep_to_it()
        self.name = f"{self._board} {link.name} (built-in driver)"

    def close(self) -> None:
        self._end_measuring()
        self._link.close(WRITE, b"s")

    def _start_stream(self) -> None:
        self._link.receive()  # what was left of an earlier stream
        self._decoder = Decoder() if self._firmware.startswith("3") else DifferenceDecoder()
        self._link.write(WRITE, b"b")

    def _read_eeg(self) -> np.ndarray:
        return joined([self._decoder.push(data) for _, data in self._link.receive()], len(NAMES))

    def _measure(self) -> Steps:
        link = self._link
        link.write(WRITE, b"s")
        try:
            link.write(WRITE, b"z")
            yield from ganglion_reports(lambda: filter(None, (reported_impedance(data) for _, data in link.receive())))
        finally:
            link.write(WRITE, b"Z")
        self._start_stream()
