"""Find the one headset that is meant, and keep to it."""

import asyncio
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from firmware_bridge.boards.base import SourceError
from firmware_bridge.boards.bluetooth.radio import load_bleak, run

SCAN_S, CLASSIC_SCAN_S = 4.0, 11.0  # an inquiry for classic devices takes 10.24 s
SPARE_S = 30.0
BRING_IT = "switch it on, bring it within range, and disconnect it from any phone or other computer"
OPTIONS = ("mac_address", "serial_number", "timeout")  # named as BrainFlow's are


class Search:
    """Looks for a `kind` of headset by how its name starts, unless `port` or an option names one."""

    def __init__(
        self, kind: str, prefixes: tuple[str, ...], port: str, options: Mapping[str, str | int], classic: bool = False
    ) -> None:
        if unknown := sorted(set(options) - set(OPTIONS)):
            raise SourceError(f"the built-in driver has no option {unknown[0]!r}: choose from {', '.join(OPTIONS)}")
        if not (timeout := str(options.get("timeout", 0))).isdecimal():
            raise SourceError(f"the board option timeout is {timeout!r}; give a whole number of seconds")
        self._kind, self._prefixes, self._classic = kind, prefixes, classic
        self._scan_s = int(timeout) or (CLASSIC_SCAN_S if classic else SCAN_S)
        self.wanted = self._called = str(port or options.get("mac_address") or options.get("serial_number") or "")

    def find(self) -> Any:
        """bleak's description of the headset."""
        failure = f"cannot look for a {self._kind}"
        found, taken = run(self._scan(load_bleak()), self._scan_s + SPARE_S, failure, "restart Bluetooth")
        meant = [device for device in found if self._is_meant(device)]
        if len(meant) > 1:
            raise SourceError(f"{len(meant)} headsets are in range, {_listed(meant)}: name yours with --port")
        if meant:
            return meant[0]
        if held := [device for device in taken if self._is_meant(device)]:
            raise SourceError(f"another program on this computer is reading {_listed(held)}: close it")
        others = [device for device in found if (device.name or "").startswith(self._prefixes)]
        absent = f"the {self._kind} {self._called} was not found" if self.wanted else f"no {self._kind} was found"
        raise SourceError(f"{absent}{f', only {_listed(others)}' if others else ''}: {BRING_IT}")

    def keep_to(self, name: str, address: str) -> None:
        """After a drop, a neighbour's headset may be the only one in range."""
        self.wanted, self._called = address, name

    def _is_meant(self, device: Any) -> bool:
        if self.wanted:
            return self.wanted.lower() in (device.address.lower(), (device.name or "").lower())
        return (device.name or "").startswith(self._prefixes)

    async def _scan(self, bleak: Any) -> tuple[list[Any], list[Any]]:
        """The devices that are free, and those that another program here is reading."""
        found, seen = {}, asyncio.Event()

        def note(device: Any, _: object) -> None:
            found[device.address] = device
            if self.wanted.lower() == device.address.lower():  # a name may be shared, so that scan runs its course
                seen.set()

        async with bleak.BleakScanner(note, bluez={"filters": {"Transport": "bredr" if self._classic else "le"}}):
            with suppress(TimeoutError):
                await asyncio.wait_for(seen.wait(), self._scan_s)
        idle, taken = await _connected() if sys.platform == "linux" and not self._classic else ([], [])
        found |= {device.address: device for device in idle}
        return [device for device in found.values() if device.address not in {each.address for each in taken}], taken


def check_adapter() -> None:
    """Raise what a search would, if Bluetooth itself is at fault."""

    async def scan_for_no_time(bleak: Any) -> None:
        async with bleak.BleakScanner():
            pass

    run(scan_for_no_time(load_bleak()), SPARE_S, "cannot use Bluetooth", "restart it")


async def _connected() -> tuple[list[Any], list[Any]]:
    """The devices that BlueZ is connected to: the idle ones, and those that are being read.

    BlueZ keeps the link of a program that was killed, and a connected headset no longer advertises itself.
    """
    from bleak.backends.device import BLEDevice
    from dbus_fast import BusType, Message, unpack_variants
    from dbus_fast.aio import MessageBus

    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    try:
        reply = await bus.call(Message("org.bluez", "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects"))
    finally:
        bus.disconnect()
        await bus.wait_for_disconnect()
    objects = unpack_variants(reply.body[0])
    notifying = [
        path for path, faces in objects.items() if faces.get("org.bluez.GattCharacteristic1", {}).get("Notifying")
    ]
    idle: list[Any] = []
    taken: list[Any] = []
    for path, faces in objects.items():
        if (facts := faces.get("org.bluez.Device1", {})).get("Connected"):
            device = BLEDevice(facts["Address"], facts.get("Name"), {"path": path, "props": facts})
            (taken if any(each.startswith(f"{path}/") for each in notifying) else idle).append(device)
    return idle, taken


def _listed(devices: list[Any]) -> str:
    return " and ".join(sorted(f"{device.name} ({device.address})" for device in devices))
