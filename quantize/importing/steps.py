"""The steps that lead from the runtime's tensors to a network's own and back, in torch and as ONNX nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from onnx import GraphProto, helper, numpy_helper
from torch import Tensor

from edge.models.fitting import Step


def in_torch(steps: Sequence[Step], values: Tensor) -> Tensor:
    for kind, numbers in steps:
        match kind:
            case "Transpose":
                values = values.permute(numbers)
            case "Squeeze":
                values = values.squeeze(numbers[0])
            case "Unsqueeze":
                values = values.unsqueeze(numbers[0])
            case "Reshape":
                values = values.reshape([size or values.shape[axis] for axis, size in enumerate(numbers)])
            case "Gather":
                values = torch.cat([values[..., index : index + 1] for index in numbers], dim=-1)
            case "Softmax":
                values = values.softmax(dim=-1)
            case "Sigmoid":
                values = values.sigmoid()
            case "Normalise":
                values = (values + 1e-9) / (values + 1e-9).sum(dim=-1, keepdim=True)
            case "Complement":
                values = torch.cat((1 - values, values), dim=-1)
    return values


def in_onnx(steps: Sequence[Step], graph: GraphProto, source: str) -> str:
    """Append the nodes to a graph, and name their result."""

    def constant(values: Any, kind: type = np.int64) -> str:
        graph.initializer.append(numpy_helper.from_array(np.array(values, kind), f"fit:c{len(graph.initializer)}"))
        return graph.initializer[-1].name

    def add(kind: str, *inputs: str, **options: Any) -> str:
        graph.node.append(helper.make_node(kind, inputs, [f"fit:{len(graph.node)}"], **options))
        return graph.node[-1].output[0]

    for kind, numbers in steps:
        match kind:
            case "Transpose":
                source = add(kind, source, perm=numbers)
            case "Squeeze" | "Unsqueeze" | "Reshape":
                source = add(kind, source, constant(numbers))
            case "Gather":
                source = add(kind, source, constant(numbers), axis=-1)
            case "Softmax" | "Sigmoid":
                source = add(kind, source)
            case "Normalise":
                source = add("Add", source, constant(1e-9, np.float32))
                source = add("Div", source, add("ReduceSum", source, constant([-1])))
            case "Complement":
                source = add("Concat", add("Sub", constant(1, np.float32), source), source, axis=-1)
    return source
