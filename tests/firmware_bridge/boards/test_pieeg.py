"""The PiEEG through its sampler and the real python-periphery, with emulated chips behind the kernel's calls."""

import json
import sys

import numpy as np
import pytest

from edge import EdgeError
from firmware_bridge import open_board
from firmware_bridge.boards import reconnect
from firmware_bridge.boards.pieeg import board as pieeg
from firmware_bridge.boards.pieeg.sampler import RECORD
from firmware_bridge.run.command import main
from tests.support import ads1299
from tests.support.reading import Reading

COUNT_UV = 0.5364418669  # 4.5 V over 2**23 - 1, from the ADS1299's data sheet


@pytest.fixture
def shield(tmp_path, monkeypatch):
    """Put a shield on a header that has the number 15, as some kernels give a Pi 5's."""
    script = tmp_path / "script.json"
    for name in ("spidev0.0", "spidev0.1", "gpiochip15"):
        (tmp_path / name).touch()
    monkeypatch.setattr(pieeg, "DEV", tmp_path)
    monkeypatch.setattr(pieeg, "header_chip", lambda: 15)
    monkeypatch.setattr(pieeg, "SAMPLER", (sys.executable, "-P", ads1299.__file__, script, pieeg.SAMPLER[-1]))
    return lambda **settings: script.write_text(json.dumps(settings))


@pytest.mark.parametrize(("name", "chips"), [("pieeg", 1), ("pieeg-16", 2)])
def test_samples_keep_their_sign_and_those_missed_or_torn_are_gaps(shield, tmp_path, name, chips):
    shield(chips=chips, missed=[20, *range(50, 90)], torn=[120])
    with pieeg.PiEeg(name) as source:
        signal = Reading(source).more(200).signal[:, :200]
    expected = np.fromfunction(ads1299.count, (8 * chips, 200)).clip(max=2**23 - 1) * COUNT_UV
    expected[:, [20, *range(50, 90), 120]] = np.nan
    np.testing.assert_allclose(signal, expected)
    assert (np.nanmin(signal) < 0, source.rail_uv) == (True, 4.5e6)
    assert (tmp_path / "running").read_text() == str([False] * chips)


def test_edge_run_reads_it_by_its_name_alone(shield, capsys):
    shield(chips=2)
    assert main(["--board", "pieeg-16", "--duration", "1", "--jsonl"]) == 0
    out, err = capsys.readouterr()
    assert "pieeg-16 (built-in driver): 16 channels at 250 Hz" in err
    assert json.loads(out.splitlines()[0])["faults"]["P4"] == "railed"


@pytest.mark.parametrize(
    ("name", "settings", "said"),
    [
        ("pieeg", {"chips": 0}, "no PiEEG answers on .*spidev0.0: seat it firmly"),
        ("pieeg-16", {"chips": 1}, "no PiEEG answers on .*spidev0.1: for 8 channels, use the board pieeg"),
        ("pieeg", {"busy": True}, "cannot use GPIO 26 .*: stop the program"),
    ],
)
def test_a_shield_that_cannot_be_read_is_named(shield, name, settings, said):
    shield(**settings)
    with pytest.raises(EdgeError, match=said), open_board(name):
        pass


def test_spi_that_is_switched_off_gets_its_remedy(shield, tmp_path, capsys):
    (tmp_path / "spidev0.0").unlink()
    assert main(["--board", "pieeg"]) == 1
    assert capsys.readouterr().err.endswith("spidev0.0: on a Pi, put dtparam=spi=on in config.txt, and reboot\n")


def test_a_sampler_that_is_killed_is_started_again(shield, monkeypatch):
    shield()
    monkeypatch.setattr(reconnect, "FIRST_RETRY_S", 0.1)
    with reconnect.Reconnecting(board := pieeg.PiEeg("pieeg")) as source:
        reading = Reading(source).more(10)
        board._sampler.kill()
        reading.until(lambda: np.isnan(reading.signal).any() and np.isfinite(reading.signal[:, -1]).all())
        assert source.fault is None


@pytest.mark.parametrize("pace", [0.99, 1.01])
def test_two_chips_whose_clocks_differ_stay_within_two_samples(pace):
    def record(chip, edge, time):
        return RECORD.pack(chip, (2**32 - 100 + edge) % 2**32, b"\xc0\0\0" + round(100 * time).to_bytes(3) * 8)

    events = sorted([(n, 0, n) for n in range(1000)] + [(n / pace, 1, n) for n in range(int(1000 * pace))])
    data, decoder = b"".join(record(chip, edge, time) for time, chip, edge in events), pieeg.Decoder(2)
    times = np.hstack([decoder.push(data[at : at + 500]) for at in range(0, len(data), 500)]) / COUNT_UV / 100
    np.testing.assert_allclose(times[0], np.arange(times.shape[1]), atol=1e-3)
    assert times.shape[1] >= 998
    assert np.isnan(times[8]).sum() <= 10
    assert np.nanmax(np.abs(times[8] - times[0])) <= 3
