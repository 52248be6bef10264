"""Edits that leave an ONNX graph with one floating-point input and a floating-point output."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import onnx
from onnx import GraphProto, NodeProto, TensorProto, helper, numpy_helper

from quantize.exporting.onnx.int8 import MOVERS

INTEGERS = (TensorProto.INT8, TensorProto.UINT8)
# Which input of an operator is the scale of its integer input, and of its output. The zero point follows.
INPUT_GRIDS = {"DequantizeLinear": 1, "QLinearConv": 1, "QLinearMatMul": 1, "QGemm": 1}
OUTPUT_GRIDS = {"QuantizeLinear": 1, "QLinearConv": 6, "QLinearMatMul": 6, "QGemm": 7}
OUTPUT_GRIDS |= {"QLinearAdd": 6, "QLinearMul": 6, "QLinearSigmoid": 3, "QLinearSoftmax": 3}


def inputs_of(graph: GraphProto) -> list[onnx.ValueInfoProto]:
    constants = {tensor.name for tensor in graph.initializer}
    return [value for value in graph.input if value.name not in constants]


def is_quantized(graph: GraphProto) -> bool:
    marks = ("QuantizeLinear", "DequantizeLinear", "QLinear", "Integer", "QGemm", "DynamicQuantize")
    return any(mark in node.op_type for node in graph.node for mark in marks)


def fix_inputs(graph: GraphProto, constants: Mapping[str, Any]) -> None:
    """Make these inputs constants. A free size becomes 1, which broadcasts."""
    for value in inputs_of(graph):
        if value.name in constants:
            kind = value.type.tensor_type
            given = np.array(constants[value.name], helper.tensor_dtype_to_np_dtype(kind.elem_type))
            shape = [max(1, size.dim_value) for size in kind.shape.dim]
            filled = given.reshape(shape) if given.size == np.prod(shape) else np.broadcast_to(given, shape)
            graph.node.insert(0, helper.make_node("Constant", [], [value.name], value=numpy_helper.from_array(filled)))
            graph.input.remove(value)


def float_ends(graph: GraphProto) -> None:
    """Round an 8-bit input, and widen an 8-bit first output, on the grids that the graph itself gives them."""
    source, result = inputs_of(graph)[0], graph.output[0]
    if source.type.tensor_type.elem_type in INTEGERS and (grid := _grid(graph, source.name, downstream=True)):
        if len(grid) == 1 and source.type.tensor_type.elem_type == TensorProto.INT8:
            graph.initializer.append(numpy_helper.from_array(np.array(0, np.int8), f"{source.name}:zero"))
            grid.append(graph.initializer[-1].name)
        # The grid may come from Constant nodes, so the rounding goes just before the first reader.
        at = next(index for index, node in enumerate(graph.node) if source.name in node.input)
        graph.node.insert(at, helper.make_node("QuantizeLinear", [f"{source.name}:float", *grid], [source.name]))
        source.name, source.type.tensor_type.elem_type = f"{source.name}:float", TensorProto.FLOAT
    if result.type.tensor_type.elem_type in INTEGERS and (grid := _grid(graph, result.name, downstream=False)):
        graph.node.append(helper.make_node("DequantizeLinear", [result.name, *grid], [f"{result.name}:float"]))
        result.name, result.type.tensor_type.elem_type = f"{result.name}:float", TensorProto.FLOAT


def _grid(graph: GraphProto, name: str, downstream: bool) -> list[str]:
    grids = INPUT_GRIDS if downstream else OUTPUT_GRIDS
    node: NodeProto
    for node in graph.node if downstream else reversed(graph.node):
        if name in (node.input[:1] if downstream else node.output):
            if node.op_type in grids:
                return list(filter(None, node.input[grids[node.op_type] :][:2]))
            if node.op_type in (*MOVERS, "Identity"):
                name = node.output[0] if downstream else node.input[0]
    return []
