"""The Muse 2016, 2 and S, and the Muse S Athena, which packs its samples differently."""

import time
from collections.abc import Iterator, Mapping

import numpy as np

from firmware_bridge.boards import athena
from firmware_bridge.boards.base import Source, SourceError
from firmware_bridge.boards.bluetooth.link import Link
from firmware_bridge.boards.names import ATHENA
from firmware_bridge.boards.packing import bit_fields
from firmware_bridge.boards.sequence import Sequencer, joined

NAMES = ("TP9", "AF7", "AF8", "TP10")
UUID = "273e{:04x}-4c4d-454d-96be-f03bac821358"
CONTROL, TELEMETRY = UUID.format(0x01), UUID.format(0x0B)
ELECTRODES = tuple(map(UUID.format, range(0x03, 0x07)))
ATHENA_DATA = (UUID.format(0x13), UUID.format(0x14))
PAUSE_S = 0.2  # between commands

PACKET_BYTES, PACKET_SAMPLES = 20, 12
COUNT_UV, RAIL_UV = 125 / 256, 1000.0

PACKET_HEAD_BYTES, BLOCK_HEAD_BYTES = 9, 5
BLOCK_BYTES = {0x11: 28, 0x12: 28, 0x34: 30, 0x35: 40, 0x36: 40, 0x47: 36, 0x53: 24, 0x98: 20}  # by tag
EEG_SAMPLES = {0x11: 4, 0x12: 2}
BATTERY_TAGS, OPEN_ENDED_TAG = (0x88, 0x98), 0x88


class Decoder:
    """Turns notifications into microvolts. Each holds 12 samples of one electrode, and a counter that joins them."""

    battery_percent: float | None = None

    def __init__(self) -> None:
        self._sequencer = Sequencer[np.ndarray](2**16, patience=3, parts=len(NAMES))

    def push(self, uuid: str, data: bytes) -> np.ndarray:
        slots = []
        if uuid == TELEMETRY and len(data) >= 4:
            self.battery_percent = min(int.from_bytes(data[2:4]) / 512, 100.0)
        elif uuid in ELECTRODES and len(data) == PACKET_BYTES:
            samples = (bit_fields(data[2:], 12, PACKET_SAMPLES, "big") - 2048) * COUNT_UV
            slots = self._sequencer.add(int.from_bytes(data[:2]), samples, ELECTRODES.index(uuid))
        lost = np.full(PACKET_SAMPLES, np.nan)
        return joined([np.array([lost if row is None else row for row in slot.parts]) for slot in slots], len(NAMES))


class AthenaDecoder:
    """An Athena's notification holds blocks from all its sensors. Those of the EEG have a counter of their own."""

    battery_percent: float | None = None

    def __init__(self) -> None:
        self._sequencer = Sequencer[np.ndarray](256, patience=14)  # two notifications

    def push(self, uuid: str, data: bytes) -> np.ndarray:
        blocks = []
        for tag, counter, body in _blocks(data) if uuid in ATHENA_DATA else ():
            if tag in BATTERY_TAGS and len(body) >= 2:
                self.battery_percent = min(int.from_bytes(body[:2], "little") / 256, 100.0)
            elif tag in EEG_SAMPLES:
                counts = bit_fields(body, 14, 16, "little").reshape(EEG_SAMPLES[tag], -1).T[: len(NAMES)]
                for _, (block,) in self._sequencer.add(counter, athena.microvolts(counts)):
                    blocks.append(np.full(counts.shape, np.nan) if block is None else block)
        return joined(blocks, len(NAMES))


def _blocks(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each block's tag, counter and data. What follows an unknown tag in its packet cannot be found."""
    while data and data[0] > PACKET_HEAD_BYTES:
        rest, data = data[PACKET_HEAD_BYTES : data[0]], data[data[0] :]
        while len(rest) > BLOCK_HEAD_BYTES and (rest[0] in BLOCK_BYTES or rest[0] == OPEN_ENDED_TAG):
            end = len(rest) if rest[0] == OPEN_ENDED_TAG else BLOCK_HEAD_BYTES + BLOCK_BYTES[rest[0]]
            if end <= len(rest):
                yield rest[0], rest[1], rest[BLOCK_HEAD_BYTES:end]
            rest = rest[end:]


class Muse(Source):
    """`port` is the headset's name or address, which is needed only when several are in range."""

    sampling_rate, channel_names = 256.0, NAMES

    def __init__(self, board: str, port: str, options: Mapping[str, str | int]) -> None:
        self._board, self._athena = board, board == ATHENA
        self.name = f"{board} (built-in driver)"
        self.rail_uv = athena.RAIL_UV if self._athena else RAIL_UV
        self._link = Link("Muse", ("Muse",), port, options)

    def open(self) -> None:
        self._decoder = AthenaDecoder() if self._athena else Decoder()
        try:
            self._link.connect()
            self._start()
        except BaseException:
            self.close()
            raise
        self._link.keep_to_it()
        self.name = f"{self._board} {self._link.name} (built-in driver)"

    def read(self) -> np.ndarray:
        chunk = joined([self._decoder.push(*each) for each in self._link.receive()], len(NAMES))
        self.battery_percent = self._decoder.battery_percent
        return chunk

    def close(self) -> None:
        self._link.close(CONTROL, _framed("h"))

    def _start(self) -> None:
        link = self._link
        # The rail is part of the description, which is given out before the headset is met.
        if link.has(ATHENA_DATA[0]) != self._athena:
            kind, board = ("not an", "muse-s, muse-2 or muse-2016") if self._athena else ("an", ATHENA)
            raise SourceError(f"{link.name} is {kind} Athena: use the board {board}")
        needed, wanted = (ATHENA_DATA[:1], ATHENA_DATA[1]) if self._athena else (ELECTRODES, TELEMETRY)
        for uuid in (CONTROL, *needed, *filter(link.has, [wanted])):
            link.subscribe(uuid)
        # The preset p21 is the four electrodes without optics, which asks least of the radio.
        self._command(*(("v6", "s", "h", "p21", "s") if self._athena else ("h", "p21")))
        link.receive()  # what was left of an earlier stream
        self._command(*(("dc001", "dc001", "L1") if self._athena else ("d",)))

    def _command(self, *commands: str) -> None:
        for command in commands:
            self._link.write(CONTROL, _framed(command))
            time.sleep(PAUSE_S)


def _framed(command: str) -> bytes:
    return bytes([len(command) + 1]) + command.encode() + b"\n"
