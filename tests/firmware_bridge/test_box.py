"""A Pi with no screen, on a stand-in: no test sets a real clock or shuts anything down."""

import os
import socket
import time
from collections import deque
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime, timedelta

import edfio
import mne
import numpy as np
import pytest

import edge
from firmware_bridge import box
from firmware_bridge.doctor.command import main as doctor
from firmware_bridge.outputs import saving
from firmware_bridge.outputs.dating import NAME, NEVER_SET, SET_LATER, next_path
from firmware_bridge.outputs.saving import Saver
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.web.page import LivePage
from firmware_bridge.record.command import main as record
from tests.support.box import pi  # noqa: F401
from tests.support.browser import PHONE, chromium, fetch, fetch_json, find_chromium
from tests.support.running import wait_for
from tests.support.scripted import Scripted, background, play

# ruff: noqa: F811
KEY = "0123456789abcdefghij"
SIGNAL = background(2, 3)


@contextmanager
def recording(target, signal=SIGNAL, may_shut_down=True):
    """A run that has paused after the signal, with its file still open. This gives its page's address and its saver."""
    source, tally = Scripted(signal, ["C3", "C4"]), Tally(250, print)
    with ExitStack() as stack:
        saver = stack.enter_context(closing(Saver(str(target), source)))
        page = stack.enter_context(closing(LivePage("0", KEY, source, tally, saver, deque(), may_shut_down)))
        play(source, tally, saver, page)
        wait_for(lambda: not saver.backlog_s)
        yield page.addresses[0], saver


def marks(path):
    return [each.text for each in edge.read_recording(path).annotations if each.text.startswith("clock")]


def test_a_file_and_the_doctor_say_that_the_clock_was_never_set(pi, tmp_path, capsys):
    with recording(tmp_path) as (_, saver):
        pass
    (path,) = tmp_path.iterdir()
    assert marks(path) == [NEVER_SET]
    assert f"the clock was never set, so the start is wrong in {path.name}" in saver.summary()
    assert doctor(["--only", "clock"]) == 0
    assert "WARN  clock       the clock was never set" in capsys.readouterr().out


def test_a_cued_recording_is_marked_too(pi, tmp_path):
    assert record([str(tmp_path / "cued.bdf"), "--demo", "--fast", "--rounds", "1"]) == 0
    assert marks(tmp_path / "cued.bdf") == [NEVER_SET]


@pytest.mark.parametrize(
    ("name", "age_s", "source"),
    [
        (box.SET_BY_NETWORK, 0, "network"),
        (box.SET_BY_PAGE, 0, "page"),
        ("sys/class/rtc/rtc0/since_epoch", 0, "battery"),
        ("sys/class/rtc/rtc0/since_epoch", 1.7e9, None),  # a Pi 5 without its battery
        ("sys/class/rtc/rtc1/since_epoch", -3600, None),  # one that the system's time did not come from
    ],
)
def test_what_counts_as_setting_the_clock(pi, monkeypatch, name, age_s, source):
    monkeypatch.setattr(time, "time", lambda: 1.8e9)
    pi.write(name, f"{1.8e9 - age_s:.0f}\n")
    assert box.clock_source() == source


@pytest.mark.parametrize("target", ["", "named.bdf"])
def test_setting_the_clock_corrects_the_open_file_and_the_runs_earlier_ones(pi, tmp_path, monkeypatch, target):
    monkeypatch.setattr(saving, "LONG_GAP_S", 0.5)
    began = datetime.now()
    with recording(tmp_path / target, np.hstack((SIGNAL, SIGNAL * np.nan, SIGNAL))) as (url, saver):
        wrong = {path: edge.read_recording(path) for path in tmp_path.iterdir()}
        state = fetch_json(url, "box/clock", {"time_s": 1.8e9, "zone": "Europe/Berlin"})
    assert (state["clock"], state["note"]) == ("page", "")
    zone, date, battery = pi.asked
    assert (zone, battery.split()[:2]) == ("timedatectl set-timezone Europe/Berlin", ["hwclock", "--systohc"])
    assert 0 <= float(date.removeprefix("date --set @")) - 1.8e9 <= (datetime.now() - began).total_seconds()
    paths = [tmp_path / line.removeprefix("saved ") for line in saver.summary()]
    assert (len(wrong), set(paths)) == (2, set(tmp_path.iterdir()))
    assert set(paths) == set(wrong) if target else paths == sorted(paths)
    for path, before in zip(paths, sorted(wrong.values(), key=lambda each: each.signal.shape[1])[::-1], strict=True):
        after = edge.read_recording(path)
        assert marks(path) == [SET_LATER]
        assert abs(after.start - before.start - pi.slow) <= timedelta(seconds=1)
        assert target or abs(datetime.strptime(path.name, NAME) - began) < pi.slow / 2
        np.testing.assert_array_equal(after.signal[:, :500], before.signal[:, :500])
        assert edfio.read_bdf(path).recording.startdate == after.start.date()
        assert mne.io.read_raw_bdf(path, verbose="warning").info["meas_date"].date() == after.start.date()


def test_a_network_that_comes_late_corrects_the_file_too_and_is_not_overruled(pi, tmp_path):
    with recording(tmp_path) as (url, _):
        pi.write(box.SET_BY_NETWORK, "")
        assert fetch_json(url, "box/clock", {"time_s": 1.8e9})["clock"] == "network"
    with recording(tmp_path):
        pass
    assert ([marks(path) for path in sorted(tmp_path.iterdir())], pi.asked) == ([[SET_LATER], []], [])


def test_names_and_the_pages_list_keep_their_order_when_the_clock_goes_back(pi, tmp_path):
    names = []
    for days in (0, 30, 30):
        pi.slow = timedelta(days=days)
        with recording(tmp_path) as (url, saver):
            names.append(saver.path.name)
            os.utime(tmp_path / names[0], (3e9, 3e9))
            listed = [each["name"] for each in fetch_json(url, "recordings")["files"]]
    assert names == sorted(set(names)) == listed[::-1]


def test_a_name_that_only_looks_like_a_date_is_passed_over(tmp_path):
    for name in ("eeg-20991399-000000.bdf", "eeg-20300101-235959.bdf", "eeg-99991231-235959.bdf"):
        (tmp_path / name).touch()
    assert next_path(tmp_path, datetime(2026, 1, 1)).name == "eeg-20300102-000000.bdf"
    assert next_path(tmp_path, datetime(2031, 1, 1)).name == "eeg-20310101-000000.bdf"


def test_shutting_down_needs_the_key_a_confirmation_and_the_config(pi, tmp_path):
    yes = {"confirm": True}
    with recording(tmp_path, may_shut_down=False) as (url, _):
        assert not fetch_json(url, "box")["can_shut_down"]
        assert b"web_shutdown = true" in fetch(url, "box/shutdown", yes)[2]
    with recording(tmp_path) as (url, _):
        for path, body in (("box", None), ("box/shutdown", yes), ("box/clock", {"time_s": 1.8e9})):
            assert fetch(url.replace(KEY, KEY[::-1]), path, body)[0] == 403
        assert {fetch(url, "box/shutdown", body)[0] for body in (b"", b"[]", {}, {"confirm": "no"})} == {400}
        assert (fetch(url, "box/shutdown")[0], pi.asked) == (405, [])
        fetch_json(url, "box/shutdown", yes)
        assert pi.asked == ["systemctl poweroff"]
        pi.command("systemctl", "echo Operation inhibited >&2; exit 1")
        assert fetch(url, "box/shutdown", yes)[::2] == (409, b"It was not done: Operation inhibited.\n")


def test_a_bad_time_changes_nothing_and_a_bad_zone_only_leaves_the_zone(pi, tmp_path):
    with recording(tmp_path) as (url, _):
        for time_s in (None, "now", True, 0, 1.8e12, float("nan"), 10**400):
            assert fetch(url, "box/clock", {"time_s": time_s, "zone": "UTC"})[0] == 400
        assert (pi.asked, box.clock_source()) == ([], None)
        assert "zone stays" in fetch_json(url, "box/clock", {"time_s": 1.8e9, "zone": "UTC\nshutdown"})["note"]
        assert [line.split()[0] for line in pi.asked] == ["date", "hwclock"]


def test_a_clock_that_could_not_be_set_does_not_count_as_set(pi):
    pi.command("date", "echo date: not permitted >&2; exit 1")
    with pytest.raises(edge.EdgeError, match="not permitted"):
        box.set_clock(1.8e9)
    assert box.clock_source() is None


@pytest.mark.parametrize("line", ["", "reboot", "clock", "clock 1 2", "clock tomorrow", "zone --help", "zone ../a"])
def test_the_helper_checks_each_request_itself(pi, line):
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(str(pi.root / box.HELPER))
        link.sendall(f"{line}\n".encode())
        assert b" is no " in link.recv(99)
    assert pi.asked == []


def test_any_other_computer_is_trusted_and_cannot_be_set_or_shut_down(tmp_path, monkeypatch):
    monkeypatch.setattr(box, "ROOT", tmp_path)
    with recording(tmp_path / "out.bdf") as (url, _):
        state = fetch_json(url, "box")
        assert (state["clock"], state["can_set_clock"], state["can_shut_down"]) == ("computer", False, False)
        assert b"edge-flash" in fetch(url, "box/clock", {"time_s": 1.8e9})[2]
        assert b"edge-flash" in fetch(url, "box/shutdown", {"confirm": True})[2]
    assert marks(tmp_path / "out.bdf") == []


@pytest.mark.skipif(not find_chromium(), reason="needs Chromium")
def test_a_phone_sets_the_clock_and_shuts_down_only_after_a_second_touch(pi, tmp_path):
    with recording(tmp_path) as (url, _), chromium() as browser:
        tab = browser.new_page(**PHONE, timezone_id="Asia/Tokyo")
        tab.clock.set_fixed_time(1.8e9)
        tab.goto(url)
        tab.tap("#box-set-now")
        tab.wait_for_selector("#box-alarm", state="hidden")
        assert pi.asked[0].endswith("Asia/Tokyo") and pi.asked[1].startswith("date --set @18000000")
        for button in ("shutdown", "cancel", "shutdown"):
            tab.tap(f"#box-{button}")
        assert len(pi.asked) == 3
        tab.tap("#box-confirm")
        tab.get_by_text("closing the recording and shutting down").wait_for()
    assert pi.asked[3:] == ["systemctl poweroff"]
