"""Checks of the ports, the pins, the power supply and the disk."""

import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from edge.bench.machine import condition
from edge.errors import EdgeError
from firmware_bridge import box
from firmware_bridge.boards.bluetooth.radio import BLOCKED, NO_ADAPTER
from firmware_bridge.boards.bluetooth.search import check_adapter
from firmware_bridge.boards.brainflow_builds import need_of
from firmware_bridge.boards.choose import builtin_extra
from firmware_bridge.boards.names import BLUETOOTH_BOARDS, CYTONS, PIEEGS
from firmware_bridge.boards.pieeg.board import spi_devices
from firmware_bridge.boards.ports import find_dongle, is_serial_port, open_port
from firmware_bridge.doctor.findings import Finding
from firmware_bridge.doctor.probe import Crash, probe
from firmware_bridge.doctor.subject import Subject, Unchecked

SYS, DEV = Path("/sys"), Path("/dev")
MAX_LATENCY_MS = 2
LOW_DISK_BYTES = 500_000_000
CLOCK_SETTERS = {"network": "the network", "page": "the live page", "battery": "a clock with a battery"}


def check_ports(subject: Subject) -> Iterator[Finding]:
    config = subject.config
    ports = {"the alert port": config.serial} if config.serial else {}
    need = need_of(config.board)
    bluetooth = (need and need.bluetooth) or (config.board in BLUETOOTH_BOARDS and subject.uses_builtin)
    if config.board in PIEEGS:
        yield _spi(config.board, config.port)
    elif bluetooth and not is_serial_port(config.port):
        if builtin_extra(config) and subject.uses_builtin:
            yield _searching()
        elif SYS.is_dir():
            yield _bluetooth()
        elif not ports:
            raise Unchecked("only Linux shows the state of its Bluetooth adapter")
    elif config.port or config.board in CYTONS:
        ports = {"the board's port": config.port, **ports}
    elif not ports:
        raise Unchecked("the settings use none")
    if not ports:
        return
    subject.require_service_stopped("them")
    for role, path in ports.items():
        try:
            path = path or find_dongle(config.serial)
            open_port(path, config.baud).close()
        except EdgeError as error:
            yield Finding("fail", str(error))
        else:
            yield Finding("ok", f"{role} {path} opens")


def _spi(board: str, port: str) -> Finding:
    try:
        return Finding("ok", f"{' and '.join(map(str, spi_devices(board, port)))} can be used")
    except EdgeError as error:
        return Finding("fail", str(error))


def _searching() -> Finding:
    """This also finds an adapter that is switched off, a service that is down and a missing permission."""
    try:
        check_adapter()
    except EdgeError as error:
        return Finding("fail", str(error))
    return Finding("ok", "Bluetooth is on, and can look for headsets")


def _bluetooth() -> Finding:
    adapters = sorted(SYS.glob("class/bluetooth/hci*"))
    if not adapters:
        return Finding("fail", NO_ADAPTER)
    for adapter in adapters:
        if all(switch.read_text().strip() == "0" for switch in adapter.glob("rfkill*/soft")):
            return Finding("ok", f"the Bluetooth adapter {adapter.name} is not blocked")
    return Finding("fail", BLOCKED)


def check_latency(subject: Subject) -> Iterator[Finding]:
    timers = sorted(SYS.glob("bus/usb-serial/devices/*/latency_timer"))
    if subject.config.port:
        timers = [timer for timer in timers if timer.parent.name == Path(subject.config.port).resolve().name]
    if not timers:
        raise Unchecked("there is no FTDI adapter whose timer Linux shows")
    for timer in timers:
        latency_ms = int(timer.read_text())
        found = f"the latency timer of {timer.parent.name} is {latency_ms} ms"
        if latency_ms > MAX_LATENCY_MS:
            yield Finding("warn", f"{found}, so samples come in bursts: run echo 1 | sudo tee {timer}")
        else:
            yield Finding("ok", found)


def check_gpio(subject: Subject) -> Iterator[Finding]:
    config = subject.config
    pins = [pin for pin in (config.led, *config.rgb_led, config.buzzer) if pin is not None]
    if not pins:
        raise Unchecked("the settings use no pins")
    subject.require_service_stopped("the pins")
    chips = list(DEV.glob("gpiochip*"))
    if chips and not any(os.access(chip, os.R_OK | os.W_OK) for chip in chips):
        raise EdgeError(f"no permission to use {chips[0]}: run sudo usermod -aG gpio $USER, and log in again")
    try:
        factory = probe("gpio", pins)
    except Crash as crash:
        raise EdgeError(f"the pin library {crash}: install lgpio again") from crash
    named = f"GPIO {', '.join(map(str, pins))}"
    if factory.startswith("Mock"):
        yield Finding("warn", f"{named}: only mock pins are driven; unset GPIOZERO_PIN_FACTORY for real ones")
    else:
        yield Finding("ok", f"{named} can be driven, through {factory}")


def check_power(subject: Subject) -> Iterator[Finding]:
    throttling = condition()["throttling"]
    if throttling is None:
        raise Unchecked("only a Raspberry Pi reports on its supply")
    if any(state.startswith("under-voltage") for state in throttling):
        yield Finding("warn", f"{', '.join(throttling)}, which drops USB devices: use a stronger battery or cable")
    elif throttling:
        yield Finding("warn", f"{', '.join(throttling)}: give the Pi a heat sink or more air")
    else:
        yield Finding("ok", "there has been no under-voltage or throttling")


def check_clock(subject: Subject) -> Iterator[Finding]:
    source, now = box.clock_source(), time.strftime("%Y-%m-%d %H:%M %Z")
    if source is None:
        remedy = "set it from the live page, or connect the Pi to the internet"
        yield Finding("warn", f"the clock was never set, and says {now}, so recordings get a wrong start: {remedy}")
    elif source in CLOCK_SETTERS:
        yield Finding("ok", f"it is {now}, as set by {CLOCK_SETTERS[source]}")
    else:
        raise Unchecked("only a Raspberry Pi forgets the time")


def check_storage(subject: Subject) -> Iterator[Finding]:
    if not subject.config.save:
        raise Unchecked("nothing is saved")
    path = Path(subject.config.save).absolute()
    folder = next(place for place in (path, *path.parents) if os.path.isdir(place))  # noqa: PTH112
    # The service writes as a user of its own.
    by_service = subject.service_state is not None and folder.stat().st_uid != 0
    if not by_service and not os.access(folder, os.W_OK):
        raise EdgeError(f"no permission to write in {folder}: choose another folder for save")
    free = shutil.disk_usage(folder).free
    if free < LOW_DISK_BYTES:
        yield Finding("warn", f"{folder} has only {free / 1e6:.0f} MB free: move old recordings away")
    else:
        yield Finding("ok", f"{folder} has {free / 1e9:.1f} GB free")
