"""The forms in which people publish their networks."""

import argparse
import collections
import os
import re
import zipfile
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch
from ai_edge_litert import schema_py_generated as schema
from onnx import TensorProto, helper, numpy_helper
from torch import nn

import edge
from edge.errors import ModelError
from edge.models.loading import load_model, open_model
from quantize.exporting.tflite import flatbuffer
from quantize.importing.weights import read_weights
from tests.support.importing import noise, quantize, write

CLEAN = "--rate 125 --gives signal --scaling zscore"
CODE = """
import torch
from torch import nn

class Flat(nn.Module):
    def __init__(self, width=8):
        super().__init__()
        self.up, self.down = nn.Conv1d(1, width, 9, padding=4), nn.Conv1d(width, 1, 9, padding=4)

    def forward(self, x):
        return self.down(self.up(x.unsqueeze(1)).relu()).squeeze(1)

class Last(Flat):
    def forward(self, x):
        return self.down(self.up(x.transpose(1, 2)).relu()).transpose(1, 2)

class Switched(Flat):
    def forward(self, x, indicator):
        return super().forward(x) * (indicator - 3)

class NeedsTensor(Flat):
    def forward(self, x, indicator):
        return super().forward(x) * (indicator.float() - 3)

class Squeezed(Flat):
    def forward(self, x):
        return self.down(self.up(x.squeeze(0).squeeze(0)[None, None]).relu()).squeeze(0)

class Pooled(Flat):
    def forward(self, x):
        return self.up(x[:, None])[:, :2].relu().mean(2, keepdim=True).squeeze(-1).squeeze(0)

class Features(Flat):
    def forward(self, x):
        return {"features": (self.up(x[:, None]), None), "signal": super().forward(x)}

class Configured(Flat):
    def __init__(self, config=None):
        super().__init__(config.model.width + config["more"] if config else 8)

class OnGpu(Flat):
    def forward(self, x):
        return super().forward(x) + torch.zeros(1).cuda()

class Bare(Flat):
    def forward(self, x):
        return self.down(self.up(x).relu()).squeeze()
"""


def theirs(name):
    Path("theirs.py").write_text(CODE)
    exec(CODE, classes := {})
    torch.save((network := classes[name]().eval()).state_dict(), "w.pt")
    return network


def assert_follows(network, gain=1, allowed=1e-4):
    signal = noise(2, 3, 125) / 30
    expected = gain * network.down(network.up(signal.view(6, 1, -1)).relu()).view(2, 3, -1).detach().numpy()
    assert np.linalg.norm(load_model("small.onnx").run(signal.numpy())[0] - expected) < allowed * np.linalg.norm(
        expected
    )


@pytest.mark.parametrize("suffix", [".onnx", ".tflite"])
def test_a_shipped_model_file_is_sent_back_to_its_checkpoint(suffix, capsys):
    shipped = Path(edge.__file__).parent / "models" / f"small{suffix}"
    assert quantize(f"{shipped} --out again{suffix}") == 1
    assert "give the checkpoint" in capsys.readouterr().err


def made(name, **fields):
    vars(thing := getattr(schema, f"{name}T")()).update(fields)
    return thing


def logistic_tflite(kind, shape, result_shape):
    """The sigmoid of its input, in another shape. Its integer grids are those of TensorFlow's converter."""
    model = made("Model", version=3, buffers=[made("Buffer")])
    zero = {"FLOAT32": None, "INT8": -128, "UINT8": 0}[kind]

    def tensor(sizes, step):
        grid = None if zero is None else made("QuantizationParameters", scale=[step], zeroPoint=[zero])
        return made("Tensor", shape=sizes, type=getattr(schema.TensorType, kind), quantization=grid)

    sizes = flatbuffer.add_buffer(model, np.array(result_shape, np.int32).tobytes())
    tensors = [tensor(shape, 1 / 255), tensor(shape, 1 / 256), tensor(result_shape, 1 / 256)]
    tensors.append(made("Tensor", shape=[len(result_shape)], type=schema.TensorType.INT32, buffer=sizes))
    codes = schema.BuiltinOperator.LOGISTIC, schema.BuiltinOperator.RESHAPE
    model.operatorCodes = [made("OperatorCode", builtinCode=code, deprecatedBuiltinCode=code) for code in codes]
    steps = [made("Operator", inputs=[0], outputs=[1]), made("Operator", opcodeIndex=1, inputs=[1, 3], outputs=[2])]
    model.subgraphs = [made("SubGraph", tensors=tensors, operators=steps, inputs=[0], outputs=[2])]
    Path("own.tflite").write_bytes(flatbuffer.pack(model))
    return model


@pytest.mark.parametrize(("kind", "allowed"), [("FLOAT32", 1e-5), ("INT8", 0.01), ("UINT8", 0.01)])
def test_a_finished_tflite_file_is_described_and_runs_unchanged(kind, allowed, capsys):
    logistic_tflite(kind, [1, 800], [1, 800, 1])
    assert quantize("own.tflite --rate 200 --scaling minmax --gives signal --out small.tflite") == 0
    assert "its network is unchanged" in capsys.readouterr().out
    signal = np.random.default_rng(0).random((2, 3, 800), np.float32)
    np.testing.assert_allclose(load_model("small.tflite").run(signal)[0], 1 / (1 + np.exp(-signal)), atol=allowed)
    raw = edge.read_recording("bare.bdf").signal
    assert np.std(edge.clean(raw, 250, model="small.tflite")) != np.std(edge.preprocess(raw, 250))
    with pytest.raises(ModelError, match="impossible fitting"):
        open_model(Path("small.tflite").read_bytes().replace(b'"Transpose"', b'"Transmute"'))
    with pytest.raises(ModelError, match=r"cannot run|does not fit its network"):
        open_model(Path("small.tflite").read_bytes().replace(b'["Squeeze",[1]]', b'["Squeeze",[7]]'))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("own.tflite", "let --out end in .tflite"),
        ("own.tflite --out a.tflite --precision int8", "finished fp32 file"),
        ("own.tflite --out a.tflite --prune 0.5", "cannot be pruned"),
        ("own.tflite --out a.tflite --option gain=2", "has no input gain"),
        ("cut.tflite", "cut.tflite is damaged"),
        ("flex.tflite", "needs the whole of TensorFlow for FlexErf"),
    ],
)
def test_what_a_finished_file_cannot_do_is_named(flags, message, capsys):
    model = logistic_tflite("FLOAT32", [1, 125], [1, 125, 1])
    Path("cut.tflite").write_bytes(Path("own.tflite").read_bytes()[:100])
    model.operatorCodes[0] = made("OperatorCode", builtinCode=32, deprecatedBuiltinCode=32, customCode="FlexErf")
    Path("flex.tflite").write_bytes(flatbuffer.pack(model))
    assert quantize(f"{flags} {CLEAN}") == 1
    assert message in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("ends", ["float", "int8"])
def test_an_onnx_file_that_is_quantized_already_is_not_rounded_again(ends):
    weights = np.random.default_rng(0).integers(-60, 60, (125, 2), np.int8)
    constants = {"step": np.float32(0.05), "fine": np.float32(0.002), "zero": np.int8(0), "weights": weights}
    grid = ["step", "zero"]
    nodes = [helper.make_node("QLinearMatMul", ["x8", *grid, "weights", "fine", "zero", *grid], ["y8"])]
    names, kind = ("x8", "y8"), TensorProto.INT8
    if ends == "float":
        nodes.insert(0, helper.make_node("QuantizeLinear", ["x", *grid], ["x8"]))
        nodes.append(helper.make_node("DequantizeLinear", ["y8", *grid], ["y"]))
        names, kind = ("x", "y"), TensorProto.FLOAT
    source, result = (
        helper.make_tensor_value_info(n, kind, ["n", size]) for n, size in zip(names, (125, 2), strict=True)
    )
    tensors = [numpy_helper.from_array(np.array(value), name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "theirs", [source], [result], tensors)
    onnx.save(helper.make_model(graph, ir_version=6, opset_imports=[helper.make_opsetid("", 11)]), "own.onnx")
    assert quantize("own.onnx --rate 125 --labels blink,clean --scaling zscore") == 0
    kinds = [node.op_type for node in onnx.load("small.onnx").graph.node]
    assert kinds == ["QuantizeLinear", "QLinearMatMul", "DequantizeLinear"]
    signal = noise(2, 3, 125) / 30
    expected = (signal @ torch.from_numpy(weights * np.float32(0.002))).softmax(dim=2).flip(2)
    np.testing.assert_allclose(load_model("small.onnx").run(signal.numpy())[0], expected, atol=0.04)


@pytest.mark.parametrize("zipped", [True, False], ids=["zip", "before torch 1.6"])
def test_what_lies_beside_the_weights_is_skipped_and_never_run(zipped):
    class Marker:
        def __reduce__(self):
            return zipfile.ZipFile, ("ran", "w")

    class Command:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    weights = nn.Linear(2, 2).state_dict()
    extras = {"loss": np.float64(0.5), "curve": np.arange(3.0), "flags": argparse.Namespace(rate=np.int32(3))}
    if zipped:
        extras["history"] = collections.defaultdict(list, loss=[1.0])
    torch.save({"net": weights, "best": torch.ones(1), **extras}, "w.pt", _use_new_zipfile_serialization=zipped)
    assert {name: tensor.tolist() for name, tensor in read_weights(Path("w.pt")).items()} == {
        name: tensor.tolist() for name, tensor in weights.items()
    }
    torch.save({"state_dict": weights, "extra": Command()}, "w.pt", _use_new_zipfile_serialization=zipped)
    with pytest.raises(ModelError, match="could run code"):
        read_weights(Path("w.pt"))
    if zipped:
        torch.save({"state_dict": weights, "extra": Marker()}, "w.pt")
        assert read_weights(Path("w.pt")).keys() == weights.keys()
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("name", "axes"), [("Flat", "batch,samples"), ("Last", "batch,samples,1"), ("Bare", "batch,channels,samples")]
)
def test_the_layout_of_a_module_is_found_and_printed(name, axes, capsys):
    network = theirs(name)
    assert quantize(f"theirs:{name} --weights w.pt --window 125 {CLEAN} --precision fp32") == 0
    assert f"(--axes {axes})" in capsys.readouterr().err
    assert_follows(network)


@pytest.mark.parametrize("source", ["theirs:Switched", "theirs:NeedsTensor", "own.onnx", "own.pt2"])
def test_a_constant_second_argument_is_asked_for_and_given(source, capsys):
    network, example = theirs(source.partition(":")[2] or "Switched"), (torch.zeros(1, 125), torch.zeros(1))
    if source == "own.onnx":
        write(network, example, input_names=["x", "indicator"])
    elif source == "own.pt2":
        torch.export.save(torch.export.export(network, example), source)
    line = f"{source} {'--weights w.pt' * (':' in source)} --window 125 {CLEAN} --precision fp32"
    assert quantize(line) == 1
    assert "as in --option indicator=0" in capsys.readouterr().err
    assert quantize(f"{line} --option indicator=1") == 0
    assert_follows(network, -2)


@pytest.mark.parametrize(("name", "shape"), [("Squeezed", (1, 1, 125)), ("Flat", (1, 125))])
def test_a_graph_with_the_branches_of_squeeze_is_quantized(name, shape):
    write(network := theirs(name), shape, range(len(shape)))
    assert name == "Flat" or "If" in {node.op_type for node in onnx.load("own.onnx").graph.node}
    assert quantize(f"own.onnx --window 125 {CLEAN} --prune 0 --precision int8 --max-loss 2") == 0
    assert [node.op_type for node in onnx.load("small.onnx").graph.node].count("QLinearConv") == 2
    assert_follows(network, allowed=0.15)


@pytest.mark.parametrize("name", ["it's.h5", "a.keras"])
def test_a_keras_file_gets_the_lines_that_convert_it(name, capsys):
    Path(name).touch()
    assert quantize(f"{name} --rate 200") == 1
    _, *lines, last = capsys.readouterr().err.splitlines()
    compile("\n".join(lines), "advice", "exec")
    assert repr(name) in lines[1] and f"make {Path(name).stem}.tflite" in last


class Delicate(nn.Module):
    """It gives a small difference of large weights, which 8 bits cannot hold."""

    def __init__(self):
        super().__init__()
        self.up, self.down = nn.Conv1d(1, 2, 33, padding=16, bias=False), nn.Conv1d(2, 1, 1, bias=False)
        self.up.weight.data[:] = 30 * torch.arange(33.0).sin()
        self.up.weight.data[0, 0] += (torch.arange(33.0) ** 2).cos() / 3
        self.down.weight.data[0, :, 0] = torch.tensor([1, -1])

    def forward(self, signal):
        return self.down(self.up(signal))


def test_where_int8_cannot_do_fp16_is_written_or_offered_and_a_log_shows_the_time_left(capsys):
    write(Delicate(), (1, 1, 125))
    assert quantize(f"own.onnx {CLEAN} --precision int8") == 1
    said = capsys.readouterr().err
    assert re.search(r"trying int8 weights: file 4 of at most 6, up to about \d:\d\d:\d\d left", said)
    assert re.search(r"--precision fp16 fits", said.splitlines()[-1]) and not Path("small.onnx").exists()
    assert quantize(f"own.onnx {CLEAN}") == 0
    assert load_model("small.onnx").spec.provenance["precision"] == "fp16"


@pytest.mark.parametrize("source", ["theirs:Features", "own.onnx", "own.pt2"])
def test_of_several_outputs_the_one_that_fits_is_used(source, capsys):
    network = theirs("Features")
    if source == "own.onnx":
        write(network, (1, 125))
    elif source == "own.pt2":
        torch.export.save(torch.export.export(network, (torch.zeros(1, 125),)), source)
    line = f"{source} {'--weights w.pt' * (':' in source)} --window 125 --precision fp32"
    assert quantize(f"{line} --rate 125 --labels clean,blink") == 1
    assert "none of its 2 outputs will do" in capsys.readouterr().err
    assert quantize(f"{line} {CLEAN}") == 0
    assert "the first that fits is used" in capsys.readouterr().err
    assert_follows(network)


def test_of_a_tflite_file_too_the_output_that_fits_is_used():
    model = logistic_tflite("FLOAT32", [1, 800], [1, 2, 400])
    model.subgraphs[0].outputs = [2, 1]
    Path("own.tflite").write_bytes(flatbuffer.pack(model))
    assert quantize("own.tflite --rate 200 --scaling minmax --gives signal --out small.tflite") == 0
    signal = np.random.default_rng(0).random((2, 3, 800), np.float32)
    np.testing.assert_allclose(load_model("small.tflite").run(signal)[0], 1 / (1 + np.exp(-signal)), atol=1e-5)


class EasyDict(dict):
    pass


def under(prefix, network):
    return {prefix + name: tensor for name, tensor in network.state_dict().items()}


def layers(count=1):
    return nn.Sequential(*(nn.Sequential(nn.Linear(2, 2), nn.BatchNorm1d(2)) for _ in range(count)))


@pytest.mark.parametrize(
    "saved",
    [
        lambda net: {"state_dict": under("model.net.", net) | {"criterion.weight": torch.ones(2)}},
        lambda net: under("module._orig_mod.", net),
        lambda net: under("", net) | {"total_ops": torch.ones(1), "0.total_params": torch.ones(1)},
        lambda net: {"discriminator": under("", layers(3)), "generator": under("", net)},
        lambda net: {"ema": under("", layers()), "state_dict": under("", net)},
        lambda net: {"model": under("", net), "config": EasyDict(rate=1), "loss": np.float64(1)},
        lambda net: [under("", net), 7],
        lambda net: net,
        lambda net: {"model": nn.DataParallel(net), "config": EasyDict(rate=1)},
    ],
    ids=["lightning", "compiled", "profiled", "gan", "averaged", "easydict", "list", "whole", "whole and wrapped"],
)
def test_the_weights_are_found_wherever_a_script_put_them(saved):
    torch.save(saved(network := layers()), "w.pt")
    torch.testing.assert_close(dict(read_weights(Path("w.pt"), network.state_dict().keys())), under("", network))


def test_weights_of_a_deeper_network_are_not_cut_to_fit():
    torch.save(under("model.", layers(2)), "w.pt")
    with pytest.raises(RuntimeError, match="Unexpected key"):
        (network := layers()).load_state_dict(read_weights(Path("w.pt"), network.state_dict().keys()))


def test_an_object_of_settings_is_given_as_json():
    network, option = theirs("Configured"), 'config={"model":{"width":5},"more":3}'
    assert quantize(f"theirs:Configured --weights w.pt --option {option} --window 125 {CLEAN} --precision fp32") == 0
    assert_follows(network)


@pytest.mark.skipif(torch.cuda.is_available(), reason="the call succeeds")
def test_code_that_asks_for_a_gpu_is_not_blamed_on_its_shape(capsys):
    theirs("OnGpu")
    assert quantize(f"theirs:OnGpu --weights w.pt --window 125 {CLEAN}") == 1
    assert "asks for a GPU" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore")
def test_torchscript_gets_a_line_that_converts_it(capsys):
    torch.jit.trace(network := theirs("Flat"), x := torch.zeros(1, 125)).save("traced.pt")
    assert quantize(f"traced.pt {CLEAN}") == 1
    exec(re.search(r"run (.*) with an input x", capsys.readouterr().err)[1], {"torch": torch, "x": x})
    assert quantize(f"theirs.onnx {CLEAN} --precision fp32") == 0
    assert_follows(network)


@pytest.mark.parametrize("source", ["theirs:Pooled --weights w.pt", "own.onnx"])
def test_a_classifier_that_squeezes_a_single_window_runs_on_one_and_on_several(source):
    write(network := theirs("Pooled"), (1, 125), (0, 1))
    assert quantize(f"{source} --window 125 --rate 125 --labels clean,blink --scaling zscore --precision fp32") == 0
    for count in (1, 3):
        expected = network(signal := noise(count, 125) / 30).softmax(-1).view(count, 1, 2).detach()
        np.testing.assert_allclose(load_model("small.onnx").run(signal[:, None].numpy())[0], expected, atol=1e-5)
