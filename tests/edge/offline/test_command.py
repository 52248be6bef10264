"""edge-clean."""

import csv
import os
import re
from datetime import date, datetime, time
from html.parser import HTMLParser
from signal import SIGTERM, raise_signal

import edfio
import mne
import numpy as np
import pytest

import edge
from edge.offline.command import main
from edge.recordings import spool
from edge.recordings.edf import reading as edf_reader
from edge.simulation.gestures import NAMES
from tests.support.memory import peak_bytes
from tests.support.recordings import gaps, noise, paused, table


def clean(*arguments):
    return main([str(each) for each in arguments])


def save(path, signal, names=NAMES, annotations=()):
    edge.write_recording(path, edge.Recording(signal, 250, list(names), list(annotations)))
    return path


def covering(annotations, time_s):
    return [each.text for each in annotations if each.onset_s <= time_s < each.onset_s + each.duration_s]


@pytest.mark.parametrize("kind", ["edf", "bdf", "csv"])
def test_it_writes_what_the_python_functions_give(tmp_path, signal, kind, capsys):
    source = save(tmp_path / "in.bdf", signal)
    assert clean(source, tmp_path / f"out.{kind}") == 0
    result, raw = edge.read_recording(tmp_path / f"out.{kind}"), edge.read_recording(source).signal
    np.testing.assert_allclose(result.signal, edge.clean(raw, 250, NAMES, filter="zero-phase"), atol=0.02)
    for verdict in edge.detect(raw, 250, NAMES):
        assert covering(result.annotations, verdict.start_s + 0.5) == [f"BAD_{verdict.label}"] * (
            verdict.label != "clean"
        )
    assert [len(covering(result.annotations, time_s)) for time_s in (5.5, 13, 20.5)] == [1, 1, 1]
    assert re.search(r"8 channel\(s\) at 250 Hz, 0:21, \d+% usable", capsys.readouterr().out)


def test_mne_rejects_artifacts_but_not_for_a_dead_channel(tmp_path, signal):
    signal = np.vstack((signal[:7], np.zeros(signal.shape[1])))
    clean(save(tmp_path / "in.bdf", signal), tmp_path / "out.edf")
    raw = mne.io.read_raw_edf(tmp_path / "out.edf", verbose="warning")
    epochs = mne.make_fixed_length_epochs(raw, 1, preload=True, verbose="error")
    assert not {5, 12, 13} & set(epochs.selection) and len(epochs) >= 8
    assert [each["ch_names"] for each in raw.annotations if each["description"] == "flat"] == [("O2",)]
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.5, 47)


def test_start_patient_annotations_and_other_channels_are_kept(tmp_path, signal):
    others = [
        edfio.EdfSignal(noise(10_000, 1)[0] / 100, 500, label="ECG", physical_dimension="mV"),
        edfio.EdfSignal(np.linspace(36, 37, 20), 1, label="Temp", physical_dimension="degC"),
    ]
    eeg = [edfio.EdfSignal(signal[row, :5000], 250, label=NAMES[row], physical_dimension="uV") for row in (0, 1)]
    edfio.Edf(
        [others[0], *eeg, others[1]],
        patient=edfio.Patient(code="P7"),
        recording=edfio.Recording(startdate=date(2020, 5, 6)),
        starttime=time(7, 8, 9),
        annotations=[edfio.EdfAnnotation(3.25, 1.5, "stimulus")],
    ).write(tmp_path / "in.edf")
    assert clean(tmp_path / "in.edf", tmp_path / "out.edf") == clean(tmp_path / "in.edf", tmp_path / "out.csv") == 0
    result = edfio.read_edf(tmp_path / "out.edf")
    assert (result.labels, result.patient.code) == (("ECG", "Fp1", "Fp2", "Temp"), "P7")
    assert (result.startdatetime, result.duration) == (datetime(2020, 5, 6, 7, 8, 9), 20)
    assert (3.25, 1.5, "stimulus") in result.annotations
    for other in others:
        np.testing.assert_array_equal(result.get_signal(other.label).data, other.data)
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [float(row["Temp (degC)"]) for row in rows[::250]] == pytest.approx(others[1].data)


@pytest.mark.parametrize("kind", ["edf", "bdf"])
def test_biosemi_triggers_survive(tmp_path, signal, kind):
    codes = np.zeros(5000)
    codes[[1000, 3000]] = 7, 254
    full = (-8388608, 8388607)
    status = edfio.BdfSignal(codes - 7_340_032, 250, label="Status", physical_range=full)
    eeg = edfio.BdfSignal(signal[0, :5000], 250, label="Fp1", physical_dimension="uV")
    edfio.Bdf([eeg, status]).write(tmp_path / "in.bdf")
    clean(tmp_path / "in.bdf", path := tmp_path / f"out.{kind}")
    events = mne.find_events(mne.io.read_raw(path, verbose="error"), shortest_event=1, verbose="error")
    assert events[:, ::2].tolist() == [[1000, 7], [3000, 254]]


def test_gaps_and_markers_reach_the_file_and_the_events_table(tmp_path, signal):
    kept = np.delete(np.arange(5150), range(2000, 2100))
    source = tmp_path / "in.csv"
    source.write_text(table("counter,Fp1,Fp2,marker", kept, *signal[:2, kept], 3 * (kept == 2500)))
    assert clean(source, tmp_path / "sub-1_eeg.edf", "--rate", 250, "--events") == 0
    assert gaps(edge.read_recording(tmp_path / "sub-1_eeg.edf")) == [(2000, 100)]
    assert edfio.read_edf(tmp_path / "sub-1_eeg.edf").get_signal("marker").data[2499:2502].tolist() == [0, 3, 0]
    rows = list(csv.reader((tmp_path / "sub-1_events.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows[0][:2] == ["onset", "duration"]
    assert ["8.000000", "0.400000", "BAD_gap", "2000", "n/a"] in rows and [
        "10.000000",
        "0.000000",
        "3",
        "2500",
        "n/a",
    ] in rows
    assert any(row[2].startswith("BAD_") and row[4] == "Fp1,Fp2" for row in rows)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_shows_names_as_text(tmp_path, signal):
    source = save(tmp_path / "<img src=x>.csv", signal[:2], ["<script>1", '"><a href=x>'])
    assert clean(source, tmp_path / "out.edf", "--report") == 0
    page = Page(tmp_path / "out.html")
    assert not page.tags & {"script", "img", "a", "link"} and not {"src", "href"} & dict(page.attributes).keys()
    assert "<script>1" in page.text and "<img src=x>.csv" in page.text
    figures = {value for name, value in page.attributes if name == "aria-label"}
    assert len(figures) >= 3 and not any("nan" in value for name, value in page.attributes if name == "d")
    flagged_s = sum(each.duration_s for each in edge.read_recording(tmp_path / "out.edf", channels="all").annotations)
    assert f"{1 - flagged_s / 20.6:.0%}usable" in page.text


@pytest.mark.parametrize("raw", [noise(1), noise(100), noise(260), np.zeros((3, 900))], ids=["1", "100", "260", "flat"])
def test_short_and_flat_recordings_keep_their_length(tmp_path, raw):
    np.save(tmp_path / "in.npy", raw[0])
    assert clean(tmp_path / "in.npy", tmp_path / "out.edf", "--rate", 250, "--unit", "uV", "--report") == 0
    assert edfio.read_edf(tmp_path / "out.edf").signals[0].data.shape == raw[0].shape


def test_an_input_is_never_overwritten(tmp_path, signal, capsys):
    content = (source := save(tmp_path / "in.edf", signal[:1], ["Cz"])).read_bytes()
    (tmp_path / "soft.edf").symlink_to(source)
    os.link(source, tmp_path / "hard.edf")
    for rest in (
        [source],
        [tmp_path],
        [tmp_path / "soft.edf"],
        [tmp_path / "hard.edf"],
        [tmp_path / "x.edf", "--report", source],
    ):
        assert clean(source, *rest, "--overwrite") == 1
        assert "is an input" in capsys.readouterr().err
    assert source.read_bytes() == content


def test_only_its_own_results_are_replaced_unasked(tmp_path, signal, capsys):
    source, other = (save(tmp_path / name, signal[:1, :500], ["Cz"]) for name in ("a.edf", "b.edf"))
    assert clean(source, other) == 1
    assert "--overwrite" in capsys.readouterr().err and other.read_bytes() == source.read_bytes()
    assert (
        clean(source, other, "--overwrite", "--report", "--events") == clean(source, other, "--report", "--events") == 0
    )


def test_a_raw_csv_is_not_taken_for_an_earlier_result(tmp_path, signal):
    source, other = (save(tmp_path / name, signal[:1, :500], ["Cz"]) for name in ("a.csv", "b.csv"))
    assert clean(source, other) == 1 and other.read_bytes() == source.read_bytes()


def test_a_closing_slash_means_a_folder_and_a_missing_input_is_named(tmp_path, signal, capsys):
    assert clean(tmp_path / "raw", f"{tmp_path}/new/") == 1
    assert "no file or folder" in capsys.readouterr().err and not (tmp_path / "new").exists()
    assert clean(save(tmp_path / "a.edf", signal[:1, :500], ["Cz"]), f"{tmp_path}/new/") == 0
    assert (tmp_path / "new" / "a.edf").is_file()


def test_a_subfolder_that_is_not_entered_is_reported(tmp_path, signal, capsys, monkeypatch):
    (raw := tmp_path / "raw").mkdir()
    (raw / "locked").mkdir()
    (raw / "linked").symlink_to(tmp_path)
    save(raw / "a.edf", signal[:1, :500], ["Cz"])

    def scandir(path, real=os.scandir):  # permissions do not hold root back
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)
    assert clean(raw, tmp_path / "out") == 1
    error = capsys.readouterr().err
    assert error.count("was not entered") == 2 and "cleaned 1 of 3" in error


def test_a_shift_of_time_shows_in_every_output(tmp_path, capsys):
    assert clean(paused(tmp_path, 700), tmp_path / "out.edf", "--report", "--events") == 0
    output = capsys.readouterr()
    assert "SHIFTED" in output.out and "--keep-gaps" in output.err
    assert "<strong>TIMES AFTER 2.000 s" in (tmp_path / "out.html").read_text()
    for name in ("out.edf", "out_events.tsv"):
        assert b"add 698.000 s to later times" in (tmp_path / name).read_bytes()
    assert clean(paused(tmp_path, 700), tmp_path / "out.edf", "--keep-gaps") == 0
    assert "SHIFTED" not in capsys.readouterr().out
    assert edge.open_recording(tmp_path / "out.edf").duration_s == 704


def test_a_bad_file_does_not_stop_a_folder(tmp_path, signal, capsys):
    (tmp_path / "day 2").mkdir()
    for name in ("b.edf", "b.csv", "day 2/c.bdf"):
        save(tmp_path / name, signal[:1, :500], ["Cz"])
    (tmp_path / "a.edf").write_text("broken")
    (tmp_path / "notes.json").write_text("{}")
    results = tmp_path / "clean"
    for _ in range(2):
        assert clean(tmp_path, results) == 1
        error = capsys.readouterr().err
        assert "a.edf: it holds no samples" in error and "cleaned 3 of 4 files" in error
    made = sorted(str(path.relative_to(results)) for path in results.rglob("*.?df"))
    assert made == ["b_csv.edf", "b_edf.edf", "day 2/c.bdf"]


@pytest.mark.parametrize(
    ("rest", "reason"),
    [
        (["out.txt"], ".edf, .bdf or .csv"),
        (["no/out.edf"], "does not exist"),
        (["out.edf", "--detector", "no"], "model"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(tmp_path, signal, monkeypatch, capsys, rest, reason):
    monkeypatch.chdir(tmp_path)
    assert clean(save(tmp_path / "in.edf", signal), *rest) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert reason in line and [path.name for path in tmp_path.iterdir()] == ["in.edf"]


def test_being_told_to_stop_leaves_nothing(tmp_path, signal, monkeypatch):
    monkeypatch.setattr("edge.offline.files.write_draft", lambda *_: raise_signal(SIGTERM))
    assert clean(save(tmp_path / "in.edf", signal[:, :500]), tmp_path / "out.edf", "--report") == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in.edf"]


def test_memory_does_not_grow_with_length(tmp_path, monkeypatch):
    monkeypatch.setattr(edf_reader, "BLOCK_VALUES", 4000)
    monkeypatch.setattr("edge.recordings.draft.BLOCK_VALUES", 4000)
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1)

    def work():
        assert clean(tmp_path / "in.edf", tmp_path / "out.edf", "--report") == 0

    peaks = []
    for seconds in (100, 300):
        edge.write_recording(tmp_path / "in.edf", edge.Recording(noise(1000 * seconds, 1), 1000, ["Cz"]))
        peaks.append(peak_bytes(work))
    extra_signal_bytes = 8 * 1000 * 200
    assert peaks[1] - peaks[0] < extra_signal_bytes / 2
