"""Run bleak, which is asynchronous, for drivers that are not, and put its errors into words with a remedy."""

import asyncio
import threading
from collections.abc import Coroutine
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

from edge.cli import needs_extra
from edge.errors import EdgeError
from firmware_bridge.boards.base import SourceError

Result = TypeVar("Result")
NO_ADAPTER = "there is no Bluetooth adapter: plug one in, or take disable-bt out of config.txt"
BLOCKED = "Bluetooth is blocked or switched off: run sudo rfkill unblock bluetooth, and then bluetoothctl power on"
DENIED = "no permission to use Bluetooth: allow it in the system's settings, or run sudo usermod -aG bluetooth $USER"
NO_SERVICE = "Bluetooth is not running: check that there is an adapter, and run sudo systemctl start bluetooth"
_REASONS = {
    "NO_BLUETOOTH": NO_ADAPTER,
    "NO_BLE_CENTRAL_ROLE": "this adapter has no Bluetooth Low Energy: plug in one for Bluetooth 4.0 or later",
    "POWERED_OFF": BLOCKED,
    "NotReady": BLOCKED,
    **dict.fromkeys(("DENIED_BY_USER", "DENIED_BY_SYSTEM", "DENIED_BY_UNKNOWN", "AccessDenied"), DENIED),
    **dict.fromkeys(("ServiceUnknown", "NameHasNoOwner", "NoSuchUnit", "TimedOut"), NO_SERVICE),
}


def load_bleak() -> ModuleType:
    with needs_extra("bluetooth"):
        import bleak
    return bleak


def run(work: Coroutine[Any, Any, Result], timeout_s: float, failure: str, remedy: str) -> Result:
    """Wait for the work. An error that is not the adapter's is quoted between `failure` and `remedy`."""
    future = asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, timeout_s), _loop())
    try:
        return future.result()
    except EdgeError:
        raise
    except (FileNotFoundError, ConnectionRefusedError) as error:  # of the system bus
        raise SourceError(NO_SERVICE) from error
    except Exception as error:  # each system's back end has errors of its own
        reason = getattr(getattr(error, "reason", None), "name", "") or getattr(error, "dbus_error", "")
        quoted = f"{failure} ({str(error) or 'no answer'}): {remedy}"
        raise SourceError(_REASONS.get(reason.rpartition(".")[2], quoted)) from error
    finally:
        future.cancel()  # after Ctrl-C


@cache
def _loop() -> asyncio.AbstractEventLoop:
    """One loop serves every link, since bleak keeps a connection to the system bus for each."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="bluetooth", daemon=True).start()
    return loop
