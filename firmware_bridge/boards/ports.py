"""Open serial ports, and say why one cannot be opened."""

import errno
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from edge.errors import EdgeError

if TYPE_CHECKING:
    import serial

CYTON_DONGLE = (0x0403, 0x6015)  # the USB ids of its FTDI FT231X


class PortError(EdgeError):
    """A serial port cannot be used."""


def is_serial_port(port: str) -> bool:
    """Whether --port gives a serial port, and not a headset's name or address."""
    return bool(re.fullmatch(r"COM\d+|.*[/\\].*", port, re.IGNORECASE))


def is_bluetooth_address(port: str) -> bool:
    return bool(re.fullmatch(r"([0-9a-f]{2}:){5}[0-9a-f]{2}", port, re.IGNORECASE))


def open_port(path: str, baud: int, timeout_s: float = 0.0) -> "serial.Serial":
    """The port, locked against other programs that lock it too."""
    import serial

    # Programs such as the OpenBCI GUI take no lock, and two readers would each get half of the bytes.
    # The program behind a pseudo-terminal often holds both of its ends, though.
    if not os.path.realpath(path).startswith("/dev/pts/") and Path(path).is_char_device() and (user := _user_of(path)):
        raise PortError(f"the port {path} is busy: close {user}, which is using it")
    try:
        return serial.Serial(path, baud, timeout=timeout_s, write_timeout=1, exclusive=True)
    except Exception as error:  # pyserial lets OSError, ValueError and termios.error through
        raise PortError(_explain(path, error)) from error


def find_dongle(exclude: str = "") -> str:
    """The port of the one Cyton dongle that is plugged in."""
    from serial.tools.list_ports import comports

    taken = os.path.realpath(exclude)
    found = sorted(port.device for port in comports() if (port.vid, port.pid) == CYTON_DONGLE and port.device != taken)
    if not found:
        raise PortError("no Cyton dongle is plugged in: plug it in, or name its port with --port")
    if len(found) > 1:
        raise PortError(f"{' and '.join(found)} could each be the Cyton's dongle: choose one with --port")
    return found[0]


def _explain(path: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY):
        return f"the port {path} is busy: close {_user_of(path) or 'the program'}, which is using it"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return f"there is no port {path}: plug the device in, or check the name with python -m serial.tools.list_ports"
    if code in (errno.EACCES, errno.EPERM):
        return f"no permission to open {path}: run sudo usermod -aG dialout $USER, and log in again"
    return f"{path} does not work as a serial port ({error}): check the name and the baud rate"


def _user_of(path: str) -> str | None:
    """Another process that has this device open, among those that Linux lets us see."""
    device = Path(os.path.realpath(path))
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(process.name) != os.getpid() and any(fd.readlink() == device for fd in (process / "fd").iterdir()):
                return f"{(process / 'comm').read_text(errors='replace').strip()!r} (process {process.name})"
    return None
