"""Emulated Muses, Ganglions and Unicorns. Each packs its signal as the board's protocol says, with code of its own."""

import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np

MUSE = "273e{:04x}-4c4d-454d-96be-f03bac821358".format
GANGLION = "2d30c08{}-f39f-4ce6-923f-3484ea480596".format
FIRMWARE = "00002a28-0000-1000-8000-00805f9b34fb"


def big_endian(numbers, bits, size):
    text = "".join(format(int(number) % 2**bits, f"0{bits}b") for number in numbers)
    return int(text.ljust(8 * size, "0"), 2).to_bytes(size)


class Headset:
    """Sends `signal`, in microvolts, round and round at `speed` times real time. `sent` is it as the board rounds it.

    `packet(index)` gives the notifications of one count of the board's counter. Those in `lost` never arrive.
    """

    transport, first_counter, count_limits = "le", 0, (-(2**23), 2**23 - 1)

    def __init__(self, signal, name=None, address="00:55:DA:B0:00:01", speed=4.0):
        self.counts = np.rint(np.asarray(signal) / self.count_uv).clip(*self.count_limits).astype(int)
        self.sent = self.counts * self.count_uv
        self.name, self.address, self.speed = name or self.name, address, speed
        self.on, self.connected, self.streaming, self.refusals = True, False, False, 0
        self.commands, self.lost, self.values = [], set(), {}

    def start(self):
        self.streaming, self._began_s, self._index = True, time.monotonic(), 0

    def samples(self, first, count):
        return self.counts.take(range(first, first + count), axis=1, mode="wrap")

    def notifications(self):
        due = int((time.monotonic() - self._began_s) * self.packets_per_s * self.speed) if self.streaming else 0
        for index in range(self._index, min(due, self._index + 20)) if due else ():
            self._index = index + 1
            yield from () if index in self.lost else self.packet(index)


class Muse(Headset):
    name, service = "Muse-1A2B", "0000fe8d-0000-1000-8000-00805f9b34fb"
    characteristics = tuple(map(MUSE, (1, 3, 4, 5, 6, 7, 11)))
    count_uv, count_limits, packets_per_s, battery_percent = 0.48828125, (-2048, 2047), 256 / 12, 76.5

    def obey(self, uuid, data):
        assert (uuid, data[0], data[-1:]) == (MUSE(1), len(data) - 1, b"\n")
        self.commands.append(command := data[1:-1].decode())
        if command == "h":
            self.streaming = False
        elif self.starts():
            self.start()

    def starts(self):
        return self.commands[-1] == "d"

    def packet(self, index):
        counter, samples = struct.pack(">H", (self.first_counter + index) % 2**16), self.samples(12 * index, 12) + 2048
        eeg = [(MUSE(3 + row), counter + big_endian(samples[row], 12, 18)) for row in (3, 2, 0, 1)]  # as a Muse does
        battery = struct.pack(">HH16x", index % 2**16, round(self.battery_percent * 512))
        return eeg + [(MUSE(11), battery)] * (index % 20 == 1)


class Athena(Muse):
    """With `capture`, a list of real notifications, it sends those once instead."""

    name, characteristics, capture = "MuseS-3C4D", tuple(map(MUSE, (1, 0x13, 0x14))), None
    count_uv, count_limits, packets_per_s = 1450 / 16383, (-8192, 8191), 16

    def starts(self):
        return self.commands[-2:] == ["dc001", "dc001"]

    def packet(self, index):
        if self.capture:
            return [(MUSE(0x13), data) for data in self.capture[index : index + 1]]
        body = b"\x47" + bytes(40)  # the motion sensor's block
        for block in range(4 * index, 4 * index + 4):
            counts = self.samples(4 * block, 4).T.ravel() + 8192
            packed = sum(int(count) * 16384**place for place, count in enumerate(counts)).to_bytes(28, "little")
            body += bytes([0x11, (self.first_counter + block) % 256, 0, 0, 0]) + packed
        body += b"\x98" + bytes(4) + struct.pack("<H18x", round(self.battery_percent * 256))
        return [(MUSE(0x13), bytes([9 + len(body), index % 256]) + bytes(7) + body)]


class Ganglion(Headset):
    """Firmware 3. `kohm` is each electrode's resistance, and then the reference's. The ground's matches each."""

    name, service = "Ganglion-5e6f", "0000fe84-0000-1000-8000-00805f9b34fb"
    characteristics, firmware = (GANGLION(2), GANGLION(3), FIRMWARE), b"3.0.2"
    count_uv, packets_per_s, bits = 1.2e6 / (8388607 * 1.5 * 51), 100, 19
    kohm, measuring, _reports = (5, 40, 120, 400, 8), False, 0

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.values = {FIRMWARE: self.firmware}

    def obey(self, uuid, data):
        assert uuid == GANGLION(3)
        self.commands.append(data.decode())
        if data == b"b":
            self.start()
        elif data == b"s":
            self.streaming = False
        elif data in b"zZ":
            self.measuring = data == b"z"

    def notifications(self):
        if not self.measuring:
            return super().notifications()
        self._reports += 1
        return [(GANGLION(2), bytes([201 + self._reports % 5]) + b"%dZ\n" % (2 * self.kohm[self._reports % 5]))]

    def packet(self, index):
        upper = self.samples(2 * index, 2).T.ravel() >> 24 - self.bits
        return [(GANGLION(2), bytes([index % 100 + 100 * (self.bits == 19)]) + big_endian(upper, self.bits, 19))]


class OldGanglion(Ganglion):
    firmware = b"2.0.1"

    def packet(self, index):
        first, place = index // 101 * 201, index % 101
        if not place:
            return [(GANGLION(2), b"\0" + big_endian(self.samples(first, 1)[:, 0], 24, 12) + b"ABCDEFG")]
        falls = -np.diff(self.samples(first + 2 * place - 2, 3)).T.ravel()
        data = big_endian(falls & ~1 | (falls < 0), self.bits, 19)
        return [(GANGLION(2), bytes([place + 100 * (self.bits == 19)]) + data)]


class Unicorn(Headset):
    """`connect` stands for connecting an RFCOMM socket, and gives one of a pair."""

    name, service, transport, characteristics = "UN-2021.05.36", "00001101-0000-1000-8000-00805f9b34fb", "bredr", ()
    count_uv, packets_per_s, first_counter = 4500000 / 50331642, 250, 1

    def packet(self, index):
        counter = struct.pack("<I", (self.first_counter + index) % 2**32)
        return [
            ("", b"\xc0\x00\xfc" + big_endian(self.samples(index, 1)[:, 0], 24, 24) + bytes(12) + counter + b"\r\n")
        ]

    def connect(self):
        if not self.on:
            raise OSError(112, "Host is down")
        ours, theirs = socket.socketpair()
        threading.Thread(target=self._serve, args=[ours], daemon=True).start()
        return theirs

    def _serve(self, link):
        link.settimeout(0.01)
        with link, suppress(ConnectionError):
            while self.on:
                with suppress(TimeoutError):
                    if not (command := link.recv(3)):
                        break
                    self.commands.append(command.hex())
                    self.streaming = False
                    if command == b"\x61\x7c\x87":
                        self.start()
                    link.sendall(bytes(3))
                with suppress(ConnectionError):  # a last command may still wait to be read
                    link.sendall(b"".join(data for _, data in self.notifications()))
