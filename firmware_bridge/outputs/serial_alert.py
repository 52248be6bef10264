"""Send alerts to a serial port that may block, vanish and come back."""

import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

from firmware_bridge.boards.ports import PortError, open_port
from firmware_bridge.outputs.serial_protocol import HEARTBEAT_S, encode, encode_decision
from firmware_bridge.outputs.status import STOPPED, Status
from firmware_bridge.outputs.step import Step

FIRST_RETRY_S, LAST_RETRY_S = 0.5, 8.0
WAITING_LINES = 256
CLOSE_S = 1.5


class SerialAlert:
    """Sends a line at each change, and repeats it as a heartbeat for as long as `show` is being called.

    The port is written on a thread of its own. While it fails, `fault` says why. With `wait`, a port that is absent
    at the start is such a fault, and not an error.
    """

    def __init__(self, port: str, baud: int = 115200, wait: bool = False) -> None:
        self.fault: str | None = None
        self._port, self._baud = port, baud
        self._link: Any = None if wait else open_port(port, baud)
        self._lines: deque[bytes] = deque(maxlen=WAITING_LINES)
        self._wake, self._stop = threading.Event(), threading.Event()
        self._sequence = self._decided = 0
        self._sent: tuple[str, str] | None = None
        self._sent_s = 0.0
        self._thread = threading.Thread(target=self._send, name="serial alerts", daemon=True)
        self._thread.start()

    def show(self, status: Status) -> None:
        now_s = time.monotonic()
        if (status.state, status.kind) != self._sent or now_s - self._sent_s >= HEARTBEAT_S:
            self._sent, self._sent_s = (status.state, status.kind), now_s
            self._lines.append(encode(self._sequence, status))
            self._sequence += 1
            self._wake.set()

    def push(self, step: Step) -> None:
        """Send a line for each of a decoder's decisions. They have a counter of their own."""
        for decision in step.decisions:
            self._lines.append(encode_decision(self._decided, decision))
            self._decided += 1
            self._wake.set()

    def close(self) -> None:
        self.show(STOPPED)
        self._stop.set()
        self._wake.set()
        self._thread.join(CLOSE_S)

    def _send(self) -> None:
        retry_s = FIRST_RETRY_S
        while self._lines or not self._stop.is_set():
            self._wake.wait()
            self._wake.clear()
            try:
                self._write_lines()
                self.fault, retry_s = None, FIRST_RETRY_S
            except PortError as error:
                self.fault = str(error)
                if self._stop.wait(retry_s):
                    return
                retry_s = min(2 * retry_s, LAST_RETRY_S)
                while len(self._lines) > 1:  # old alerts would pass for new ones
                    self._lines.popleft()
            if self._stop.is_set():
                self._wake.set()
        if self._link is not None:
            with suppress(OSError):
                self._link.close()

    def _write_lines(self) -> None:
        self._link = self._link or open_port(self._port, self._baud)
        try:
            while self._lines:
                self._link.write(self._lines.popleft())
                self._link.read(4096)  # a device that answers would block once nobody read it
        except OSError as error:
            link, self._link = self._link, None
            # Closing would wait for unsent bytes. On a port that is gone, dropping them raises termios.error.
            with suppress(Exception):
                link.reset_output_buffer()
            with suppress(OSError):
                link.close()
            raise PortError(f"the alert port {self._port} is blocked or unplugged: check the device on it") from error
