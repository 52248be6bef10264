"""From a network to the content of a model file that is known to run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge.cli import needs_extra
from edge.errors import ModelError
from edge.models.loading import open_model
from edge.models.spec import ModelSpec
from quantize.errors import ExportError
from training.checkpoint import as_model
from training.network import Network

# How far the fp32 file may lie from torch, as a share of the output's RMS. Only rounding should separate them.
FLOAT_TOLERANCE = 1e-3
CHECKED_CHANNELS = (1, 5)


class Export:
    """One network in one format, converted once and checked against torch."""

    def __init__(self, network: Network, calibration: Sequence[np.ndarray], file_format: str) -> None:
        self._network, self._format = network.eval(), file_format
        self._exporter = exporter_class(file_format)(network, calibration)
        self._probes = _probes(network.spec, calibration[0])
        self._expected = [as_model(network).run(windows) for windows in self._probes]
        if not (error := self._error(self._exporter.export("fp32", network.spec))) <= FLOAT_TOLERANCE:
            raise self._cannot(f"in fp32 its output is {error:.1%} off torch's")

    def content(self, precision: str, tail: float = 0.0, **notes: object) -> bytes:
        """The file in a precision. The notes join the provenance in its description.

        In int8, a share `tail` of the activations at either end saturates, which leaves finer steps for the rest.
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
            model = open_model(content)
            found = [output for windows in self._probes for output in model.run(windows)]
        except ModelError as error:
            raise self._cannot(f"the runtime refuses it ({error.__cause__ or error})") from error
        expected = [output for outputs in self._expected for output in outputs]
        if [output.shape for output in found] != [output.shape for output in expected]:
            raise self._cannot("its outputs do not follow the number of windows and channels")
        errors = [np.linalg.norm(a - b) / (np.linalg.norm(b) + 1e-6) for a, b in zip(found, expected, strict=True)]
        return float(np.max(errors))

    def _cannot(self, reason: str) -> ExportError:
        reason = " ".join(reason.split())[:300]
        return ExportError(f"{self._network.spec.architecture} cannot be written as .{self._format}: {reason}")


def exporter_class(file_format: str) -> type:
    if file_format == "tflite":
        with needs_extra("tflite-export"):
            from quantize.tflite_export import TfliteExporter
        return TfliteExporter
    from quantize.onnx_export import OnnxExporter

    return OnnxExporter


def _probes(spec: ModelSpec, windows: np.ndarray) -> list[np.ndarray]:
    """Inputs of other shapes than the one that was traced."""
    counts = [len(spec.montage)] * 2 if spec.montage else CHECKED_CHANNELS
    return [
        np.resize(windows, (batch, count, spec.window_samples)) for batch, count in zip((1, 3), counts, strict=True)
    ]
