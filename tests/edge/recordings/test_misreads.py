"""Tables that parse without trouble, and could mean something else."""

import numpy as np
import pytest

import edge
from tests.support.recordings import gaps, noise, saved, table, times

ROWS = np.arange(5000)
SIGNAL = noise(len(ROWS), 1)[0]


def read(folder, header, *columns, above=""):
    return edge.read_recording(saved(folder, above + table(header, *columns, SIGNAL)))


@pytest.mark.parametrize(
    ("above", "rate"),
    [
        ("# Monitor refresh rate: 120 Hz\n# Sampling rate: 250 Hz", 250),
        ("# Original sampling rate: 1000 Hz\n# Sampling rate: 250 Hz", 250),
        ("# Accelerometer sample rate = 100\n# EEG sample rate = 500", 500),
        ("# Recorded with sampling rate 256", 256),
        ("# rate=200", 200),
        ("# Sampling rate: 1,000 Hz", 1000),
        ("# Sampling rate (kHz): 0.5", 500),
        ("# fs = 1,024 kHz", 1024),
        ("# Baud rate: 9600", None),
        ("# Audio sampling rate: 8000", None),
        ("# Sampling rate: 250\n# Sampling rate: 500", None),
    ],
)
def test_only_the_eegs_rate_is_taken_from_the_header(tmp_path, above, rate):
    if rate:
        assert read(tmp_path, "Cz", above=f"{above}\n").sampling_rate == rate
    else:
        with pytest.raises(edge.EdgeError, match="--rate"):
            read(tmp_path, "Cz", above=f"{above}\n")


def test_times_in_minutes_are_converted_and_those_in_days_need_the_rate(tmp_path):
    assert read(tmp_path, "time (min),Cz", times(ROWS / 250 / 60, 9)).sampling_rate == 250
    with pytest.raises(edge.EdgeError, match="--rate"):
        read(tmp_path, "time,Cz", times(45000 + ROWS / 250 / 86400, 11))


@pytest.mark.parametrize("names", [["Fp1", "Fp2"], [1, 2]])
def test_the_long_format_is_not_one_channel_at_twice_the_rate(tmp_path, names):
    with pytest.raises(edge.EdgeError, match="pivot"):
        read(tmp_path, "time,channel,value", times(ROWS // 2 / 250), names * 2500)


def test_short_epochs_are_not_joined(tmp_path):
    assert gaps(read(tmp_path, "time,Cz", times(ROWS % 200 / 250))) == [(200 + 700 * n, 500) for n in range(24)]


@pytest.mark.parametrize(("row", "later_s"), [(4000, 0.002), (2400, 0.008)])
def test_a_change_of_rate_is_told(tmp_path, row, later_s):
    recording = read(tmp_path, "time,Cz", times(np.cumsum(np.where(row > ROWS, 0.004, later_s))))
    assert "if the rate changed" in str(recording.notes)


def test_a_unit_after_a_slash_is_a_unit(tmp_path):
    recording = read(tmp_path, "time,Cz/mV", times(ROWS / 250))
    assert recording.channel_names == ["Cz"]
    np.testing.assert_allclose(recording.signal[0], 1000 * SIGNAL)


def test_no_column_vanishes(tmp_path):
    header = "time,T 7,T_8,Reaction time,timestamp,Cz"
    recording = read(tmp_path, header, times(ROWS / 250), *noise(len(ROWS)), times(1.7e9 + ROWS / 250))
    assert (recording.channel_names, recording.left_out) == (["T 7", "T_8", "Cz"], ["Reaction time"])
    assert "further clocks or counters: column time" in str(recording.notes)


@pytest.mark.parametrize("stand_in", [-9999, 9999, -999.9, -32768])
def test_a_number_for_a_lost_sample_is_no_signal(tmp_path, stand_in):
    holed = np.where((ROWS < 3) | (ROWS // 100 == 20), stand_in, SIGNAL)
    passing = np.where(ROWS == 70, stand_in, SIGNAL + stand_in)
    recording = read(tmp_path, "time,Fz,Pz,Cz", times(ROWS / 250), holed, passing)
    assert gaps(recording) == [(0, 3, "Fz"), (2000, 100, "Fz")]
    assert f"{stand_in} stands for lost samples" in str(recording.notes)


@pytest.mark.parametrize("kind", ["csv", "npy"])
@pytest.mark.parametrize(
    ("codes", "events"),
    [
        (7 * (ROWS == 4500), [(18, 0, "7")]),
        (1 + ROWS // 2500, [(0, 10, "1"), (10, 10, "2")]),
        (0 * ROWS, None),
        (np.where(ROWS < 4500, 0, SIGNAL.round() + 100), None),
        (1023 - (ROWS == 99), None),
    ],
    ids=["pulse", "state", "flat", "late electrode", "railed"],
)
def test_an_unnamed_trigger_becomes_events_and_a_poor_electrode_does_not(tmp_path, kind, codes, events):
    columns = np.array([SIGNAL, codes, -SIGNAL])
    np.save(tmp_path / "x.npy", columns)
    saved(tmp_path, table("", *columns), "x.csv")
    recording = edge.read_recording(tmp_path / f"x.{kind}", 250)
    assert (recording.left_out, [each[:3] for each in recording.annotations]) == (["2"] * bool(events), events or [])
