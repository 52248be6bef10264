"""Take a float TFLite graph to int8 or fp16. This file picks the operators, and ai-edge-quantizer rewrites them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from ai_edge_litert.interpreter import Interpreter, OpResolverType
from ai_edge_quantizer import qtyping, quantizer

from quantize.exporting.ranges import Probe, Ranges
from quantize.exporting.tflite.flatbuffer import is_constant, kind_of, unpack

LAYERS = ("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED", "TRANSPOSE_CONV")
# These go to integers when their inputs are. The rest stays in float: tflite-runtime's integer attention crashes
# on ARM, and norms and recurrences lose too much.
FOLLOWERS = {"ADD", "CONCATENATION", "MAX_POOL_2D", "PAD", "REDUCE_MAX", "RESHAPE", "SLICE", "TRANSPOSE"}
MARK = "packed:"


def mark_operators(model: Any, float_modules: Sequence[str]) -> None:
    """Rename the tensors, so that the results of the operators to be quantized begin with MARK."""
    graph = model.subgraphs[0]
    # The converter names a tensor after the modules it came through: "package.Class_attribute/...;1".
    paths = (r"/[\w.]+_".join(map(re.escape, module.split("."))) for module in float_modules)
    in_float = [re.compile(rf"(^|;)[\w.]+/[\w.]+_{path}[/;]") for path in paths]
    marked: set[int] = set()
    for operator in graph.operators:
        kind, result = kind_of(model, operator), operator.outputs[0]
        variable = [index for index in operator.inputs if index >= 0 and not is_constant(model, graph.tensors[index])]
        follows = kind in FOLLOWERS and marked.issuperset(variable)
        weighted = kind in LAYERS and len(variable) == 1
        if (weighted or follows) and not any(path.search(graph.tensors[result].name.decode()) for path in in_float):
            marked.add(result)
    for index, tensor in enumerate(graph.tensors):
        tensor.name = f"{MARK if index in marked else ''}{index}".encode()


def activations(content: bytes) -> Probe:
    """A function that gives every computed tensor of the graph."""
    interpreter = Interpreter(
        model_content=content,
        num_threads=1,
        experimental_preserve_all_tensors=True,
        experimental_op_resolver_type=OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES,
    )
    interpreter.allocate_tensors()
    source = interpreter.get_input_details()[0]
    model = unpack(content)
    graph = model.subgraphs[0]
    computed = [source["index"], *(int(index) for operator in graph.operators for index in operator.outputs)]
    _, channels, samples = source["shape"]
    names = [graph.tensors[index].name.decode() for index in computed]

    def probe(windows: np.ndarray) -> dict[str, np.ndarray]:
        found = []
        for window in windows.reshape(-1, 1, samples) if channels == 1 else windows:
            # Repeating a window's channels up to the traced number changes no tensor's range.
            interpreter.set_tensor(source["index"], np.resize(window, source["shape"]))
            interpreter.invoke()
            found.append([interpreter.get_tensor(index) for index in computed])
        return dict(zip(names, map(np.array, zip(*found, strict=True)), strict=True))

    return probe


def to_int8(content: bytes, ranges: Ranges) -> bytes:
    recipe = quantizer.Quantizer(bytearray(content))
    recipe.add_static_config(f"^{MARK}", qtyping.TFLOperationName.ALL_SUPPORTED, 8, 8)
    # tflite-runtime 2.14 knows no dense layer with a scale for each output.
    recipe.add_static_config(
        f"^{MARK}", qtyping.TFLOperationName.FULLY_CONNECTED, 8, 8, qtyping.QuantGranularity.TENSORWISE
    )
    for end in (qtyping.TFLOperationName.INPUT, qtyping.TFLOperationName.OUTPUT):
        recipe.update_quantization_recipe(".*", end, algorithm_key=quantizer.AlgorithmName.NO_QUANTIZE)
    ends = {name: {"min": np.array([low], "f4"), "max": np.array([high], "f4")} for name, (low, high) in ranges.items()}
    return bytes(recipe.quantize(ends, enable_progress_bar=False, enable_progress_report=False).quantized_model)


def to_stored_int8(content: bytes) -> bytes:
    """Store the layers' weights as int8, and compute in float."""
    recipe = quantizer.Quantizer(bytearray(content))
    recipe.add_weight_only_config(f"^{MARK}", qtyping.TFLOperationName.ALL_SUPPORTED, 8)
    return bytes(recipe.quantize(enable_progress_bar=False, enable_progress_report=False).quantized_model)


def to_fp16(content: bytes) -> bytes:
    """Store the layers' weights as fp16. The runtime widens them once at load."""
    recipe = quantizer.Quantizer(bytearray(content))
    config = qtyping.OpQuantizationConfig(
        weight_tensor_config=qtyping.TensorQuantizationConfig(16, dtype=qtyping.TensorDataType.FLOAT),
        compute_precision=qtyping.ComputePrecision.FLOAT,
        explicit_dequantize=True,
    )
    recipe.update_quantization_recipe(
        f"^{MARK}", qtyping.TFLOperationName.ALL_SUPPORTED, config, quantizer.AlgorithmName.FLOAT_CASTING
    )
    return bytes(recipe.quantize(enable_progress_bar=False, enable_progress_report=False).quantized_model)
