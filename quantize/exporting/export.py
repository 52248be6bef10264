"""From a network to the content of a model file that is known to run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from edge.cli import needs_extra
from edge.errors import ModelError
from edge.models.loading import open_model
from edge.models.spec import ModelSpec
from quantize.errors import ExportError
from quantize.exporting.finished import FinishedExporter
from quantize.importing.graph import fitted_graph
from quantize.importing.network import Imported
from quantize.importing.sources import OnnxSource
from quantize.verifying.outputs import FLOAT_TOLERANCE, OutputCheck
from training.checkpoint import as_model
from training.network import Network


class Export:
    """One network in one format, converted once and checked against torch."""

    def __init__(self, network: Network, calibration: Sequence[np.ndarray], file_format: str) -> None:
        self._network, self._format = network.eval(), file_format
        self._exporter = exporter_class(file_format, network)(network, calibration)
        self._check = OutputCheck(as_model(network), calibration)
        original = "the original's" if isinstance(network, Imported) else "torch's"
        if not (error := self._error(self._exporter.export("fp32", network.spec))) <= FLOAT_TOLERANCE:
            raise self._cannot(f"in fp32 its output is {error:.1%} off {original}")

    def content(self, precision: str, tail: float | None = 0.0, **notes: object) -> bytes:
        """The file in a precision. The notes join the provenance in its description.

        In int8, a share `tail` of the activations at either end saturates, which leaves finer steps for the rest.
        With a tail of None, the activations stay in float.
        """
        spec = self._network.spec
        parameters = sum(parameter.numel() for parameter in self._network.parameters())
        made = {"precision": precision, "parameters": parameters, **notes}
        content = self._exporter.export(precision, replace(spec, provenance=spec.provenance | made), tail)
        if not np.isfinite(self._error(content)):
            raise self._cannot(f"in {precision} its output is not finite")
        return content

    def _error(self, content: bytes) -> float:
        try:
            off = self._check.error(open_model(content))
        except ModelError as error:
            raise self._cannot(f"the runtime refuses it ({error.__cause__ or error})") from error
        if off is None:
            raise self._cannot("its outputs do not follow the number of windows and channels")
        return off

    def _cannot(self, reason: str) -> ExportError:
        reason = " ".join(reason.split())[:300]
        return ExportError(f"{self._network.spec.architecture} cannot be written as .{self._format}: {reason}")


def exporter_class(file_format: str, network: Network) -> Callable[..., Any]:
    spec = network.spec
    if isinstance(network, Imported) and network.source.finished:
        if file_format != (own := network.source.finished[0]):
            raise ExportError(f"{spec.architecture} is a finished file and runs as it is: let --out end in .{own}")
        return FinishedExporter
    if file_format == "tflite" and isinstance(network, Imported) and isinstance(network.source, OnnxSource):
        raise ExportError("TFLite is converted from torch, not from ONNX: give a torch.export file or module:Class")
    if file_format == "tflite" and isinstance(network, Imported) and network.axes.batch not in (None, 1):
        raise ExportError(f"TFLite takes one window at a time, and this network takes {network.axes.batch}")
    if spec.stream and file_format == "tflite":
        with needs_extra("tflite"):
            from quantize.exporting.tflite import stream as stream_tflite
        return partial(_StreamExporter, stream_tflite.write)
    if spec.stream:
        from quantize.exporting.onnx import stream as stream_onnx

        return partial(_StreamExporter, stream_onnx.write)
    if file_format == "tflite":
        with needs_extra("tflite-export"):
            from quantize.exporting.tflite.windowed import TfliteExporter
        return TfliteExporter
    from quantize.exporting.onnx.windowed import OnnxExporter

    return partial(OnnxExporter, graph=fitted_graph) if isinstance(network, Imported) else OnnxExporter


class _StreamExporter:
    """It needs no calibration: all that it rounds has a range that the network itself fixes."""

    def __init__(self, write: Callable[..., bytes], network: Network, calibration: object) -> None:
        self._write = partial(write, network)

    def export(self, precision: str, spec: ModelSpec, tail: float | None = 0.0) -> bytes:
        return self._write(precision, spec)
