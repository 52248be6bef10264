"""Load pylsl, and what all Lab Streaming Layer inlets share."""

import os
import platform
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from edge.cli import needs_extra
from edge.errors import EdgeError

ANSWER_S = 5.0
FOREIGN_CLOCK_S = 60.0
_CONFIGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


def load_pylsl() -> ModuleType:
    # On a Pi, pylsl comes without liblsl, and mne-lsl's wheel has it.
    if platform.machine() == "aarch64" and (spec := find_spec("mne_lsl")) and spec.origin:
        for library in Path(spec.origin).parent.glob("lsl/lib/liblsl.so*"):
            os.environ.setdefault("PYLSL_LIB", str(library))
    try:
        with needs_extra("lsl"):
            import pylsl
    except (OSError, RuntimeError) as error:
        raise EdgeError("pylsl cannot load liblsl: install liblsl, and set PYLSL_LIB to its file") from error
    # liblsl's log would tear the view. Silencing it replaces its whole config, so a user's own file goes first.
    if "LSLAPICFG" not in os.environ and not any(os.path.exists(os.path.expanduser(name)) for name in _CONFIGS):  # noqa: PTH110, PTH111
        with suppress(AttributeError, NotImplementedError):  # an older pylsl or liblsl
            pylsl.set_config_content("[log]\nlevel = -3\n")
    return pylsl


def named(streams: list[Any], name: str) -> list[Any]:
    """The streams that `NAME` or `NAME@HOST` means. LSL's own queries break on a quote in a name."""
    return [each for each in streams if name in (each.name(), full_name(each))]


def full_name(stream: Any) -> str:
    return f"{stream.name()}@{stream.hostname()}"


def ambiguity(streams: list[Any]) -> str:
    names = sorted({full_name(each) for each in streams})
    remedy = f"give {' or '.join(map(repr, names))}" if len(names) > 1 else "close all but one"
    return f"{len(streams)} LSL streams are named {streams[0].name()!r}: {remedy}"


def to_monotonic_s(lsl: ModuleType, inlet: Any) -> float:
    """What brings a stamp of this inlet to this machine's monotonic clock."""
    correction_s = inlet.time_correction(ANSWER_S)
    # The thread may be put aside between any two readings of a clock.
    return correction_s + min(-lsl.local_clock() + time.monotonic() for _ in range(3))


def recorded_at_s(stamp_s: float) -> float:
    """A stamp on the monotonic clock, or the present if the sender stamps by some other clock, such as Unix time."""
    now_s = time.monotonic()
    return stamp_s if abs(stamp_s - now_s) < FOREIGN_CLOCK_S else now_s
