"""The sketch, compiled for an Uno and run under simavr."""

import os
import shutil
import subprocess
import threading
from functools import reduce
from pathlib import Path

import pytest

import firmware_bridge
from edge.decoding import Decision
from firmware_bridge.outputs.serial_alert import SerialAlert
from firmware_bridge.outputs.serial_protocol import encode, encode_decision
from firmware_bridge.outputs.status import Status
from tests.support.running import Receiver, wait_for

AVR = Path("/usr/share/arduino/hardware/arduino/avr")
SKETCH = Path(firmware_bridge.__file__).parent / "outputs/arduino/edge_alert/edge_alert.ino"
CORE = "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp hooks.c wiring.c wiring_digital.c"
OK, ALERT, FAULT, QUIET, BUILTIN = 8, 9, 10, 11, 13

pytestmark = pytest.mark.skipif(
    not (AVR.is_dir() and shutil.which("avr-gcc") and shutil.which("gcc") and Path("/usr/include/simavr").is_dir()),
    reason="needs gcc, gcc-avr, avr-libc, arduino-core-avr and libsimavr-dev",
)


@pytest.fixture(scope="module")
def simulator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arduino")
    flags = ["-Os", "-mmcu=atmega328p", "-DF_CPU=16000000L", "-DDECIMAL_DIG=__DECIMAL_DIG__", "-ffunction-sections"]
    flags += [f"-I{AVR}/cores/arduino", f"-I{AVR}/variants/standard"]
    strict = ["-std=gnu++11", "-Wall", "-Wextra", "-Werror", "-include", "Arduino.h", "-x", "c++"]
    core = [AVR / "cores/arduino" / name for name in CORE.split()]
    for command in (
        ["avr-gcc", *flags, *strict, "-c", SKETCH, "-o", "sketch.o"],
        ["avr-gcc", *flags, "-w", "-std=gnu++11", "-Wl,--gc-sections", "sketch.o", *core, "-o", "sketch.elf"],
        ["gcc", "-O2", Path(__file__).parents[2] / "support/simulated_arduino.c", "-lsimavr", "-o", "uno"],
    ):
        subprocess.run(command, cwd=folder, check=True)
    return [folder / "uno", folder / "sketch.elf"]


class Uno:
    def __init__(self, output):
        self.lit, self.rises = set(), []
        self.thread = threading.Thread(target=self._watch, args=[output])
        self.thread.start()

    def _watch(self, output):
        for line in output:
            if line.startswith("pin "):
                ms, pin, level = map(int, line.split()[1:])
                self.rises += [(pin, ms)] * level
                self.lit = self.lit | {pin} if level else self.lit - {pin}


@pytest.fixture
def wired(simulator, tmp_path):
    with (
        Receiver(tmp_path / "uno") as port,
        subprocess.Popen(simulator, stdin=port.master, stdout=subprocess.PIPE, text=True) as child,
    ):
        uno = Uno(child.stdout)
        try:
            wait_for(lambda: uno.lit == {QUIET})
            yield uno, port
        finally:
            child.kill()
            uno.thread.join()


def test_it_follows_the_real_sender_and_shows_when_that_goes_quiet(wired):
    uno, port = wired
    sender = SerialAlert(port.port)
    for status, lit in (
        (Status("OK", "clean"), {OK}),
        (Status("ALERT", "a_very_long_label_indeed", 1.0, tuple(range(200))), {ALERT, BUILTIN}),
        (Status("FAULT", "board", 1.0), {FAULT}),
    ):
        wait_for(lambda status=status, lit=lit: sender.show(status) or uno.lit == lit)
    wait_for(lambda: uno.lit == {QUIET})
    (_, fault_ms), (_, quiet_ms) = uno.rises[-2:]
    assert 1990 <= quiet_ms - fault_ms < 4000
    sender.show(Status("OK", "clean"))
    wait_for(lambda: uno.lit == {OK})
    sender.close()
    wait_for(lambda: not uno.lit)


def test_it_shows_a_decoders_class_and_takes_that_for_no_heartbeat(wired):
    uno, port = wired
    for label, lit in (("right", {7}), ("left", {6}), (None, set())):
        os.write(port.slave, encode_decision(0, Decision(0, 1, label, {"left": 0.5, "right": 0.5}, "eye")))
        wait_for(lambda lit=lit: uno.lit == {QUIET, *lit})


def test_it_ignores_damaged_overlong_and_newer_lines(wired):
    uno, port = wired
    alert = encode(0, Status("ALERT", "eye", 0.9, (0,)))
    newer = b"EDGE,2,0,ALERT,eye,90,1"
    os.write(port.slave, alert.replace(b"90", b"91") + alert[:-4] + b"\r\n" + b"$" + b"x" * 300 + alert[1:] + b"$*\n")
    os.write(port.slave, b"$%b*%02X\r\n" % (newer, reduce(lambda a, b: a ^ b, newer)))
    os.write(port.slave, alert[:20] + encode(1, Status("OK", "clean")))
    wait_for(lambda: OK in dict(uno.rises))
    assert ALERT not in dict(uno.rises)
