"""Tell systemd that the service is up and alive. Outside a service, this does nothing."""

import os
import time
from contextlib import suppress

PING_S = 1.0


class Watchdog:
    def __init__(self) -> None:
        self._address = os.environ.get("NOTIFY_SOCKET", "")
        limit = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = min(PING_S, int(limit) / 4e6) if limit.isdecimal() else PING_S
        self._pinged_s = float("-inf")

    def ready(self) -> None:
        self._notify("READY=1")

    def ping(self, status: str) -> None:
        """Call this from the loop whose hanging should restart the service. `status` shows in systemctl status."""
        if self._address and time.monotonic() - self._pinged_s >= self._every_s:
            self._pinged_s = time.monotonic()
            self._notify(f"WATCHDOG=1\nSTATUS={' '.join(status.split())}")

    def stopping(self) -> None:
        self._notify("STOPPING=1")

    def _notify(self, message: str) -> None:
        if not self._address:
            return
        import socket

        address = "\0" + self._address[1:] if self._address.startswith("@") else self._address
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(message.encode(errors="replace"), address)
