"""Files of the second release, a5a00d1, still open and give the same results."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import edge
from tests.released.test_files import CLEAN_TOLERANCE_UV, FORMATS, NAMES, RATE, SCORE_TOLERANCE, SIGNAL, model
from tests.support.surface import main_of
from training.config import read_settings

FILES = Path(__file__).parent / "files"
RELEASE = FILES / "a5a00d1"


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_narrow_untrained_network_gives_the_results_it_gave(suffix):
    stream, signal, names = model(f"stream.{suffix}"), SIGNAL[:3, :1000], ["Fp1", "C3-M2", "other"]
    with np.load(FILES / "stream.npz") as stored:
        scores = [verdict.score for verdict in edge.detect(signal, RATE, names, model=stream)]
        np.testing.assert_allclose(scores, stored["scores"], atol=1e-3)
        np.testing.assert_allclose(edge.clean(signal, RATE, names, model=stream), stored["cleaned"], atol=0.3)


@pytest.mark.parametrize(("suffix", "filter_"), [*((suffix, "causal") for suffix in FORMATS), ("onnx", "none")])
def test_the_default_of_that_release_gives_the_results_it_gave(suffix, filter_):
    default = model(f"a5a00d1/default.{suffix}")
    scores = [verdict.score for verdict in edge.detect(SIGNAL, RATE, NAMES, model=default)]
    cleaned = edge.clean(SIGNAL, RATE, NAMES, model=default, filter=filter_)[:, ::5]
    with np.load(RELEASE / "results.npz") as stored:
        # A recurrent network carries each processor's rounding on, so single values may differ by more.
        assert np.abs(scores - stored[f"{suffix}.scores"]).mean() < SCORE_TOLERANCE
        assert np.abs(cleaned - stored[f"{suffix}.{filter_}"]).mean() < CLEAN_TOLERANCE_UV


def test_its_training_config_means_the_same():
    stored = tomllib.loads((RELEASE / "training.toml").read_text())
    del stored["format_version"]
    assert stored.items() <= read_settings(RELEASE / "training.toml").items()


def test_its_device_config_means_the_same(capfd):
    assert main_of("edge-run")(["--config", str(RELEASE / "device.toml"), "--print-config"]) == 0
    stored, read = tomllib.loads((RELEASE / "device.toml").read_text()), tomllib.loads(capfd.readouterr().out)
    assert {key: read[key] for key in stored} == stored | {"save": f"{RELEASE}/recordings/"}


def test_its_json_lines_keep_their_fields_and_values(capfd):
    source = ["--file", str(FILES / "signal.npy"), "--rate", str(RATE), "--unit", "uV"]
    assert main_of("edge-run")([*source, "--detector", str(RELEASE / "default.onnx"), "--jsonl"]) == 0
    texts = capfd.readouterr().out, (RELEASE / "verdicts.jsonl").read_text()
    pairs = list(zip(*(map(json.loads, text.splitlines()) for text in texts), strict=True))
    assert all(type(line[field]) is type(value) for line, stored in pairs for field, value in stored.items())
    for field in pairs[0][1].keys() - {"score"}:
        assert np.mean([line[field] == stored[field] for line, stored in pairs]) > 0.85, field
