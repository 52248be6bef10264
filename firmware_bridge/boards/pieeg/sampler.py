"""Read a PiEEG's ADS1299 chips, in a process of its own: sampler.py GPIO_CHIP SPI_DEVICE [SECOND_SPI_DEVICE]

A chip keeps a sample for only 4 ms, and a thread can wait longer than that for Python's lock while the network runs.
This imports nothing of the project, so that it starts fast and stays small. It writes a record to stdout for each
sample, and stops when stdin closes. If it fails, it says why in one line on stderr.
"""

import errno
import os
import select
import signal
import struct
import sys
import time
from contextlib import ExitStack, suppress
from typing import Any

READY_PINS, SECOND_SELECT_PIN = (26, 13), 19
SPI_MODE, SPI_HZ = 1, 1_000_000
WAKE, RESET, START, STOP, STREAM, END_STREAM, READ, WRITE = 0x02, 0x06, 0x08, 0x0A, 0x10, 0x11, 0x20, 0x40
# The maker's settings: 250 Hz, the internal reference and bias, one reference electrode, and each channel at gain 1.
REGISTERS = {0x14: 0x80, 0x01: 0x96, 0x02: 0xD4, 0x03: 0xFF, 0x15: 0x20, **dict.fromkeys(range(0x05, 0x0D), 0x00)}
SETTLE_S = 0.01
FRAME_BYTES = 27
RECORD = struct.Struct(f"<BI{FRAME_BYTES}s")  # the chip, the number of its edge, and the frame
EDGE = struct.Struct("=20xI24x")  # the kernel's gpio_v2_line_event, of which only the line's own count matters
BATCH_BYTES = 8 * RECORD.size
PRIORITY = 10


class Failure(Exception):
    pass


class Chip:
    def __init__(self, spi: Any, ready: Any, select_line: Any) -> None:
        self._spi, self._select = spi, select_line
        self.ready = ready

    def configure(self) -> None:
        for command in (WAKE, STOP, RESET, END_STREAM):
            self.transfer(command)
            time.sleep(SETTLE_S)
        for register, value in REGISTERS.items():
            self.transfer(WRITE | register, 0, value)
        if self.transfer(READ | 0x01, 0, 0)[2] != REGISTERS[0x01]:
            remedy = "for 8 channels, use the board pieeg" if self._select else "seat it firmly on the header"
            raise Failure(f"no PiEEG answers on {self._spi.devpath}: {remedy}, and check its battery")
        self.transfer(STREAM)

    def sample(self) -> tuple[int, bytes]:
        """The newest edge's number, which counts those that were missed too, and its frame."""
        (number,) = EDGE.unpack(os.read(self.ready.fd, 64 * EDGE.size)[-EDGE.size :])
        frame = self.transfer(*bytes(FRAME_BYTES))
        # If the next sample came meanwhile, the frame may be half of each.
        return number, bytes(FRAME_BYTES) if self.ready.poll(0) else frame

    def transfer(self, *data: int) -> bytes:
        if self._select:
            self._select.write(False)
        answer = self._spi.transfer(bytes(data))
        if self._select:
            self._select.write(True)
        return answer


def open_chips(stack: ExitStack, gpio_chip: str, devices: list[str]) -> list[Chip]:
    from periphery import GPIO, SPI

    def line(pin: int, direction: str, edge: str = "none") -> Any:
        try:
            return stack.enter_context(GPIO(gpio_chip, pin, direction, edge=edge, label="eeg-edge"))
        except OSError as error:
            remedy = "stop the program that is using it" if error.errno == errno.EBUSY else "join the group gpio"
            raise Failure(f"the PiEEG cannot use GPIO {pin} ({error.strerror}): {remedy}") from error

    # The pins come first: they can be held only once, so a second reader stops before it disturbs the chips.
    ready = [line(pin, "in", "falling") for pin in READY_PINS[: len(devices)]]
    selects = [None, *(line(SECOND_SELECT_PIN, "high") for _ in devices[1:])]
    buses = [stack.enter_context(SPI(device, SPI_MODE, SPI_HZ)) for device in devices]
    return list(map(Chip, buses, ready, selects))


def pass_samples(chips: list[Chip]) -> None:
    lines, batch = [chip.ready.fd for chip in chips], b""
    while 0 not in (readable := select.select([0, *lines], [], [])[0]):
        for place, chip in enumerate(chips):
            if lines[place] in readable:
                batch += RECORD.pack(place, *chip.sample())
        if len(batch) >= BATCH_BYTES:
            os.write(1, batch)
            batch = b""


def main(gpio_chip: str, *devices: str) -> str | None:
    for number in (
        signal.SIGINT,
        signal.SIGTERM,
        signal.SIGHUP,
    ):  # these reach the reader too, which ends this in order
        signal.signal(number, signal.SIG_IGN)
    with suppress(OSError):  # the flashed service may
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(PRIORITY))
    try:
        with ExitStack() as stack:
            chips = open_chips(stack, gpio_chip, list(devices))
            for chip in chips:
                chip.configure()
            for chip in chips:
                while chip.ready.poll(0):  # edges from before the reset
                    chip.ready.read_event()
            for chip in chips:
                chip.transfer(START)
                stack.callback(chip.transfer, STOP)
            pass_samples(chips)
    except Failure as failure:
        return str(failure)
    except OSError as error:
        return f"cannot read the PiEEG ({error.strerror}): check that {devices[0]} is its SPI device"
    return None


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
