"""The live page in Chromium."""

import re
import signal
from contextlib import closing
from importlib.util import find_spec
from urllib.parse import urlsplit

import numpy as np
import pytest

import edge
from tests.support.browser import DESKTOP, PHONE, address_of, chromium, find_chromium
from tests.support.cyton import EmulatedCyton
from tests.support.decoders import write_decoder
from tests.support.running import DEADLINE_S, process
from tests.support.scripted import background

pytestmark = pytest.mark.skipif(not (find_chromium() and find_spec("playwright")), reason="needs chromium, playwright")
MARKUP = "<img src=x onerror=alert(1)>"
LIVE = "body:not(.stale)"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def board(tmp_path):
    signal = background(8, 20)
    signal[1], signal[2] = 0, 187_500
    signal[3] += 120 * np.sqrt(2) * np.sin(2 * np.pi * np.arange(signal.shape[1]) / 5)
    with EmulatedCyton(tmp_path / "cyton", signal) as board:
        yield board


@pytest.fixture
def tab(browser, request):
    with closing(browser.new_context(**getattr(request, "param", PHONE))) as context:
        tab, errors = context.new_page(), []
        tab.set_default_timeout(1000 * DEADLINE_S)
        tab.on("pageerror", lambda error: errors.append(error))
        yield tab
        assert not errors


def flags(board, port=0):
    return "--board", "cyton", "--port", board.port, "--driver", "builtin", "--quiet", "--web", port


def shows(tab, selector, text):
    tab.locator(selector, has_text=text).first.wait_for()


@pytest.mark.parametrize("tab", [PHONE, DESKTOP], ids=["phone", "desktop"], indirect=True)
def test_seating_electrodes_setting_a_marker_and_downloading(tab, board, tmp_path):
    names, asked = f"Fp1,C3,C4,T7,O1,O2,Pz,{MARKUP}", []
    tab.on("request", lambda request: asked.append(request.url))
    with process(*flags(board), "--channel-names", names, "--save", tmp_path / "out.bdf") as child:
        tab.goto(url := address_of(child))
        shows(tab, "#verdict", "C4 is railed")
        shows(tab, "#advice", "no contact")
        shows(tab, "#head [data-state=flat]", "C3")
        shows(tab, "#head [data-state=railed]", "C4")
        tab.click("#head [data-state=humming]")
        shows(tab, "#close-up", re.compile(r"T7: humming\s*1(19|20|21) µV of 50 Hz hum"))
        assert tab.is_visible("#spectrum") and tab.is_hidden("#battery")
        assert tab.locator("#troubles b").all_inner_texts() == ["Railed", "Flat", "Humming"]
        assert len({path.get_attribute("d") for path in tab.locator("#head g path").all()}) == 4
        shows(tab, "#list button", MARKUP)
        shows(tab, "#disk", re.compile(r"\d [kMG]B"))
        shows(tab, "#lost", "%")
        tab.fill("#marker-text", MARKUP)
        tab.click("#mark")
        shows(tab, "#marker-result", f"Marked “{MARKUP}”")
        assert tab.evaluate("document.documentElement.scrollWidth") == tab.viewport_size["width"]
        assert not tab.locator("img").count()
        marked = tab.inner_text("#elapsed")
        tab.locator("#elapsed", has_not_text=marked).wait_for()
        shows(tab, "#files small", re.compile(r"[1-9]\d kB so far|\d{3} kB so far"))
        with tab.expect_download() as download:
            tab.click("#files a")
        download.value.save_as(tmp_path / "copy.bdf")
        child.terminate()
        assert child.wait(DEADLINE_S) == 0
    copy, whole = (edge.read_recording(tmp_path / name) for name in ("copy.bdf", "out.bdf"))
    np.testing.assert_array_equal(copy.signal, whole.signal[:, : copy.signal.shape[1]])
    assert [each.text for each in whole.annotations].count(MARKUP) == 1
    assert all(each.startswith(url) for each in asked)


def test_silence_of_any_kind_is_told_and_the_page_comes_back(tab, board, tmp_path):
    (tmp_path / "c.toml").write_text('web_key = "0123456789abcdefghij"')
    tab.clock.install()
    with process("--config", tmp_path / "c.toml", *flags(board)) as child:
        tab.goto(url := address_of(child))
        shows(tab, "#verdict", "C3 is railed")
        assert tab.is_disabled("#mark")
        board.silent = True
        shows(tab, "#advice", "is sending no samples")
        assert tab.inner_text("#verdict") in ("No signal", "No connection")
        board.silent = False
        shows(tab, "#verdict", "C3 is railed")

        # The page's clock is moved on, so the 2 s hold however slow this machine is.
        child.send_signal(signal.SIGSTOP)
        tab.clock.fast_forward(2000)
        assert tab.inner_text("#verdict") in ("No connection", "No signal", "Not responding")
        assert not tab.locator(f"{LIVE}, #head g:not([data-state=unknown])").count()
        child.send_signal(signal.SIGCONT)
        tab.wait_for_selector(LIVE)
    port = urlsplit(url).port
    with process("--config", tmp_path / "c.toml", "--demo", "--channels", "O1,O2", "--web", port, "--quiet"):
        shows(tab, f"{LIVE} #source", "simulated person · 2 channels")
    with process("--demo", "--web", port, "--quiet"):
        shows(tab, "#verdict", "Wrong key")


def test_a_long_remedy_is_not_cut_off_on_a_phone(tab, tmp_path):
    with EmulatedCyton(tmp_path / "cyton", background(8, 20)) as board, process(*flags(board)) as child:
        tab.goto(address_of(child))
        shows(tab, "#verdict", "Clean")
        usual = tab.locator("#banner").bounding_box()["height"]
        board.unplug()
        shows(tab, "#advice", "there is no port")
        shown, needed = tab.locator("#banner").evaluate("banner => [banner.clientHeight, banner.scrollHeight]")
        assert shown == needed > usual


def test_the_button_measures_impedance_and_leaves_a_marked_gap(tab, tmp_path):
    battery = "from firmware_bridge.boards.cyton import Cyton; Cyton.battery_percent = 12.0"
    with EmulatedCyton(tmp_path / "cyton", background(8, 20), speed=4) as board:
        board.kohm = [5, 20, 100, 330, 2000, 1e6, 5, 5]
        with process(*flags(board), "--save", tmp_path / "out.bdf", before=battery) as child:
            tab.goto(address_of(child))
            shows(tab, "#battery.bad", "battery 12 %")
            tab.click("#measure")
            shows(tab, "#measure", "Measure again")
            assert tab.locator("#impedances b").all_inner_texts()[2:6] == ["100 kΩ", "330 kΩ", "2.0 MΩ", "open"]
            shows(tab, "#head g", "C4330 kΩ")
            assert tab.locator("#impedances .bad small").all_inner_texts() == ["P7: high", "P8: high"]
            shows(tab, "#advice", "Impedance was high at 2 electrodes")
            board.kohm = [5] * 8
            tab.click("#measure")
            shows(tab, "#advice", "All electrodes look good")
            child.terminate()
            said = child.communicate()[1]
    assert " 0 samples lost" in said and "missing" not in said
    saved = edge.read_recording(tmp_path / "out.bdf")
    onsets_s = {each.text: each.onset_s for each in reversed(saved.annotations)}
    assert 0 <= onsets_s["BAD_gap"] - onsets_s["impedance measurement"] < 5
    assert np.nanmax(np.abs(saved.signal)) < 40


def test_a_loop_that_hangs_behind_a_live_server_is_not_shown_as_clean(tab, tmp_path):
    hang = f"""import os, time
from firmware_bridge.boards.simulated import SimulatedBoard as board
read = board.read
board.read = lambda self: time.sleep(999) if os.path.exists({str(tmp_path / "hang")!r}) else read(self)"""
    with process("--demo", "--web", 0, "--quiet", before=hang) as child:
        tab.goto(address_of(child))
        shows(tab, "#verdict", "Clean")
        (tmp_path / "hang").touch()
        shows(tab, "#verdict", "Not responding")


@pytest.mark.parametrize(("montage", "text"), [(("O1", "O2"), MARKUP), (("O1", "Fp2"), "flat on Fp2")])
def test_a_decoders_classes_or_its_reason_show_as_text(tab, board, tmp_path, montage, text):
    model = write_decoder(tmp_path / "a.onnx", "raw", 1, montage=montage, labels=("left", MARKUP))
    with process(*flags(board), "--decoder", model) as child:
        tab.goto(address_of(child))
        shows(tab, "#decoder", text)
