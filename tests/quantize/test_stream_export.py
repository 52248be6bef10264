"""The streaming network's files, with the shipped weights."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import edge
from edge.models.loading import open_model
from edge.simulation.person import SimulatedPerson
from quantize.errors import ExportError
from quantize.exporting.export import Export
from training.checkpoint import as_model, load_checkpoint
from training.config import DEFAULT_CHECKPOINTS
from training.evaluation.validation import score_batches

SIGNAL = SimulatedPerson().take(60 * 250)
NAMES = SimulatedPerson().channel_names
SAMPLES = [edge.preprocess(SIGNAL, 250)[None].astype(np.float32)]


@pytest.fixture(scope="module")
def network():
    return load_checkpoint(DEFAULT_CHECKPOINTS["cleaner"])


@pytest.fixture(scope="module", params=["onnx", "tflite"])
def files(request, network):
    export = Export(network, SAMPLES, request.param)
    return {precision: export.content(precision) for precision in ("fp32", "fp16", "int8")}


def test_each_precision_is_smaller_and_cleans_as_torch_does(network, files):
    expected = edge.clean(SIGNAL, 250, NAMES, model=as_model(network))
    for precision, allowed in (("fp32", 1e-4), ("fp16", 5e-3), ("int8", 0.05)):
        found = edge.clean(SIGNAL, 250, NAMES, model=open_model(files[precision]))
        assert np.linalg.norm(found - expected) < allowed * np.linalg.norm(expected), precision
    assert len(files["int8"]) < 150_000 < len(files["fp16"]) < len(files["fp32"])


@pytest.mark.parametrize("channels", [1, 3, 8, 33])
def test_int8_does_not_depend_on_how_frames_are_chunked(files, channels):
    rng, run = np.random.default_rng(0), open_model(files["int8"]).run
    frames = rng.normal(0, rng.choice([0, 3, 30, 3000], (60, 1, 1)), (60, channels, 72)).astype(np.float32)
    electrodes, state = np.zeros((channels, 12), np.float32), np.zeros((4, channels, 56), np.float32)
    whole, parts = run(frames, electrodes, state), []
    for chunk in np.split(frames, [1, 2, 4, 6, 7, 15, 17, 18, 40]):
        *outputs, state = run(chunk, electrodes, state)
        parts.append(outputs)
    for found, expected in zip((*map(np.concatenate, zip(*parts, strict=True)), state), whole, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5 * np.abs(expected).max())


def test_int8_is_no_further_from_float_after_twenty_minutes(files):
    signal = np.tile(SIGNAL[:3] - SIGNAL[:3].mean(axis=1, keepdims=True), 20)
    exact, rounded = (edge.clean(signal, 250, NAMES[:3], model=open_model(files[name])) for name in ("fp32", "int8"))
    errors = [np.std(minutes) for minutes in np.hsplit(rounded - exact, 4)]
    assert 0 < errors[-1] < 1.5 * errors[0]


def test_a_change_to_the_network_that_the_graph_lacks_is_refused():
    network = load_checkpoint(DEFAULT_CHECKPOINTS["cleaner"])
    network.spread.register_forward_hook(lambda _, __, output: 1.1 * output)
    with pytest.raises(ExportError, match="off torch's"):
        Export(network, SAMPLES, "onnx")


def test_the_gate_sees_harm_to_either_task(network):
    rng = np.random.default_rng(0)
    clean = rng.normal(0, 5, (2, 4, 8 * 128)).astype(np.float32)
    signal, labels = clean.copy(), np.zeros((2, 4, 8 * 16), np.int64)
    signal[0] += np.diff(rng.normal(0, 100, (4, 8 * 128 + 1)))
    labels[0] = 2
    arrays = {"signal": signal, "clean": clean, "labels": labels, "electrodes": np.zeros((2, 4, 12), np.float32)}
    batches, model = [{name: torch.from_numpy(array) for name, array in arrays.items()}], as_model(network)

    def spoilt(index, change):
        def run(*inputs):
            outputs = model.run(*inputs)
            outputs[index] = change(outputs[index])
            return outputs

        return score_batches(replace(model, run=run), batches)

    good, idle, blind = score_batches(model, batches), spoilt(1, np.zeros_like), spoilt(0, np.ones_like)
    assert (idle["snr_gain_db"], idle["auroc"]) == (pytest.approx(0, abs=1e-6), good["auroc"])
    assert (blind["auroc"], blind["snr_gain_db"]) == (0.5, good["snr_gain_db"])
    assert (good["auroc"] > 0.9, good["snr_gain_db"] > 3) == (True, True)
