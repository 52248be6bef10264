"""Files that release 0.1.0 made still open, and give the same results."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import edge
from tests.support.surface import main_of
from training.checkpoint import as_model, load_checkpoint
from training.config import read_settings

FILES = Path(__file__).parent / "files"
RESULTS = json.loads((FILES / "results.json").read_text())
SIGNAL, RATE, NAMES = np.load(FILES / "signal.npy"), 250, RESULTS["channel_names"]
FORMATS = ("onnx", "tflite", "safetensors")
# Processors round 8-bit arithmetic differently.
SCORE_TOLERANCE, CLEAN_TOLERANCE_UV = 0.02, 0.5


def model(name):
    return as_model(load_checkpoint(FILES / name)) if name.endswith(".safetensors") else FILES / name


def assert_signal(signal, name, tolerance_uv):
    with np.load(FILES / "results.npz") as stored:
        np.testing.assert_allclose(signal[:, ::5], stored[name], rtol=1e-6, atol=tolerance_uv)


def assert_verdicts(verdicts, stored):
    """Later releases may add fields."""
    for verdict, expected in zip(json.loads(json.dumps(verdicts)), stored, strict=True):
        score = pytest.approx(expected["score"], abs=SCORE_TOLERANCE)
        assert {field: verdict[field] for field in expected} == expected | {"score": score}


def test_preprocessing_gives_the_same_samples():
    assert_signal(edge.preprocess(SIGNAL, RATE), "preprocess", 1e-3)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_detector_gives_the_same_verdicts(kind):
    stored = RESULTS["verdicts"][f"detector.{kind}"]
    verdicts = edge.detect(SIGNAL, RATE, NAMES, model=model(f"detector.{kind}"))
    assert_verdicts([{field: getattr(verdict, field) for field in stored[0]} for verdict in verdicts], stored)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_cleaner_gives_the_same_samples(kind):
    name = f"cleaner.{kind}"
    assert_signal(edge.clean(SIGNAL, RATE, NAMES, model=model(name)), name, CLEAN_TOLERANCE_UV)


def test_a_training_config_means_the_same_and_trains(tmp_path):
    assert RESULTS["training_config"].items() <= read_settings(FILES / "training.toml").items()
    out = tmp_path / "out.safetensors"
    assert main_of("edge-train")(["--config", str(FILES / "training.toml"), "--out", str(out)]) == 0
    assert load_checkpoint(out).spec.architecture == RESULTS["training_config"]["architecture"]


def test_a_device_config_means_the_same(capfd):
    assert main_of("edge-run")(["--config", str(FILES / "device.toml"), "--print-config"]) == 0
    assert RESULTS["device_config"].items() <= tomllib.loads(capfd.readouterr().out).items()


def test_a_saved_run_reads_the_same():
    recording = edge.read_recording(FILES / "saved.bdf")
    assert json.loads(json.dumps({name: getattr(recording, name) for name in RESULTS["saved"]})) == RESULTS["saved"]
    assert_signal(recording.signal, "saved.bdf", 1e-3)


def test_json_lines_keep_their_fields_and_values(capfd):
    source = ["--file", str(FILES / "signal.npy"), "--rate", str(RATE), "--unit", "uV"]
    assert main_of("edge-run")([*source, "--detector", str(FILES / "detector.onnx"), "--jsonl"]) == 0
    stored = (FILES / "verdicts.jsonl").read_text().splitlines()
    assert_verdicts(list(map(json.loads, capfd.readouterr().out.splitlines())), list(map(json.loads, stored)))
