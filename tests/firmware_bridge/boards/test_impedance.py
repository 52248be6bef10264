"""Impedance, against an emulated Cyton whose electrodes are known resistors."""

import subprocess
import sys
import time

import numpy as np
import pytest

import edge
from firmware_bridge import open_board
from firmware_bridge.boards import cyton
from firmware_bridge.boards.impedance import OPEN_KOHM
from firmware_bridge.doctor.command import main as doctor
from tests.support.cyton import EmulatedCyton
from tests.support.reading import Reading
from tests.support.running import wait_for

KOHM = [1, 5, 20, 100, 330, 2000, 5600, 1e6]


def eeg(channels):
    """Noise on an offset, with more hum than the tone of a good electrode."""
    hum = 300 * np.sin(2 * np.pi * 50 * np.arange(2500) / (250 * 8 / channels))
    return np.random.default_rng(0).normal(20_000, 5, (channels, 2500)) + hum


def measured(source):
    reading = Reading(source).more(10)
    source.request_impedance()
    assert source.measuring_impedance
    reading.until(lambda: not source.measuring_impedance)
    return reading.until(lambda: np.isnan(reading.signal).any() and np.isfinite(reading.signal[:, -20:]).all())


@pytest.mark.parametrize(("name", "driver"), [("cyton", "builtin"), ("cyton-daisy", "builtin"), ("cyton", "brainflow")])
def test_known_resistors_are_read_and_the_tone_never_passes_for_eeg(tmp_path, name, driver):
    channels = 16 if "daisy" in name else 8
    with EmulatedCyton(tmp_path / "cyton", eeg(channels), speed=8) as board:
        board.kohm = (KOHM * 2)[:channels]
        board.lost = set(range(200, 10**5, 37)) if driver == "builtin" else set()
        with open_board(name, board.port, driver=driver) as source:
            assert source.measures_impedance
            signal = measured(source).signal
            assert (board.settings, board.lead_off) == ({}, {})
    assert list(source.impedance_kohm) == list(source.channel_names)
    expected = np.minimum(board.kohm, OPEN_KOHM)
    np.testing.assert_allclose(list(source.impedance_kohm.values()), expected, rtol=0.01, atol=0.6)
    assert np.nanmax(np.abs(signal - 20_000)) < 330


def test_the_gap_is_as_long_as_the_measuring_and_is_no_fault(tmp_path):
    with EmulatedCyton(tmp_path / "cyton", eeg(8), speed=8) as board, cyton.Cyton(board.port) as source:
        source.request_impedance()
        began_s, chunks = time.monotonic(), [source.read()]
        first_s = time.monotonic()
        while source.measuring_impedance:
            last_s = time.monotonic()
            chunks.append(source.read())
        ended_s = time.monotonic()
    assert np.isnan(gap := np.hstack(chunks)).all()
    assert (last_s - first_s) * 250 - 1 <= gap.shape[1] <= (ended_s - began_s) * 250


def test_results_go_by_the_users_own_names(tmp_path):
    with EmulatedCyton(tmp_path / "cyton", eeg(8), speed=8) as board:
        board.kohm = KOHM
        with open_board("cyton", board.port, driver="builtin", channels=[4, "C3"], channel_names=["a", "b"]) as source:
            measured(source)
    assert source.impedance_kohm == pytest.approx({"a": 100, "b": 20}, abs=0.6)


@pytest.mark.parametrize("driver", ["builtin", "brainflow"])
def test_closing_in_the_middle_puts_the_settings_back(tmp_path, driver):
    with EmulatedCyton(tmp_path / "cyton", eeg(8)) as board:
        with open_board("cyton", board.port, driver=driver) as source:
            source.request_impedance()
            Reading(source).until(lambda: board.lead_off)
        assert (board.settings, board.lead_off, source.measuring_impedance) == ({}, {}, False)


def test_a_doctor_that_is_told_to_stop_puts_the_settings_back(tmp_path):
    with EmulatedCyton(tmp_path / "cyton", eeg(8)) as board:
        flags = ["--board", "cyton", "--port", board.port, "--driver", "builtin", "--only", "impedance"]
        with subprocess.Popen([sys.executable, "-m", "firmware_bridge.doctor.command", *flags]) as child:
            wait_for(lambda: board.lead_off)
            child.terminate()
        assert (child.returncode, board.settings, board.lead_off) == (130, {}, {})


def test_a_board_that_drops_out_in_the_middle_is_reset_before_its_eeg_is_believed(tmp_path):
    with (
        EmulatedCyton(tmp_path / "cyton", eeg(8)) as board,
        open_board("cyton", board.port, driver="builtin") as source,
    ):
        board.kohm = [2000] * 8
        source.request_impedance()
        reading = Reading(source).until(lambda: board.lead_off)
        board.unplug()
        reading.until(lambda: source.fault)
        board.plug()
        reading.until(lambda: not source.fault).more(50)
        assert (board.settings, board.lead_off, source.measuring_impedance) == ({}, {}, False)
    assert np.nanmax(np.abs(reading.signal - 20_000)) < 330


def test_a_channel_without_a_tone_is_not_called_perfect():
    assert cyton.impedance_kohm(eeg(8)[0, :250], daisy=False) is None
    assert cyton.impedance_kohm(np.full(250, np.nan), daisy=False) is None
    assert cyton.impedance_kohm(np.full(250, 2.4e6), daisy=False) == OPEN_KOHM


def test_other_boards_say_that_they_cannot():
    with open_board("demo") as source, pytest.raises(edge.EdgeError, match="cannot measure impedance"):
        assert (source.measures_impedance, source.battery_percent) == (False, None)
        source.request_impedance()


def test_the_doctor_gives_each_electrodes_kilohms_only_when_asked(tmp_path, capsys):
    with EmulatedCyton(tmp_path / "cyton", np.zeros((8, 10)), speed=8) as board:
        board.kohm, flags = KOHM, ["--board", "cyton", "--port", board.port, "--driver", "builtin", "--only", "ports"]
        assert (doctor(flags), b"z" in board.commands) == (0, False)
        assert doctor([*flags, "--impedance", "--channels", "Fp2,P7,P8,O2"]) == 1
    assert [line.split(",")[0] for line in capsys.readouterr().out.splitlines() if "kOhm" in line] == [
        "ok    impedance   Fp2: 5.0 kOhm",
        "ok    impedance   P7: 330 kOhm",
        "WARN  impedance   P8: 2000 kOhm",
        "FAIL  impedance   O2: over 50000 kOhm",
    ]
