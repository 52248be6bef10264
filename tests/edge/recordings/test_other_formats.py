"""NumPy files, and the formats that MNE reads."""

import sys
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

import edge
from edge.recordings import RecordingError
from tests.support.recordings import NAMES, noise

SIGNAL = noise(1000)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("array", [SIGNAL, SIGNAL.T, SIGNAL.astype(">f4")], ids=["rows", "columns", "big-endian"])
def test_npy_either_way_round(tmp_path, array, order):
    np.save(tmp_path / "x.npy", np.asarray(array, order=order))
    np.testing.assert_allclose(
        edge.read_recording(tmp_path / "x.npy", 250, channels="3,1").signal, SIGNAL[[2, 0]], 1e-6
    )


@pytest.mark.parametrize(
    ("array", "rate", "reason"),
    [
        (SIGNAL, None, "--rate"),
        (SIGNAL / 1e6, 250, "--unit V"),
        (SIGNAL.reshape(3, 4, 250), 250, "shape"),
        (noise(100, 100), 250, "does not tell channels from samples"),
        (np.array([{"code": 1}]), 250, "object values"),
        (SIGNAL * np.nan, 250, "no samples"),
    ],
)
def test_npy_refusals(tmp_path, array, rate, reason):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(RecordingError, match=reason):
        edge.read_recording(tmp_path / "x.npy", rate)


@pytest.fixture
def raw():
    info = mne.create_info([*NAMES, "ECG"], 250, ["eeg"] * 3 + ["ecg"])
    raw = mne.io.RawArray(noise(1000, 4) / 1e6, info, first_samp=500, verbose="error")
    raw.set_meas_date(datetime(2022, 1, 2, 3, 4, 5, tzinfo=UTC))
    return raw.set_annotations(mne.Annotations([1.0], [0.5], ["task"]))


@pytest.mark.parametrize("name", ["x_raw.fif", "x.vhdr", "x.set"])
@pytest.mark.parametrize("renamed", [False, True])
def test_formats_through_mne(tmp_path, raw, name, renamed):
    path = tmp_path / name
    if name.endswith("fif"):
        raw.save(path, verbose="error")
    else:
        mne.export.export_raw(path, raw, verbose="error")
    recording = edge.read_recording(path.rename(path.with_suffix(".txt")) if renamed else path)
    assert (recording.sampling_rate, recording.channel_names) == (250, NAMES)
    assert [each[:2] for each in recording.annotations if "task" in each.text] == [(1, 0.5)]
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-3)


def test_a_part_a_damaged_file_and_a_missing_mne_are_explained(tmp_path, raw, monkeypatch):
    mne.export.export_raw(tmp_path / "x.vhdr", raw, verbose="error")
    with pytest.raises(RecordingError, match=r"give x\.vhdr"):
        edge.read_recording(tmp_path / "x.eeg")
    (tmp_path / "x.eeg").unlink()
    with pytest.raises(RecordingError, match="MNE says"):
        edge.read_recording(tmp_path / "x.vhdr")
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(RecordingError, match=r"BrainVision needs MNE.*\[mne\]"):
        edge.read_recording(tmp_path / "x.vhdr")
