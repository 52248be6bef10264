import csv
import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

import edge
from edge.bench import measure
from edge.bench.cases import Case, Runner, chunks_for
from edge.bench.command import main
from edge.bench.peers import PEERS
from edge.bench.quality import measure_quality, read_marked
from edge.bench.workload import busy_seconds
from edge.models.loading import DEFAULTS, load_model
from edge.simulation.person import SimulatedPerson
from tests.support.released import RELEASED

DETECTOR = str(RELEASED / "detector.onnx")


@pytest.fixture(autouse=True)
def _in_scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_processes(monkeypatch):
    monkeypatch.setattr(measure, "cold_start", lambda case: {"load_ms": 1.0, "first_ms": 1.0, "peak_mb": 1.0})


def bench(*words):
    assert main([*words, "--windows", "5", "--out", "results.json"]) == 0
    with open("results.json") as file:  # noqa: PTH123
        return json.load(file)["rows"]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    person = SimulatedPerson(spontaneous=False)
    notes = []
    for start_s, action in ((4, "blink"), (14, "clench"), (24, "move")):
        person.cue(action, 3, start_s)
        notes += [(start_s, 3, action), (start_s + 5.5, 4, "clean"), (start_s + 4, 6, "cue: rest")]
    path = tmp_path_factory.mktemp("data") / "cued.bdf"
    annotations = [edge.Annotation(*note) for note in notes]
    edge.write_recording(path, edge.Recording(person.take(35 * 250), 250, list(person.channel_names), annotations))
    return path


def test_the_defaults_get_a_full_row_each_in_every_kind_of_output(tmp_path, capsys):
    ballast = np.ones(40_000_000)  # this process's memory must not count as theirs
    rows = bench("--out", "a.md", "--out", "a.csv", "--out", "a.png")
    runtimes = ("onnxruntime", "ai-edge-litert")
    assert [(row["model"], row["runtime"]) for row in rows] == [
        (m, r) for r in runtimes for m in ("detector", "cleaner", "joint")
    ]
    for row in rows:
        assert 0 < row["inference_ms"] < row["p50_ms"] <= row["p95_ms"] <= row["p99_ms"] <= row["max_ms"]
        assert min(row["preprocessing_share"], row["inference_share"], row["load_ms"], row["first_ms"]) > 0
        assert 20 < row["peak_mb"] < ballast.nbytes / 2**21
        assert (row["precision"], row["parameters"] > 10_000) == ("int8", True)
    assert rows[0]["size_kb"] == (DEFAULTS / "default.onnx").stat().st_size / 1024
    table = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert [float(row["p50_ms"]) for row in table] == [row["p50_ms"] for row in rows]
    assert (tmp_path / "a.md").read_text().count("| int8 |") == capsys.readouterr().out.count(" int8 ") == 6
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("no_processes")
def test_there_is_a_row_for_each_thread_and_channel_count(monkeypatch, capsys):
    monkeypatch.setattr("edge.bench.command.usable_cores", lambda: 1)
    rows = bench(DETECTOR, DETECTOR, "--threads", "1", "2", "--channels", "1", "19", "19", "--rate", "125")
    assert [(row["threads"], row["channels"]) for row in rows] == [(1, 1), (1, 19), (2, 1), (2, 19)]
    assert "--threads 2 is more than the cores" in capsys.readouterr().err


@pytest.mark.usefixtures("no_processes")
def test_a_model_with_a_montage_gets_its_electrodes_and_no_quality_without_them(monkeypatch, recording, capsys):
    model = load_model(DETECTOR)
    model = replace(model, spec=replace(model.spec, montage=("FP1-F7", "F7-T7")))
    for module in ("measure", "cases"):
        monkeypatch.setattr(f"edge.bench.{module}.load_model", lambda *_: model)
    (row,) = bench(DETECTOR, "--channels", "8", "16", "--data", str(recording))
    assert (row["channels"], "auroc" in row) == (3, False)
    assert "needs the electrodes F7, T7" in capsys.readouterr().err


@pytest.mark.usefixtures("no_processes")
def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for folder in ("old", "new"):
        (tmp_path / folder).mkdir()
        shutil.copy(DETECTOR, folder)
    assert [row["model"] for row in bench("old", "new")] == ["old/detector", "new/detector"]


@pytest.mark.usefixtures("no_processes")
def test_a_run_is_compared_with_an_earlier_one(tmp_path, capsys):
    bench(DETECTOR)
    earlier = json.loads((tmp_path / "results.json").read_text())
    earlier["rows"][0]["p50_ms"], earlier["machine"]["processor"] = 2.0, "Cortex-A72"
    (tmp_path / "results.json").write_text(json.dumps(earlier))
    matched, new = bench(DETECTOR, "--channels", "8", "4", "--against", "results.json")
    assert (matched["p50_change"], matched["size_change"]) == (matched["p50_ms"] / 2 - 1, 0)
    assert "p50_change" not in new
    err = capsys.readouterr().err
    assert "1 of 2 rows have no match" in err
    assert "Cortex-A72" in err


@pytest.mark.usefixtures("no_processes")
def test_the_peers_are_timed_where_they_are_installed(monkeypatch, capsys):
    monkeypatch.setitem(PEERS, "absent", PEERS["asr"]._replace(package="absent"))
    rows = bench(str(shutil.copy(DEFAULTS / "default.onnx", "mine.onnx")), "--peers")
    ours, peers = rows[:4], rows[4:]
    assert [(row["task"], row["pushes"]) for row in ours] == [("detect", 1), ("detect", 4), ("clean", 1), ("both", 4)]
    assert [row["model"] for row in peers] == [row["peer"] for row in ours[:3]] == ["potato", "potato", "asr"]
    for row, peer in zip(ours[:3], peers, strict=True):
        assert row["times_faster"] == peer["p50_ms"] / row["p50_ms"]
    assert "pip install absent" in capsys.readouterr().err


@pytest.mark.usefixtures("no_processes")
def test_annotated_recordings_give_quality(recording, capsys):
    detector, cleaner, *_ = bench("detector", "cleaner", "--data", str(recording))
    assert detector["auroc"] > 0.9
    assert detector["found"] > 0.5 > detector["false_alerts"]
    assert cleaner["removed_db"] > 3
    assert cleaner["clean_change"] < 0.3
    assert "AUROC" in capsys.readouterr().out


def test_a_file_with_no_description_has_its_network_timed(tmp_path, capsys):
    for name in ("default.onnx", "default.tflite"):
        (tmp_path / name).write_bytes((DEFAULTS / name).read_bytes().replace(b"eeg_edge", b"somebody"))
    rows = bench("default.onnx", "default.tflite", "--channels", "1", "--out", "a.png")
    assert [(row["task"], row["input"]) for row in rows] == [("network", "(1, 1, 72) (1, 12) (4, 1, 56)")] * 2
    assert all(row["p50_ms"] > 0 < row["peak_mb"] for row in rows)
    assert "only the network" in capsys.readouterr().err


def test_a_cleaner_that_does_nothing_scores_nothing(recording):
    model = load_model(RELEASED / "cleaner.onnx")
    idle = replace(model, run=lambda windows: [np.zeros((*windows.shape[:2], model.spec.output_samples))])
    assert measure_quality(idle, read_marked([recording]), "clean") == pytest.approx(
        {"removed_db": 0, "clean_change": 0}, abs=1e-6
    )


def test_every_timed_second_holds_an_artifact():
    assert all(
        np.abs(second).max() > 80 for second in np.hsplit(edge.preprocess(np.hstack(busy_seconds(250, 8)), 250), 12)
    )


def test_the_first_result_waits_for_the_network():
    case = Case(DETECTOR, False, 1, 2, 250)
    runner = Runner(case, chunks_for(case, np.hsplit(busy_seconds(250, 2)[0], 5)))
    assert runner.first_result().inference_s > 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.onnx", "cannot read the model absent.onnx"),
        ("junk.json", "is not a model file"),
        ("mine.safetensors", "with edge-quantize"),
        (".", "holds no .onnx or .tflite"),
        ("--channels 0", "--channels is 0"),
        ("--windows 0", "--windows is 0"),
        ("--rate 20", "--rate is 20"),
        ("--out a.xlsx", "must end in one of .md"),
        ("--out absent/a.md", "the folder absent does not exist"),
        ("--out a.png", "'plot' extra"),
        ("--against junk.json", "does not hold results"),
        ("--against newer.json", "format version 2"),
        ("--data bare.edf", "no stretch that is marked as artifact"),
    ],
)
def test_a_mistake_gets_one_line(line, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.delitem(sys.modules, "edge.bench.plot", raising=False)
    (tmp_path / "junk.json").write_text('{"format_version": 1, "rows": 3}')
    (tmp_path / "newer.json").write_text('{"format_version": 2}')
    edge.write_recording("bare.edf", edge.Recording(busy_seconds(250, 1)[0], 250, ["Cz"]))
    assert main(line.split()) == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert message in said
