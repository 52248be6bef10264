"""Rewrite a float ONNX graph with integer kernels.

onnxruntime's own quantizer leaves the fusing of its quantize/dequantize pairs to load time, and drops to float around
a max over channels. Writing the integer operators themselves gives a smaller file that stays in 8 bits throughout.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import onnx
from onnx import NodeProto, TensorProto, helper, numpy_helper

from edge.models.runtimes import import_runtime
from quantize.exporting.ranges import Probe, Ranges, activation_grid

# AVX2 adds two uint8 x int8 products in 16 bits, which overflows with larger weights.
WEIGHT_LIMIT = 64
MIN_PACKED_VALUES = 64
MICROSOFT = "com.microsoft"
# These only move or pick values, so they work on integers as they are.
MOVERS = {
    "Expand",
    "Flatten",
    "Gather",
    "MaxPool",
    "ReduceMax",
    "Reshape",
    "Slice",
    "Squeeze",
    "Transpose",
    "Unsqueeze",
}
COMBINERS = {"Add", "Concat", "LeakyRelu", "Mul"}
# With no static integer kernel, these keep float arithmetic, and only their weights are stored in 8 bits.
STORED_ONLY = {"ConvTranspose": (1,), "LSTM": (1, 2), "GRU": (1, 2)}
LAYERS = ("Conv", "Gemm", "MatMul")


class FloatParts:
    """Tells the nodes that come from a network's `float_modules`."""

    def __init__(self, modules: Sequence[str]) -> None:
        paths = "|".join("[./]".join(map(re.escape, module.split("."))) for module in modules)
        self._pattern = re.compile(rf"(^|/)({paths})(_\d+)?[./]") if modules else None

    def holds(self, node: NodeProto) -> bool:
        names = (node.name, *(name for name in node.input if not name.startswith("/")))
        return self._pattern is not None and any(map(self._pattern.search, names))


class _Integer(NamedTuple):
    """The names of a uint8 tensor, its scale and its zero point, in the order that integer operators take them."""

    values: str
    scale: str
    zero: str


def to_int8(model: onnx.ModelProto, ranges: Ranges | None, float_parts: FloatParts) -> None:
    """Quantize in place: weights per output channel, and activations by their ranges if those are given."""
    _Rewriter(model.graph, ranges or {}, float_parts).rewrite()


def activations(model: onnx.ModelProto) -> Probe:
    """A function that gives every tensor of the graph."""
    onnxruntime = import_runtime("onnx")
    probe = onnx.ModelProto()
    probe.CopyFrom(model)
    names = [name for node in model.graph.node for name in node.output if name]
    del probe.graph.output[:]
    probe.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names)
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 4
    session = onnxruntime.InferenceSession(probe.SerializeToString(), options, providers=["CPUExecutionProvider"])
    source = session.get_inputs()[0]

    def run(windows: np.ndarray) -> dict[str, np.ndarray]:
        inputs = windows.reshape(-1, 1, windows.shape[2]) if source.shape[1] == 1 else windows
        parts = inputs[:, None] if source.shape[0] == 1 else [inputs]
        found = zip(*((part, *session.run(names, {source.name: part})) for part in parts), strict=True)
        named = zip((source.name, *names), found, strict=True)
        return {name: np.array(values) for name, values in named if isinstance(values[0], np.ndarray)}

    return run


def inner_inputs(node: NodeProto) -> list[str]:
    """The tensors that a node's branches or body read or give."""
    graphs = [attribute.g for attribute in node.attribute if attribute.HasField("g")]
    read = [name for graph in graphs for inner in graph.node for name in (*inner.input, *inner_inputs(inner))]
    return read + [output.name for graph in graphs for output in graph.output]


def _attributes(node: NodeProto) -> dict[str, Any]:
    return {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}


class _Rewriter:
    def __init__(self, graph: onnx.GraphProto, ranges: Ranges, float_parts: FloatParts) -> None:
        self.graph, self.ranges, self.float_parts = graph, ranges, float_parts
        self.constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
        self.readers: dict[str, list[NodeProto]] = defaultdict(list)
        for node in graph.node:
            for name in (*node.input, *inner_inputs(node)):
                self.readers[name].append(node)
        self.nodes: list[NodeProto] = []
        self.integers: dict[str, _Integer] = {}
        self.integer_only: set[str] = set()

    def rewrite(self) -> None:
        for node in self.graph.node:
            if node.output[0] in self.integer_only:
                continue  # a ReLU that the layer before it took over
            if self.float_parts.holds(node) or not self._in_integers(node):
                kept = NodeProto()
                kept.CopyFrom(node)
                kept.input[:] = [self._float(name) for name in node.input]
                for name in inner_inputs(node):
                    self._float(name)
                if not self.float_parts.holds(node):
                    for index in STORED_ONLY.get(node.op_type, ()):
                        kept.input[index] = self._stored(kept.input[index])
                    if node.op_type in LAYERS and not self.ranges:
                        outputs_first = node.op_type == "Conv" or _attributes(node).get("transB")
                        kept.input[1] = self._stored(kept.input[1], 0 if outputs_first else -1)
                self.nodes.append(kept)
        for output in self.graph.output:
            self._float(output.name)
        del self.graph.node[:]
        self.graph.node.extend(self.nodes)

    def _in_integers(self, node: NodeProto) -> bool:
        """Add the node's integer form, if it has one."""
        kind, inputs, options = node.op_type, list(node.input), _attributes(node)
        if node.output[0] not in self.ranges and kind != "Shape":
            return False
        weighted = len(inputs) > 1 and inputs[0] in self.ranges and all(name in self.constants for name in inputs[1:])
        plain_gemm = options.get("alpha", 1) == options.get("beta", 1) == 1 and not options.get("transA")
        dense = (kind == "Gemm" and plain_gemm) or kind == "MatMul"
        if weighted and (kind == "Conv" or (dense and self.constants[inputs[1]].ndim == 2)):
            self._layer(node, options)
        elif not inputs or inputs[0] not in self.integers:
            return False
        elif kind == "Shape":
            self._add(kind, [self.integers[inputs[0]].values], node.output[0], **options)
        elif kind in MOVERS or (kind == "Resize" and options.get("mode", b"nearest") == b"nearest"):
            source = self.integers[inputs[0]]
            result = self._declare(node.output[0], source.scale, source.zero)
            self._add(kind, [source.values, *inputs[1:]], result.values, **options)
        elif kind == "Pad" and self._pads_with_zero(node, options):
            source = self.integers[inputs[0]]
            result = self._declare(node.output[0], source.scale, source.zero)
            self._add(kind, [source.values, inputs[1], source.zero], result.values, **options)
        elif not all(name in self.integers for name in inputs) or (kind == "Mul" and inputs[0] == inputs[1]):
            return False  # a square needs twice the bits
        elif kind in COMBINERS:
            operands = [part for name in inputs for part in self.integers[name]]
            result = self._result(node)
            ordered = [*result[1:], *operands] if kind == "Concat" else [*operands, *result[1:]]
            self._add(f"QLinear{kind}", ordered, result.values, domain=MICROSOFT, **options)
        else:
            return False
        return True

    def _pads_with_zero(self, node: NodeProto, options: dict[str, Any]) -> bool:
        value = node.input[2] if len(node.input) > 2 else ""
        zero = not value or (value in self.constants and not self.constants[value].any())
        return zero or options.get("mode", b"constant") != b"constant"

    def _layer(self, node: NodeProto, options: dict[str, Any]) -> None:
        source, weights = self._integer(node.input[0]), self.constants[node.input[1]]
        outputs_first = node.op_type == "Conv" or bool(options.get("transB"))
        rows = weights.reshape(len(weights), -1) if outputs_first else weights.T
        bias = np.broadcast_to(self.constants[node.input[2]].ravel() if len(node.input) > 2 else 0.0, len(rows))
        input_scale = float(self.constants[source.scale])
        # A filter whose weights have all but vanished must still fit its bias into 32 bits.
        scales = np.maximum(np.abs(rows).max(axis=1) / WEIGHT_LIMIT, np.abs(bias) / input_scale / 2**30 + 1e-12)
        scales = scales.astype(np.float32)
        rounded = np.rint(rows / scales[:, None]).astype(np.int8)
        packed = rounded.reshape(weights.shape) if outputs_first else rounded.T
        # Only the convolution takes one zero point for all its filters.
        zero = np.zeros(() if node.op_type == "Conv" else len(rows), np.int8)
        operands = [*source, self._constant(packed), self._constant(scales), self._constant(zero)]
        offsets = self._constant(np.rint(bias / scales.astype(np.float64) / input_scale).astype(np.int32))
        result = self._result(node)
        if node.op_type == "Conv":
            stated = {name: value for name, value in options.items() if not _is_default(name, value)}
            self._add("QLinearConv", [*operands, *result[1:], offsets], result.values, **stated)
        elif node.op_type == "Gemm":
            inputs = [*operands, offsets, *result[1:]]
            self._add("QGemm", inputs, result.values, domain=MICROSOFT, transB=int(outputs_first))
        else:
            self._add("QLinearMatMul", [*operands, *result[1:]], result.values)

    def _result(self, node: NodeProto) -> _Integer:
        """A node's integer output. A ReLU behind it costs nothing: its range starts at zero, and the kernel clips."""
        name = node.output[0]
        readers = self.readers[name]
        if [reader.op_type for reader in readers] == ["Relu"] and all(name != end.name for end in self.graph.output):
            name = readers[0].output[0]
        return self._declare(name, *self._grid(name))

    def _declare(self, name: str, scale: str, zero: str) -> _Integer:
        self.integers[name] = _Integer(f"{name}:uint8", scale, zero)
        self.integer_only.add(name)
        return self.integers[name]

    def _grid(self, name: str) -> tuple[str, str]:
        scale, zero = activation_grid(*self.ranges[name])
        return self._constant(np.array(scale, np.float32)), self._constant(np.array(zero, np.uint8))

    def _integer(self, name: str) -> _Integer:
        if name not in self.integers:
            result = self.integers[name] = _Integer(f"{name}:uint8", *self._grid(name))
            self._add("QuantizeLinear", [name, *result[1:]], result.values)
        return self.integers[name]

    def _float(self, name: str) -> str:
        if name in self.integer_only:
            self.integer_only.remove(name)
            self._add("DequantizeLinear", list(self.integers[name]), name)
        return name

    def _stored(self, name: str, axis: int = 1) -> str:
        """Weights kept in 8 bits, which the runtime widens once at load."""
        weights = self.constants.get(name)
        if weights is None or weights.size < MIN_PACKED_VALUES or weights.dtype != np.float32:
            return name
        others = tuple(other for other in range(weights.ndim) if other != axis % weights.ndim)
        scales = np.maximum(np.abs(weights).max(axis=others, keepdims=True), 1e-12) / 127
        packed = self._constant(np.rint(weights / scales).astype(np.int8))
        self._add("Cast", [packed], f"{packed}:float", to=TensorProto.FLOAT)
        self._add("Mul", [f"{packed}:float", self._constant(scales.astype(np.float32))], f"{packed}:scaled")
        return f"{packed}:scaled"

    def _constant(self, values: np.ndarray) -> str:
        name = f"constant:{len(self.constants)}"
        self.constants[name] = values
        self.graph.initializer.append(numpy_helper.from_array(values, name))
        return name

    def _add(self, kind: str, inputs: list[str], output: str, **options: Any) -> None:
        self.nodes.append(helper.make_node(kind, inputs, [output], **options))


def _is_default(name: str, value: Any) -> bool:
    neutral = {"auto_pad": b"NOTSET", "dilations": 1, "group": 1, "pads": 0, "strides": 1}
    return name == "kernel_shape" or bool(np.all(np.array(value) == neutral.get(name)))
