"""Write the streaming network as TFLite. The file runs one frame, and the runtime steps it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema

from edge.dsp.positions import FEATURES
from edge.models.spec import ModelSpec
from quantize.exporting.stream_graph import Recurrence, build, rounded
from quantize.exporting.tflite import flatbuffer
from training.architectures.stream import StreamNetwork

TYPES: dict[Any, str] = {np.float32: "FLOAT32", np.float16: "FLOAT16", np.int32: "INT32", np.int8: "INT8"}
NAMES = {"Sigmoid": "LOGISTIC", "Max": "REDUCE_MAX"}
# The first versions that know the options used here. tflite-runtime 2.14 has them all.
VERSIONS = {"FULLY_CONNECTED": 5, "DEQUANTIZE": 5}
FREE = -1
STEEP = 1e12


def write(network: StreamNetwork, precision: str, spec: ModelSpec) -> bytes:
    """The number of channels stays free."""
    assert spec.stream
    layers, width = spec.stream.state_shape
    graph = _Graph(precision)
    shapes = (1, FREE, spec.input_samples), (FREE, FEATURES), (layers, FREE, width)
    graph.body.inputs = [graph.tensor(shape) for shape in shapes]
    graph.body.outputs = build(graph, network, *graph.body.inputs)
    flatbuffer.describe(graph.model, spec)
    return flatbuffer.pack(graph.model)


def _made(name: str, **fields: Any) -> Any:
    made = getattr(schema, f"{name}T")()
    vars(made).update(fields)
    return made


class _Graph:
    """A `stream_graph.Graph`.

    In every precision it computes in float. The integer kernels give 8-bit results, which a cell that adds them up
    for minutes cannot use, and those that give float are wrong in tflite-runtime 2.14.
    """

    def __init__(self, precision: str) -> None:
        self._precision = precision
        self._shapes: list[tuple[int, ...]] = []
        self._kinds: list[str] = []
        self._indices: dict[str, int] = {}  # the tensors that hold sizes and axes, which repeat
        self.body = _made("SubGraph", tensors=[], operators=[])
        self.model = _made("Model", version=3, subgraphs=[self.body], operatorCodes=[], buffers=[_made("Buffer")])

    def tensor(self, shape: Sequence[int], kind: type = np.float32) -> int:
        sizes = np.array(shape, np.int32)
        tensor = _made("Tensor", shape=np.abs(sizes), type=getattr(schema.TensorType, TYPES[kind]))
        tensor.shapeSignature = sizes if FREE in shape else None
        self.body.tensors.append(tensor)
        self._shapes.append(tuple(shape))
        return len(self._shapes) - 1

    def constant(self, values: Any, kind: type = np.float32) -> int:
        array: np.ndarray = np.array(values, kind)
        if kind is np.int32 and (known := self._indices.get(str(values))) is not None:
            return known
        index = self.tensor(array.shape, kind)
        self.body.tensors[index].buffer = flatbuffer.add_buffer(self.model, array.tobytes())
        if kind is np.int32:
            self._indices[str(values)] = index
        return index

    def apply(self, kind: str, *inputs: int) -> int:
        shape = max((self._shapes[index] for index in inputs), key=lambda shape: (len(shape), FREE in shape))
        if kind == "Sign":  # which XNNPACK lacks
            return self._add("RELU_N1_TO_1", [self.apply("Mul", *inputs, self.constant(STEEP))], shape)
        options = kind if kind in ("Add", "Mul", "Sub", "Softmax") else ""
        fields = {"beta": 1.0} if kind == "Softmax" else {}
        return self._add(NAMES.get(kind, kind.upper()), inputs, shape, options, **fields)

    def dense(self, source: int, weights: np.ndarray, bias: np.ndarray | None = None, exact: bool = False) -> int:
        stored = self.constant(weights) if exact or self._precision == "fp32" else self._stored(weights)
        inputs = source, stored, -1 if bias is None else self.constant(bias)
        shape = *self._shapes[source][:-1], len(weights)
        return self._add("FULLY_CONNECTED", inputs, shape, "FullyConnected", keepNumDims=True)

    def clip(self, source: int) -> int:
        return self._add("RELU6", [source], self._shapes[source])

    def join(self, sources: Sequence[int], axis: int = 2) -> int:
        shape = self._resized(sources[0], axis, sum(self._shapes[source][axis] for source in sources))
        return self._add("CONCATENATION", sources, shape, "Concatenation", axis=axis)

    def split(self, source: int, sizes: Sequence[int], axis: int = 2) -> list[int]:
        # XNNPACK lacks SPLIT_V, and each return from it to the interpreter costs time.
        if len(set(sizes)) > 1:
            return [self.part(source, sum(sizes[:index]), size, axis) for index, size in enumerate(sizes)]
        shape = self._resized(source, axis, sizes[0])
        outputs = [self._add("SPLIT", (self.constant(axis, np.int32), source), shape, "Split", numSplits=len(sizes))]
        self.body.operators[-1].outputs = outputs = outputs + [self.tensor(shape) for _ in sizes[1:]]
        return outputs

    def part(self, source: int, start: int, size: int, axis: int = 2) -> int:
        starts, sizes = [0] * 3, [FREE] * 3
        starts[axis], sizes[axis] = start, size
        inputs = source, self.constant(starts, np.int32), self.constant(sizes, np.int32)
        return self._add("SLICE", inputs, self._resized(source, axis, size), "Slice")

    def unflatten(self, source: int, sizes: Sequence[int]) -> int:
        shape = 1, FREE, *sizes
        return self._add("RESHAPE", (source, self.constant(shape, np.int32)), shape)

    def over_channels(self, kind: str, source: int) -> int:
        inputs = source, self.constant([1], np.int32)
        return self._add(NAMES.get(kind, kind.upper()), inputs, self._resized(source, 1, 1), "Reducer", keepDims=True)

    def product(self, left: int, right: int, transposed: bool = False) -> int:
        shape = self._resized(left, 2, self._shapes[right][1 if transposed else 2])
        return self._add("BATCH_MATMUL", (left, right), shape, "BatchMatMul", adjY=transposed)

    def lstm(self, source: int, layer: Recurrence, output: int, cell: int) -> tuple[int, int, int]:
        apply = self.apply
        gates = apply("Add", self.dense(source, layer.forward, layer.bias), self.dense(output, layer.recurrent))
        admit, keep, new, show = self.split(gates, [layer.recurrent.shape[1]] * 4)
        admitted = apply("Mul", apply("Sigmoid", admit), apply("Tanh", new))
        cell = apply("Add", apply("Mul", apply("Sigmoid", keep), cell), admitted)
        output = apply("Mul", apply("Sigmoid", show), apply("Tanh", cell))
        return output, output, cell

    def _stored(self, weights: np.ndarray) -> int:
        """The runtime widens them once at load."""
        if self._precision == "fp16":
            index = self.constant(weights, np.float16)
        else:
            packed, steps = rounded(weights)
            index = self.constant(packed, np.int8)
            zeros = np.zeros(len(steps), np.int64)
            self.body.tensors[index].quantization = _made("QuantizationParameters", scale=steps, zeroPoint=zeros)
        return self._add("DEQUANTIZE", [index], weights.shape)

    def _resized(self, source: int, axis: int, size: int) -> tuple[int, ...]:
        shape = self._shapes[source]
        return *shape[:axis], size, *shape[axis + 1 :]

    def _add(self, kind: str, inputs: Sequence[int], shape: Sequence[int], options: str = "", **fields: Any) -> int:
        if kind not in self._kinds:
            self._kinds.append(kind)
            code = getattr(schema.BuiltinOperator, kind)
            entry = _made("OperatorCode", builtinCode=code, deprecatedBuiltinCode=code, version=VERSIONS.get(kind, 1))
            self.model.operatorCodes.append(entry)
        result = self.tensor(shape)
        operator = _made("Operator", opcodeIndex=self._kinds.index(kind), inputs=list(inputs), outputs=[result])
        if options:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, f"{options}Options")
            operator.builtinOptions = _made(f"{options}Options", **fields)
        self.body.operators.append(operator)
        return result
