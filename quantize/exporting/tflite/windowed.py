"""Write a network as TFLite, through litert-torch."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np
import torch

from edge.models.spec import ModelSpec
from quantize.errors import ExportError, first_line, quiet
from quantize.exporting.ranges import measure_ranges
from training.checkpoint import as_model
from training.network import Network

with quiet():
    import litert_torch

    from quantize.exporting.tflite import flatbuffer
    from quantize.exporting.tflite.precision import activations, mark_operators, to_fp16, to_int8, to_stored_int8

# The converter needs fixed shapes. No layer is this wide, so the number marks the channel axis wherever it shows.
TRACED_CHANNELS = 37


class TfliteExporter:
    """Converts a network once, and writes it in any precision. The file takes one window at a time."""

    def __init__(self, network: Network, calibration: Sequence[np.ndarray]) -> None:
        spec = network.spec
        self._architecture = spec.architecture
        self._free = not spec.montage and _mixes_channels(network)
        channels = TRACED_CHANNELS if self._free else len(spec.montage) or 1
        with self._converting():
            example = torch.zeros(1, channels, spec.window_samples)
            converted = flatbuffer.unpack(litert_torch.convert(network.eval(), (example,)).model_content())
        mark_operators(converted, network.float_modules)
        self._content = flatbuffer.pack(converted)
        self._ranges = cache(lambda tail: measure_ranges(activations(self._content), calibration, tail))

    def export(self, precision: str, spec: ModelSpec, tail: float | None = 0.0) -> bytes:
        content = self._content
        with self._converting():
            if precision == "int8" and tail is None:
                content = to_stored_int8(content)
            elif precision == "int8":
                content = to_int8(content, self._ranges(tail))
            elif precision == "fp16":
                content = to_fp16(content)
        model = flatbuffer.unpack(content)
        if self._free:
            flatbuffer.free_channels(model, TRACED_CHANNELS)
        flatbuffer.compact(model)
        flatbuffer.describe(model, spec)
        return flatbuffer.pack(model)

    @contextmanager
    def _converting(self) -> Iterator[None]:
        try:
            with quiet():
                yield
        except Exception as error:  # converting runs the architecture's own code, and the errors share no base
            raise ExportError(f"{self._architecture} cannot be written as .tflite: {first_line(error)}") from error


def _mixes_channels(network: Network) -> bool:
    """Whether one channel's result depends on the others. If not, the runtime can feed them one by one."""
    windows = np.random.default_rng(0).normal(0, 30, (1, 3, network.spec.window_samples)).astype(np.float32)
    windows[0, 1:] *= 10
    together, alone = (as_model(network).run(part)[0] for part in (windows, windows[:, :1].copy()))
    return together.shape[1] != 3 or not np.allclose(together[:, :1], alone, rtol=1e-4, atol=1e-5)
