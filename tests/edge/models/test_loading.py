import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.errors import ModelError
from edge.models import runtimes
from edge.models.loading import default_file, default_path, load_model, open_model, resolve_model
from edge.simulation.person import SimulatedPerson
from tests.support.released import RELEASED

FORMATS = ("onnx", "tflite")
each_format = pytest.mark.parametrize("file_format", FORMATS)


@pytest.fixture(scope="module")
def signal():
    return SimulatedPerson().take(40 * 250)


def content(file_format):
    return (RELEASED / f"detector.{file_format}").read_bytes()


@each_format
def test_a_result_does_not_depend_on_earlier_calls_and_outlives_later_ones(file_format):
    windows = np.random.default_rng(0).normal(0, [[[[5]]], [[[50]]], [[[500]]]], (3, 1, 2, 128)).astype(np.float32)
    model = open_model(content(file_format))
    in_turn = [model.run(window)[0] for window in windows]
    np.testing.assert_array_equal(in_turn, [open_model(content(file_format)).run(window)[0] for window in windows])
    assert not np.array_equal(in_turn[1], in_turn[2])


@pytest.mark.parametrize("channels", [1, 8, 21])
def test_the_two_formats_of_the_detector_agree(signal, channels):
    signal = np.resize(signal, (channels, signal.shape[1]))
    one, other = (edge.detect(signal, 250, hop_s=0.25, model=default_file(name)) for name in FORMATS)
    assert len({verdict.label for verdict in one}) > 2
    assert np.mean([a.label == b.label for a, b in zip(one, other, strict=True)]) > 0.95
    assert np.mean([abs(a.score - b.score) for a, b in zip(one, other, strict=True)]) < 0.015


@pytest.mark.parametrize("channels", [1, 8, 21])
def test_the_two_formats_of_the_cleaner_agree(signal, channels):
    signal = np.resize(signal, (channels, signal.shape[1]))
    one, other = (edge.clean(signal, 250, model=default_file(name)) for name in FORMATS)
    assert np.linalg.norm(one - other) < 0.06 * np.linalg.norm(one - edge.preprocess(signal, 250))


@each_format
def test_threads_may_share_a_model_with_changing_channel_counts(file_format):
    model = open_model(content(file_format))
    inputs = [np.random.default_rng(n).normal(0, 50, (2, n, 128)).astype(np.float32) for n in range(1, 8)]
    expected = [model.run(windows)[0] for windows in inputs]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(model.run, inputs * 5))
    assert all(np.array_equal(a[0], b) for a, b in zip(found, expected * 5, strict=True))


@each_format
@given(share=st.floats(0, 0.99))
def test_a_file_that_was_cut_short_is_refused(file_format, share):
    with pytest.raises(ModelError, match="edge-quantize"):
        open_model(content(file_format)[: int(share * len(content(file_format)))])


@each_format
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'"format_version":1', b'"format_version":9', "upgrade eeg-edge"),
        (b"eeg_edge", b"somebody", "no eeg-edge description"),
        (b'"task":', b'"task"!', "description is damaged"),
    ],
)
def test_a_foreign_or_newer_file_is_refused_by_name(file_format, old, new, message, tmp_path):
    (path := tmp_path / "model").write_bytes(content(file_format).replace(old, new))
    with pytest.raises(ModelError, match=f"{path}.*{message}"):
        load_model(path)


def test_one_file_is_one_model_for_as_long_as_it_is_in_use(tmp_path):
    assert resolve_model(None, "detect") is resolve_model(None, "clean") is resolve_model(default_path(), "clean")
    (path := tmp_path / "mine.onnx").write_bytes(default_file("tflite").read_bytes())
    first = resolve_model(path, "detect")
    assert resolve_model(str(path), "clean") is first
    path.write_bytes(content("onnx"))
    assert resolve_model(path, "detect").spec.task == "detect"


def test_a_missing_file_and_the_wrong_kind_of_model_are_named():
    with pytest.raises(ModelError, match=r"cannot read the model absent\.onnx"):
        load_model("absent.onnx")
    with pytest.raises(ModelError, match="is a cleaner, and a detector is needed"):
        edge.Detector(250, ["Cz"], model=RELEASED / "cleaner.onnx")


@each_format
def test_a_missing_runtime_is_named(file_format, monkeypatch):
    monkeypatch.setattr(runtimes, "find_spec", lambda package: None)
    with pytest.raises(ModelError, match=f"no runtime for .{file_format} files is installed: pip install"):
        open_model(content(file_format))


def test_without_onnxruntime_the_defaults_run_in_tflite_and_quietly():
    script = """
import sys
sys.modules["onnxruntime"] = None
import edge, numpy as np
signal = np.random.default_rng(0).normal(0, 8, (4, 500))
print(len(edge.detect(signal, 250)), edge.clean(signal, 250).shape, "ai_edge_litert" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("2 (4, 500) True\n", "")
