"""What a result keeps for the next tool."""

import sys
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pybv
import pytest

import edge
from edge.offline.command import main
from edge.recordings import fif, spool
from edge.simulation.gestures import NAMES
from tests.support.memory import peak_bytes
from tests.support.recordings import gaps, noise


def clean(*arguments):
    return main([str(each) for each in arguments])


def read(path, **keywords):
    return mne.io.read_raw(path, verbose="error", **keywords)


def triggers(raw):
    return mne.find_events(raw, shortest_event=1, verbose="error").tolist()


@pytest.fixture
def lab(signal):
    """A Raw with all that MNE can know. `T 9` is an eye lead by its type alone."""
    codes = np.zeros(5150)
    codes[[500, 2000]] = 3, 40_000
    info = mne.create_info([*NAMES, "STI 014", "T 9", "MEG 0111"], 250, ["eeg"] * 8 + ["stim", "eog", "mag"])
    data = np.vstack((signal / 1e6, codes, noise(5150, 2) * [[1e-6], [1e-14]]))
    data[3] = 1e-3
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(data, info, first_samp=12_345).set_meas_date(datetime(2021, 3, 4, 5, 6, 7, 8, UTC))
        raw.set_montage(mne.channels.make_standard_montage("easycap-M1")).set_eeg_reference(projection=True)
    raw.info["bads"] = ["C3", "T 9"]
    return raw.set_annotations(mne.Annotations([2.5], [1], ["task: go"], ch_names=[["O1"]], extras=[{"trial": 7}]))


def saved(raw, path, **keywords):
    raw.save(path, verbose="error", **keywords)
    return path


@pytest.mark.parametrize("precision", ["single", "double"])
def test_fif_keeps_all_that_fif_knew(tmp_path, lab, precision):
    source = saved(lab, tmp_path / "in_raw.fif", fmt=precision)
    assert clean(source, tmp_path / "out.fif") == clean(source, tmp_path / "out.fif") == 0
    before, after = read(source), read(tmp_path / "out.fif")
    assert (after.ch_names, after.get_channel_types()) == (before.ch_names, before.get_channel_types())
    assert after.info["bads"] == ["C3", "T 9", "C4"]
    assert (after.first_samp, after.n_times, after.orig_format) == (12_345, 5150, precision)
    for key in ("dig", "meas_date", "projs", "custom_ref_applied"):
        assert after.info[key] == before.info[key]
    np.testing.assert_array_equal(*([each["loc"] for each in raw.info["chs"]] for raw in (before, after)))
    np.testing.assert_allclose(after.get_data()[8:], before.get_data()[8:], rtol=1e-15)
    assert triggers(after) == [[12_845, 0, 3], [14_345, 0, 40_000]]
    (task,) = (each for each in after.annotations if each["description"] == "task: go")
    assert (task["onset"], task["ch_names"], task["extras"]) == (pytest.approx(51.88), ("O1",), {"trial": 7})
    in_memory = edge.clean_raw(before)
    np.testing.assert_allclose(after.get_data("eeg"), in_memory.get_data("eeg"), atol=1e-10)
    np.testing.assert_allclose(after.annotations.onset, in_memory.annotations.onset, atol=1e-4)
    assert (after.info["highpass"], after.info["lowpass"]) == (in_memory.info["highpass"], in_memory.info["lowpass"])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in_raw.fif", "out.fif"]


def test_a_renamed_channel_keeps_its_place_and_its_mark(tmp_path, lab):
    assert clean(saved(lab, tmp_path / "in_raw.fif"), tmp_path / "out.fif", "--channels", "C3=left,Fp1") == 0
    after = read(tmp_path / "out.fif")
    assert after.info["bads"] == ["left", "T 9"] and "left" in after.info["projs"][0]["data"]["col_names"]
    np.testing.assert_allclose(after.info["chs"][2]["loc"], lab.info["chs"][2]["loc"], atol=1e-6)


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_edf_labels_say_the_types(tmp_path, lab, kind, capsys):
    path = tmp_path / f"out.{kind}"
    assert clean(saved(lab, tmp_path / "in_raw.fif"), path) == 0
    after = read(path, infer_types=True)
    assert (after.ch_names, after.get_channel_types()) == (lab.ch_names[:10], lab.get_channel_types()[:10])
    assert triggers(after) == [[500, 0, 3], [2000, 0, 40_000]]
    assert edge.read_recording(path).channel_names == list(NAMES)
    error = capsys.readouterr().err
    assert "bad channels (C3, T 9)" in error and "MEG 0111" in error


def test_fif_from_bdf_has_types_volts_and_triggers(tmp_path, signal, capsys):
    codes = np.zeros(5000)
    codes[[1000, 3000]] = 7, 254
    signals = [
        edfio.BdfSignal(signal[0, :5000], 250, label="Fp1", physical_dimension="uV"),
        edfio.BdfSignal(heart := noise(5000, 1)[0] / 100, 250, label="ECG", physical_dimension="mV"),
        edfio.BdfSignal(np.linspace(36, 37, 20), 1, label="Temp", physical_dimension="degC"),
        edfio.BdfSignal(noise(10_000, 1)[0], 500, label="EMG chin", physical_dimension="uV"),
        edfio.BdfSignal(codes - 7_340_032, 250, label="Status", physical_range=(-8388608, 8388607)),
    ]
    edfio.Bdf(signals).write(tmp_path / "in.bdf")
    assert clean(tmp_path / "in.bdf", tmp_path / "out.fif") == 0
    after = read(tmp_path / "out.fif")
    assert after.get_channel_types() == ["eeg", "ecg", "misc", "stim"]
    np.testing.assert_allclose(after.get_data("ECG")[0], heart / 1e3, atol=1e-9)
    np.testing.assert_allclose(after.get_data("Temp")[0], np.linspace(36, 37, 20).repeat(250), atol=1e-4)
    assert triggers(after) == [[1000, 0, 7], [3000, 0, 254]]
    error = capsys.readouterr().err
    assert "EMG chin left out" in error and "Temp are repeated" in error


def test_a_recording_comes_back_from_fif_and_what_did_not_fit_is_said(tmp_path):
    signal = noise(1003, 2)
    signal[:, 240:300] = np.nan
    events = [edge.Annotation(1.5, 0.25, "go", ("Cz",)), edge.Annotation(99, 0, "late")]
    start = datetime(2020, 5, 6, 7, 8, 9)
    notes = edge.write_recording(tmp_path / "a.FIF", edge.Recording(signal, 250, ["Cz", "P\u00e9"], events, start))
    back = edge.read_recording(tmp_path / "a.FIF", channels="all")
    np.testing.assert_allclose(back.signal, signal, rtol=1e-6)
    assert (gaps(back), back.start, back.channel_names) == ([(240, 60)], start, ["Cz", "Pe"])
    assert back.annotations[-1] == events[0] and len(notes) == 2


def test_a_long_fif_goes_on_in_parts_that_count_as_one_recording(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(fif, "PART_BYTES", 2**20 + 2**15)
    (raw := tmp_path / "raw").mkdir()
    recording = edge.Recording(noise(5000, 2), 250, ["Cz", "Pz"])
    for _ in range(2):
        assert "a_raw-1.fif" in edge.write_recording(raw / "a_raw.fif", recording)[0]
    np.testing.assert_allclose(read(raw / "a_raw.fif").get_data() * 1e6, recording.signal, rtol=1e-6)
    assert clean(raw, tmp_path / "out") == 0 and "cleaned 1 of 1" in capsys.readouterr().err
    (raw / "b-1.fif").write_text("precious")
    with pytest.raises(edge.EdgeError, match="another file"):
        edge.write_recording(raw / "b.fif", recording)
    assert (raw / "b-1.fif").read_text() == "precious" and not (raw / "b.fif").exists()


def test_without_mne_the_extra_is_named_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mne", None)
    (tmp_path / "in.edf").write_text("never read")
    assert clean(tmp_path / "in.edf", tmp_path / "out.fif") == 1
    assert "'mne' extra" in capsys.readouterr().err


def test_writing_fif_takes_no_memory_for_length(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1)
    peaks = []

    def measured(path, draft):
        peaks.append(peak_bytes(fif.write_fif, path, draft))

    monkeypatch.setattr("edge.recordings.writer.write_fif", measured)
    for seconds in (10, 100):
        edge.write_recording(tmp_path / "a.fif", edge.Recording(noise(4000 * seconds, 1), 4000, ["Cz"]))
    assert peaks[1] - peaks[0] < 4000 * 90


def test_where_mne_calls_everything_eeg_the_names_give_the_types(tmp_path, signal):
    names = ["C3", "C4", "O1", "Chin", "Airflow"]
    pybv.write_brainvision(data=signal[:5] / 1e6, sfreq=250, ch_names=names, fname_base="in", folder_out=tmp_path)
    assert clean(tmp_path / "in.vhdr", tmp_path / "out.fif", "--channels", "C3,C4") == 0
    before, after = read(tmp_path / "in.vhdr"), read(tmp_path / "out.fif")
    assert after.get_channel_types() == ["eeg", "eeg", "eeg", "emg", "misc"]
    np.testing.assert_allclose(after.get_data()[2:], before.get_data()[2:], rtol=1e-6)


def test_an_unnamed_trigger_column_becomes_a_stim_channel(tmp_path):
    codes = 5 * np.isin(np.arange(2000), (500, 1500))
    np.savetxt(tmp_path / "in.csv", np.vstack((noise(2000, 3), codes)).T, "%.3f", ",")
    assert clean(tmp_path / "in.csv", tmp_path / "out.fif", "--rate", 250) == 0
    assert triggers(read(tmp_path / "out.fif")) == [[500, 0, 5], [1500, 0, 5]]
