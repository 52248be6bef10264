import numpy as np
import pytest

from edge.errors import EdgeError
from firmware_bridge.outputs.gpio import Buzzer, Led, RgbLed
from firmware_bridge.outputs.status import STARTING, Status
from tests.support.running import pins  # noqa: F401

pytestmark = pytest.mark.usefixtures("pins")


def levels(make, status):
    """Pin 17 over 10 s, every 10 ms."""
    from gpiozero import Device

    now_s, seen = 0.0, []
    device = make(17, clock=lambda: now_s)
    for tick in range(1000):
        now_s = tick / 100
        device.show(status)
        seen.append(Device.pin_factory.pin(17).state)
    device.close()
    return np.array(seen, int)


@pytest.mark.parametrize(
    ("make", "status", "pulses", "share"),
    [
        (Led, STARTING, 0, 0),
        (Led, Status("OK", "clean"), 5, 0.05),
        (Led, Status("ALERT", "eye"), 1, 1),
        (Led, Status("FAULT", "board"), 32, 0.5),
        (Buzzer, Status("OK", "clean"), 0, 0),
        (Buzzer, Status("ALERT", "eye"), 4, 0.06),
        (Buzzer, Status("FAULT", "board"), 3, 0.03),
    ],
)
def test_each_state_has_its_own_pattern(make, status, pulses, share):
    seen = levels(make, status)
    assert (np.diff(seen, prepend=0) == 1).sum() == pulses
    assert seen.mean() == pytest.approx(share, abs=0.02)


def test_each_kind_has_its_own_colour(pins):  # noqa: F811
    led, colours = RgbLed((22, 23, 24), clock=lambda: 0), []
    kinds = ("eye", "muscle", "electrode", "motion", "shiver")
    for status in (Status("FAULT", "board"), *(Status("ALERT", kind) for kind in kinds)):
        led.show(status)
        colours.append("".join(letter for letter, pin in zip("rgb", (22, 23, 24), strict=True) if pins.pin(pin).state))
    led.close()
    assert colours == ["r", "b", "rg", "rb", "gb", "rgb"]
    assert not any(pins.pin(pin).state for pin in (22, 23, 24))


def test_a_pin_in_use_is_named():
    led = Led(17)
    with pytest.raises(EdgeError, match="cannot use GPIO 17"):
        Buzzer(17)
    led.close()
