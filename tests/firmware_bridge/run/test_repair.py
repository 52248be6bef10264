"""edge-run --repair."""

import mne
import numpy as np

import edge
from edge.recordings import BdfRecorder
from firmware_bridge.run.command import main
from tests.support.electrodes import CAP, RATE, cap


def saved_by(path, out, *flags):
    assert main(["--file", str(path), "--repair", "--quiet", "--save", str(out), *flags]) == 0
    return mne.io.read_raw_bdf(out, verbose="error")


def repaired(raw):
    """(onset, duration, channels) of each stretch."""
    notes = raw.annotations[raw.annotations.description == "repaired"]
    return list(zip(notes.onset.tolist(), notes.duration.tolist(), notes.ch_names, strict=True))


def recorded(path, signal, names):
    with BdfRecorder(path, RATE, names) as out:
        out.write(signal)
    return path


def test_a_dead_channel_is_rebuilt_annotated_and_told_and_the_raw_one_is_kept(tmp_path, capsys):
    truth = cap(20)
    signal = truth.copy()
    signal[8, 2 * RATE : 12 * RATE] = 0
    raw = saved_by(recorded(tmp_path / "in.bdf", signal, CAP), tmp_path / "out.bdf")
    np.testing.assert_allclose(raw.get_data(CAP, units="uV"), signal, atol=0.1)
    onsets_s, durations_s, channels = zip(*repaired(raw), strict=True)
    assert (set(channels), round(onsets_s[0], 3), round(sum(durations_s), 3)) == ({("C3 clean",)}, 5.4, 11)
    during = slice(6 * RATE, 12 * RATE)
    assert np.corrcoef(raw.get_data("C3 clean")[0, during], edge.preprocess(truth, RATE)[8, during])[0, 1] > 0.8
    said = capsys.readouterr().err
    assert said.count("C3: rebuilt from the others") == 1 and "rebuilt: C3 for 11.0 s" in said


def test_a_channel_with_too_few_neighbours_is_left_and_that_is_said(tmp_path, capsys):
    names = ["Fp1", "O2"]
    raw = saved_by(recorded(tmp_path / "in.bdf", cap(6, names) * [[0], [1]], names), tmp_path / "out.bdf")
    assert not repaired(raw) and np.abs(raw.get_data("Fp1 clean", units="uV")).max() < 0.2
    said = capsys.readouterr().err
    assert "Fp1: not rebuilt, since too few" in said and "rebuilt: no channel" in said


def test_a_channel_that_the_file_marks_is_rebuilt_throughout_under_its_new_name(tmp_path):
    raw = mne.io.RawArray(cap(3) * 1e-6, mne.create_info(CAP, RATE, "eeg"), verbose="error")
    raw.info["bads"] = ["T7"]
    raw.save(tmp_path / "in_raw.fif", verbose="error")
    names = ",".join(CAP).replace("T7", "T3")
    found = repaired(saved_by(tmp_path / "in_raw.fif", tmp_path / "out.bdf", "--channel-names", names))
    assert ({each[2] for each in found}, round(sum(each[1] for each in found), 3)) == ({("T3 clean",)}, 3)
