"""A Pi with no screen: whether its clock is true, and how to have it set or the Pi shut down.

The service has no right to do either. It asks a helper that runs as root (flash/device/box.sh), which only edge-flash
places. So no page can set the clock of any other computer, or shut it down.
"""

import os
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

from edge.cli import printable
from edge.errors import EdgeError

ROOT = Path("/")
HELPER = "run/eeg-edge-box.socket"
SET_BY_PAGE = "run/eeg-edge-clock-set"  # like all of /run, this goes with the power
SET_BY_NETWORK = "run/systemd/timesync/synchronized"
EARLIEST_S, LATEST_S = 1_735_689_600, 3_629_145_600  # 2025, and the end of 2084, which is the last year of BDF
AGREEMENT_S = 5
ANSWER_S = 20.0
ZONE = re.compile(r"[A-Za-z][A-Za-z0-9_+/-]{0,63}")
NO_HELPER = "only the service of a Pi that edge-flash has set up may do this"
_TIME_ERROR = 5  # what adjtimex gives while nothing steers the clock


class BoxError(EdgeError):
    """The helper cannot be reached, or could not do it."""


def is_box() -> bool:
    """Whether this computer forgets the time with its power."""
    with suppress(OSError):
        return (ROOT / HELPER).exists() or b"Raspberry Pi" in (ROOT / "proc/device-tree/model").read_bytes()
    return False


def clock_source() -> str | None:
    """What has set the clock since the power came on: "network", "page", "battery", or None if nothing has.

    Any other computer is trusted to keep its own time, and gives "computer".
    """
    if not is_box():
        return "computer"
    if os.path.exists(ROOT / SET_BY_NETWORK) or kernel_is_synchronized():  # noqa: PTH110
        return "network"
    if (ROOT / SET_BY_PAGE).exists():
        return "page"
    for counter in ROOT.glob("sys/class/rtc/rtc*/since_epoch"):
        # Without its battery, a Pi 5's counts from 1970, while the system goes on from its last shutdown.
        with suppress(OSError, ValueError):
            if (kept_s := int(counter.read_text())) > EARLIEST_S and abs(kept_s - time.time()) < AGREEMENT_S:
                return "battery"
    return None


def kernel_is_synchronized() -> bool:
    """chrony and ntpd leave no file, but they tell the kernel. A request that is all zeros changes nothing."""
    if sys.platform != "linux":
        return False
    import ctypes

    return 0 <= ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) < _TIME_ERROR


def has_helper() -> bool:
    return os.access(ROOT / HELPER, os.W_OK)


def set_clock(time_s: float) -> None:
    """`time_s` counts from 1970, as time.time does."""
    _ask(f"clock {time_s:.3f}")


def set_zone(name: str) -> None:
    """A recording's start is in local time, so it is only as right as the zone."""
    if not ZONE.fullmatch(name):
        raise BoxError("that is no time zone: give a name such as Europe/Berlin")
    _ask(f"zone {name}")
    time.tzset()


def shut_down() -> None:
    """systemd first stops the service, which closes its recording, and waits for that."""
    _ask("shutdown")


def _ask(request: str) -> None:
    if not has_helper():
        raise BoxError(NO_HELPER)
    import socket

    try:
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(ANSWER_S)
            link.connect(str(ROOT / HELPER))
            link.sendall(f"{request}\n".encode())
            with link.makefile("rb") as answers:
                answer = printable(answers.readline(300).decode(errors="replace")).strip()
    except OSError as error:
        raise BoxError(f"the Pi's helper does not answer ({error.strerror or error}): restart the Pi") from error
    if answer != "ok":
        raise BoxError(answer or "the Pi's helper gave no answer: journalctl -u 'eeg-edge-box*' says why")
