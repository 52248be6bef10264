"""XDF, as LabRecorder writes it."""

import gzip
import sys
from datetime import datetime

import numpy as np
import pytest

import edge
from edge.recordings import RecordingError
from tests.support import xdf
from tests.support.recordings import NAMES, gaps, noise, saved

SIGNAL, STAMPS = noise(2500), 1000 + np.arange(2500) / 250
EEG = xdf.stream(1, SIGNAL, STAMPS, 250)


def events(recording):
    return {each.text: each.onset_s for each in recording.annotations if each.text != "BAD_gap"}


@pytest.mark.parametrize("name", ["x.xdf", "x.xdfz", "misnamed.csv"])
def test_the_eeg_stream_with_markers_from_other_clocks(tmp_path, name):
    channels = [("Fp1", "microvolts", "EEG"), ("Fp2", "millivolts", "EEG"), ("O1", "uV", ""), ("F9", "uV", "EOG")]
    content = xdf.file(
        xdf.markers(7, {1002.0: "größe"}, offset_s=-500),
        xdf.stream(2, noise(500), STAMPS[::5], 50, "head", "Accelerometer"),
        xdf.stream(3, [*(SIGNAL / [[1], [1e3], [1]]), SIGNAL[0]], STAMPS, 250, channels=channels, offset_s=77),
        xdf.stream(4, [[12]], [1004.5], 0, "port", "Markers", form="int32"),
        xdf.stream(5, [5 * (STAMPS >= 1006)], STAMPS, 250, "line", "Trigger"),
        xdf.stream(6, np.empty((3, 0)), [], 250, "never started"),
    )
    recording = edge.read_recording(saved(tmp_path, gzip.compress(content) if name[-1] == "z" else content, name))
    assert (recording.sampling_rate, recording.channel_names, recording.left_out) == (250, NAMES, ["F9"])
    assert events(recording) == pytest.approx({"größe": 2, "12": 4.5, "5": 6}, abs=1e-3)
    assert recording.start == datetime(2024, 5, 6, 7, 8, 9) and "'head'" in recording.notes[0]
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-4)


@pytest.mark.parametrize("size", [1, 12, 125])
def test_markers_follow_a_drifting_jittering_amplifier_across_a_dropout(tmp_path, size):
    rows = np.delete(np.arange(25_000), range(10_000, 10_750))
    jitter_s = np.random.default_rng(0).normal(0, 0.002, 25_000)[rows // size]
    stream = xdf.stream(1, noise(len(rows), 1), 50 + rows / 250.5 + jitter_s, 250)
    cues = xdf.markers(2, {50 + 9000 / 250.5: "before", 50 + 24_000 / 250.5: "after"})
    recording = edge.read_recording(saved(tmp_path, xdf.file(stream, cues)))
    ((first, lost),) = gaps(recording)
    assert (first, lost) == (10_000, pytest.approx(750, abs=5))
    assert events(recording) == pytest.approx({"before": 36, "after": 96 + (lost - 750) / 250}, abs=0.002)


def test_among_several_streams_the_user_chooses(tmp_path):
    path = saved(tmp_path, xdf.file(EEG, xdf.stream(2, SIGNAL[:1], STAMPS, 250, "Partner")))
    for stream, reason in ((None, "several streams"), ("other", "'other' is none")):
        with pytest.raises(RecordingError, match=f"{reason}.*--stream, from 1 'amp' .EEG., 2 'Partner'"):
            edge.read_recording(path, stream=stream)
    assert [len(edge.read_recording(path, stream=each).signal) for each in ("partner", 1, "2")] == [1, 3, 1]


@pytest.mark.parametrize(("tail", "samples"), [(b"", 2375), (bytes(9000), 2500)], ids=["cut", "zeros"])
def test_what_a_crash_leaves_is_read(tmp_path, tail, samples):
    content = xdf.file(EEG)
    recording = edge.read_recording(saved(tmp_path, content + tail if tail else content[:-5]))
    np.testing.assert_allclose(recording.signal, SIGNAL[:, :samples], atol=1e-4)
    assert "cut off" in recording.notes[0]


def test_a_missing_pyxdf_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyxdf", None)
    with pytest.raises(RecordingError, match=r"run pip install .*xdf"):
        edge.read_recording(saved(tmp_path, xdf.file(EEG)))


def test_a_file_without_a_date_has_no_start(tmp_path):
    assert edge.read_recording(saved(tmp_path, xdf.file(EEG, date=b""))).start is None


def test_units_may_be_exponents_or_scaled_counts(tmp_path):
    channels = [("Fp1", "0", "eeg"), ("Fp2", "-3", "eeg"), ("O1", "microvolts", "EEG", "0.1")]
    path = saved(tmp_path, xdf.file(xdf.stream(1, SIGNAL / [[1e6], [1e3], [0.1]], STAMPS, 250, channels=channels)))
    np.testing.assert_allclose(edge.read_recording(path).signal, SIGNAL, atol=1e-4)
    path = saved(tmp_path, xdf.file(xdf.stream(1, SIGNAL[:1] * 4, STAMPS, 250, channels=[("Cz", "", "", "9")])))
    np.testing.assert_allclose(edge.read_recording(path, unit=0.25).signal, SIGNAL[:1], atol=1e-4)


@pytest.mark.parametrize(("kind", "count", "eeg"), [("Data", 17, 8), ("signal", 17, 17)])
def test_the_streams_of_unicorn_and_openvibe(tmp_path, kind, count, eeg):
    content = xdf.file(xdf.stream(1, noise(500, count), STAMPS[:500], 250, kind=kind))
    assert len(edge.read_recording(saved(tmp_path, content)).signal) == eeg


@pytest.mark.parametrize("kind", ["Video", "", "Markers"])
def test_a_frame_counter_gives_no_events_but_numbered_trials_do(tmp_path, kind):
    frames = xdf.stream(2, [np.arange(300)], 1000 + np.arange(300) / 30, 0, "camera", kind)
    trials = xdf.stream(3, [np.arange(1, 61)], 1000 + np.arange(60) / 2, 0, "trials", kind.replace("Video", ""))
    recording = edge.read_recording(saved(tmp_path, xdf.file(EEG, frames, trials)))
    assert len(recording.annotations) == 60 and "left out: 2 'camera'" in recording.notes[0]


@pytest.mark.parametrize(("signal_s", "marker_s", "warned"), [(0, 1.7e9, True), (1.7e9, 1002, True), (0, 990, False)])
def test_markers_on_another_clock_are_warned_of(tmp_path, signal_s, marker_s, warned):
    content = xdf.file(xdf.stream(1, SIGNAL, STAMPS + signal_s, 250), xdf.markers(2, {marker_s: "go"}))
    recording = edge.read_recording(saved(tmp_path, content))
    assert any("different clocks" in note for note in recording.notes) == warned and len(recording.annotations) == 1


def test_muse_lsl_overstates_each_loss_by_two_packets(tmp_path):
    rows = np.arange(3600)
    stamps = 50 + (rows + 36 * (rows >= 1200) + 60 * (rows >= 2400)) / 256
    outlets = xdf.stream(1, noise(3600), stamps, 256, "Muse"), xdf.stream(2, noise(50), stamps[:50], 52, "Muse", "ACC")
    recording = edge.read_recording(saved(tmp_path, xdf.file(*outlets)), stream="muse")
    assert gaps(recording) == [(1200, 12), (2412, 36)]


def test_a_chunk_that_claims_billions_of_samples_costs_only_itself(tmp_path):
    bomb = xdf.chunk(3, b"\x02\0\0\0\x04\xff\xff\xff\xff")
    recording = edge.read_recording(saved(tmp_path, xdf.file(xdf.markers(2, {1001: "go"}), bomb, xdf.BOUNDARY, EEG)))
    assert recording.signal.shape == SIGNAL.shape and events(recording) == {"go": 1} and "damaged" in recording.notes[0]


def test_the_formats_own_examples(shared_data):
    folder = shared_data / "formats" / "xdf"
    recording = edge.read_recording(folder / "clock_resets.xdf", 100, unit=100)
    assert [round(samples / 100) for _, samples in gaps(recording)] == [274]
    assert (len(recording.signal), recording.sampling_rate, recording.start) == (8, 100, None)
    assert len([each for each in recording.annotations if each.text != "BAD_gap"]) == 175
    for name, reason in (
        ("clock_resets", "times say 92.8.*--rate"),
        ("minimal", "its rate is 10 Hz"),
        ("empty_streams", "none of its streams is known"),
    ):
        with pytest.raises(RecordingError, match=reason):
            edge.read_recording(folder / f"{name}.xdf")
