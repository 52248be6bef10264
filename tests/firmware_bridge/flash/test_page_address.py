import re

import numpy as np
import pytest
import zxingcpp

from firmware_bridge.run.config_file import read_config
from tests.support.cards import make_card

HALVES = {" ": (0, 0), "\u2584": (0, 255), "\u2580": (255, 0), "\u2588": (255, 255)}


def address(printed):
    return re.search(r"http://\S+", printed)[0]


def scanned(printed):
    """What a camera reads from the text, as a dark terminal shows it."""
    lines = [line for line in printed.splitlines() if line.startswith("\u2588")]
    pixels = np.vstack([np.array([HALVES[block] for block in line], np.uint8).T for line in lines])
    return zxingcpp.read_barcode(pixels.repeat(4, 0).repeat(4, 1), try_invert=False).text


@pytest.mark.parametrize(("imager", "host"), [(None, "raspberrypi"), ("firstrun", "lab-pi"), ("cloud-init", "lab-pi")])
def test_the_address_and_its_code_have_the_pis_name_and_the_cards_key(tmp_path, flash, imager, host):
    card = make_card(tmp_path / "card", imager=imager)
    printed = flash(card, "--web", "0.0.0.0:8080")
    key = read_config(card / "eeg-edge.toml").web_key
    assert address(printed) == scanned(printed) == f"http://{host}.local:8080/{key}/"


def test_the_key_is_each_cards_own_and_stays_until_a_new_one_is_asked_for(card, flash, tmp_path):
    first = address(flash(card, "--web", "0.0.0.0:8080"))
    assert address(flash(make_card(tmp_path / "other", imager="firstrun"), "--web", "0.0.0.0:8080")) != first
    assert address(flash(card)) == first
    (config := tmp_path / "mine.toml").write_text("board = 'demo'\nweb = '0.0.0.0:8080'")
    assert address(flash(card, "--config", config)) == first
    assert address(flash(card, "--new-key")) != first
    assert "http" not in flash(card, "--web", "")


def test_a_page_on_loopback_gets_no_code_that_a_phone_could_not_open(card, flash):
    assert "http" not in flash(card, "--web", "8080", "--dry-run")
    printed = flash(card, "--web", "8080")
    assert address(printed).startswith("http://127.0.0.1:8080/")
    assert "--web 0.0.0.0:8080" in printed
    assert "\u2588" not in printed


def test_shutting_down_from_the_page_is_off_until_it_is_asked_for(card, flash):
    def config():
        return read_config(card / "eeg-edge.toml")

    flash(card, "--web-shutdown", refused="add --web")
    assert "shut the Pi down" not in flash(card, "--web", "0.0.0.0:8080", "--save", "recordings/")
    assert (config().web_shutdown, config().save) == (False, f"{card}/recordings/")
    flash(card, "--web-shutdown")
    assert "shut the Pi down" in flash(card) and config().web_shutdown
    flash(card, "--no-web-shutdown")
    assert not config().web_shutdown
