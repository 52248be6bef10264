"""An imported network as an ONNX graph that follows the runtime's contract."""

import numpy as np
import onnx
import torch
from onnx import TensorProto, compose, helper, version_converter

from edge.models.fitting import Step
from edge.models.runtimes import onnx_session
from quantize.errors import ExportError
from quantize.exporting.onnx.windowed import OPSET, traced
from quantize.importing.network import Imported
from quantize.importing.onnx_ends import inputs_of
from quantize.importing.sources import ExportedSource, OnnxSource
from quantize.importing.steps import in_onnx, in_torch

OLDEST_OPSET = 13  # the added nodes need it


def fitted_graph(network: Imported, windows: np.ndarray) -> bytes:
    """With a free batch if the graph then still gives the same, and otherwise for one window at a time."""
    axes = network.axes
    windows = np.resize(windows, (3, axes.channels or windows.shape[1], axes.samples))
    own = _own_graph(network, np.resize(windows, (axes.batch or 2, *windows.shape[1:])))
    with torch.no_grad():
        expected = network(torch.from_numpy(windows)).numpy()
    content = _wrapped(own, network, "batch")
    try:
        session = onnx_session(content, 1)
        # A squeeze() may fail on several windows, or drop the batch's axis from a single one.
        if all(_agree(session.run(None, {"signal": windows[:count]})[0], expected[:count]) for count in (3, 1)):
            return content
    except Exception:  # onnxruntime's errors share no narrower base class
        pass
    if axes.batch not in (None, 1):
        raise ExportError(f"it runs only on batches of {axes.batch}: export it with a batch of 1, or a free one")
    return _wrapped(_own_graph(network, windows[:1]), network, 1)


def _agree(found: np.ndarray, expected: np.ndarray) -> bool:
    return found.shape == expected.shape and bool(np.linalg.norm(found - expected) <= 1e-3 * np.linalg.norm(expected))


def _own_graph(network: Imported, windows: np.ndarray) -> onnx.ModelProto:
    if isinstance(network.source, OnnxSource):
        model = network.source.model
        version = next(entry.version for entry in model.opset_import if entry.domain in ("", "ai.onnx"))
        return model if version >= OLDEST_OPSET else version_converter.convert_version(model, OPSET)
    if isinstance(network.source, ExportedSource):
        return network.source.as_onnx()
    axes = network.axes
    free = {axis: name for axis, name in enumerate(axes.order) if name != "1" and getattr(axes, name) is None}
    example = in_torch(axes.inward(), torch.from_numpy(windows)).contiguous()
    # torch folds a weight's squeeze() wrongly, and onnxruntime folds the constants later anyway.
    return traced(network.source, example, ["output"], free, fold=False)


def _wrapped(own: onnx.ModelProto, network: Imported, batch: int | str) -> bytes:
    model, axes = compose.add_prefix(own, "own:"), network.axes
    graph, nodes = model.graph, list(model.graph.node)
    source, result = inputs_of(graph)[0], graph.output[0].name
    kind, name = source.type.tensor_type.elem_type, source.name
    del graph.node[:], graph.input[:], graph.output[:], graph.value_info[:]
    graph.node.append(helper.make_node("Cast", [in_onnx(axes.inward(), graph, "signal")], [name], to=kind))
    graph.node.extend([*nodes, helper.make_node("Cast", [result], ["result"], to=TensorProto.FLOAT)])
    ending = list(network.ending)
    if network.spec.task != "clean" and batch != 1:
        ending[0] = Step("Reshape", (0, *ending[0].numbers[1:]))
    graph.node.append(helper.make_node("Identity", [in_onnx(ending, graph, "result")], ["output"]))
    shape = [batch, axes.channels or "channels", axes.samples]
    graph.input.append(helper.make_tensor_value_info("signal", TensorProto.FLOAT, shape))
    graph.output.append(helper.make_tensor_value_info("output", TensorProto.FLOAT, [None] * 3))
    model.ir_version = max(model.ir_version, 7)  # before that, constants had to be listed as inputs
    return model.SerializeToString()
