"""Edits to a TFLite flatbuffer."""

from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from edge.models.spec import METADATA_KEY, ModelSpec

OPERATORS = {code: name for name, code in vars(schema.BuiltinOperator).items() if isinstance(code, int)}
# Which input of an operator spells out its result's shape. A -1 there stands for "whatever is left".
SHAPE_INPUTS = {"RESHAPE": 1, "SLICE": 2}
PRECISIONS = {
    schema.TensorType.FLOAT32: "fp32",
    schema.TensorType.FLOAT16: "fp16",
    schema.TensorType.INT8: "int8",
    schema.TensorType.UINT8: "int8",
}


def unpack(content: bytes) -> Any:
    model = schema.ModelT.InitFromPackedBuf(bytearray(content), 0)
    for buffer in model.buffers:
        if buffer.size:  # a large model's weights follow the flatbuffer
            buffer.data = np.frombuffer(content, np.uint8, buffer.size, buffer.offset)
            buffer.offset = buffer.size = 0
    return model


def pack(model: Any) -> bytes:
    builder = _SharingBuilder()
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


class _SharingBuilder(flatbuffers.Builder):
    """Writes equal vectors once. The format wants 16 bytes of zero points for each filter, and all are zero."""

    def __init__(self) -> None:
        super().__init__()
        self._written: dict[tuple[str, bytes], int] = {}

    def CreateNumpyVector(self, x: np.ndarray) -> int:
        key = x.dtype.str, x.tobytes()
        if key not in self._written:
            if x.dtype == np.uint8:
                self.Prep(16, x.nbytes)  # kernels read a buffer's numbers in place, and 32-bit ARM needs them aligned
            self._written[key] = super().CreateNumpyVector(x)
        return self._written[key]


def kind_of(model: Any, operator: Any) -> str:
    code = model.operatorCodes[operator.opcodeIndex]
    return OPERATORS[max(code.builtinCode, code.deprecatedBuiltinCode)]


def is_constant(model: Any, tensor: Any) -> bool:
    data = model.buffers[tensor.buffer].data
    return data is not None and len(data) > 0


def free_channels(model: Any, traced: int) -> None:
    """Let a graph that was converted for `traced` channels take any number."""
    graph = model.subgraphs[0]
    for operator in graph.operators:
        if (index := SHAPE_INPUTS.get(kind_of(model, operator))) is not None:
            tensor = graph.tensors[operator.inputs[index]]
            sizes = np.frombuffer(bytes(model.buffers[tensor.buffer].data), np.int32)
            tensor.buffer = add_buffer(model, _freed(sizes, traced).tobytes())
    for tensor in graph.tensors:
        if tensor.shape is not None and not is_constant(model, tensor):
            tensor.shapeSignature = _freed(np.array(tensor.shape, np.int32), traced)


def _freed(sizes: np.ndarray, traced: int) -> np.ndarray:
    sizes = sizes.copy()
    sizes[np.flatnonzero(sizes % traced == 0)[:1]] = -1
    return sizes


def compact(model: Any) -> None:
    """Drop the names, notes and unused buffers, which in a small network can outweigh the weights."""
    buffers, model.buffers = model.buffers, [schema.BufferT()]
    for tensor in (tensor for graph in model.subgraphs for tensor in graph.tensors):
        data = buffers[tensor.buffer].data
        tensor.name, tensor.buffer = None, 0 if data is None or not len(data) else add_buffer(model, bytes(data))
        tensor.shape = np.array([] if tensor.shape is None else tensor.shape, np.int32)
        if (grid := tensor.quantization) is None or grid.scale is None:
            tensor.quantization = None
        else:
            grid.min = grid.max = None
            grid.scale, grid.zeroPoint = np.array(grid.scale, np.float32), np.array(grid.zeroPoint, np.int64)
    for operator in (operator for graph in model.subgraphs for operator in graph.operators):
        operator.debugMetadataIndex = -1
    model.description = model.metadata = model.metadataBuffer = model.signatureDefs = None


def describe(model: Any, spec: ModelSpec) -> None:
    entry = schema.MetadataT()
    entry.name, entry.buffer = METADATA_KEY, add_buffer(model, spec.to_json().encode())
    model.metadata = [*(model.metadata or ()), entry]


def is_described(model: Any) -> bool:
    return any(entry.name == METADATA_KEY.encode() for entry in model.metadata or ())


def tensorflow_operators(model: Any) -> list[str]:
    """Those that only the whole of TensorFlow has."""
    names = [code.customCode.decode(errors="replace") for code in model.operatorCodes if code.customCode]
    return [name for name in names if name.startswith("Flex")]


def weights_by_precision(model: Any) -> dict[str, int]:
    counts = dict.fromkeys(PRECISIONS.values(), 0)
    for tensor in (tensor for graph in model.subgraphs for tensor in graph.tensors):
        if tensor.type in PRECISIONS and is_constant(model, tensor):
            counts[PRECISIONS[tensor.type]] += 1 if tensor.shape is None else int(np.prod(tensor.shape))
    return counts


def add_buffer(model: Any, data: bytes) -> int:
    model.buffers.append(schema.BufferT())
    model.buffers[-1].data = np.frombuffer(data, np.uint8)
    return len(model.buffers) - 1
