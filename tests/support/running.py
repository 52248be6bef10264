"""Run edge-run beside a test, and listen to its alerts."""

import os
import select
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import reduce
from unittest import mock

import pytest

from edge.cli import StopSignals
from firmware_bridge.run.command import main
from tests.support.ptys import Pluggable

DEADLINE_S = 60
MAIN = "import sys; from firmware_bridge.run.command import main; sys.exit(main())"


def wait_for(condition):
    deadline_s = time.monotonic() + DEADLINE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.02)
    return result


@contextmanager
def running(*args):
    """edge-run on a thread, stopped at the end of the block. The list that this gives then holds its exit code."""
    stop, codes = threading.Event(), []
    thread = threading.Thread(target=lambda: codes.append(main(list(map(str, args)))))
    with mock.patch.object(StopSignals, "received", lambda _: stop.is_set()):
        thread.start()
        try:
            yield codes
        finally:
            stop.set()
            thread.join(DEADLINE_S)


@contextmanager
def process(*args, before="", **options):
    """edge-run as a process, after the Python statements in `before`."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, "-c", f"{before}\n{MAIN}", *map(str, args)], **options) as child:
        try:
            yield child
        finally:
            child.kill()


@pytest.fixture
def pins():
    """gpiozero's mock pins."""
    from gpiozero import Device
    from gpiozero.pins.mock import MockFactory

    factory = Device.pin_factory = MockFactory()
    yield factory
    factory.close()
    Device.pin_factory = None


class Receiver(Pluggable):
    """The far end of an alert port, which checks each line as docs/live.md describes it."""

    def __init__(self, link):
        super().__init__(link)
        self.lines = []

    def plug(self):
        super().plug()
        self._rest = b""

    def states(self):
        """(state, kind) of every line so far."""
        while select.select([self.master], [], [], 0)[0]:
            *lines, self._rest = (self._rest + os.read(self.master, 65536)).split(b"\r\n")
            for line in lines:
                body, checksum = line.removeprefix(b"$").split(b"*")
                assert reduce(lambda a, b: a ^ b, body) == int(checksum, 16)
                self.lines.append(body.decode().split(","))
        return [(fields[3], fields[4]) for fields in self.lines]

    def expect(self, state, kind):
        """Wait for a line that has not been read yet."""
        seen = len(self.lines)
        wait_for(lambda: (state, kind) in self.states()[seen:])
