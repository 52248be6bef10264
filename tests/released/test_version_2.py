"""A narrow, untrained streaming network, stored as version 2 first wrote it, and its results on simulated signal."""

from pathlib import Path

import numpy as np
import pytest

import edge
from training.checkpoint import as_model, load_checkpoint

FILES = Path(__file__).parent / "files"
NAMES = ["Fp1", "C3-M2", "other"]


@pytest.mark.parametrize("suffix", ["onnx", "tflite", "safetensors"])
def test_a_stored_streaming_model_gives_the_results_it_gave(suffix):
    path, signal = FILES / f"stream.{suffix}", np.load(FILES / "signal.npy")[:3, :1000]
    model = as_model(load_checkpoint(path)) if suffix == "safetensors" else path
    with np.load(FILES / "stream.npz") as stored:
        scores = [verdict.score for verdict in edge.detect(signal, 250, NAMES, model=model)]
        np.testing.assert_allclose(scores, stored["scores"], atol=1e-3)
        np.testing.assert_allclose(edge.clean(signal, 250, NAMES, model=model), stored["cleaned"], atol=0.3)
