"""The tables that devices' own programs write."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import edge
from edge.recordings import RecordingError
from tests.support.recordings import gaps, noise, saved, table, times

SAMPLES = 600
ZEROS = [0] * SAMPLES
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def board_rows(width, channels, rate, step=1):
    rows = np.zeros((width, SAMPLES))
    rows[0] = step * np.arange(SAMPLES) % 256
    rows[1 : 1 + channels] = noise(SAMPLES, channels) + 40_000
    rows[1 + channels] = 0.98
    rows[-2] = 1.7e9 + np.arange(SAMPLES) / rate
    rows[-1, 100] = 5
    return rows


@pytest.mark.parametrize(("width", "channels", "rate", "step"), [(24, 8, 250, 1), (32, 16, 125, 2), (15, 4, 200, 1)])
def test_brainflow_csv(tmp_path, width, channels, rate, step):
    rows = board_rows(width, channels, rate, step)
    np.savetxt(tmp_path / "BrainFlow-RAW.csv", np.delete(rows, [300, 301], axis=1).T, "%f", "\t")
    recording = edge.read_recording(tmp_path / "BrainFlow-RAW.csv")
    assert (recording.sampling_rate, recording.start) == (rate, datetime(2023, 11, 14, 22, 13, 20))
    assert (gaps(recording), recording.annotations[0]) == ([(300, 2)], (100 / rate, 0, "5", ()))
    np.testing.assert_allclose(recording.signal[:, 302:], rows[1 : 1 + channels, 302:])


@pytest.mark.parametrize("gui", [False, True])
def test_a_daisys_invalid_first_sample_is_lost_and_raises_no_alert(tmp_path, gui):
    rows = board_rows(32, 16, 125, 2)
    rows[1:17] = 40_000 + (rows[1:17] - 40_000) / 4  # louder white noise is much like muscle
    valid = rows[1:17].copy()
    rows[1:17, 0] /= 2
    header = "%OpenBCI Raw EEG Data\n%Number of channels = 16\n%Sample Rate = 125 Hz" * gui
    written = np.insert(rows[:20], 0, 0, axis=1) if gui else rows
    np.savetxt(path := tmp_path / "daisy.txt", written.T, "%f", ", " if gui else "\t", header=header, comments="")
    recording = edge.read_recording(path)
    assert gaps(recording) == [(0, 1)]
    assert recording.notes == ["its first sample is invalid, as a Daisy's is, and is marked as lost"]
    np.testing.assert_allclose(recording.signal[:, 1:], valid[:, 1:])
    found, expected = ([each.label for each in edge.detect(signal, 125)] for signal in (recording.signal, valid))
    assert found == expected


def test_brainflow_csv_of_an_unknown_board_needs_its_channels_picked(tmp_path):
    rows = board_rows(12, 8, 256)
    np.savetxt(path := tmp_path / "crown.csv", rows.T, "%f", "\t")
    with pytest.raises(RecordingError, match="--channels"):
        edge.read_recording(path)
    np.testing.assert_allclose(edge.read_recording(path, channels="1,2").signal, rows[1:3])


@pytest.mark.parametrize("channels", [4, 8, 16])
def test_openbci_v3_tells_its_channels_by_its_width(tmp_path, channels):
    signal = noise(SAMPLES, channels)
    preamble = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 200.0 Hz\n%First Column = SampleIndex\n"
    content = preamble + table("", np.arange(SAMPLES) % 256, *signal, *noise(SAMPLES, 3, 1), delimiter=", ")
    recording = edge.read_recording(saved(tmp_path, content))
    assert recording.sampling_rate == 200
    np.testing.assert_array_equal(recording.signal, signal)


@pytest.mark.parametrize(("peak_uv", "rail_uv"), [(187_500.02, 187_500), (400_000.0, None)])
def test_openbci_v5_with_a_placeholder_row_and_rounded_timestamps(tmp_path, peak_uv, rail_uv):
    signal = noise(SAMPLES, 8)
    signal[2] = peak_uv
    header = ", ".join(["Sample Index", *(f"EXG Channel {n}" for n in range(8)), "Other", "Other", "Timestamp"])
    rows = table("", (np.arange(SAMPLES) + 77) % 256, *signal, ZEROS, ZEROS, ["1.6E9"] * SAMPLES, delimiter=", ")
    preamble = "%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n%Board = BoardCytonSerial\n"
    recording = edge.read_recording(saved(tmp_path, f"{preamble}{header}\n{', '.join(['0.0'] * 12)}\n{rows}"))
    assert (recording.sampling_rate, recording.rail_uv, recording.start) == (250, rail_uv, None)
    np.testing.assert_array_equal(recording.signal, signal)


def test_muse_lsl(tmp_path):
    signal = noise(SAMPLES, 5)
    content = table("timestamps,TP9,AF7,AF8,TP10,Right AUX", times(1.6e9 + np.arange(SAMPLES) / 256), *signal)
    recording = edge.read_recording(saved(tmp_path, content))
    assert (recording.sampling_rate, recording.channel_names, recording.notes) == (256, MUSE, [])
    np.testing.assert_array_equal(recording.signal, signal[:4])


def mind_monitor(seconds):
    header = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HSI_TP9,Battery,Elements"
    stamps = [(datetime(2025, 7, 1, 14) + timedelta(seconds=each)).isoformat(" ", "milliseconds") for each in seconds]
    rows = table(header, stamps, [0.5] * SAMPLES, *noise(SAMPLES, 5) + 800, ZEROS, ZEROS).splitlines(keepends=True)
    rows.insert(257, f"{stamps[256]},,,,,,,,,/muse/elements/blink\n")
    rows.insert(1, "2025-07-01 13:59:59.000,,,,,,,,,/muse/event/connected\n")
    return "".join(rows)


def test_mind_monitor_keeps_event_rows_out_of_the_signal(tmp_path):
    recording = edge.read_recording(saved(tmp_path, mind_monitor([n // 12 * 12 / 256 for n in range(SAMPLES)])))
    assert (recording.sampling_rate, recording.channel_names) == (256, MUSE)
    assert [each[::2] for each in recording.annotations] == [(0, "/muse/event/connected"), (1, "/muse/elements/blink")]
    np.testing.assert_allclose(recording.signal, noise(SAMPLES, 5)[:4] + 800)


@pytest.mark.parametrize("rate", [None, 256])
def test_mind_monitor_at_one_row_a_second_is_refused(tmp_path, rate):
    with pytest.raises(RecordingError, match=r"one row a second.*Constant"):
        edge.read_recording(saved(tmp_path, mind_monitor(range(SAMPLES))), rate)


def test_unicorn_marks_lost_and_invalid_samples(tmp_path):
    names = [f"EEG {n}" for n in range(1, 9)]
    header = ",".join([*names, "Accelerometer X", "Gyroscope X", "Battery Level", "Counter", "Validation Indicator"])
    counter = 1 + np.arange(SAMPLES) + 3 * (np.arange(SAMPLES) >= 400)
    content = table(header, *noise(SAMPLES, 11), counter, 1 * (np.arange(SAMPLES) != 50))
    recording = edge.read_recording(saved(tmp_path, content))
    assert (recording.sampling_rate, recording.channel_names, gaps(recording)) == (250, names, [(50, 1), (400, 3)])
    np.testing.assert_array_equal(recording.signal[:, 403:], noise(SAMPLES, 11)[:8, 400:])


def test_unicorn_without_a_header(tmp_path):
    rows = np.arange(SAMPLES)
    content = table("", *noise(SAMPLES, 14), [93.3] * SAMPLES, rows + 1, [1] * SAMPLES, 4 * (rows == 500))
    recording = edge.read_recording(saved(tmp_path, content))
    assert (recording.sampling_rate, recording.annotations) == (250, [(2, 0, "4", ())])
    np.testing.assert_array_equal(recording.signal, noise(SAMPLES, 14)[:8])


@pytest.mark.parametrize(("count", "others"), [(8, 0), (20, 3)])
def test_neuroelectrics_has_nanovolts_and_its_names_beside_it(tmp_path, count, others):
    rows, signal = np.arange(SAMPLES), noise(SAMPLES, count + others) + 9000
    columns = [*(signal * 1000).round().astype(int), 3 * (rows == 500), 1_600_000_000_000 + 2 * rows]
    saved(tmp_path, "EEG montage:\n\tChannel 1: P7\n", "x.info")
    recording = edge.read_recording(saved(tmp_path, table("", *columns, delimiter="\t"), "x.easy"))
    assert (recording.sampling_rate, recording.channel_names[:2]) == (500, ["P7", "Ch2"])
    assert recording.annotations == [(1, 0, "3", ())]
    np.testing.assert_allclose(recording.signal, signal[:count])


def test_openvibe_events_have_their_own_times(tmp_path):
    rows, events = np.arange(SAMPLES), [",,"] * SAMPLES
    events[128], events[256] = "769,0.5,0", "770:786,1.0:1.0625,0:0.25"
    header = "Time:256Hz,Epoch,C3,Event Id,Event Date,Event Duration"
    recording = edge.read_recording(
        saved(tmp_path, table(header, times(rows / 256, 10), rows // 32, *noise(SAMPLES, 1), events))
    )
    assert (recording.sampling_rate, recording.channel_names) == (256, ["C3"])
    assert [each[:3] for each in recording.annotations] == [(0.5, 0, "769"), (1, 0, "770"), (1.0625, 0.25, "786")]
