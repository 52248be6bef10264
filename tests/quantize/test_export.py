import numpy as np
import onnx
import pytest
import torch
from onnx import numpy_helper

from edge.models.loading import open_model
from quantize.errors import ExportError
from quantize.exporting.export import Export
from quantize.exporting.ranges import activation_grid, measure_ranges
from tests.support.networks import Toy, error, small, windows
from training.architectures import ARCHITECTURES


@pytest.mark.parametrize("architecture", [name for name in ARCHITECTURES if name != "stream"])
def test_every_architecture_follows_torch_in_every_precision(architecture):
    network = small(architecture)
    signal = windows(network)
    export = Export(network, [signal], "onnx")
    files = {precision: export.content(precision) for precision in ("fp32", "fp16", "int8")}
    for precision, allowed in (("fp32", 1e-4), ("fp16", 5e-3), ("int8", 0.15)):
        assert error(files[precision], network, signal) < allowed, precision
    assert len(files["int8"]) < len(files["fp16"]) < len(files["fp32"])


@pytest.fixture(scope="module")
def cleaner():
    network = small("cleaner")
    return network, Export(network, [windows(network), 100 * windows(network)], "onnx")


@pytest.mark.parametrize(("count", "channels"), [(1, 1), (2, 8), (1, 80)])
def test_a_file_takes_any_number_of_windows_and_channels(cleaner, count, channels):
    network, export = cleaner
    assert error(export.content("int8"), network, windows(network, count, channels)) < 0.05


def test_rounding_stays_in_proportion_from_a_ripple_to_a_pop(cleaner):
    network, export = cleaner
    for gain in (0.1, 100):
        assert error(export.content("int8"), network, gain * windows(network)) < 0.05


def test_int8_uses_integer_kernels_with_weights_that_avx2_cannot_overflow(cleaner):
    graph = onnx.load_from_string(cleaner[1].content("int8")).graph
    kinds = [node.op_type for node in graph.node]
    assert kinds.count("Conv") == 3  # the filter bank, its inverse and the smoothing
    assert kinds.count("QuantizeLinear") == 1
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    assert {np.abs(constants[node.input[3]]).max() for node in graph.node if node.op_type == "QLinearConv"} == {64}


def test_a_file_describes_itself_and_is_the_same_each_time(cleaner):
    network, export = cleaner
    content = export.content("fp16", pruned=0.5)
    spec = open_model(content).spec
    assert spec.provenance == {
        "precision": "fp16",
        "parameters": sum(p.numel() for p in network.parameters()),
        "pruned": 0.5,
    }
    assert spec.hop_samples == network.spec.hop_samples
    assert content == Export(network, [windows(network)], "onnx").content("fp16", pruned=0.5)


class Spectral(Toy):
    def forward(self, signal):
        return super().forward(torch.fft.fft(signal).abs())


class Branching(Toy):
    def forward(self, signal):
        return super().forward(signal * (20 if len(signal) > 1 else 1))


@pytest.mark.parametrize(("kind", "reason"), [(Spectral, "fft"), (Branching, "off torch's")])
def test_a_network_that_the_format_cannot_hold_is_refused(kind, reason):
    network = kind()
    with pytest.raises(ExportError, match=f"toy cannot be written as .*{reason}"):
        Export(network, [windows(network)], "onnx")


@pytest.mark.parametrize("tail", [0, 1e-3, 0.02])
def test_a_range_leaves_out_just_its_tails_over_all_the_batches(tail):
    values = np.random.default_rng(0).standard_cauchy((3, 10, 2, 100)).astype(np.float32)
    ordered, left_out = np.sort(values, axis=None), int(tail * values.size)
    assert measure_ranges(lambda x: {"x": x}, list(values), tail) == {"x": (ordered[left_out], ordered[-1 - left_out])}


@pytest.mark.parametrize(("value", "zero"), [(0, 0), (3, 0), (-3, 255)])
def test_a_constant_tensor_still_gets_a_grid_that_holds_zero(value, zero):
    grid = activation_grid(*measure_ranges(lambda x: {"x": x}, [np.full((1, 1, 4), value, np.float32)], 0)["x"])
    assert (grid[0] > 0, grid[1]) == (True, zero)
