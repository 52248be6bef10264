"""What the shipped models must do on simulated signal and on one real recording. docs/model-card.md has the scores."""

import numpy as np
import pytest

import edge
from edge.models.loading import DEFAULTS, load_model
from training import simulation
from training.checkpoint import as_model, load_checkpoint
from training.config import DEFAULT_CHECKPOINTS, read_settings

RATE = 250
NAMES = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
TIME = np.arange(12 * RATE) / RATE
RESTING = simulation.background(np.random.default_rng(1), simulation.positions_of(NAMES), len(TIME), RATE)
ARTIFACTS = {
    "eye": np.outer([1, 1, 0.15, 0.15, 0.07, 0.07, 0.05, 0.05], 250 * np.exp(-(((TIME - 6.4) / 0.07) ** 2) / 2)),
    "muscle": np.diff(np.random.default_rng(2).normal(0, 120, (8, len(TIME) + 1))) * (np.abs(TIME - 6.5) < 0.5),
    "electrode": np.outer(np.eye(8)[3], 900 * (TIME > 6.3) * np.exp(-np.abs(TIME - 6.3) / 0.5)),
}


@pytest.mark.parametrize(("name", "limit_kb"), [("detector", 64), ("cleaner", 128)])
@pytest.mark.parametrize("suffix", ["onnx", "tflite"])
def test_a_shipped_file_is_int8_within_its_budget_and_from_the_recipe(name, limit_kb, suffix):
    path = DEFAULTS / f"{name}.{suffix}"
    made, checkpoint = load_model(path).spec.provenance, load_checkpoint(DEFAULT_CHECKPOINTS[name])
    assert path.stat().st_size <= limit_kb * 1024
    assert made["precision"] == "int8"
    assert made.items() >= checkpoint.spec.provenance.items()
    assert made["seed"] == read_settings(DEFAULT_CHECKPOINTS[name].with_name("default.toml"))["seed"]


@pytest.mark.parametrize("kind", ARTIFACTS)
def test_an_artifact_is_named_and_removed(kind):
    spoilt = RESTING + ARTIFACTS[kind] + 40_000
    labels = [verdict.label for verdict in edge.detect(spoilt, RATE, NAMES)]
    assert labels[:7] == ["clean"] * 6 + [kind]
    truth = edge.preprocess(RESTING, RATE)
    before, after = (np.std(process(spoilt, RATE) - truth) for process in (edge.preprocess, edge.clean))
    assert after < before / 2


@pytest.mark.parametrize("channels", [1, 8])
def test_resting_eeg_and_strong_alpha_pass_unchanged(channels):
    signal = RESTING[:channels] + 40 * np.sin(2 * np.pi * 10 * TIME)
    assert {verdict.label for verdict in edge.detect(signal, RATE)} == {"clean"}
    np.testing.assert_array_equal(edge.clean(signal, RATE), edge.preprocess(signal, RATE))


def test_a_simulated_seizure_is_kept():
    cycle = TIME * 3 % 1
    seizure = 120 * np.sin(np.pi * cycle) + 220 * np.exp(-(((cycle - 0.1) / 0.04) ** 2) / 2)
    signal = RESTING + np.outer(np.linspace(1, 0.6, 8), seizure)
    before = edge.preprocess(signal, RATE)
    assert np.sum(edge.clean(signal, RATE) * before) > 0.9 * np.sum(before**2)


def test_the_order_of_the_channels_does_not_matter():
    signal = RESTING + ARTIFACTS["eye"]
    np.testing.assert_allclose(edge.clean(signal[::-1], RATE)[::-1], edge.clean(signal, RATE), atol=0.5)


def test_the_shipped_detector_agrees_with_its_checkpoint():
    signal, model = RESTING + sum(ARTIFACTS.values()), as_model(load_checkpoint(DEFAULT_CHECKPOINTS["detector"]))
    shipped, full = ([v.score for v in edge.detect(signal, RATE, hop_s=0.25, model=it)] for it in (None, model))
    assert shipped == pytest.approx(full, abs=0.1)


def test_a_real_cytons_blinks_clenches_and_rest(shared_data):
    recording = edge.read_recording(shared_data / "formats" / "openbci_gui" / "v6_cyton_blinks_jaw_alpha.txt")
    verdicts = edge.detect(recording.signal, recording.sampling_rate, hop_s=0.25)

    def labels(start_s, stop_s):
        return [verdict.label for verdict in verdicts if start_s <= verdict.start_s + 0.5 <= stop_s]

    runs = {
        "eye": [(4.8, 6.4), (15.3, 16.6), (79.5, 81.1)],
        "muscle": [(8.3, 9.6), (11.6, 12.7), (82, 82.9), (84.2, 85.4)],
    }
    for kind, spans in runs.items():
        for span in spans:
            assert labels(*span).count(kind) > len(labels(*span)) / 2, span
    assert labels(28.5, 60.5).count("clean") >= 0.9 * len(labels(28.5, 60.5))
