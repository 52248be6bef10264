"""Run the PiEEG's sampler, and the real python-periphery, on emulated ADS1299 chips behind the kernel's calls.

python ads1299.py SCRIPT.json SAMPLER.py ARGUMENTS...

The script gives `chips`, the samples that the sampler is too late for (`missed`), and those during which the next one
arrives (`torn`). Channel c of sample n holds `count(c, n)`. A sample waits to be read, so none is lost by chance.
"""

import ctypes
import errno
import fcntl
import json
import os
import runpy
import select
import struct
import sys
import time
from pathlib import Path

GET_LINE, SET_VALUES, SPI_MESSAGE, SPI_SET_MODE = 0xC250B407, 0xC010B40F, 0x40206B00, 0x40016B01
FALLING = 0x20
EXPECTED = {0x01: 0x96, 0x03: 0xFF, 0x15: 0x20, **dict.fromkeys(range(5, 13), 0)}


def count(channel, sample):
    return (channel - 4) * 900_000 + sample


class Chip:
    def __init__(self, place):
        self.place, self.mode, self.edges, self.sample, self.events = place, 0, 0, -1, None
        self.reset()

    def reset(self):
        self.registers = {0x00: 0x3E, 0x01: 0x96, 0x03: 0x60, **dict.fromkeys(range(5, 13), 0x61)}
        self.continuous, self.running = True, False

    def convert(self):
        self.edges, self.sample = self.edges + 1, self.sample + 1
        os.write(self.events, struct.pack("=QIIII24x", time.time_ns(), 2, 0, self.edges, self.edges))

    def transfer(self, data, torn):
        command = data[0]
        assert self.mode == 1
        if len(data) == 27 and self.continuous and self.running:
            assert self.registers.items() >= EXPECTED.items()
            values = [count(8 * self.place + row, self.sample) // (1 + row // 7 * torn) for row in range(8)]
            frame = b"\xc0\x00\x08" + b"".join(
                max(min(v, 2**23 - 1), -(2**23)).to_bytes(3, signed=True) for v in values
            )
            if torn:
                self.convert()
            return frame
        if command == 0x06:
            self.reset()
        elif command in (0x08, 0x0A):
            self.running = command == 0x08
        elif command in (0x10, 0x11):
            self.continuous = command == 0x10
        elif command & 0xE0 == 0x40 and not self.continuous:  # in continuous mode, registers are out of reach
            self.registers[command & 0x1F] = data[2]
        elif command & 0xE0 == 0x20 and not self.continuous:
            return bytes([0, 0, self.registers.get(command & 0x1F, 0)])
        return bytes(len(data))


class Kernel:
    def __init__(self, chips=1, missed=(), torn=(), busy=False, period_s=0.001):
        self.chips, self.missed, self.torn, self.busy = list(map(Chip, range(chips))), missed, torn, busy
        self.period_s, self.second_selected, self._select = period_s, False, select.select

    def ioctl(self, fd, request, argument, *_):
        if request == GET_LINE:
            if self.busy:
                raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
            argument.fd, events = os.pipe()
            for chip, pin in zip(self.chips, (26, 13), strict=False):
                if argument.offsets[0] == pin and argument.config.flags & FALLING:
                    chip.events = events
            if argument.offsets[0] == 19:
                self.select_fd = argument.fd
        elif request == SET_VALUES:
            assert fd == self.select_fd
            self.second_selected = not argument.bits
        else:
            place = int(Path(f"/proc/self/fd/{fd}").readlink().suffix[1:])
            chip = self.chips[place] if place < len(self.chips) else None
            if request == SPI_SET_MODE and chip:
                chip.mode = argument[0]
            elif request == SPI_MESSAGE:
                assert self.second_selected == bool(place)
                data = ctypes.string_at(argument.tx_buf, argument.len)
                answer = chip.transfer(data, chip.sample in self.torn) if chip else bytes(len(data))
                ctypes.memmove(argument.rx_buf, answer, len(answer))
        return 0

    def wait(self, readable, *rest):
        if not self._select(readable, *rest, self.period_s)[0]:
            for chip in self.chips:
                while chip.running and (chip.convert() or chip.sample in self.missed):
                    pass
        return self._select(readable, *rest)


if __name__ == "__main__":
    kernel = Kernel(**json.loads(Path(sys.argv[1]).read_text()))
    fcntl.ioctl, select.select, os.sched_setscheduler = kernel.ioctl, kernel.wait, lambda *_: None
    sys.argv = sys.argv[2:]
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    finally:
        Path(sys.argv[1]).with_name("running").write_text(str([chip.running for chip in kernel.chips]))
