"""Measure edge-run against emulated boards: python -m benchmarks.boards. See docs/boards.md and raspberry-pi.md."""

import argparse
import fcntl
import multiprocessing
import os
import subprocess
import sys
import tempfile
import termios
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import numpy as np

import edge
from benchmarks.page import WATCH_S, cpu_s, crowd
from tests.support import headsets
from tests.support.bluez import BlueZ
from tests.support.browser import address_of, fetch
from tests.support.cyton import EmulatedCyton, simulated_signal
from tests.support.running import process, wait_for

HEADSETS = {"muse-2": headsets.Muse, "muse-s-athena": headsets.Athena, "ganglion": headsets.Ganglion}
RUN_S = 20
PORT_BYTES = 4000  # about here, Linux stops taking a serial adapter's bytes
CYTON_BYTES_PER_S = 33 * 250
PRINT_PEAK = """import atexit
atexit.register(lambda: print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]))"""


class ImpatientCyton(EmulatedCyton):
    """Loses samples while its port is full, as a real one does."""

    most_bytes = dropped = 0

    def _sample(self) -> None:
        if not self.position:
            with suppress(OSError):  # it stands for hardware, which no program holds up
                os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), -10)
        before = self.position
        waiting = int.from_bytes(fcntl.ioctl(self.slave, termios.FIONREAD, bytes(4)), sys.byteorder)
        self.most_bytes, self.silent = max(self.most_bytes, waiting), waiting > PORT_BYTES
        super()._sample()
        self.dropped += self.silent * (self.position - before)


def memory(folder: Path, _: int) -> None:
    signal = simulated_signal(RUN_S)
    for board in ("cyton", *HEADSETS):
        peaks_mb = []
        for outputs in ([], ["--save", f"{folder}/", "--web", "0"]):
            with ExitStack() as stack:
                flags = ["--board", board, "--driver", "builtin", "--duration", str(RUN_S), "--quiet", *outputs]
                bluez = stack.enter_context(BlueZ(tempfile.mkdtemp(dir=folder)))
                if board in HEADSETS:
                    bluez.add(HEADSETS[board](signal[:4] - signal[:4].mean(axis=1, keepdims=True), speed=1))
                else:
                    flags += ["--port", stack.enter_context(EmulatedCyton(folder / "cyton", signal)).port]
                settings = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": bluez.address}
                child = stack.enter_context(process(*flags, before=PRINT_PEAK, env=settings))
                peak, errors = child.communicate()
            if child.returncode:
                sys.exit(errors)
            peaks_mb.append(int(peak) * 1024 / 1e6)
        print(f"{board:14} {peaks_mb[0]:.1f} MB, and {peaks_mb[1]:.1f} MB with --save and --web", flush=True)


def viewers(folder: Path, busy: int) -> None:
    """No viewer, and then 100 with a download that never ends, while `busy` other programs want the processor."""
    (folder / "old.bdf").write_bytes(bytes(50_000_000))
    flags = ["--board", "cyton", "--driver", "builtin", "--save", f"{folder}/", "--web", "0", "--quiet"]
    with ImpatientCyton(folder / "cyton") as board, process(*flags, "--port", board.port) as child:
        url, path = address_of(child), wait_for(lambda: next(folder.glob("eeg-*.bdf"), None))
        with ExitStack() as stack:
            for _ in range(busy):
                stack.callback(stack.enter_context(subprocess.Popen(["sh", "-c", "while :; do :; done"])).kill)
            for name, work in (("no viewer", partial(time.sleep, WATCH_S)), ("100 viewers", partial(watch, url))):
                board.most_bytes, board.dropped, began_s, used_s = 0, 0, time.monotonic(), cpu_s(child.pid)
                (others := multiprocessing.get_context("fork").Process(target=work)).start()
                others.join()
                share = (cpu_s(child.pid) - used_s) / (time.monotonic() - began_s)
                print(
                    f"{name:12} {board.dropped} samples lost, at most {board.most_bytes / CYTON_BYTES_PER_S:.2f} s "
                    f"unread in the port, {share:.1%} of a core, at a load of {os.getloadavg()[0]:.0f}"
                )
        child.terminate()
        child.communicate()
    lost = np.isnan(edge.read_recording(path).signal[0])
    print(f"the saved file lacks {lost.sum()} of {lost.size} samples")


def watch(url: str) -> None:
    def download() -> None:
        while True:
            with suppress(OSError):
                fetch(url, "recordings/old.bdf")
            time.sleep(0.1)

    threading.Thread(target=download, daemon=True).start()
    crowd(url)


def main() -> None:
    measures = {each.__name__: each for each in (memory, viewers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--busy", type=int, default=8, help="programs that compete with the viewers' run")
    args = parser.parse_args()
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        measures[args.measure](Path(folder), args.busy)


if __name__ == "__main__":
    main()
