"""Networks that were made elsewhere, through edge-quantize to the device runtime."""

from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
from safetensors.torch import save_file
from torch import nn

import edge
from edge.errors import ModelError
from edge.models.loading import load_model
from edge.models.spec import METADATA_KEY, ModelSpec
from tests.support.importing import noise, quantize, write

SAMPLES = 125
DETECT = "--rate 125 --labels clean,blink"
CODE = """
from torch import nn

class Small(nn.Sequential):
    def __init__(self, width=16):
        super().__init__(nn.Conv1d(1, width, 9), nn.ReLU(), nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(width, 2))
"""


class Net(nn.Module):
    """A small classifier of (batch, channels, samples), between two changes of form."""

    def __init__(self, channels=1, classes=2, before=lambda x: x, after=lambda y: y):
        super().__init__()
        torch.manual_seed(0)
        self.filters, self.head, self.before, self.after = (
            nn.Conv1d(channels, 16, 9),
            nn.Linear(16, classes),
            before,
            after,
        )

    def logits(self, signal):
        return self.head(self.filters(signal / 20).relu().mean(dim=2))

    def forward(self, signal):
        return self.after(self.logits(self.before(signal)))


class Swing(nn.Module):
    """Calls a large swing a blink."""

    def forward(self, signal):
        return (signal.amax(dim=2) - signal.amin(dim=2)) / 10 - 12


@pytest.mark.parametrize(
    ("shape", "free", "before", "after", "flags", "said"),
    [
        ((1, 2, SAMPLES), (), None, None, "", "logits"),
        ((4, 2, SAMPLES), (), None, lambda y: y.softmax(1), "", "it gives probabilities"),
        ((1, SAMPLES, 2), (0,), lambda x: x.transpose(1, 2), lambda y: y.log_softmax(1), "", "log-probabilities"),
        ((1, 1, 2, SAMPLES), (), lambda x: x.view(1, 2, -1), lambda y: y[..., None, None], "", "batch, 1, channels"),
        ((2, SAMPLES), (), lambda x: x[None], lambda y: y[0], "--montage Fp1,Fp2", "(channels, samples)"),
        ((1, 2, SAMPLES), (0, 2), None, lambda y: y[:, 1] - y[:, 0], "--window 125", "the logit of blink"),
        ((1, 2, SAMPLES), (), None, lambda y: y.softmax(1)[:, 1:], "", "the probability of blink"),
        ((1, 2, SAMPLES), (), None, lambda y: y.softmax(1) / 2, "", "divided by their sum"),
        ((1, 2, SAMPLES), (), None, lambda y: (y.flip(1), y), "--labels blink,clean", "the first is used"),
        ((SAMPLES, 1, 2), (), lambda x: x.permute(1, 2, 0), None, "--axes samples,batch,channels", "logits"),
    ],
)
def test_any_form_of_a_detector_gives_the_same_probabilities(shape, free, before, after, flags, said, capsys):
    network = Net(2, 2, before or (lambda x: x), after or (lambda y: y))
    write(network, shape, free)
    assert quantize(f"own.onnx {DETECT} --precision fp32 {flags}") == 0
    assert said in capsys.readouterr().err
    model, signal = load_model("small.onnx"), noise(3, 2, SAMPLES)
    assert (model.spec.montage, model.spec.labels, model.spec.window_s) == (("Fp1", "Fp2"), ("clean", "blink"), 1)
    expected = network.logits(signal).softmax(dim=1).detach()[:, None]
    np.testing.assert_allclose(model.run(signal.numpy())[0], expected, atol=1e-5)


@pytest.mark.parametrize("before", [lambda x: x[:, None], lambda x: x.view(1, 1, -1)], ids=["any batch", "one window"])
def test_a_network_of_one_channel_judges_each_in_int8(before, capsys):
    write(network := Net(before=before), (1, SAMPLES), opset_version=11)
    assert quantize(f"own.onnx {DETECT} --max-loss 5 --prune 0 --precision int8") == 0
    assert "agreement" in capsys.readouterr().out
    assert "QLinearConv" in {node.op_type for node in onnx.load("small.onnx").graph.node}
    signal = noise(2, 5, SAMPLES) / 3
    expected = network.logits(signal.view(10, 1, -1)).softmax(dim=1).detach().view(2, 5, 2)
    np.testing.assert_allclose(load_model("small.onnx").run(signal.numpy())[0], expected, atol=0.02)


def test_labels_in_the_data_judge_it_and_expose_a_wrong_unit(capsys):
    write(Swing(), (1, 1, SAMPLES))
    assert quantize(f"own.onnx {DETECT} --data me.bdf") == 0
    out, err = capsys.readouterr()
    assert ("AUROC" in out, "windows of muscle are left out" in err, "WARNING" in err) == (True, True, False)
    recording = edge.read_recording("me.bdf")
    assert {verdict.label for verdict in edge.detect(recording.signal, 250, model="small.onnx")} == {"clean", "blink"}
    assert quantize("own.onnx --rate 125 --labels blink,clean --data me.bdf --overwrite") == 0
    assert "WARNING: the original is of no use" in capsys.readouterr().err
    assert quantize(f"own.onnx {DETECT} --unit V --overwrite") == 0
    assert "every window the same verdict" in capsys.readouterr().err


@pytest.mark.parametrize(("gives", "left"), [("signal", 0.25), ("artifact", 0.75)])
@pytest.mark.parametrize("flags", ["", "--unit V"])
def test_a_cleaner_is_subtracted_as_it_says(gives, left, flags):
    layer = nn.Linear(2, 2, bias=False)
    layer.weight.data = torch.eye(2) / 4
    write(layer, (1, SAMPLES, 2))
    assert quantize(f"own.onnx --rate 250 --gives {gives} {flags}") == 0
    signal = edge.read_recording("bare.bdf").signal
    expected = left * edge.preprocess(signal, 250)
    assert np.std(edge.clean(signal, 250, ["Fp1", "Fp2"], model="small.onnx") - expected) < 0.05 * np.std(expected)


class Offset(nn.Module):
    """Its first layer's results differ by less than an 8-bit step of their range."""

    def __init__(self):
        super().__init__()
        self.inner = Net()
        self.inner.filters.bias.data[:] = 1000

    def forward(self, signal):
        return self.inner.head((self.inner.filters(signal / 20) - 1000).relu().mean(dim=2))


def test_where_8_bit_activations_lose_too_much_only_the_weights_are_rounded():
    write(Offset(), (1, 1, SAMPLES))
    assert quantize(f"own.onnx {DETECT}") == 0
    assert load_model("small.onnx").spec.provenance["method"] == "weights"
    assert onnx.TensorProto.INT8 in {tensor.data_type for tensor in onnx.load("small.onnx").graph.initializer}


@pytest.mark.parametrize("free", [False, True])
def test_a_torch_export_file_is_taken(free):
    network, signal = Net(2).eval(), noise(3, 2, SAMPLES)
    shapes = ({0: torch.export.Dim("batch")},) if free else None
    torch.export.save(torch.export.export(network, (signal if free else signal[:1],), dynamic_shapes=shapes), "own.pt2")
    assert quantize(f"own.pt2 {DETECT} --precision fp16") == 0
    expected = network(signal).softmax(dim=1).detach()
    np.testing.assert_allclose(load_model("small.onnx").run(signal.numpy())[0][:, 0], expected, atol=1e-3)


@pytest.mark.parametrize("weights", ["w.pt", "w.safetensors"])
def test_a_class_with_weights_is_pruned(weights):
    Path("theirs.py").write_text(CODE)
    torch.manual_seed(0)
    layers = {"0": nn.Conv1d(1, 32, 9), "4": nn.Linear(32, 2)}
    tensors = nn.ModuleDict(layers).state_dict()
    save_file(tensors, "w.safetensors")
    torch.save({"epoch": 3, "state_dict": {f"module.{name}": value for name, value in tensors.items()}}, "w.pt")
    flags = "--option width=32 --window 125 --scaling zscore --prune 0.5 --precision int8 --steps 2 --max-loss 100"
    assert quantize(f"theirs:Small --weights {weights} {DETECT} {flags}") == 0
    spec = load_model("small.onnx").spec
    assert (spec.provenance["parameters"], spec.scaling) == (16 * 10 + 17 * 2, "zscore")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("own.onnx", "add --rate"),
        ("own.onnx --rate 50", "--rate is 50"),
        ("own.onnx --rate 125 --montage A,B,C", "add --labels"),
        (f"own.onnx {DETECT}", "takes 3 channels: name them"),
        (f"own.onnx {DETECT} --montage Fp1,Fp2", "--montage names 2 channels"),
        (f"own.onnx {DETECT} --montage Fp1,Fp2,Cz", "needs the electrodes CZ"),
        (f"own.onnx {DETECT},muscle --montage A,B,C", "names 3 classes"),
        ("own.onnx --rate 125 --labels rest,blink --montage A,B,C", "call one of them clean"),
        ("own.onnx --rate 125 --task clean --montage A,B,C", "a cleaner gives the shape that it takes"),
        (f"own.onnx {DETECT} --montage A,B,C --outputs probabilities", "--outputs is probabilities"),
        (f"own.onnx {DETECT} --montage A,B,C --band 0 40", "--band is 0 40"),
        (f"own.onnx {DETECT} --montage A,B,C --scaling 3", "--scaling is '3'"),
        (f"own.onnx {DETECT} --axes batch,samples", "does not fit"),
        (f"own.onnx {DETECT} --window 99", "has 125 samples"),
        (f"own.onnx {DETECT} --montage A,B,C --prune 0.5", "cannot be pruned"),
        (f"own.onnx {DETECT} --montage A,B,C --out a.tflite", "not from ONNX"),
        ("own.onnx --out own.onnx --overwrite", "is the model that is read"),
        ("whole.pt", "give module:Class --weights whole.pt"),
        ("theirs:Small", "--weights"),
        ("theirs:Small --weights whole.pt", "does not fit"),
        ("theirs:Small --weights theirs.py", "holds more than weights"),
        ("theirs:Small --weights other.pt", "does not fit"),
        ("default --rate 250", "describes itself"),
    ],
)
def test_a_mistake_gets_one_line(line, message, capsys):
    write(Net(3), (1, 3, SAMPLES))
    Path("theirs.py").write_text(CODE)
    torch.save(nn.Linear(2, 2), "whole.pt")
    torch.save(nn.Linear(2, 2).state_dict(), "other.pt")
    assert quantize(line) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert not Path("small.onnx").exists()


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (lambda y: y.softmax(1), r"it gives \(1, 2\) .* needs \(1, 1, 2\)"),
        (lambda y: 10 * y[:, None] - 5, "may be logits"),
        (lambda y: 0.1 * y[:, None].sigmoid(), "miss a sum of 1"),
    ],
)
def test_outputs_that_do_not_fit_a_description_are_refused_at_load(after, message):
    write(Net(2, after=after), (1, 2, SAMPLES))
    model = onnx.load("own.onnx")
    spec = ModelSpec("detect", "own", 125, SAMPLES, montage=("FP1", "FP2"), labels=("clean", "blink"))
    onnx.helper.set_model_props(model, {METADATA_KEY: spec.to_json()})
    onnx.save(model, "own.onnx")
    with pytest.raises(ModelError, match=message):
        load_model("own.onnx")
