"""From a network to the content of a model file that is known to run."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from edge.cli import needs_extra
from edge.dsp.positions import electrode_features
from edge.errors import ModelError
from edge.models.loading import Model, open_model
from edge.models.spec import ModelSpec
from quantize.errors import ExportError
from quantize.importing.graph import fitted_graph
from quantize.importing.network import Imported
from quantize.importing.sources import OnnxSource
from training.checkpoint import as_model
from training.network import Network

# How far the fp32 file may lie from torch, as a share of the output's RMS. Only rounding should separate them.
FLOAT_TOLERANCE = 1e-3
CHECKED_CHANNELS = (1, 5)
# A streaming network is checked on these channels for this long, with calls of these numbers of frames in turn.
CHECKED_STREAMS = (("1",), 20), (("Fp1", "Fp2", "C3-M2", "O1", "X"), 180)
CHECKED_FRAMES = (1, 2, 8, 3, 100)


class Export:
    """One network in one format, converted once and checked against torch."""

    def __init__(self, network: Network, calibration: Sequence[np.ndarray], file_format: str) -> None:
        self._network, self._format = network.eval(), file_format
        self._exporter = exporter_class(file_format, network)(network, calibration)
        self._probe = partial(_stream_outputs if network.spec.stream else _window_outputs, calibration)
        self._expected = self._probe(as_model(network))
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
            found = self._probe(open_model(content))
        except ModelError as error:
            raise self._cannot(f"the runtime refuses it ({error.__cause__ or error})") from error
        expected = self._expected
        if [output.shape for output in found] != [output.shape for output in expected]:
            raise self._cannot("its outputs do not follow the number of windows and channels")
        errors = [
            np.linalg.norm(a - b) / (np.linalg.norm(b) + 1e-6 / self._network.spec.scale_uv)
            for a, b in zip(found, expected, strict=True)
        ]
        return float(np.max(errors))

    def _cannot(self, reason: str) -> ExportError:
        reason = " ".join(reason.split())[:300]
        return ExportError(f"{self._network.spec.architecture} cannot be written as .{self._format}: {reason}")


def exporter_class(file_format: str, network: Network) -> Callable[..., Any]:
    spec = network.spec
    if file_format == "tflite" and isinstance(network, Imported) and isinstance(network.source, OnnxSource):
        raise ExportError("TFLite is converted from torch, not from ONNX: give a torch.export file or module:Class")
    if file_format == "tflite" and isinstance(network, Imported) and network.axes.batch not in (None, 1):
        raise ExportError(f"TFLite takes one window at a time, and this network takes {network.axes.batch}")
    if spec.stream and file_format == "tflite":
        with needs_extra("tflite"):
            from quantize import stream_tflite
        return partial(_StreamExporter, stream_tflite.write)
    if spec.stream:
        from quantize import stream_onnx

        return partial(_StreamExporter, stream_onnx.write)
    if file_format == "tflite":
        with needs_extra("tflite-export"):
            from quantize.tflite_export import TfliteExporter
        return TfliteExporter
    from quantize.onnx_export import OnnxExporter

    return partial(OnnxExporter, graph=fitted_graph) if isinstance(network, Imported) else OnnxExporter


class _StreamExporter:
    """It needs no calibration: all that it rounds has a range that the network itself fixes."""

    def __init__(self, write: Callable[..., bytes], network: Network, calibration: object) -> None:
        self._write = partial(write, network)

    def export(self, precision: str, spec: ModelSpec, tail: float | None = 0.0) -> bytes:
        return self._write(precision, spec)


def _window_outputs(signals: Sequence[np.ndarray], model: Model) -> list[np.ndarray]:
    """For inputs of other shapes than the one that was traced."""
    spec = model.spec
    counts = [len(spec.montage)] * 2 if spec.montage else CHECKED_CHANNELS
    shapes = [(batch, count, spec.window_samples) for batch, count in zip((1, 3), counts, strict=True)]
    return [output for shape in shapes for output in model.run(np.resize(signals[0], shape))]


def _stream_outputs(signals: Sequence[np.ndarray], model: Model) -> list[np.ndarray]:
    """For long runs that carry their state from call to call."""
    spec, found = model.spec, []
    assert spec.stream
    for names, duration_s in CHECKED_STREAMS:
        signal = np.resize(np.concatenate(signals, axis=None), (len(names), int(duration_s * spec.sampling_rate)))
        windows = np.lib.stride_tricks.sliding_window_view(signal, spec.input_samples, axis=1)
        frames, counts, calls = windows[:, :: spec.hop_samples].swapaxes(0, 1).copy(), cycle(CHECKED_FRAMES), []
        state = np.zeros((spec.stream.state_shape[0], len(names), spec.stream.state_shape[1]), np.float32)
        while len(frames):
            chunk, frames = np.split(frames, [next(counts)])
            *outputs, state = model.run(chunk, electrode_features(names), state)
            calls.append(outputs)
        found += [*map(np.concatenate, zip(*calls, strict=True)), state]
    return found
