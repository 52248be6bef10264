"""NumPy files, and the formats that MNE reads."""

import sys
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from scipy.io import savemat

import edge
from edge.recordings import RecordingError
from tests.support.recordings import NAMES, noise, saved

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
    with pytest.raises(RecordingError, match=r"BrainVision needs MNE: run pip install .*mne"):
        edge.read_recording(tmp_path / "x.vhdr")


def test_nedf_begins_like_text_and_is_read_in_several_blocks(tmp_path):
    counts = (noise(70_000) * 20).astype(">i4")
    montage = "".join(f"<Channel{at}>{name}</Channel{at}>" for at, name in enumerate(NAMES, 1))
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer>"
        "<EEGSettings><TotalNumberOfChannels>3</TotalNumberOfChannels><EEGSamplingRate>500</EEGSamplingRate>"
        f"<NumberOfRecordsOfEEG>70000</NumberOfRecordsOfEEG><EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    samples = counts.T.copy().view(np.uint8).reshape(-1, 3, 4)[:, :, 1:].reshape(-1, 9)
    blocks = np.pad(np.pad(samples, ((0, 0), (0, 4))).reshape(-1, 65), ((0, 0), (6, 0)))
    recording = edge.read_recording(saved(tmp_path, header.encode().ljust(10240, b"\0") + blocks.tobytes(), "x.nedf"))
    assert (recording.sampling_rate, recording.channel_names) == (500, NAMES)
    np.testing.assert_allclose(recording.signal, counts * 0.4e6 / (2**23 - 1), rtol=1e-6)


def test_nicolet_is_given_the_channel_type_that_mne_asks_for(tmp_path):
    settings = "elec_names=[Fp1,Fp2,O1]\nsample_freq=250\nconversion_factor=0.5\nnum_channels=3\nnum_samples=1000\n"
    head = saved(tmp_path, settings + "start_ts=2020-01-02 03:04:05.000\n", "x.head")
    recording = edge.read_recording(saved(tmp_path, SIGNAL.T.astype("<i2").tobytes(), "x.data"))
    np.testing.assert_allclose(recording.signal, SIGNAL.astype(int) / 2, atol=1e-4)
    with pytest.raises(RecordingError, match=r"give x\.data"):
        edge.read_recording(head)


@pytest.mark.parametrize("name", ["x.sqd", "x.cnt", "x.cdt", "x.raw", "x.nxe2"])
def test_other_binary_files_are_offered_to_mne(tmp_path, name):
    with pytest.raises(RecordingError, match="no format that is known" if name == "x.nxe2" else "MNE says"):
        edge.read_recording(saved(tmp_path, bytes(range(256)), name))


def test_a_matlab_matrix_is_read_and_anything_else_is_explained(tmp_path):
    savemat(path := tmp_path / "x.mat", {"eeg": SIGNAL.T, "Fs": 500, "t": np.arange(1000)})
    recording = edge.read_recording(path)
    assert recording.sampling_rate == 500 and "without t" in recording.notes[0]
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    for content in ({"a": SIGNAL, "b": SIGNAL}, {"a": SIGNAL.reshape(3, 2, 500)}, {"a": {"b": SIGNAL}}):
        savemat(path, content)
        with pytest.raises(RecordingError, match=r"MATLAB file.*save"):
            edge.read_recording(path, 250)
