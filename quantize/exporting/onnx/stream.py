"""Write the streaming network as ONNX."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from edge.dsp.positions import FEATURES
from edge.models.spec import ModelSpec
from quantize.exporting.onnx.windowed import OPSET, finished
from quantize.exporting.stream_graph import TOP, Recurrence, build, rounded
from training.architectures.stream import StreamNetwork

OUTPUTS = ("labels", "artifact", "kinds", "next_state")


def write(network: StreamNetwork, precision: str, spec: ModelSpec) -> bytes:
    """The numbers of frames and channels stay free."""
    assert spec.stream
    layers, width = spec.stream.state_shape
    shapes: dict[str, list[str | int]] = {
        "signal": ["frames", "channels", spec.input_samples],
        "electrodes": ["channels", FEATURES],
        "state": [layers, "channels", width],
    }
    graph = _Graph(precision)
    names = dict(zip(build(graph, network, *shapes), OUTPUTS, strict=True))
    for node in graph.nodes:
        node.output[:] = [names.get(name, name) for name in node.output]
    inputs = [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items()]
    outputs = [
        helper.make_tensor_value_info(name, TensorProto.FLOAT, [None] * (4 if name == "kinds" else 3))
        for name in OUTPUTS
    ]
    body = helper.make_graph(graph.nodes, "stream", inputs, outputs, graph.constants)
    return finished(helper.make_model(body, opset_imports=[helper.make_opsetid("", OPSET)]), spec)


class _Graph:
    """A `stream_graph.Graph`.

    In every precision it computes in float. At these sizes the integer kernels lose in setting up what they gain.
    """

    def __init__(self, precision: str) -> None:
        self._precision = precision
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, values: Any, kind: type = np.float32) -> str:
        self.constants.append(numpy_helper.from_array(np.array(values, kind), f"constant:{len(self.constants)}"))
        return self.constants[-1].name

    def apply(self, kind: str, *inputs: str, **options: Any) -> str:
        return self._add(kind, inputs, 1, **options)[0]

    def dense(self, source: str, weights: np.ndarray, bias: np.ndarray | None = None, exact: bool = False) -> str:
        result = self.apply("MatMul", source, self.constant(weights.T) if exact else self._stored(weights))
        return result if bias is None else self.apply("Add", result, self.constant(bias))

    def clip(self, source: str) -> str:
        return self.apply("Clip", source, self.constant(0), self.constant(TOP))

    def join(self, sources: Sequence[str], axis: int = 2) -> str:
        return self.apply("Concat", *sources, axis=axis)

    def split(self, source: str, sizes: Sequence[int], axis: int = 2) -> list[str]:
        return self._add("Split", (source, self.constant(sizes, np.int64)), len(sizes), axis=axis)

    def part(self, source: str, start: int, size: int) -> str:
        return self.apply("Slice", source, *(self.constant([number], np.int64) for number in (start, start + size, 2)))

    def unflatten(self, source: str, sizes: Sequence[int]) -> str:
        return self.apply("Reshape", source, self.constant((0, 0, *sizes), np.int64))

    def over_channels(self, kind: str, source: str) -> str:
        return self.apply(f"Reduce{kind}", source, axes=[1])

    def product(self, left: str, right: str, transposed: bool = False) -> str:
        return self.apply("MatMul", left, self.apply("Transpose", right, perm=[0, 2, 1]) if transposed else right)

    def lstm(self, source: str, layer: Recurrence, output: str, cell: str) -> tuple[str, str, str]:
        width = layer.recurrent.shape[1]
        order = np.arange(4 * width).reshape(4, width)[[0, 3, 1, 2]].ravel()
        matrices = [self._stored(matrix[order], lambda rows: rows[None]) for matrix in (layer.forward, layer.recurrent)]
        bias = self.constant(np.pad(layer.bias[order], (0, 4 * width))[None])
        results = self._add("LSTM", (source, *matrices, bias, "", output, cell), 3, hidden_size=width)
        return self.apply("Squeeze", results[0], self.constant([1], np.int64)), results[1], results[2]

    def _stored(self, weights: np.ndarray, arranged: Callable[[np.ndarray], np.ndarray] = np.transpose) -> str:
        """(outputs, inputs) weights, `arranged` for their operator. The runtime widens them once at load."""
        if self._precision == "fp32":
            return self.constant(arranged(weights))
        if self._precision == "fp16":
            return self.apply("Cast", self.constant(arranged(weights), np.float16), to=TensorProto.FLOAT)
        packed, steps = rounded(weights)
        widened = self.apply("Cast", self.constant(arranged(packed), np.int8), to=TensorProto.FLOAT)
        return self.apply("Mul", widened, self.constant(arranged(steps[:, None])))

    def _add(self, kind: str, inputs: Sequence[str], count: int, **options: Any) -> list[str]:
        outputs = [f"{len(self.nodes)}:{index}" for index in range(count)]
        self.nodes.append(helper.make_node(kind, inputs, outputs, **options))
        return outputs
