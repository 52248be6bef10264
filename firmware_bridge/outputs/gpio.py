"""The LED, the RGB LED and the buzzer.

Their patterns advance only while `show` is being called, so a program that has hung does not look alive.
"""

import os
import struct
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.errors import EdgeError
from firmware_bridge.outputs.status import Status

# Patterns: the period, and the stretches of it that are on, in seconds from when the state began.
Pattern = tuple[float, tuple[tuple[float, float], ...]]
OFF: Pattern = (1, ())
LIGHT: dict[str, Pattern] = {"OK": (2, ((1.9, 2),)), "ALERT": (1, ((0, 1),)), "FAULT": (0.32, ((0, 0.16),))}
SOUND: dict[str, Pattern] = {"ALERT": (3, ((0, 0.15),)), "FAULT": (10, ((0, 0.1), (0.2, 0.3), (0.4, 0.5)))}
STATE_COLOURS = {"OK": (0, 1, 0), "FAULT": (1, 0, 0)}
KIND_COLOURS = {"eye": (0, 0, 1), "muscle": (1, 1, 0), "electrode": (1, 0, 1), "motion": (0, 1, 1)}
WHITE, DARK = (1, 1, 1), (0, 0, 0)

DEV = Path("/dev")
HEADER_LABELS = (b"pinctrl-rp1", b"pinctrl-bcm2711", b"pinctrl-bcm2835")  # a Pi 5's, a Pi 4's, and the earlier ones'
CHIP_INFO, GET_CHIP_INFO = struct.Struct("32s32sI"), 0x8044B401  # gpiochip_info and its ioctl, in linux/gpio.h


class _Indicator:
    def __init__(self, device: Any, patterns: dict[str, Pattern], clock: Callable[[], float]) -> None:
        self._device, self._patterns, self._clock = device, patterns, clock
        self._state, self._since_s = "", 0.0
        self._value = device.value

    def show(self, status: Status) -> None:
        if status.state != self._state:
            self._state, self._since_s = status.state, self._clock()
        period_s, stretches = self._patterns.get(status.state, OFF)
        phase_s = (self._clock() - self._since_s) % period_s
        value = self._value_for(status, any(start_s <= phase_s < end_s for start_s, end_s in stretches))
        if value != self._value:
            self._device.value = self._value = value

    def close(self) -> None:
        self._device.off()
        self._device.close()

    def _value_for(self, status: Status, on: bool) -> Any:
        return on


class Led(_Indicator):
    """A short flash every 2 s when all is well, steady during an artifact, and a fast blink on a fault."""

    def __init__(self, pin: int, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(_device("LED", pin), LIGHT, clock)


class RgbLed(_Indicator):
    """The LED's patterns in colour: green when all is well, red on a fault, and a colour for each kind."""

    def __init__(self, pins: tuple[int, ...], clock: Callable[[], float] = time.monotonic) -> None:
        # Software PWM would cost CPU time and put its switching noise beside the amplifier.
        super().__init__(_device("RGBLED", *pins, pwm=False), LIGHT, clock)

    def _value_for(self, status: Status, on: bool) -> Any:
        return (STATE_COLOURS.get(status.state) or KIND_COLOURS.get(status.kind, WHITE)) if on else DARK


class Buzzer(_Indicator):
    """One beep every 3 s of an artifact, and three every 10 s of a fault."""

    def __init__(self, pin: int, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(_device("Buzzer", pin), SOUND, clock)


def header_chip() -> int | None:
    """The number of the gpiochip behind a Pi's header. It differs between kernels, and gpiozero guesses 0 or 4."""
    for path in sorted(DEV.glob("gpiochip[0-9]*"), key=Path.is_symlink):
        import fcntl

        with suppress(OSError, ValueError), path.open("rb", buffering=0) as chip:
            _, label, _ = CHIP_INFO.unpack(fcntl.ioctl(chip, GET_CHIP_INFO, bytes(CHIP_INFO.size)))
            if label.rstrip(b"\0") in HEADER_LABELS:
                return int(path.name.removeprefix("gpiochip"))
    return None


def _use_header() -> None:
    import gpiozero

    if gpiozero.Device.pin_factory or os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio").lower() != "lgpio":
        return
    if (chip := header_chip()) is not None:
        with suppress(ImportError):  # gpiozero then tries its other libraries
            from gpiozero.pins.lgpio import LGPIOFactory

            gpiozero.Device.pin_factory = LGPIOFactory(chip)


def _device(kind: str, *pins: int, **options: Any) -> Any:
    import gpiozero

    named = ", ".join(map(str, pins))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # one for each pin library that is not installed
            _use_header()
            return getattr(gpiozero, kind)(*pins, **options)
    except gpiozero.BadPinFactory as error:
        raise EdgeError(
            f"cannot use GPIO {named}, as no pins were found: on a Pi, pip install lgpio and join the gpio group; "
            "elsewhere, set GPIOZERO_PIN_FACTORY=mock to try it out"
        ) from error
    except Exception as error:  # each pin library has errors of its own
        raise EdgeError(f"cannot use GPIO {named} ({error}): stop what is using it, or choose another pin") from error
