"""The real gpiozero and lgpio, on emulated GPIO character devices."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.support.scratch_root import require

PI_5, PI_4 = 0xD04171, 0xC03114
LIGHT = """
import os, pathlib, sys
from gpiozero.pins import local
from firmware_bridge.outputs import gpio
from firmware_bridge.outputs.status import Status

local.get_pi_revision = lambda: int(sys.argv[1])
gpio.DEV = pathlib.Path(os.environ["GPIO_CHIPS"])
led = gpio.Led(17)
led.show(Status("ALERT", "eye"))
led.close()
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    require("gcc")
    if not find_spec("lgpio"):
        pytest.skip("needs lgpio")
    library, source = tmp_path_factory.mktemp("gpio") / "chips.so", Path(__file__).parents[2] / "support/gpio_chips.c"
    subprocess.run(["gcc", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-o", library, source], check=True)
    return library


@pytest.mark.parametrize(
    ("revision", "chips", "header"),
    [
        (PI_5, {11: "gpio-brcmstb@107d508500", 15: "pinctrl-rp1"}, "pinctrl-rp1"),
        (PI_5, {0: "pinctrl-rp1", 4: "ftdi-cbus"}, "pinctrl-rp1"),
        (PI_5, {0: "ftdi-cbus", 15: "pinctrl-rp1"}, "pinctrl-rp1"),
        (PI_4, {0: "raspberrypi-exp-gpio", 1: "pinctrl-bcm2711"}, "pinctrl-bcm2711"),
    ],
)
def test_the_led_is_on_the_headers_chip_whatever_its_number(kernel, tmp_path, revision, chips, header):
    for number, label in chips.items():
        (tmp_path / f"gpiochip{number}").write_text(label)
    settings = {"LD_PRELOAD": str(kernel), "GPIO_CHIPS": str(tmp_path), "LG_WD": str(tmp_path)}
    settings["PYTHONPATH"] = str(Path(__file__).parents[3])
    command = [sys.executable, "-c", LIGHT, str(revision)]
    result = subprocess.run(command, env=os.environ | settings, cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout.splitlines()[-2:] == [f"{header} 17 1", f"{header} 17 0"], result.stderr
