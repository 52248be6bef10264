"""A stand-in for BlueZ on a private message bus, through which the real bleak meets emulated headsets.

It stands for neither bluetoothd's own behaviour nor a radio.
"""

import asyncio
import subprocess
import threading
from pathlib import Path

import pytest
from dbus_fast import Message, Variant
from dbus_fast.aio import MessageBus

from tests.support.scratch_root import require

ADAPTER, PROPERTIES, MANAGER = (
    "/org/bluez/hci0",
    "org.freedesktop.DBus.Properties",
    "org.freedesktop.DBus.ObjectManager",
)
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
SIGNATURES = {bool: "b", str: "s", int: "n", list: "as", bytes: "ay"}
BUS_CONFIG = """<busconfig><listen>unix:path={}</listen><auth>EXTERNAL</auth><policy context="default">
<allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
TICK_S = 0.02


def variants(facts):
    def variant(name, value):
        return Variant("o" if name in ("Adapter", "Device", "Service") else SIGNATURES[type(value)], value)

    return {name: variant(name, value) for name, value in facts.items()}


class BlueZ:
    """Programs reach it with DBUS_SYSTEM_BUS_ADDRESS set to `address`. A headset is in range while it is `on`.

    With a scratch `root` that holds the folder, the bus runs in there, and so knows its users.
    """

    def __init__(self, folder, root=None):
        require("dbus-daemon")
        self._folder, self._root = Path(folder), root
        self.address = f"unix:path={self._folder / 'bus'}"
        adapter = {"Address": "00:00:00:00:00:01", "Powered": True, "Roles": ["central"], "Discovering": False}
        self._objects = {ADAPTER: {"org.bluez.Adapter1": adapter}}
        self._headsets, self._scanning, self._transport = {}, False, "auto"

    def __enter__(self):
        inside = "/" / self._folder.relative_to(self._root.path) if self._root else self._folder
        (self._folder / "bus.conf").write_text(BUS_CONFIG.format(inside / "bus"))
        command = ["dbus-daemon", f"--config-file={inside}/bus.conf", "--nofork", "--print-address"]
        command = self._root.command(*command) if self._root else command
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self._daemon.stdout.readline()
        self._loop = asyncio.new_event_loop()
        self._loop.run_until_complete(self._start())
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._ticks.cancel()
        self._bus.disconnect()
        self._loop.run_until_complete(self._bus.wait_for_disconnect())
        self._loop.close()
        with self._daemon:
            self._daemon.terminate()

    def add(self, headset, connected=False, notifying=False):
        """`connected` is how a killed program leaves a headset, and `notifying` how a running one holds it."""
        path = f"{ADAPTER}/dev_{headset.address.replace(':', '_')}"
        facts = {"Address": headset.address, "Name": headset.name, "Alias": headset.name, "Adapter": ADAPTER}
        facts |= {"AddressType": "public", "Paired": False, "UUIDs": [headset.service]}
        service = f"{path}/service0001"
        objects = {path: {DEVICE: facts | {"Connected": connected, "ServicesResolved": connected}}}
        objects[service] = {"org.bluez.GattService1": {"UUID": headset.service, "Device": path, "Primary": True}}
        for handle, uuid in enumerate(headset.characteristics, 2):
            flags = ["read", "write-without-response", "notify"]
            facts = {"UUID": uuid, "Service": service, "Flags": flags, "Value": b"", "Notifying": notifying}
            objects[f"{service}/char{handle:04x}"] = {CHARACTERISTIC: facts}
        headset.connected = connected
        self._do(lambda: (self._headsets.update({path: headset}), [self._export(*each) for each in objects.items()]))
        return headset

    def power(self, on):
        self._do(lambda: self._change(ADAPTER, Powered=on))

    def remove_adapter(self):
        removal = Message.new_signal("/", MANAGER, "InterfacesRemoved", "oas", [ADAPTER, ["org.bluez.Adapter1"]])
        self._do(lambda: (self._objects.pop(ADAPTER), self._bus.send(removal)))

    def _do(self, action):
        async def act():
            action()
            await self._bus.call(Message("org.freedesktop.DBus", "/", "org.freedesktop.DBus.Peer", "Ping"))

        asyncio.run_coroutine_threadsafe(act(), self._loop).result()

    async def _start(self):
        self._bus = await MessageBus(self.address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self._tick()

    def _tick(self):
        self._ticks = self._loop.call_later(TICK_S, self._tick)
        for path, headset in self._headsets.items():
            if headset.connected and not headset.on:
                self._link(path, False)
            elif headset.connected:
                listeners = {facts["UUID"]: each for each, facts in self._characteristics(path) if facts["Notifying"]}
                for uuid, data in headset.notifications():
                    if uuid in listeners:
                        self._change(listeners[uuid], Value=data)
        self._advertise()

    def _advertise(self):
        for path, headset in self._headsets.items():
            if (
                self._scanning
                and headset.on
                and not headset.connected
                and self._transport in ("auto", headset.transport)
            ):
                self._change(path, RSSI=-60)

    def _characteristics(self, device):
        faces = [(path, faces) for path, faces in self._objects.items() if path.startswith(device)]
        return [(path, each[CHARACTERISTIC]) for path, each in faces if CHARACTERISTIC in each]

    def _export(self, path, faces):
        self._objects[path] = faces
        body = [path, {face: variants(facts) for face, facts in faces.items()}]
        self._bus.send(Message.new_signal("/", MANAGER, "InterfacesAdded", "oa{sa{sv}}", body))

    def _change(self, path, **changes):
        ((face, facts),) = self._objects[path].items()
        facts.update(changes)
        self._bus.send(
            Message.new_signal(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", [face, variants(changes), []])
        )

    def _link(self, path, connected):
        headset = self._headsets[path]
        headset.connected, headset.streaming = connected, False
        for _, facts in self._characteristics(path):
            facts["Notifying"] = False
        self._change(path, Connected=connected, ServicesResolved=connected)

    def _answer(self, call):
        if call.destination is None or call.interface is None or call.sender == "org.freedesktop.DBus":
            return None
        member, path = call.member, call.path
        headset = self._headsets.get("/".join(path.split("/")[:5]))
        uuid = self._objects.get(path, {}).get(CHARACTERISTIC, {}).get("UUID")
        if member == "GetManagedObjects":
            objects = {
                at: {face: variants(facts) for face, facts in faces.items()} for at, faces in self._objects.items()
            }
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
        if member == "ReadValue":
            return Message.new_method_return(call, "ay", [headset.values[uuid]])
        if member == "SetDiscoveryFilter":
            self._transport = call.body[0].get("Transport", Variant("s", "auto")).value
        elif member in ("StartDiscovery", "StopDiscovery"):
            self._scanning = member == "StartDiscovery"
            self._advertise()
        elif member == "Connect" and (headset.refusals or not headset.on):
            headset.refusals = max(headset.refusals - 1, 0)
            return Message.new_error(call, "org.bluez.Error.Failed", "Software caused connection abort")
        elif member in ("Connect", "Disconnect"):
            self._link(path, member == "Connect")
        elif member in ("StartNotify", "StopNotify"):
            self._change(path, Notifying=member == "StartNotify")
        elif member == "WriteValue":
            headset.obey(uuid, bytes(call.body[0]))
        else:
            return None
        return Message.new_method_return(call)


@pytest.fixture
def bluez(tmp_path_factory, monkeypatch):
    """A stand-in that this process and its children take for the system's BlueZ. Scans and pauses are short."""
    from firmware_bridge.boards.bluetooth import muse, radio, search

    with BlueZ(tmp_path_factory.mktemp("bus")) as stand_in:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", stand_in.address)
        for module, name in ((search, "SCAN_S"), (search, "CLASSIC_SCAN_S"), (muse, "PAUSE_S")):
            monkeypatch.setattr(module, name, 0.02)
        yield stand_in
    radio.run(asyncio.sleep(0.02), 60, "", "")  # bleak sees that its bus has gone
