"""Whole files, read back by us, by MNE and by edfio."""

import csv
from datetime import datetime

import edfio
import mne
import numpy as np
import pytest

import edge
from edge import Annotation, Recording
from edge.recordings.events import write_events
from tests.support.recordings import NAMES, gaps, noise

START = datetime(2024, 2, 29, 13, 14, 15, 500_000)


@pytest.mark.parametrize("kind", ["edf", "bdf", "csv"])
@pytest.mark.parametrize(("rate", "samples"), [(250, 1009), (256, 1001), (173.61, 700), (1000, 30), (2048, 4096)])
def test_a_round_trip_keeps_rate_length_start_gaps_and_annotations(tmp_path, kind, rate, samples):
    signal = noise(samples)
    signal[:, 5:9] = signal[1, 20] = np.nan
    event = Annotation(10 / rate, 10 / rate, 'größe, "x"')
    edge.write_recording(path := tmp_path / f"x.{kind}", Recording(signal, rate, NAMES, [event], START))
    back = edge.read_recording(path)
    assert (back.sampling_rate, back.channel_names, back.start) == (pytest.approx(rate, rel=1e-7), NAMES, START)
    assert gaps(back) == [(5, 4), (20, 1, "Fp2")]
    assert back.annotations[1][:3] == pytest.approx(event[:3], abs=1e-6)
    np.testing.assert_allclose(back.signal, signal, atol=0.002)


@pytest.mark.parametrize(("kind", "read"), [("edf", edfio.read_edf), ("bdf", edfio.read_bdf)])
def test_other_programs_agree(tmp_path, kind, read):
    events = [Annotation(n / 4, 0.1, "BAD_eye") for n in range(16)] + [Annotation(1, 1, "flat", ("Fp1", "O1"))]
    edge.write_recording(path := tmp_path / f"x.{kind}", Recording(noise(1009), 250, NAMES, events, START))
    raw, other = mne.io.read_raw(path, verbose="warning"), read(path)
    assert (raw.info["sfreq"], raw.ch_names, other.startdatetime) == (250, NAMES, START)
    np.testing.assert_allclose(raw.get_data() * 1e6, noise(1009), atol=0.002)
    np.testing.assert_allclose(other.signals[2].data, noise(1009)[2], atol=0.002)
    theirs = [
        (*(each[key] for key in ("onset", "duration", "description")), each["ch_names"]) for each in raw.annotations
    ]
    assert sorted(theirs) == sorted(events)


def test_long_and_foreign_names_stay_apart(tmp_path):
    names = ["A rather long name 1", "A rather long name 2", "Öl"]
    edge.write_recording(tmp_path / "x.edf", Recording(noise(), 250, names))
    assert edfio.read_edf(tmp_path / "x.edf").labels == ("A rather long na", "A rather long #2", "Ol")


def test_text_cannot_become_a_formula_or_a_row(tmp_path):
    events = [Annotation(0, 0, "=1+1\tx\ny")]
    edge.write_recording(tmp_path / "x.csv", Recording(noise(), 250, ["=A1", "@b", "c"], events))
    write_events(tmp_path / "x.tsv", events, 250)
    header, first, *_ = csv.reader((tmp_path / "x.csv").read_text().splitlines())
    assert (header[1:3], first[-1]) == (["'=A1 (uV)", "'@b (uV)"], "'=1+1 x y")
    assert (tmp_path / "x.tsv").read_text().splitlines()[1:] == ["0.000000\t0.000000\t'=1+1 x y\t0\tn/a"]
    assert edge.read_recording(tmp_path / "x.csv").channel_names == ["=A1", "@b", "c"]


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("the disk is full")

    monkeypatch.setattr("edge.recordings.edf.parts.sample_bytes", full)
    with pytest.raises(OSError, match="full"):
        edge.write_recording(tmp_path / "a.edf", edge.Recording(noise(500, 1), 250, ["Cz"]))
    assert list(tmp_path.iterdir()) == []


def test_an_event_on_a_channel_that_is_not_written_is_kept(tmp_path):
    events = [edge.Annotation(1, 0, "spike", ("T7",)), edge.Annotation(0, 1, "BAD_gap", ("T7",))]
    edge.write_recording(tmp_path / "a.edf", edge.Recording(noise(500, 1), 250, ["Cz"], events))
    assert [each.text for each in edge.read_recording(tmp_path / "a.edf").annotations] == ["spike@@T7"]


@pytest.mark.parametrize("kind", ["edf", "csv"])
def test_annotations_may_be_plain_tuples_but_need_a_time(tmp_path, kind):
    path, recording = tmp_path / f"a.{kind}", edge.Recording(noise(500, 1), 250, ["Cz"], [(1, 0, 5)])
    assert edge.write_recording(path, recording) == []
    assert edge.read_recording(path).annotations == [edge.Annotation(1, 0, "5")]
    for bad in ((np.nan, 0, "a"), (1, -1, "a"), "text", ("1", 0, "a")):
        recording.annotations = [bad]
        with pytest.raises(edge.EdgeError, match="the annotation"):
            edge.write_recording(path, recording)
    with pytest.raises(edge.EdgeError, match=r"takes an edge\.Recording"):
        edge.write_recording(path, recording.signal)


def test_annotations_that_a_csv_cannot_hold_are_counted(tmp_path):
    events = [(-1, 0, "early"), (0.2, 0.2, "a"), (0.4, 0.2, "a"), (1, 0, "a"), (1.5, 0, "none")]
    (note,) = edge.write_recording(tmp_path / "a.csv", edge.Recording(noise(500, 1), 250, ["Cz"], events))
    assert note.startswith("3 annotation(s)")


def test_the_reader_takes_one_place_and_its_own_rate_as_a_chunk_size(tmp_path):
    edge.write_recording(path := tmp_path / "a.edf", edge.Recording(noise(500, 2), 250, ["Cz", "Pz"]))
    reader = edge.open_recording(path, channels=2)
    assert reader.channel_names == ["Pz"]
    assert [chunk.shape for chunk in reader.chunks(reader.sampling_rate)] == [(1, 250)] * 2
    with path.open("rb") as file, pytest.raises(edge.EdgeError, match="give the file's name"):
        edge.read_recording(file)
