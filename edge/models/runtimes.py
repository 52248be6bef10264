"""The inference runtimes. Each reads a file's description, and runs a network that follows our contract."""

import os
import struct
import threading
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from edge.errors import ModelError
from edge.models.native_log import native_log_muted
from edge.models.spec import METADATA_KEY

Run = Callable[..., Sequence[np.ndarray]]

# The packages that run each format, best first.
PACKAGES = {"onnx": ("onnxruntime",), "tflite": ("ai_edge_litert", "tflite_runtime")}
DAMAGED = "it is damaged, or is not a model file: export it again with edge-quantize"
UNDESCRIBED = "it has no eeg-edge description: edge-quantize adds one, given --rate and what else it asks for"
KEPT_CHANNEL_COUNTS = 4
KEPT_BINDINGS = 8
MAX_BOUND_VALUES = 2**16  # a larger call gains nothing from it


def format_of(content: bytes) -> str:
    return "tflite" if content[4:8] == b"TFL3" else "onnx"


def installed_runtime(file_format: str) -> str | None:
    """The package that would run this format here."""
    return next((package for package in PACKAGES[file_format] if find_spec(package)), None)


def import_runtime(file_format: str) -> ModuleType:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    package = installed_runtime(file_format)
    if package is None:
        needed, other = {"onnx": ("onnxruntime", "tflite"), "tflite": ("ai-edge-litert", "onnx")}[file_format]
        raise ModelError(f"no runtime for .{file_format} files is installed: pip install {needed}, or use a .{other}")
    try:
        return import_module(package if file_format == "onnx" else f"{package}.interpreter")
    except ImportError as error:
        remedy = "it needs numpy<2" if package == "tflite_runtime" else "install it again"
        raise ModelError(f"{package} is installed but does not load ({error}): {remedy}") from error


def onnx_session(content: bytes | str, threads: int) -> Any:
    onnxruntime = import_runtime("onnx")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    # Waiting threads would otherwise spin between windows, which heats a Pi.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"], enable_fallback=0)


def open_onnx(content: bytes, threads: int) -> tuple[str, Any]:
    """Its description and its session."""
    import_runtime("onnx")
    try:
        session = onnx_session(content, threads)
    except Exception as error:  # onnxruntime's errors share no narrower base class
        raise ModelError(DAMAGED) from error
    description = session.get_modelmeta().custom_metadata_map.get(METADATA_KEY)
    if description is None:
        raise ModelError(UNDESCRIBED)
    return description, session


def onnx_run(session: Any) -> Run:
    run, sources = _Onnx(session), session.get_inputs()
    if len(sources) == 1 and len(shape := sources[0].shape) == 3 and 1 in shape[:2]:
        return partial(_in_turn, run, shape[0] == 1, shape[1] == 1)
    return run


def _in_turn(run: Run, one_window: bool, one_channel: bool, windows: np.ndarray) -> Sequence[np.ndarray]:
    """For a graph that takes one window or one channel at a time."""
    inputs = windows.reshape(-1, 1, windows.shape[2]) if one_channel else windows
    results = [run(part) for part in (inputs[:, None] if one_window else [inputs])]
    return _by_window(list(map(np.concatenate, zip(*results, strict=True))), len(windows))


def _by_window(outputs: Sequence[np.ndarray], count: int) -> list[np.ndarray]:
    """Outputs of another rank break the contract, and stay as they are for the check to name."""
    return [output.reshape(count, -1, output.shape[2]) if output.ndim == 3 else output for output in outputs]


class _Onnx:
    """A stream gives a few shapes again and again, so arrays for those stay bound, which saves time on each call."""

    def __init__(self, session: Any) -> None:
        self._session = session
        self._sources = [source.name for source in session.get_inputs()]
        self._names = [output.name for output in session.get_outputs()]
        self._bound: dict[tuple[int, ...], tuple[Any, list[np.ndarray], list[np.ndarray]]] = {}
        self._lock = threading.Lock()

    def __call__(self, *inputs: np.ndarray) -> Sequence[np.ndarray]:
        try:
            with self._lock:
                if (bound := self._bound.get(inputs[0].shape)) is None:
                    return self._run_and_bind(inputs)
                binding, sources, outputs = bound
                for source, values in zip(sources, inputs, strict=True):
                    source[...] = values
                self._session.run_with_iobinding(binding)
                return [output.copy() for output in outputs]
        except Exception as error:
            raise failed(inputs[0], error) from error

    def _run_and_bind(self, inputs: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        results = self._session.run(self._names, dict(zip(self._sources, inputs, strict=True)))
        if inputs[0].size <= MAX_BOUND_VALUES:
            if len(self._bound) == KEPT_BINDINGS:
                del self._bound[next(iter(self._bound))]
            binding = self._session.io_binding()
            sources = _bind(binding.bind_input, self._sources, inputs)
            self._bound[inputs[0].shape] = binding, sources, _bind(binding.bind_output, self._names, results)
        return results


def _bind(bind: Callable[..., None], names: Sequence[str], examples: Sequence[np.ndarray]) -> list[np.ndarray]:
    arrays = [np.empty(example.shape, example.dtype) for example in examples]
    for name, array in zip(names, arrays, strict=True):
        bind(name, "cpu", 0, array.dtype, array.shape, array.ctypes.data)
    return arrays


def tflite_description(content: bytes) -> bytes:
    try:
        description = _tflite_metadata(content).get(METADATA_KEY.encode())
    except (IndexError, struct.error) as error:
        raise ModelError(DAMAGED) from error
    if description is None:
        raise ModelError(UNDESCRIBED)
    return description


def failed(windows: np.ndarray, error: Exception) -> ModelError:
    cause = " ".join(str(error).split())[:200]
    return ModelError(f"the model cannot run on windows of shape {windows.shape}: {cause}")


class TfliteRun:
    """A TFLite file takes one window or frame at a time. Its channel count is free, that of its montage, or one."""

    def __init__(self, content: bytes, threads: int) -> None:
        module = import_runtime("tflite")
        self._new = lambda: module.Interpreter(model_content=content, num_threads=threads)
        self._ready: dict[int, tuple[Any, list[int], list[int]]] = {}
        # An interpreter holds its tensors, and the default model is shared by every stream in the process.
        self._lock = threading.Lock()
        try:
            self._shapes = [source["shape_signature"].tolist() for source in self._new().get_input_details()]
            if len(self._shapes[0]) != 3:
                raise ModelError(f"it takes {tuple(self._shapes[0])}, and not (batch, channels, samples)")
            self._channels = self._shapes[0][1]
            self._prepared(abs(self._channels))
        except (IndexError, RuntimeError, ValueError) as error:
            raise ModelError(DAMAGED) from error

    def __call__(self, windows: np.ndarray, *others: np.ndarray) -> Sequence[np.ndarray]:
        """With `others`, the windows are a stream's frames, and the last input and output are its state."""
        inputs = windows.reshape(-1, 1, windows.shape[2]) if self._channels == 1 else windows
        results, given = [], list(others)
        try:
            with self._lock:
                interpreter, sources, outputs = self._prepared(inputs.shape[1])
                for index in range(len(inputs)):
                    for source, values in zip(sources, (inputs[index : index + 1], *given), strict=True):
                        interpreter.set_tensor(source, values)
                    interpreter.invoke()
                    results.append([interpreter.get_tensor(output) for output in outputs])
                    if given:
                        given[-1] = results[-1].pop()
        except (RuntimeError, ValueError) as error:
            raise failed(windows, error) from error
        joined = results[0] if len(results) == 1 else list(map(np.concatenate, zip(*results, strict=True)))
        if self._channels == 1:
            return _by_window(joined, len(windows))
        return joined + given[-1:]

    def _prepared(self, channels: int) -> tuple[Any, list[int], list[int]]:
        # XNNPACK fixes its shapes when it takes over the graph, so each channel count has its own interpreter.
        if channels not in self._ready:
            if len(self._ready) == KEPT_CHANNEL_COUNTS:
                del self._ready[next(iter(self._ready))]
            interpreter = self._new()
            sources = [source["index"] for source in interpreter.get_input_details()]
            for source, shape in zip(sources, self._shapes, strict=True):
                if self._channels < 0:
                    interpreter.resize_tensor_input(source, [channels if size < 0 else size for size in shape])
            with native_log_muted():
                interpreter.allocate_tensors()
            self._ready[channels] = interpreter, sources, [out["index"] for out in interpreter.get_output_details()]
        return self._ready[channels]


def _tflite_metadata(content: bytes) -> dict[bytes, bytes]:
    """A flatbuffer's named entries, read by hand because tflite-runtime ships no schema."""

    def number(kind: str, at: int) -> int:
        return struct.unpack_from(f"<{kind}", content, at)[0]

    def field(table: int, index: int) -> int:
        layout = table - number("i", table)
        offset = number("H", layout + 4 + 2 * index) if 4 + 2 * index < number("H", layout) else 0
        return offset and table + offset

    def vector(table: int, index: int, item_bytes: int) -> range:
        if not (at := field(table, index)):
            return range(0)
        start = at + number("I", at) + 4
        return range(start, start + item_bytes * number("I", start - 4), item_bytes)

    def text(table: int, index: int) -> bytes:
        span = vector(table, index, 1)
        return content[span.start : span.stop]

    # In the schema, Model has buffers = 4 and metadata = 6; Metadata has name = 0 and buffer = 1; Buffer has data = 0.
    model, entries = number("I", 0), {}
    for at in vector(model, 6, 4):
        entry = at + number("I", at)
        buffer = vector(model, 4, 4)[number("I", field(entry, 1)) if field(entry, 1) else 0]
        entries[text(entry, 0)] = text(buffer + number("I", buffer), 0)
    return entries
