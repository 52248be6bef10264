import sys
from pathlib import Path

import numpy as np
import pytest

import edge
from edge.models.loading import default_path, load_model
from quantize.command import main
from quantize.searching import workshop
from tests.support.released import RELEASED
from training.checkpoint import load_checkpoint
from training.mixer import mixtures


@pytest.fixture(autouse=True)
def _quick(monkeypatch, tmp_path):
    monkeypatch.setattr(mixtures, "SIMULATED_VARIANTS", {"train": 4, "validation": 2})
    monkeypatch.setattr(workshop, "CALIBRATION_BATCHES", 4)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def quantize(tmp_path_factory):
    shared = ["--cache", str(tmp_path_factory.mktemp("cache")), "--validation-batches", "16"]
    windowed = {name: str(RELEASED / f"{name}.safetensors") for name in ("detector", "cleaner")}
    return lambda line: main([*shared, *(windowed.get(word, word) for word in line.split())])


def test_a_checkpoint_becomes_an_int8_file_that_the_device_runs(quantize, tmp_path, capsys):
    assert quantize("cleaner") == 0
    assert [path.name for path in tmp_path.iterdir()] == ["cleaner.onnx"]
    assert load_model("cleaner.onnx").spec.provenance["precision"] == "int8"
    signal = np.random.default_rng(0).normal(0, 10, (3, 1000))
    assert edge.clean(signal, 250, model="cleaner.onnx").shape == signal.shape
    out, err = capsys.readouterr()
    assert "SNR gain" in out
    assert "simulated" in err


@pytest.mark.parametrize(("name", "out"), [("detector", "detector.onnx"), ("default --out a.tflite", "a.tflite")])
def test_the_shipped_checkpoint_is_judged_at_both_tasks(name, out, capsys):
    assert main(f"{name} --validation-batches 3 --max-loss 2 --prune 0 --precision int8".split()) == 0
    assert load_model(out).spec.task == "both"
    table = capsys.readouterr().out
    assert ("AUROC" in table, "SNR gain" in table) == (True, True)


def test_a_size_budget_prunes_the_default_model(capsys):
    flags = "--max-kb 130 --max-loss 100 --precision int8 --steps 1 --validation-batches 1 --out small.tflite"
    assert main(f"default {flags} --checkpoint narrow.safetensors".split()) == 0
    spec, default = load_model("small.tflite").spec, load_model(default_path()).spec
    assert spec.stream.state_shape[1] < default.stream.state_shape[1] and "too large" in capsys.readouterr().out
    assert (spec.thresholds, spec.stream.strengths) == (default.thresholds, default.stream.strengths)
    assert len(edge.detect(np.random.default_rng(0).normal(0, 10, (3, 1000)), 250, model="small.tflite")) == 4
    assert load_checkpoint(Path("narrow.safetensors")).spec.stream == spec.stream


def test_a_budget_gives_the_best_file_that_fits_with_a_table_and_a_plot(quantize, tmp_path, capsys):
    assert quantize("detector --max-kb 45 --max-loss 100 --steps 2 --keep all") == 0
    assert (tmp_path / "detector.onnx").stat().st_size <= 45 * 1024
    assert load_model("detector.onnx").spec.provenance["pruned"] == 0.25
    assert (tmp_path / "detector.onnx.png").read_bytes().startswith(b"\x89PNG")
    assert len(list((tmp_path / "all").iterdir())) == 6
    out = capsys.readouterr().out
    assert (out.count("too large"), out.count("written")) == (5, 1)


def test_a_file_that_loses_too_much_is_refused_and_the_old_one_stays(quantize, tmp_path, capsys):
    (tmp_path / "detector.onnx").write_bytes(b"old")
    assert quantize("detector --prune 0.85 --steps 0 --overwrite") == 1
    assert (tmp_path / "detector.onnx").read_bytes() == b"old"
    out, err = capsys.readouterr()
    assert "loses too much" in out
    assert "points or more, and 1 is allowed" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absent.safetensors", "there is no checkpoint absent.safetensors"),
        ("taken.onnx --out x.onnx", "taken.onnx is damaged"),
        ("detector --out taken.onnx", "add --overwrite"),
        ("detector --out x.pt", "must end in one of .onnx, .tflite"),
        ("detector --out absent/x.onnx", "the folder absent does not exist"),
        ("detector --plot x.txt", "must end in one of .png"),
        ("detector --prune 50", "such as 0.5"),
        ("detector --max-kb 0", "--max-kb is 0"),
        ("detector --max-ms nan", "--max-ms is nan"),
        ("detector --channels 5000", "up to 1024"),
        ("detector --steps -1", "--steps is -1"),
        ("detector --data absent", "there is no file or folder absent"),
        ("detector --out x.tflite", "'tflite-export' extra"),
    ],
)
def test_a_mistake_gets_one_line(quantize, line, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "litert_torch", None)
    monkeypatch.delitem(sys.modules, "quantize.exporting.tflite.windowed", raising=False)
    (tmp_path / "taken.onnx").write_bytes(b"old")
    assert quantize(line) == 1
    (said,) = capsys.readouterr().err.splitlines()
    assert message in said
    assert [path.name for path in tmp_path.iterdir()] == ["taken.onnx"]
