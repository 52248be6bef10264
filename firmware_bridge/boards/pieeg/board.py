"""The PiEEG and PiEEG-16, which sit on a Pi's header."""

import os
import select
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np

from edge.cli import needs_extra
from firmware_bridge.boards import cyton
from firmware_bridge.boards.base import POLL_S, Source, SourceError
from firmware_bridge.boards.counters import with_gaps
from firmware_bridge.boards.names import PIEEG_16
from firmware_bridge.boards.packing import int24
from firmware_bridge.boards.pieeg.sampler import FRAME_BYTES, READY_PINS, RECORD, SECOND_SELECT_PIN
from firmware_bridge.outputs.gpio import header_chip

# The data sheet's scale at gain 1. The maker's scripts, and BrainFlow, give half of it.
RAIL_UV = 4.5e6
COUNT_UV = RAIL_UV / (2**23 - 1)
DEV = Path("/dev")
SPI_PINS = (7, 8, 9, 10, 11)
SAMPLER = (sys.executable, "-P", str(Path(__file__).with_name("sampler.py")))
RECORDS = np.dtype([("chip", "u1"), ("edge", "<u4"), ("frame", "u1", FRAME_BYTES)])
MOST_SKEW = 2  # samples by which one chip may lead the other
START_S, STOP_S = 30.0, 2.0


class Decoder:
    """Turns the sampler's records into microvolts, with NaN for each sample that was missed or damaged.

    The first chip keeps the time. Should the second run at a slightly different rate, it loses or gains a sample.
    """

    def __init__(self, chips: int) -> None:
        self._bytes = b""
        self._edges: list[int | None] = [None] * chips
        self._held = [np.empty((8, 0))] * chips

    def push(self, data: bytes) -> np.ndarray:
        buffer = self._bytes + data
        records = np.frombuffer(buffer, RECORDS, len(buffer) // RECORD.size)
        self._bytes = buffer[records.nbytes :]
        signals = [
            np.hstack((held, self._samples(chip, records[records["chip"] == chip])))
            for chip, held in enumerate(self._held)
        ]
        samples = max(min(signal.shape[1] for signal in signals), signals[0].shape[1] - MOST_SKEW)
        self._held = [signal[:, samples:][:, -MOST_SKEW:] for signal in signals]
        chunk = np.full((len(signals), 8, samples), np.nan)
        for rows, signal in zip(chunk, signals, strict=True):
            rows[:, : signal.shape[1]] = signal[:, :samples]
        return chunk.reshape(8 * len(signals), samples)

    def _samples(self, chip: int, records: np.ndarray) -> np.ndarray:
        if not len(records):
            return np.empty((8, 0))
        edges, frames, last = records["edge"].astype(np.int64), records["frame"], self._edges[chip]
        lost = (np.diff(edges, prepend=edges[0] - 1 if last is None else last) - 1) % 2**32
        self._edges[chip] = int(edges[-1])
        whole = frames[:, 0] >> 4 == 0xC  # every frame starts with these four bits
        return with_gaps(np.where(whole, int24(frames[:, 3:]).T * COUNT_UV, np.nan), lost)


def pins_of(board: str) -> set[int]:
    """The GPIO numbers that the board takes up."""
    return {*SPI_PINS, *((*READY_PINS, SECOND_SELECT_PIN) if board == PIEEG_16 else READY_PINS[:1])}


def spi_devices(board: str, port: str = "") -> list[Path]:
    """The SPI device of each chip, once it is known that they can be used."""
    first = Path(port) if port else DEV / "spidev0.0"
    devices = [first, first.with_suffix(".1")] if board == PIEEG_16 else [first]
    for device in devices:
        if not os.path.exists(device):  # noqa: PTH110
            raise SourceError(f"there is no {device}: on a Pi, put dtparam=spi=on in config.txt, and reboot")
        if not os.access(device, os.R_OK | os.W_OK):
            raise SourceError(f"no permission to use {device}: run sudo usermod -aG spi $USER, and log in again")
    return devices


class PiEeg(Source):
    """`port` is the first chip's SPI device, if that is not spidev0.0."""

    sampling_rate, rail_uv = 250.0, RAIL_UV

    def __init__(self, board: str, port: str = "") -> None:
        self.name, self._board, self._port = f"{board} (built-in driver)", board, port
        self.channel_names = cyton.NAMES if board == PIEEG_16 else cyton.NAMES[:8]
        self._sampler: subprocess.Popen[bytes] | None = None

    def open(self) -> None:
        devices = spi_devices(self._board, self._port)
        with needs_extra("pieeg"):
            import_module("periphery")
        if (chip := header_chip()) is None:
            raise SourceError(
                "the header's pins were not found: on a Pi, run sudo usermod -aG gpio $USER, and log in again"
            )
        self._decoder, pipe = Decoder(len(devices)), subprocess.PIPE
        command = [*SAMPLER, str(DEV / f"gpiochip{chip}"), *map(str, devices)]
        self._sampler = subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe)
        try:
            self._first = self._receive(START_S)  # so that a board that does not answer fails here
        except BaseException:
            self.close()
            raise

    def read(self) -> np.ndarray:
        time.sleep(POLL_S)
        first, self._first = self._first, b""
        return self._decoder.push(first + self._receive(0))

    def close(self) -> None:
        sampler, self._sampler = self._sampler, None
        if sampler is not None:
            with sampler:
                with suppress(subprocess.TimeoutExpired):
                    sampler.communicate(timeout=STOP_S)
                sampler.kill()

    def _receive(self, wait_s: float) -> bytes:
        assert self._sampler and self._sampler.stdout and self._sampler.stderr
        if not select.select([self._sampler.stdout], [], [], wait_s)[0]:
            return b""
        if data := self._sampler.stdout.read(1 << 16):
            return data
        said = self._sampler.stderr.read().decode(errors="replace").strip().splitlines()
        raise SourceError(said[-1] if said else "the PiEEG's reader was stopped: check that the Pi has memory free")
