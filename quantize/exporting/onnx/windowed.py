"""Write a network as ONNX."""

import io
import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper

from edge.models.runtimes import import_runtime
from edge.models.spec import METADATA_KEY, ModelSpec
from quantize.errors import ExportError, first_line
from quantize.exporting.onnx.int8 import MIN_PACKED_VALUES, FloatParts, activations, inner_inputs, to_int8
from quantize.exporting.ranges import measure_ranges
from training.network import Network

OPSET = 17
IR_VERSION = 8  # onnxruntime 1.18 reads no newer than 10


class OnnxExporter:
    """Traces a network once, and writes it in any precision. Batch and, with no montage, channels stay free."""

    def __init__(
        self, network: Network, calibration: Sequence[np.ndarray], graph: Callable[..., bytes] | None = None
    ) -> None:
        self._ranges = cache(lambda tail: measure_ranges(activations(self._model), calibration, tail))
        self._float_parts = FloatParts(network.float_modules)
        try:
            self._model = _fold_constants((graph or _trace)(network, calibration[0]))
        except Exception as error:  # tracing runs the architecture's own code, and onnxruntime's errors share no base
            raise ExportError(f"{network.spec.architecture} cannot be written as ONNX: {first_line(error)}") from error
        _replace_signs(self._model.graph)

    def export(self, precision: str, spec: ModelSpec, tail: float | None = 0.0) -> bytes:
        model = onnx.ModelProto()
        model.CopyFrom(self._model)
        if precision == "int8":
            to_int8(model, None if tail is None else self._ranges(tail), self._float_parts)
        elif precision == "fp16":
            _halve_weights(model.graph, self._float_parts)
        return finished(model, spec)


def finished(model: onnx.ModelProto, spec: ModelSpec) -> bytes:
    _compact(model)
    helper.set_model_props(model, {METADATA_KEY: spec.to_json()})
    return model.SerializeToString()


def _trace(network: Network, windows: np.ndarray) -> bytes:
    example = torch.from_numpy(windows[:1])
    with torch.no_grad():
        outputs = network.eval()(example)
    names = ["output", "presence"][: len(outputs) if isinstance(outputs, tuple) else 1]
    free = {0: "batch"} if network.spec.montage else {0: "batch", 1: "channels"}
    return traced(network, example, names, free).SerializeToString()


def traced(
    network: torch.nn.Module, example: torch.Tensor, names: list[str], free: dict[int, str], fold: bool = True
) -> onnx.ModelProto:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracer warns of anything that might not generalise. Verification runs other shapes, which settles it.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network,
            (example,),
            buffer,  # type: ignore[arg-type]
            dynamo=False,
            do_constant_folding=fold,
            opset_version=OPSET,
            input_names=["signal"],
            output_names=names,
            dynamic_axes={"signal": free},
        )
    model = onnx.load_from_string(buffer.getvalue())
    for output in model.graph.output:
        # The tracer's guesses at these would be checked against every other input shape.
        for dimension in output.type.tensor_type.shape.dim:
            dimension.Clear()
    return model


def _fold_constants(content: bytes) -> onnx.ModelProto:
    """onnxruntime's basic rewrites, which use standard operators only and suit every processor."""
    onnxruntime = import_runtime("onnx")
    with tempfile.TemporaryDirectory() as folder:
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        options.optimized_model_filepath = str(Path(folder) / "folded.onnx")
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        return onnx.load(options.optimized_model_filepath)


def _replace_signs(graph: onnx.GraphProto) -> None:
    """onnxruntime's Sign is not vectorised. A steep clipped line gives the same several times sooner."""
    constants = {"sign:slope": 1e12, "sign:low": -1, "sign:high": 1}
    graph.initializer.extend(numpy_helper.from_array(np.array(v, np.float32), name) for name, v in constants.items())
    for index, node in reversed(list(enumerate(graph.node))):
        if node.op_type == "Sign":
            steep = f"{node.output[0]}:steep"
            graph.node.insert(index, helper.make_node("Mul", [node.input[0], "sign:slope"], [steep], node.name + ":"))
            node.op_type, node.input[:] = "Clip", [steep, "sign:low", "sign:high"]


def _halve_weights(graph: onnx.GraphProto, float_parts: FloatParts) -> None:
    """Store weights as fp16. The runtime widens them once at load, since these processors compute no faster in it."""
    kept = {name for node in graph.node if float_parts.holds(node) for name in node.input}
    for tensor in graph.initializer:
        values = numpy_helper.to_array(tensor)
        packable = values.dtype == np.float32 and values.size >= MIN_PACKED_VALUES and tensor.name not in kept
        if packable and np.abs(values).max() < np.finfo(np.float16).max:
            half = f"{tensor.name}:fp16"
            graph.node.insert(0, helper.make_node("Cast", [half], [tensor.name], to=TensorProto.FLOAT))
            tensor.CopyFrom(numpy_helper.from_array(values.astype(np.float16), half))


def _compact(model: onnx.ModelProto) -> None:
    """Drop names, notes and repeated constants, which in a small network can outweigh the weights."""
    graph = model.graph
    domains = {""} | {node.domain for node in graph.node}
    versions = {entry.domain: entry.version for entry in model.opset_import}
    del model.opset_import[:]
    model.opset_import.extend(helper.make_opsetid(domain, versions.get(domain, 1)) for domain in sorted(domains))
    model.ir_version, model.producer_name, model.producer_version = IR_VERSION, "eeg-edge", ""
    if any(map(inner_inputs, graph.node)):
        return  # a branch or a loop refers to tensors outside itself by their names
    names = {"": ""} | {value.name: value.name for value in (*graph.input, *graph.output)}

    def short(name: str) -> str:
        return names.setdefault(name, np.base_repr(len(names), 36))

    used = {name for node in graph.node for name in node.input}
    constants: dict[tuple[object, ...], TensorProto] = {}
    for tensor in graph.initializer:
        if tensor.name in used:
            values = numpy_helper.to_array(tensor)
            key = (values.dtype, values.shape, values.tobytes())
            if key not in constants:
                constants[key] = numpy_helper.from_array(values, short(tensor.name))
            names[tensor.name] = constants[key].name
    del graph.initializer[:], graph.value_info[:]
    graph.initializer.extend(constants.values())
    for node in graph.node:
        node.input[:], node.output[:] = list(map(short, node.input)), list(map(short, node.output))
        node.ClearField("name")
        node.ClearField("doc_string")
        node.ClearField("metadata_props")
