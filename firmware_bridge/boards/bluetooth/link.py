"""A Bluetooth Low Energy link to one headset."""

import time
from collections import deque
from collections.abc import Coroutine, Mapping
from contextlib import suppress
from typing import Any

from edge.errors import EdgeError
from firmware_bridge.boards.base import POLL_S, SourceError
from firmware_bridge.boards.bluetooth.radio import load_bleak, run
from firmware_bridge.boards.bluetooth.search import BRING_IT, Search
from firmware_bridge.boards.ports import is_serial_port

CONNECT_S, REPLY_S, DISCONNECT_S = 20.0, 10.0, 2.0
CONNECT_TRIES = 3  # a Pi's radio, which it shares with Wi-Fi, often fails the first
KEPT_NOTIFICATIONS = 10_000


class Link:
    """A headset has named values, its characteristics. Some take commands, and others notify of data."""

    def __init__(self, kind: str, prefixes: tuple[str, ...], port: str, options: Mapping[str, str | int]) -> None:
        if is_serial_port(port):
            raise SourceError(
                f"the built-in driver reads a {kind} through Bluetooth, not {port}: "
                "leave out --port, or give the headset's name or address"
            )
        self._search = Search(kind, prefixes, port, options)
        self._client: Any = None
        self.name = kind

    def connect(self) -> None:
        device = self._search.find()
        self.name, self._address = device.name or device.address, device.address
        self._received: deque[tuple[str, bytes]] = deque(maxlen=KEPT_NOTIFICATIONS)
        run(self._connect(load_bleak(), device), CONNECT_S, f"cannot connect to {self.name}", BRING_IT)

    def keep_to_it(self) -> None:
        """From now on, connect to this headset alone."""
        self._search.keep_to(self.name, self._address)

    def has(self, uuid: str) -> bool:
        async def look() -> bool:
            return self._client.services.get_characteristic(uuid) is not None

        return self._ask(look())

    def subscribe(self, uuid: str) -> None:
        received = self._received
        self._ask(self._client.start_notify(uuid, lambda _, data: received.append((uuid, bytes(data)))))

    def read(self, uuid: str) -> bytes:
        return bytes(self._ask(self._client.read_gatt_char(uuid)))

    def write(self, uuid: str, data: bytes) -> None:
        self._ask(self._client.write_gatt_char(uuid, data, response=False))

    def receive(self) -> list[tuple[str, bytes]]:
        """The notifications that have come, each with its characteristic, after a wait of POLL_S."""
        time.sleep(POLL_S)
        if not self._received and not self._client.is_connected:
            raise SourceError(f"the link to {self.name} dropped: check its battery and its range")
        return [self._received.popleft() for _ in range(len(self._received))]

    def close(self, uuid: str, farewell: bytes) -> None:
        """Write the command that stops the stream, if the headset is still there, and disconnect."""
        client, self._client = self._client, None
        if client is not None:
            if client.is_connected:
                with suppress(EdgeError):
                    run(client.write_gatt_char(uuid, farewell, response=False), DISCONNECT_S, "", "")
            with suppress(EdgeError):
                run(client.disconnect(), DISCONNECT_S, "", "")

    async def _connect(self, bleak: Any, device: Any) -> None:
        for tries_left in reversed(range(CONNECT_TRIES)):
            self._client = bleak.BleakClient(device, timeout=CONNECT_S)
            try:
                return await self._client.connect()
            except bleak.BleakError:
                if not tries_left:
                    raise

    def _ask(self, work: Coroutine[Any, Any, Any]) -> Any:
        return run(work, REPLY_S, f"{self.name} does not answer", "check its battery and range, and the board's name")
