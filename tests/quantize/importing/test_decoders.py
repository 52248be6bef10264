"""A decoder from elsewhere, through edge-quantize to the device's own path."""

import json
from pathlib import Path

import onnx
import pytest
import torch

import edge
from edge.bench import measure
from edge.bench.command import main as edge_bench
from edge.models.loading import load_model
from quantize.command import main as edge_quantize
from tests.support.decoders import NAMES, RATE, power_graph, trials, with_muscle
from tests.support.importing import quantize

DECODE = "--task decode --montage C3,C4"
CODE = """
from torch import nn

class Power(nn.Module):
    def __init__(self):
        super().__init__()
        self.filters, self.head = nn.Conv1d(2, 32, 1), nn.Linear(32, 2)

    def forward(self, x):
        return self.head(self.filters(x / 10).abs().mean(dim=2))
"""


@pytest.fixture
def _trials():
    signal, notes = trials(40)
    notes = [edge.Annotation(start, span, text.title()) for start, span, text in notes]
    edge.write_recording("trials.bdf", edge.Recording(with_muscle(signal, 3, 2, 2.6), RATE, NAMES, notes))


@pytest.mark.usefixtures("_trials")
def test_a_decoder_is_scored_on_its_trials_by_edge_quantize_and_edge_bench(monkeypatch, capsys):
    onnx.save(power_graph(256), "own.onnx")
    assert quantize(f"own.onnx {DECODE} --rate 128 --labels left,right --decodes raw --data trials.bdf") == 0
    assert "accuracy" in capsys.readouterr().out
    spec = load_model("small.onnx").spec
    assert (spec.task, spec.labels, spec.decodes) == ("decode", ("left", "right"), "raw")
    monkeypatch.setattr(measure, "cold_start", lambda case: {})
    assert edge_bench(["small.onnx", "--data", "trials.bdf", "--windows", "2", "--out", "a.json"]) == 0
    (row,) = json.loads(Path("a.json").read_text())["rows"]
    assert (row["task"], row["channels"], row["answered_accuracy"]) == ("decode", 2, 1)
    assert 0.8 < row["accuracy"] < 1 and 0 < row["abstained"] < 0.3 and 0 < row["inference_ms"] < row["p50_ms"]


@pytest.mark.usefixtures("_trials")
def test_a_decoder_is_pruned_and_tuned_on_its_trials():
    Path("theirs.py").write_text(CODE)
    exec(CODE, classes := {})
    (network := classes["Power"]()).filters.weight.data[:, :, 0] = torch.eye(2).repeat(16, 1)
    network.head.weight.data[:] = torch.eye(2).repeat(1, 16)
    torch.save(network.state_dict(), "w.pt")
    flags = "--rate 128 --window 256 --labels left,right --data trials.bdf --prune 0.5 --steps 4 --max-loss 100"
    assert quantize(f"theirs:Power --weights w.pt {DECODE} {flags} --precision int8") == 0
    spec = load_model("small.onnx").spec
    assert (spec.decodes, spec.provenance["parameters"]) == ("cleaned", 16 * 3 + 17 * 2)


def test_a_slow_decoder_of_long_epochs_is_checked_without_labels(capsys):
    onnx.save(power_graph(30 * 32), "own.onnx")
    flags = "--task decode --montage Fp1,Fp2 --rate 32 --labels wake,sleep --band 0.1 15 --precision fp32"
    assert quantize(f"own.onnx {flags}") == 0
    out, err = capsys.readouterr()
    assert "agreement" in out and "holds only 0.5 to 47 Hz" in err
    recording = edge.read_recording("bare.bdf")
    assert [one.start_s for one in edge.decode(recording.signal, 250, ["Fp1", "Fp2"], model="small.onnx")] == [0, 30]


def test_a_decoder_of_several_channels_is_checked_without_data():
    onnx.save(power_graph(256), "own.onnx")
    flags = "--rate 128 --labels left,right --decodes raw --precision fp32 --validation-batches 1"
    assert edge_quantize(f"own.onnx {DECODE} {flags} --out small.onnx".split()) == 0
    assert load_model("small.onnx").spec.montage == ("C3", "C4")
