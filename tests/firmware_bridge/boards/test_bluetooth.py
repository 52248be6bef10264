"""The Bluetooth boards through the real bleak, against a stand-in BlueZ on a private bus."""

import errno
import json
import os
import socket
import subprocess
import sys
from ctypes.util import find_library

import numpy as np
import pytest

from edge import EdgeError
from firmware_bridge import open_board
from firmware_bridge.boards import brainflow_board, reconnect
from firmware_bridge.boards.bluetooth import unicorn
from firmware_bridge.boards.choose import make_board
from firmware_bridge.doctor.command import main as doctor
from firmware_bridge.run.command import main as run
from firmware_bridge.run.config import Config
from tests.support import headsets
from tests.support.bluez import bluez  # noqa: F401
from tests.support.ptys import Pluggable
from tests.support.reading import Reading
from tests.support.running import wait_for

pytestmark = pytest.mark.usefixtures("bluez")
NEIGHBOUR = "00:55:DA:B0:00:02"
BOARDS = {"muse-2": headsets.Muse, "muse-s-athena": headsets.Athena, "ganglion": headsets.Ganglion}
BOARDS |= {"ganglion-native": headsets.OldGanglion, "unicorn": headsets.Unicorn}


@pytest.fixture
def add(request, monkeypatch):
    """Bring a board's headset into range. Its signal is noise, or a steady level by which to know it."""
    stand_in, added = request.getfixturevalue("bluez"), {}
    monkeypatch.setattr(unicorn, "connect_rfcomm", lambda address: added[address].connect())
    monkeypatch.setattr(reconnect, "FIRST_RETRY_S", 0.02)

    def add(board, level=None, connected=False, notifying=False, **options):
        shape = (8 if board == "unicorn" else 4, 2000)
        signal = np.random.default_rng(0).normal(0, 20, shape) if level is None else np.full(shape, level)
        headset = stand_in.add(BOARDS[board](signal, **options), connected, notifying)
        return added.setdefault(headset.address, headset)

    add.bluez = stand_in
    return add


def first_sample(board, port="", **options):
    with open_board(board, port, driver="builtin", **options) as source:
        return next(iter(source))[0, 0]


def refusal(board, port="", **options):
    with pytest.raises(EdgeError) as caught:
        first_sample(board, port, **options)
    return str(caught.value)


@pytest.mark.parametrize("board", BOARDS)
def test_a_headset_is_found_by_the_boards_name_and_read_with_its_losses(add, board):
    headset = add(board)
    headset.lost = {5} if board != "ganglion-native" else set()
    with make_board(Config(board=board, driver="builtin")) as source:
        signal = Reading(source).more(300).signal[:, :300]
    samples = {"muse-2": 12, "muse-s-athena": 16, "ganglion": 2, "ganglion-native": 0, "unicorn": 1}[board]
    expected = headset.sent[:, :300].copy()
    expected[:, 5 * samples : 6 * samples] = np.nan
    np.testing.assert_allclose(signal, expected, atol=0.1)
    assert headset.name in source.name
    assert source.battery_percent == (None if "ganglion" in board else 80 if board == "unicorn" else 76.5)
    wait_for(lambda: not headset.connected and headset.commands[-1] in ("h", "s", "635cc5"))


@pytest.mark.parametrize("board", ["muse-2", "unicorn"])
def test_of_several_headsets_one_must_be_named(add, board):
    mine = add(board, 125)
    other = add(board, 250, name=f"{mine.name[:-1]}9", address=NEIGHBOUR)
    listing = f"{mine.name} ({mine.address})", f"{other.name} ({NEIGHBOUR})"
    assert all(part in refusal(board) for part in (*listing, "name yours with --port"))
    assert first_sample(board, other.name.lower()) == pytest.approx(250, abs=0.1)
    assert first_sample(board, options={"mac_address": mine.address}) == pytest.approx(125, abs=0.1)
    assert all(part in refusal(board, "absent") for part in (*listing, "absent was not found"))


@pytest.mark.parametrize("board", ["muse-2", "ganglion", "unicorn"])
def test_after_a_drop_it_goes_back_to_the_same_headset_and_never_to_a_neighbours(add, board):
    mine = add(board, 125)
    with open_board(board, driver="builtin") as source:
        reading = Reading(source).more(20)
        other = add(board, 250, address=NEIGHBOUR)  # even its name is the same
        mine.on = False
        reading.until(lambda: "switch it on" in (source.fault or ""))
        mine.on = True
        reading.until(lambda: not source.fault and np.isfinite(reading.signal[:, -1]).all())
    assert np.isnan(reading.signal).any()
    np.testing.assert_allclose(reading.signal[np.isfinite(reading.signal)], 125, atol=0.1)
    assert other.commands == []


def test_a_link_that_a_killed_program_left_is_taken_up_and_a_running_ones_is_not(add):
    held = add("muse-2", 250, connected=True, notifying=True, address=NEIGHBOUR)
    assert "another program on this computer is reading Muse-1A2B" in refusal("muse-2")
    add("muse-2", 125, connected=True)
    assert (first_sample("muse-2"), held.commands) == (125, [])


def test_a_failed_connection_is_tried_again(add):
    headset = add("muse-2", 125)
    headset.refusals = 2
    assert first_sample("muse-2") == 125
    headset.refusals = 3
    assert "cannot connect to Muse-1A2B" in refusal("muse-2")


def test_the_wrong_kind_of_muse_is_named(add):
    add("muse-s-athena")
    assert refusal("muse-s") == "MuseS-3C4D is an Athena: use the board muse-s-athena"


@pytest.mark.parametrize("board", ["muse-2", "unicorn"])
def test_each_absence_gets_one_line_with_its_remedy_from_both_commands(add, board, capsys):
    def said():
        flags = ["--board", board, "--driver", "builtin"]
        assert run(flags) == doctor([*flags, "--only", "ports,electrodes,battery", "--json"]) == 1
        out, err = capsys.readouterr()
        line, findings = err.splitlines()[0].removeprefix("edge-run: "), json.loads(out)["findings"]
        assert [each["message"] for each in findings if each["status"] == "fail"] == [line]
        return line

    add(board).on = False
    assert "switch it on, bring it within range, and disconnect it from any phone" in said()
    add.bluez.power(False)
    assert "rfkill unblock bluetooth" in said()
    add.bluez.remove_adapter()
    assert "there is no Bluetooth adapter" in said()


def test_a_machine_without_the_service_or_the_library_is_told_so(tmp_path, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/absent")
    assert "systemctl start bluetooth" in refusal("muse-2")
    monkeypatch.setitem(sys.modules, "bleak", None)
    assert "'bluetooth' extra" in refusal("muse-2")


@pytest.mark.parametrize(
    ("code", "remedy"),
    [(errno.EHOSTUNREACH, "rfkill"), (errno.EACCES, "bluetoothctl pair"), (errno.EHOSTDOWN, "switch")],
)
def test_a_unicorns_socket_errors_have_their_remedies(monkeypatch, code, remedy):
    def fail(_):
        raise OSError(code, "failed")

    monkeypatch.setattr(unicorn, "connect_rfcomm", fail)
    assert remedy in refusal("unicorn", NEIGHBOUR)


def test_a_python_without_bluetooth_sockets_is_sent_to_a_serial_port_which_works(tmp_path, monkeypatch):
    monkeypatch.delattr(socket, "AF_BLUETOOTH", raising=False)
    assert "add --port /dev/rfcomm0" in refusal("unicorn", NEIGHBOUR)
    headset = headsets.Unicorn(np.full((8, 1), 125))
    with Pluggable(tmp_path / "rfcomm0") as port, open_board("unicorn", port.port, driver="builtin") as source:
        os.write(port.master, headset.packet(0)[0][1])
        assert next(iter(source))[0, 0] == headset.sent[0, 0]
        assert os.read(port.master, 6).hex() == "635cc5617c87"


def test_settings_that_the_driver_cannot_use_are_refused():
    assert "leave out --port" in refusal("ganglion", "/dev/ttyACM0")
    assert "no option 'mac'" in refusal("muse-2", options={"mac": NEIGHBOUR})
    assert "whole number" in refusal("muse-2", options={"timeout": "soon"})


def test_a_ganglion_without_a_dongle_is_sent_from_brainflow_to_the_built_in_driver():
    with pytest.raises(EdgeError, match="add --driver builtin"), open_board("ganglion", driver="brainflow"):
        pass


def test_the_built_in_drivers_are_the_default_where_brainflow_does_not_load_and_always_for_a_pieeg(monkeypatch):
    names = ("muse-2016", "muse-2", "muse-s", "muse-s-athena", "ganglion", "unicorn", "pieeg")
    theirs = [make_board(Config(board=name, driver="auto" if name != "pieeg" else "brainflow")) for name in names]
    assert "built-in" in make_board(Config(board="pieeg")).name
    monkeypatch.setattr(brainflow_board, "brainflow_problem", lambda: "it does not load")
    for name, their in zip(names, theirs, strict=True):
        ours = make_board(Config(board=name))
        assert ("BrainFlow" in their.name, "built-in" in ours.name) == (True, True)
        assert (ours.channel_names, ours.sampling_rate) == (their.channel_names, their.sampling_rate)


def test_a_cyton_loads_nothing_of_the_other_drivers():
    program = """import sys; from firmware_bridge.run.command import main
main(["--board", "cyton", "--driver", "builtin", "--port", "/absent"])
print([name for name in sys.modules if any(word in name for word in ("bleak", "bluetooth", "pieeg", "asyncio"))])"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"


def test_a_real_athenas_notifications_pass_through_bleak_whole(add, shared_data):
    lines = (shared_data / "formats/athena/notifications_p21.tsv").read_text().splitlines()
    add("muse-s-athena", speed=50).capture = [bytes.fromhex(line.split()[2]) for line in lines]
    with make_board(Config(board="muse-s-athena", driver="builtin")) as source:
        signal = Reading(source).more(7424).signal
    assert np.isfinite(signal).sum() == signal.size == 4 * 7424


def test_the_doctor_shows_the_battery(add, capsys):
    add("muse-2").battery_percent = 12
    assert doctor(["--board", "muse-2", "--driver", "builtin", "--only", "battery"]) == 0
    assert "WARN  battery     the board's battery is at 12%: charge it" in capsys.readouterr().out


def test_a_ganglion_measures_its_electrodes_and_then_sends_eeg_again(add):
    headset = add("ganglion", 125)
    with open_board("ganglion", driver="builtin") as source:
        reading = Reading(source).more(10)
        source.request_impedance()
        reading.until(lambda: not source.measuring_impedance and np.isnan(reading.signal).any())
        reading.until(lambda: np.isfinite(reading.signal[:, -1]).all())
        assert not headset.measuring
    assert source.impedance_kohm == {"1": 5, "2": 40, "3": 120, "4": 400, "REF": 8}
    np.testing.assert_allclose(reading.signal[np.isfinite(reading.signal)], 125, atol=0.1)


def test_closing_a_ganglion_in_the_middle_ends_its_test_current(add):
    headset = add("ganglion")
    with make_board(Config(board="ganglion", driver="builtin")) as source:
        source.request_impedance()
        source.read()
        assert headset.measuring
    assert not headset.measuring


def test_the_doctor_judges_a_ganglions_impedances(add, capsys):
    add("ganglion")
    assert doctor(["--board", "ganglion", "--driver", "builtin", "--only", "config", "--impedance", "--json"]) == 1
    findings = json.loads(capsys.readouterr().out)["findings"][1:]
    assert [(each["status"], each["message"].split(",")[0]) for each in findings] == [
        ("ok", "1: 5.0 kOhm"),
        ("ok", "2: 40 kOhm"),
        ("warn", "3: 120 kOhm"),
        ("fail", "4: 400 kOhm"),
        ("ok", "the reference: 8.0 kOhm"),
    ]


THROUGH_BRAINFLOW = """
import sys, numpy as np
from firmware_bridge import open_board
from tests.support.reading import Reading

with open_board(sys.argv[1], sys.argv[2], driver="brainflow") as source:
    reading = Reading(source).more(400)
    np.save(sys.argv[3], reading.signal)
    if source.measures_impedance:
        source.request_impedance()
        reading.until(lambda: not source.measuring_impedance).more(100)
        assert source.impedance_kohm == {"1": 5, "2": 40, "3": 120, "4": 400, "REF": 8}
        assert (reading.signal != 0).any(axis=0).all()
"""


@pytest.mark.skipif(not find_library("dbus-1"), reason="BrainFlow's Bluetooth needs libdbus")
@pytest.mark.parametrize("board", ["muse-2", "muse-s-athena", "ganglion"])
def test_brainflows_own_drivers_agree_with_the_emulators(add, board, tmp_path):
    headset = add(board, speed=1)
    arguments = [board.replace("ganglion", "ganglion-native"), headset.name, tmp_path / "signal.npy"]
    subprocess.run([sys.executable, "-c", THROUGH_BRAINFLOW, *arguments], check=True)
    signal = np.load(tmp_path / "signal.npy")[:, 24:224]  # it may drop or spoil a Muse's first packet
    assert min(np.abs(signal - headset.sent[:, at : at + 200]).max() for at in range(50)) < 0.13
    assert not getattr(headset, "measuring", False)
