"""Networks of one tensor in their own layout. Each takes and gives float32, whatever its ends hold."""

import threading
from typing import Any

import numpy as np

from edge.errors import ModelError
from edge.models.native_log import native_log_muted
from edge.models.runtimes import DAMAGED, failed, import_runtime

ONNX_FLOATS = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}


class PlainOnnx:
    def __init__(self, session: Any) -> None:
        self._session, (source, *_) = session, session.get_inputs()
        if source.type not in ONNX_FLOATS:
            raise ModelError(f"it takes a {source.type}, and the signal is floating-point")
        self._source, self._type, self._first = source.name, ONNX_FLOATS[source.type], [session.get_outputs()[0].name]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        try:
            return self._session.run(self._first, {self._source: np.ascontiguousarray(values, self._type)})[0]
        except Exception as error:  # onnxruntime's errors share no narrower base class
            raise failed(values, error) from error


class PlainTflite:
    def __init__(self, content: bytes, threads: int) -> None:
        module = import_runtime("tflite")
        self._new = lambda: module.Interpreter(model_content=content, num_threads=threads)
        self._shape: tuple[int, ...] = ()
        self._lock = threading.Lock()
        try:
            self._interpreter = self._new()
        except (RuntimeError, ValueError) as error:
            raise ModelError(DAMAGED) from error
        self.inputs, self.outputs = self._interpreter.get_input_details(), self._interpreter.get_output_details()

    def __call__(self, values: np.ndarray) -> np.ndarray:
        source, result = self.inputs[0], self.outputs[0]
        try:
            with self._lock:
                if values.shape != self._shape:
                    self._prepare(values.shape)
                # A fused LSTM would begin each window where the last one ended.
                self._interpreter.reset_all_variables()
                self._interpreter.set_tensor(source["index"], _packed(values, source["dtype"], *source["quantization"]))
                self._interpreter.invoke()
                output = self._interpreter.get_tensor(result["index"])
        except (RuntimeError, ValueError) as error:
            raise failed(values, error) from error
        step, zero = result["quantization"]
        return (output.astype(np.float32) - zero) * step if step and output.dtype.kind in "iu" else output

    def _prepare(self, shape: tuple[int, ...]) -> None:
        # XNNPACK fixes its shapes when it takes over the graph, so another shape needs another interpreter.
        self._shape, self._interpreter = (), self._new()
        if shape != tuple(self.inputs[0]["shape"]):
            self._interpreter.resize_tensor_input(self.inputs[0]["index"], shape)
        with native_log_muted():
            self._interpreter.allocate_tensors()
        self._shape = shape


def _packed(values: np.ndarray, kind: Any, step: float, zero: int) -> np.ndarray:
    if np.issubdtype(kind, np.integer):
        values = np.clip(np.rint(values / step) + zero, np.iinfo(kind).min, np.iinfo(kind).max)
    return np.ascontiguousarray(values, kind)
