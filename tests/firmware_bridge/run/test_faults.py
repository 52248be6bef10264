"""What a lab does to a running edge-run, done to an emulated Cyton."""

import fcntl
import json
import os
import re
import resource
import shutil
import signal
import socket
import subprocess
import time
from datetime import datetime, timedelta
from pathlib import Path

import mne
import numpy as np
import pytest

import edge
from edge.simulation.person import SimulatedPerson
from firmware_bridge.boards import reconnect
from tests.support.cyton import EmulatedCyton, quantized
from tests.support.running import Receiver, pins, process, running, wait_for  # noqa: F401


@pytest.fixture
def board(tmp_path):
    with EmulatedCyton(tmp_path / "cyton", SimulatedPerson(spontaneous=False).take(250 * 120), speed=4) as board:
        yield board


@pytest.fixture
def receiver(tmp_path):
    with Receiver(tmp_path / "alerts") as receiver:
        yield receiver


def flags(board, receiver, driver="builtin"):
    return "--board", "cyton", "--port", board.port, "--driver", driver, "--serial", receiver.port, "--jsonl"


def opened(path):
    return mne.io.read_raw_bdf(path, preload=True, verbose="error")


def test_a_blink_through_brainflows_driver_lights_the_led_and_reaches_the_serial_port(board, receiver, pins):  # noqa: F811
    person = SimulatedPerson(spontaneous=False)
    person.cue("blink", 100, delay_s=3)
    board.signal = person.take(250 * 100)
    with running(*flags(board, receiver, "brainflow"), "--led", 17, "--buzzer", 27) as codes:
        receiver.expect("ALERT", "eye")
        wait_for(lambda: receiver.states()[-1][0] == "ALERT" and pins.pin(17).state)
        wait_for(lambda: any(change.state for change in pins.pin(27).states))
    assert codes == [0]
    states = receiver.states()
    assert states.index(("OK", "clean")) < states.index(("ALERT", "eye"))
    assert int(receiver.lines[states.index(("ALERT", "eye"))][6], 16) & 0b11 == 0b11  # Fp1 and Fp2
    assert states[-1] == ("IDLE", "stopped")
    assert not pins.pin(17).state


@pytest.mark.parametrize("driver", ["builtin", "brainflow"])
def test_every_fault_of_the_link_is_shown_marked_and_survived(board, receiver, pins, driver, tmp_path, capsys):  # noqa: F811
    out = tmp_path / "out.bdf"
    with running(*flags(board, receiver, driver), "--rgb-led", "22,23,24", "--save", out) as codes:
        receiver.expect("OK", "clean")
        for harm, mend, cause in (
            (lambda: board.drop(70), None, "no_signal"),
            (lambda: setattr(board, "silent", True), lambda: setattr(board, "silent", False), "board"),
            (board.unplug, board.plug, "board"),
        ):
            red = pins.pin(22)
            red.clear_states()
            harm()
            receiver.expect("FAULT", cause)
            if mend:
                wait_for(lambda red=red: len(red.states) > 4)
                mend()
            assert any(change.state for change in red.states)
            receiver.expect("OK", "clean")
            if cause == "no_signal":
                board.garble(bytes(range(256)))  # this costs one packet, which is bridged
                time.sleep(0.5)
    assert codes == [0]
    output = capsys.readouterr()
    for message in ("samples were lost", "is sending no samples", "was unplugged", "recovered"):
        assert message in output.err
    lost = np.isnan(edge.read_recording(out).signal[0])
    assert f"{lost.sum()} samples lost" in output.err
    for verdict in map(json.loads, output.out.splitlines()):
        start = int(verdict["start_s"] * 250)
        assert (verdict["label"] == "no_signal") == (lost[start : start + 250].sum() > 50)
    gaps_s = [note["duration"] for note in opened(out).annotations if note["description"] == "BAD_gap"]
    assert sum(gaps_s) == pytest.approx(lost.sum() / 250, abs=0.01)
    dropped, garbled, *absences = np.diff(np.flatnonzero(np.diff(lost)))[::2]
    assert (dropped, garbled) == (70, 1)
    assert len(absences) >= 2
    assert sum(absences) > 2 * 250


def test_a_board_that_was_switched_off_and_on_is_started_again(board, receiver, monkeypatch):
    monkeypatch.setattr(reconnect, "REOPEN_S", 1.2)
    with running(*flags(board, receiver)):
        receiver.expect("OK", "clean")
        board.powered = False
        receiver.expect("FAULT", "board")
        wait_for(lambda: board.commands.count(b"v") > 1)
        board.powered = True
        receiver.expect("OK", "clean")
    assert board.commands.count(b"b") == 2


def test_a_service_is_ready_with_no_board_and_stops_on_sigterm(board, receiver, tmp_path):
    board.unplug()
    config = tmp_path / "edge.toml"
    config.write_text(f'board = "cyton"\nport = "{board.port}"\ndriver = "builtin"\nwait = true\nsave = "out/"')
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(60)
        env = os.environ | {"NOTIFY_SOCKET": systemd.getsockname(), "WATCHDOG_USEC": "400000"}
        with process("--config", config, "--quiet", env=env) as child:
            assert systemd.recv(999) == b"READY=1"
            wait_for(lambda: systemd.recv(999).startswith(b"WATCHDOG=1\nSTATUS=there is no port"))
            assert not list((tmp_path / "out").iterdir())
            board.plug()
            wait_for(lambda: systemd.recv(999).endswith(b"clean"))
            child.terminate()
            wait_for(lambda: systemd.recv(999) == b"STOPPING=1")
            out, err = child.communicate()
    assert (child.returncode, out) == (0, "")
    (saved,) = (tmp_path / "out").glob("eeg-*.bdf")
    assert f"saved {saved}" in err


def test_an_unplugged_alert_port_is_a_fault_and_costs_no_samples(board, receiver):
    with process(*flags(board, receiver), stdout=subprocess.DEVNULL) as child:
        receiver.expect("OK", "clean")
        receiver.unplug()
        wait_for(lambda: receiver.port in child.stderr.readline())
        receiver.plug()
        receiver.expect("OK", "clean")
        child.terminate()
        assert re.search(r"recovered.* 0 samples lost", child.stderr.read(), re.DOTALL)


def test_a_reader_that_stops_reading_holds_up_neither_alerts_nor_ctrl_c(board, receiver):
    with process(
        *flags(board, receiver), before="import firmware_bridge.outputs.printing as p; p.WAITING_LINES = 5"
    ) as child:
        fcntl.fcntl(child.stdout, fcntl.F_SETPIPE_SZ, 4096)
        receiver.expect("FAULT", "stdout")
        board.drop(70)
        receiver.expect("FAULT", "no_signal")
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == 0
        assert re.search(r"read too slowly.* 70 samples lost", child.stderr.read(), re.DOTALL)


def test_a_full_disk_is_a_fault_and_saving_goes_on_in_a_new_file(board, receiver, tmp_path):
    unlimited = resource.RLIM_INFINITY
    before = "import firmware_bridge.outputs.saving as s; s.RETRY_S = 1"
    with process(*flags(board, receiver), "--save", tmp_path / "out.bdf", before=before) as child:
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (60_000, unlimited))
        receiver.expect("FAULT", "save")
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        receiver.expect("OK", "clean")
        child.terminate()
        _, err = child.communicate()
    assert child.returncode == 1
    assert "part of the signal was not saved" in err
    assert " 0 samples lost" in err
    first = opened(tmp_path / "out.bdf").get_data(units="uV")[:8]
    assert first.shape[1] >= 500
    np.testing.assert_allclose(first, board.signal[:, : first.shape[1]], atol=0.1)
    assert opened(tmp_path / "out-2.bdf").n_times


def test_kill_9_loses_at_most_two_seconds(board, receiver, tmp_path):
    board.signal, board.loop = SimulatedPerson().take(int(250 * 6.8)), False
    # The board stops after its last sample, and no gap is declared that would push the rest out to the disk.
    before = "import firmware_bridge.boards.reconnect as r; r.SILENT_S = 1e9"
    with process(*flags(board, receiver), "--save", tmp_path / "out.bdf", before=before) as child:
        wait_for(lambda: json.loads(child.stdout.readline())["start_s"] == 5.75)
        wait_for(
            lambda: (tmp_path / "out.bdf").exists() and int((tmp_path / "out.bdf").read_bytes()[236:244] or 0) >= 5
        )
        child.kill()
    raw = opened(tmp_path / "out.bdf")
    assert raw.n_times >= board.signal.shape[1] - 500
    np.testing.assert_allclose(raw.get_data(units="uV")[:8, :1200], quantized(board.signal)[:, :1200], atol=0.1)
    assert "BAD_eye" in raw.annotations.description
    assert 1 + edge.Cleaner(250, ["Fp1"]).delay_s < 2  # at the worst moment: a record, and what the cleaner holds


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_steps_of_the_wall_clock_change_nothing(board, receiver, tmp_path):
    clock, library = tmp_path / "clock", tmp_path / "clock.so"
    subprocess.run(
        ["gcc", "-shared", "-fPIC", Path(__file__).parents[2] / "support/stepped_clock.c", "-o", library], check=True
    )
    clock.write_bytes(bytes(100))
    env = os.environ | {"LD_PRELOAD": str(library), "CLOCK_FILE": str(clock)}
    with process(*flags(board, receiver, "brainflow"), "--save", tmp_path / "out.bdf", env=env) as child:
        for days_back in (3, 400, 400):
            receiver.expect("OK", "clean")
            receiver.expect("OK", "clean")
            os.truncate(clock, days_back)
        child.terminate()
        out, err = child.communicate()
    starts_s = [json.loads(line)["start_s"] for line in out.splitlines()]
    assert starts_s == [n / 4 for n in range(len(starts_s))]
    assert " 0 samples lost" in err
    recording = edge.read_recording(tmp_path / "out.bdf")
    assert abs(recording.start - datetime.now()) > timedelta(hours=1)  # the process did see the false clock
    np.testing.assert_allclose(recording.signal, board.signal[:, : recording.signal.shape[1]], atol=0.1)
