"""What laboratories' files hold besides plain EEG: joins, trials, triggers, spare electrodes and earlier work."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

import edge
from edge.offline.command import main
from edge.recordings import BdfRecorder, Reader
from edge.recordings.events import read_events
from edge.recordings.through_mne import from_raw
from edge.simulation.gestures import NAMES
from tests.support.recordings import noise


def clean(source, name="out_raw.fif", *flags):
    target = source.with_name(name)
    assert main([str(source), str(target), *flags]) == 0
    return target


def raw_of(signal_uv, names, kinds="eeg", events=()):
    raw = mne.io.RawArray(signal_uv / 1e6, mne.create_info(list(names), 250, kinds), verbose="error")
    return raw.set_annotations(mne.Annotations([at for at, _ in events], 0, [text for _, text in events]))


def read(path):
    return mne.io.read_raw(path, preload=True, verbose="error")


@pytest.mark.parametrize(
    ("word", "early", "filter_"),
    [("New Segment/", 0, "none"), ("boundary", 0.5, "zero-phase"), ("EDGE boundary", 0, "causal")],
)
def test_each_side_of_a_join_is_cleaned_as_a_recording_of_its_own(signal, word, early, filter_):
    parts = [signal[:2, 900:1540], signal[:2, 1280:1281] - 700, signal[:2, 1290:1900] + 3000]
    joins = [((at - early) / 250, word) for at in (640, 641)]
    whole = edge.clean_raw(raw_of(np.hstack(parts), NAMES[:2], events=joins), filter=filter_)
    apart = [edge.clean_raw(raw_of(part, NAMES[:2]), filter=filter_) for part in parts[::2]]
    np.testing.assert_allclose(
        np.delete(whole.get_data(), 640, 1), np.hstack([each.get_data() for each in apart]), atol=1e-12
    )
    expected = [
        (each["onset"] + at / 250, each["duration"])
        for raw, at in zip(apart, (0, 641), strict=True)
        for each in raw.annotations
    ]
    found = [(each["onset"], each["duration"]) for each in whole.annotations if each["description"] != word]
    assert len(found) >= 2
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(("name", "samples"), [("x.set", 500), ("x-epo.fif", 150)])
def test_trials_are_parts_of_their_own(tmp_path, name, samples):
    trials = noise(3 * samples, 2).reshape(2, 3, -1).swapaxes(0, 1) + np.array([0, 900, -900])[:, None, None]
    events = np.array([[1000 * at, 0, code] for at, code in enumerate((1, 2, 1), 1)])
    info = mne.create_info(["C3", "C4"], 250, "eeg")
    epochs = mne.EpochsArray(trials / 1e6, info, events, -0.2, {"a": 1, "b": 2}, verbose="error")
    (epochs.export if name == "x.set" else epochs.save)(tmp_path / name, verbose="error")
    reader = edge.open_recording(tmp_path / name)
    assert (reader.joins, reader.samples) == ([samples, 2 * samples], 3 * samples)
    assert [each.text for each in reader.annotations if "boundary" not in each.text] == ["a", "b", "a"]
    assert np.abs(read(clean(tmp_path / name, "out_raw.fif", "--report")).get_data()).max() < 150e-6


def test_spare_electrodes_pass_the_filter_and_other_sensors_do_not(tmp_path):
    common = 5000 + 300 * np.sin(np.arange(2500) * 2 * np.pi / 5)
    names = ["C3", "C4", "EXG1", "ECG"]
    edge.write_recording(path := tmp_path / "x.bdf", edge.Recording(noise(2500, 4) + common, 250, names))
    for result in (read(clean(path, "out.bdf")), read(clean(path)), edge.clean_raw(read(path))):
        uv = result.get_data() * 1e6
        assert np.sqrt(np.mean((uv[:2] - uv[2]) ** 2)) < 30
        np.testing.assert_allclose(uv[3], noise(2500, 4)[3] + common, atol=0.01)
    np.testing.assert_array_equal(read(clean(path, "out.bdf", "--filter", "none")).get_data(2), read(path).get_data(2))


@pytest.mark.parametrize(("name", "resting"), [("x_raw.fif", 0), ("x_raw.fif", 255), ("x.mat", 0)])
def test_the_codes_of_a_trigger_channel_are_in_the_events_table(tmp_path, name, resting):
    codes = np.full(1000, resting)
    codes[250:255], codes[500], codes[501:504] = 7, 7, 9
    if name == "x.mat":
        savemat(tmp_path / name, {"y": noise(1000, 2).T, "fs": 250, "trig": codes[:, None], "t": np.arange(1000)})
    else:
        raw = raw_of(np.array([*noise(1000, 2), codes * 1e6]), ["C3", "C4", "port"], ["eeg", "eeg", "stim"], [(1, "7")])
        raw.save(tmp_path / name, verbose="error")
    clean(tmp_path / name, "out.edf", "--events")
    events = [(each.onset_s, each.text) for each in read_events(tmp_path / "out_events.tsv") if each.text.isdecimal()]
    assert events == [(1, "7"), (2, "7"), (2.004, "9")]


def test_earlier_filters_are_still_stated(tmp_path):
    raw = raw_of(noise(1000, 2), ["C3", "C4"]).filter(1, 35, verbose="error")
    raw.save(path := tmp_path / "x_raw.fif", verbose="error")
    for flags in ((), ("--filter", "none")):
        once = clean(path, "once.edf", *flags)
        for info in (read(once).info, read(clean(once, "twice_raw.fif", *flags)).info):
            assert (info["highpass"], info["lowpass"]) == (1, 35)


def test_what_mne_warns_of_reaches_the_user(tmp_path, capsys):
    raw = raw_of(noise(1000, 2), ["C3", "C4"], events=[(3.5, "Stimulus/S  1")])
    raw.export(path := tmp_path / "x.vhdr", verbose="error")
    assert not edge.open_recording(path).notes
    path.with_suffix(".eeg").write_bytes(path.with_suffix(".eeg").read_bytes()[:4000])
    assert "1 annotation" in edge.open_recording(path).notes[0]
    assert not capsys.readouterr().out


@pytest.mark.parametrize("names", [["Fp1", "Fp2", "earL", "earR"], ["Fp1", "Fp2", "X1", "X2"]])
def test_what_we_saved_is_read_whole_and_annotated_once(tmp_path, signal, names, capsys):
    with BdfRecorder(path := tmp_path / "x.bdf", 250, [*names, *(f"{name} clean" for name in names)]) as file:
        file.write(np.tile(signal[:4, :2250], (2, 1)))
        file.annotate(5.25, 1.5, "BAD_eye")
    for each in (path, clean(path, "out.edf"), clean(path)):
        recording = edge.read_recording(each)
        assert (recording.channel_names, recording.notes) == (names, [])
        assert [each[:2] for each in recording.annotations if each.text == "BAD_eye"] == [(5.25, 1.5)]
    assert "not cleaned" not in capsys.readouterr().err


@pytest.mark.parametrize("filter_", ["none", "causal"])
def test_a_files_positions_reach_the_network(signal, filter_):
    raw = mne.io.RawArray(signal[:, :2000] / 1e6, mne.create_info(list(NAMES), 250, "eeg"), verbose="error")
    numbers = [f"E{number}" for number in range(1, 9)]
    raw.set_montage("easycap-M1").rename_channels(dict(zip(NAMES, numbers, strict=True)))
    positions = Reader(from_raw(raw)).positions
    placed, unplaced = (
        edge.clean(signal[:, :2000], 250, numbers, filter=filter_, positions=p) for p in (positions, {})
    )
    cleaned = edge.clean_raw(raw, filter=filter_).get_data() * 1e6
    assert np.abs(cleaned - placed).max() < np.abs(cleaned - unplaced).max() / 10
