"""Bad electrodes in edge-clean: the judge's word, and --repair."""

import csv

import mne
import numpy as np
import pytest

import edge
from edge.offline.command import main
from edge.recordings.tsv import read_tsv
from tests.support.bids import put
from tests.support.electrodes import CAP, RATE, cap, with_fault

C3, PZ = CAP.index("C3"), CAP.index("Pz")


def as_raw(signal, names=CAP, bads=()):
    raw = mne.io.RawArray(signal / 1e6, mne.create_info(list(names), RATE, "eeg"), verbose="error")
    raw.info["bads"] = list(bads)
    return raw


def error(rebuilt, truth):
    return np.std(rebuilt - truth) / np.std(truth)


def test_a_passing_fault_and_a_marked_channel_are_rebuilt_annotated_and_reported(tmp_path):
    truth, out = cap(36), tmp_path / "out"
    signal, during = truth.copy(), slice(12 * RATE, 24 * RATE)
    signal[:, during] = with_fault(truth, "loose", C3)[:, during]
    (tmp_path / "raw").mkdir()
    as_raw(with_fault(signal, "noisy", PZ), bads=["Pz"]).save(tmp_path / "raw/a_raw.fif", verbose="error")
    flags = ["--repair", "--filter", "none", "--remove", "eye", "--format", "fif", "--report", "--events"]
    assert main([str(tmp_path / "raw"), str(out), *flags]) == 0
    result = edge.read_recording(out / "a_raw.fif")
    assert error(result.signal[C3, during], truth[C3, during]) < 0.3 > error(result.signal[PZ], truth[PZ])
    spans = {each.channels: each for each in result.annotations if each.text == "repaired"}
    assert spans.keys() == {("C3",), ("Pz",)} and spans["Pz",].duration_s == pytest.approx(36)
    assert 9 <= spans["C3",].onset_s <= 12 and 24 <= spans["C3",].onset_s + spans["C3",].duration_s <= 27
    assert mne.io.read_info(out / "a_raw.fif", verbose="error")["bads"] == []
    events = read_tsv(out / "a_raw_events.tsv", "onset").rows
    assert [row["channel"] for row in events if row["trial_type"] == "repaired"] == ["Pz", "C3"]
    assert not any(row["channel"] == "C3" and row["trial_type"].startswith("BAD_") for row in events)
    (row,) = csv.DictReader((out / "quality.csv").read_text().splitlines())
    assert (row["bad_channels"], row["repaired_channels"]) == ("Pz (marked)", "C3, Pz")
    assert "Pz (all of the time)." in (page := (out / "a_raw.html").read_text()) and "Loose for 3" in page


def test_a_dead_channel_comes_back_in_a_bids_derivative(tmp_path):
    truth, out = cap(8), tmp_path / "out"
    put(root := tmp_path / "study", {"dataset_description.json": "{}", "sub-1/eeg/sub-1_task-a_eeg.json": "{}"})
    recording = edge.Recording(with_fault(truth, "flat", C3), RATE, CAP)
    edge.write_recording(root / "sub-1/eeg/sub-1_task-a_eeg.edf", recording)
    for flags, status in (([], "bad"), (["--repair"], "good")):
        assert main([str(root), str(out), "--filter", "none", "--remove", "eye", *flags]) == 0
        row = read_tsv(out / "sub-1/eeg/sub-1_task-a_desc-clean_channels.tsv", "name").rows[C3]
        assert (row["status"], "rebuilt" in row["status_description"]) == (status, bool(flags))
    result = edge.read_recording(out / "sub-1/eeg/sub-1_task-a_desc-clean_eeg.edf")
    assert error(result.signal[C3], truth[C3]) < 0.4 and "flat" not in [each.text for each in result.annotations]
    assert "In 1 of 1 recording, bad channels were rebuilt" in (out / "dataset_description.json").read_text()


def test_a_channel_without_neighbours_is_left_and_named(caplog):
    raw = as_raw(cap(6)[:3], ["a1x", "b2x", "c3x"], bads=["b2x"])
    result = edge.clean_raw(raw, repair=True, channels="all")
    assert result.info["bads"] == ["b2x"] and "repaired" not in result.annotations.description
    assert "not rebuilt, for too few good neighbours: b2x" in caplog.text
    np.testing.assert_array_equal(result.get_data(), edge.clean_raw(raw, channels="all").get_data())


def test_an_average_reference_holds_through_a_repair():
    signal = with_fault(cap(10), "noisy", C3)
    result = edge.clean_raw(as_raw(signal - signal.mean(axis=0), bads=["C3"]), repair=True)
    assert result.info["bads"] == [] and np.abs(result.get_data().sum(axis=0)).max() < 1e-9


def test_the_filters_do_not_ring_with_a_fault_that_is_rebuilt():
    signal = cap(24)
    truth = edge.clean_raw(as_raw(signal), remove=["eye"]).get_data()[C3]
    signal[C3, 8 * RATE : 16 * RATE] = 187_500
    assert error(edge.clean_raw(as_raw(signal), remove=["eye"], repair=True).get_data()[C3], truth) < 0.3
