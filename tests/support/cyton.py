"""An emulated OpenBCI Cyton or Daisy behind a pseudo-terminal, with the faults that real ones have.

To try a command against it: python -m tests.support.cyton /tmp/cyton
"""

import os
import select
import sys
import threading
import time
from collections import deque
from contextlib import suppress

import numpy as np

from tests.support.ptys import Pluggable

COUNT_UV = 4.5e6 / 24 / (2**23 - 1)
PACKETS_PER_S = 250


def quantized(signal):
    """Microvolts as they come out of the board's 24 bits."""
    return np.rint(np.asarray(signal) / COUNT_UV).clip(-(2**23), 2**23 - 1) * COUNT_UV


def packet(counter, microvolts):
    counts = np.rint(quantized(microvolts) / COUNT_UV).astype(int).tolist()
    values = b"".join(count.to_bytes(3, "big", signed=True) for count in counts)
    return bytes([0xA0, counter % 256]) + values + bytes(6) + b"\xc0"


def sample_bytes(index, microvolts):
    """What the board sends for one sample of 8 or 16 channels."""
    if len(microvolts) == 8:
        return packet(index, microvolts)
    return packet(2 * index, microvolts[8:]) + packet(2 * index + 1, microvolts[:8])


def simulated_signal(seconds=60):
    from edge.simulation.person import SimulatedPerson

    return SimulatedPerson().take(250 * seconds)


class EmulatedCyton(Pluggable):
    """Sends `signal`, (8 or 16, samples) microvolts, to whoever opens `port` and asks for it.

    `link` is the path to make the port at, so that it keeps its name when it is plugged in again. `speed` is a
    multiple of real time, and no sample is dropped when the reader is slower. Without `loop`, the board falls silent
    at the end of the signal and sets `finished`. Each start of the stream goes on from where the last one stopped.
    """

    def __init__(self, link, signal=None, *, speed=1.0, loop=True):
        super().__init__(link)
        self.signal = simulated_signal() if signal is None else np.asarray(signal)
        self.speed, self.loop = speed, loop
        self.commands = b""
        self.position = 0  # samples so far, lost ones included
        self.lost = set()  # the numbers of samples to lose on the air
        self.streaming = False
        self.silent = False  # out of range: the samples go on, and none arrives
        self.powered = True  # switched off: only the dongle answers
        self.finished = threading.Event()
        self.kohm = [10.0] * len(self.signal)  # each electrode's resistance
        self.settings, self.lead_off = {}, {}  # by row, where they differ from the defaults
        self._command = b""
        self._daisy = len(self.signal) == 16
        self._faults = deque()
        self._thread = None

    def plug(self):
        super().plug()
        os.set_blocking(self.master, False)
        self.streaming, self._unsent, self._unplugged = False, b"", threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._thread:
            self._unplugged.set()
            self._thread.join()
            self._thread = None
        super().unplug()

    def drop(self, samples):
        """Lose the next samples on the air."""
        self._faults.extend([lambda data: b""] * samples)

    def garble(self, garbage):
        """Put these bytes into the middle of the next packet."""
        self._faults.append(lambda data: data[:10] + garbage + data[10:])

    def time_of(self, index):
        """The monotonic time at which a sample of the running stream is taken."""
        return self.began_s + (index - self._first + 1) * (1 + self._daisy) / PACKETS_PER_S / self.speed

    def _serve(self):
        while not self._unplugged.is_set():
            if select.select([self.master], [], [], 0.02 if self.speed > 2 else 0.005)[0]:
                for command in os.read(self.master, 64):
                    self._obey(bytes([command]))
            if self.streaming and self.powered and len(self._unsent) < 4096:
                self._sample()
            with suppress(BlockingIOError):
                self._unsent = self._unsent[os.write(self.master, self._unsent) :]
            if not self.loop and self.position == self.signal.shape[1] and not self._unsent:
                self.finished.set()

    def _obey(self, command):
        self.commands += command
        if self.powered and (self._command or command in b"xz"):
            self._set_channel(command)
        elif not self.powered:
            self.streaming = False
            self._unsent += b"Failure: Communications timeout - Device failed to poll Host$$$"
        elif command == b"v":
            daisy = b"On Daisy ADS1299 Device ID: 0x3E\n" * self._daisy
            self.streaming, self.settings, self.lead_off = False, {}, {}
            self._unsent = b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n%bFirmware: v3.1.2\n$$$" % daisy
        elif command == b"d":
            self.settings = {}
            self._unsent += b"updating channel settings to default$$$"
        elif command == b"C":
            self._unsent += b"16$$$" if self._daisy else b"no daisy to attach!8$$$"
        elif command == b"c" and self._daisy:
            self._daisy, self.signal = False, self.signal[:8]
            self._unsent += b"daisy removed$$$"
        elif command == b"b":
            self.streaming, self.began_s, self._first = True, time.monotonic(), self.position
            if self._daisy:  # its first sample is averaged with one that was never taken
                self._unsent += sample_bytes(0, self.signal[:, self.position % self.signal.shape[1]] / 2)
        elif command == b"s":
            self.streaming, self._unsent = False, b""

    def _set_channel(self, letter):
        self._command += letter
        if letter in b"XZ":
            row, values, self._command = b"12345678QWERTYUI".index(self._command[1]), self._command[2:-1], b""
            table, default = (self.settings, b"060110") if letter == b"X" else (self.lead_off, b"00")
            assert len(values) == len(default)
            table[row] = values
            if values == default:
                del table[row]
            if not self.streaming:
                self._unsent += b"Success: %b set for %d$$$" % (b"Channel" if letter == b"X" else b"Lead off", row + 1)

    def _at_the_converter(self, index):
        """Microvolts as they read to someone who assumes a gain of 24."""
        sample = self.signal[:, index % self.signal.shape[1]].astype(float)
        taken = (2 * index + np.array([0, 1]) if self._daisy else np.array([index])) / PACKETS_PER_S
        for row in self.lead_off:
            # 6 nA through the electrode and the board's own 2.2 kOhm
            sample[row] += 6 * (self.kohm[row] + 2.2) * np.sin(2 * np.pi * 31.25 * taken + 1).mean()
        for row, values in self.settings.items():
            sample[row] *= (1, 2, 4, 6, 8, 12, 24)[int(values[1:2])] / 24
        return sample

    def _sample(self):
        rate = PACKETS_PER_S / (2 if self._daisy else 1)
        due = min(self._first + int((time.monotonic() - self.began_s) * rate * self.speed), self.position + 500)
        for index in range(self.position, due if self.loop else min(due, self.signal.shape[1])):
            data = sample_bytes(index - self._first + self._daisy, self._at_the_converter(index))
            if self._faults:
                data = self._faults.popleft()(data)
            self._unsent += b"" if self.silent or index in self.lost else data
            self.position = index + 1


if __name__ == "__main__":
    with EmulatedCyton(sys.argv[1]) as board, suppress(KeyboardInterrupt):
        print(f"An emulated Cyton with a simulated person is on {board.port}. Ctrl-C unplugs it.", flush=True)
        threading.Event().wait()
