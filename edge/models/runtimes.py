"""The inference runtimes. Each opens a file's content, and gives its description and a function that runs it."""

import os
import struct
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np

from edge.errors import ModelError
from edge.models.spec import METADATA_KEY

Run = Callable[..., Sequence[np.ndarray]]

# The packages that run each format, best first.
PACKAGES = {"onnx": ("onnxruntime",), "tflite": ("ai_edge_litert", "tflite_runtime")}
DAMAGED = "it is damaged, or is not a model file: export it again with edge-quantize"
UNDESCRIBED = "it has no eeg-edge description: export it with edge-quantize"
KEPT_CHANNEL_COUNTS = 4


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


def open_onnx(content: bytes, threads: int) -> tuple[str | bytes, Run]:
    onnxruntime = import_runtime("onnx")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 4
    # Waiting threads would otherwise spin between windows, which heats a Pi.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    try:
        session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"], enable_fallback=0)
    except Exception as error:  # onnxruntime's errors share no narrower base class
        raise ModelError(DAMAGED) from error
    description = session.get_modelmeta().custom_metadata_map.get(METADATA_KEY)
    if description is None:
        raise ModelError(UNDESCRIBED)
    return description, _Onnx(session)


class _Onnx:
    """A stream gives one shape again and again, so arrays for that shape stay bound, which saves time on each call."""

    def __init__(self, session: Any) -> None:
        self._session, self._source = session, session.get_inputs()[0].name
        self._names = [output.name for output in session.get_outputs()]
        self._input, self._outputs, self._binding = np.empty(0, np.float32), list[np.ndarray](), None
        self._lock = threading.Lock()

    def __call__(self, windows: np.ndarray) -> Sequence[np.ndarray]:
        try:
            with self._lock:
                if windows.shape != self._input.shape:
                    return self._run_and_bind(windows)
                self._input[:] = windows
                self._session.run_with_iobinding(self._binding)
                return [output.copy() for output in self._outputs]
        except Exception as error:
            raise _failed(windows, error) from error

    def _run_and_bind(self, windows: np.ndarray) -> Sequence[np.ndarray]:
        results = self._session.run(self._names, {self._source: windows})
        source, binding = np.empty(windows.shape, windows.dtype), self._session.io_binding()
        outputs = [np.empty(result.shape, result.dtype) for result in results]
        binding.bind_input(self._source, "cpu", 0, source.dtype, source.shape, source.ctypes.data)
        for name, output in zip(self._names, outputs, strict=True):
            binding.bind_output(name, "cpu", 0, output.dtype, output.shape, output.ctypes.data)
        self._input, self._outputs, self._binding = source, outputs, binding
        return results


def open_tflite(content: bytes, threads: int) -> tuple[str | bytes, Run]:
    try:
        description = _tflite_metadata(content).get(METADATA_KEY.encode())
    except (IndexError, struct.error) as error:
        raise ModelError(DAMAGED) from error
    if description is None:
        raise ModelError(UNDESCRIBED)
    return description, _Tflite(content, threads)


def _failed(windows: np.ndarray, error: Exception) -> ModelError:
    cause = " ".join(str(error).split())[:200]
    return ModelError(f"the model cannot run on windows of shape {windows.shape}: {cause}")


class _Tflite:
    """A TFLite file takes one window at a time. Its channel count is free, that of its montage, or one."""

    def __init__(self, content: bytes, threads: int) -> None:
        module = import_runtime("tflite")
        self._new = lambda: module.Interpreter(model_content=content, num_threads=threads)
        self._ready: dict[int, tuple[Any, int, list[int]]] = {}
        # An interpreter holds its tensors, and the default models are shared by every stream in the process.
        self._lock = threading.Lock()
        try:
            _, self._channels, self._samples = self._new().get_input_details()[0]["shape_signature"].tolist()
            self._prepared(abs(self._channels))
        except (IndexError, RuntimeError, ValueError) as error:
            raise ModelError(DAMAGED) from error

    def __call__(self, windows: np.ndarray) -> Sequence[np.ndarray]:
        inputs = windows.reshape(-1, 1, windows.shape[2]) if self._channels == 1 else windows
        results = []
        try:
            with self._lock:
                interpreter, source, outputs = self._prepared(inputs.shape[1])
                for index in range(len(inputs)):
                    interpreter.set_tensor(source, inputs[index : index + 1])
                    interpreter.invoke()
                    results.append([interpreter.get_tensor(output) for output in outputs])
        except (RuntimeError, ValueError) as error:
            raise _failed(windows, error) from error
        if len(results) == 1:
            return results[0]
        joined = map(np.concatenate, zip(*results, strict=True))
        return [output.reshape(len(windows), -1, output.shape[-1]) for output in joined]

    def _prepared(self, channels: int) -> tuple[Any, int, list[int]]:
        # XNNPACK fixes its shapes when it takes over the graph, so each channel count has its own interpreter.
        if channels not in self._ready:
            if len(self._ready) == KEPT_CHANNEL_COUNTS:
                del self._ready[next(iter(self._ready))]
            interpreter = self._new()
            source = interpreter.get_input_details()[0]["index"]
            if self._channels < 0:
                interpreter.resize_tensor_input(source, [1, channels, self._samples])
            with native_log_muted():
                interpreter.allocate_tensors()
            self._ready[channels] = interpreter, source, [out["index"] for out in interpreter.get_output_details()]
        return self._ready[channels]


@contextmanager
def native_log_muted() -> Iterator[None]:
    """TFLite announces its delegate on the process's stderr, and has no switch for that."""
    if sys.stderr is None:
        yield
        return
    saved, sink = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(sink)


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
