"""Run the network in any ONNX or TFLite file, on made-up input."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.errors import ModelError
from edge.models.native_log import native_log_muted
from edge.models.runtimes import format_of, import_runtime, onnx_session

MOST_GUESSED_CHANNELS = 64  # beside a free axis, a longer one is taken for time


class Bare(NamedTuple):
    call: Callable[[], object]
    shapes: list[tuple[int, ...]]


def open_bare(path: Path, threads: int, channels: int, samples: int) -> Bare:
    """Free sizes become one window of these channels and samples, in whichever way the network accepts."""
    with path.open("rb") as file:
        opener = _tflite if format_of(file.read(8)) == "tflite" else _onnx
    for sizes in ((channels, samples), (samples, channels), (channels, channels)):
        try:
            with native_log_muted():
                bare = opener(path, threads, partial(_filled, *sizes))
                bare.call()
            return bare
        except Exception as error:  # the runtimes' errors share no narrower base class
            cause = error
    raise ModelError(" ".join(str(cause).split())[:200]) from cause


def _filled(channels: int, samples: int, shape: Sequence[Any], is_signal: bool) -> tuple[int, ...]:
    sizes = [int(size) if isinstance(size, int | np.integer) and size > 0 else 0 for size in shape]
    wanted = [channels, samples] if is_signal and max(sizes, default=0) <= MOST_GUESSED_CHANNELS else [channels]
    for axis in reversed(range(len(sizes))):
        sizes[axis] = sizes[axis] or (wanted.pop() if wanted and (axis or len(sizes) == 1) else 1)
    return tuple(sizes)


def _noise(shape: tuple[int, ...], kind: Any) -> np.ndarray:
    floating = np.issubdtype(kind, np.floating)
    return np.random.default_rng(0).normal(size=shape).astype(kind) if floating else np.zeros(shape, kind)


def _onnx(path: Path, threads: int, fill: Callable[..., tuple[int, ...]]) -> Bare:
    session = onnx_session(str(path), threads)  # by its path, since its weights may lie beside it
    inputs: dict[str, np.ndarray] = {}
    for source in session.get_inputs():
        kind = source.type.removeprefix("tensor(").removesuffix(")")
        inputs[source.name] = _noise(fill(source.shape, not inputs), np.dtype("float32" if kind == "float" else kind))
    return Bare(partial(session.run, None, inputs), [values.shape for values in inputs.values()])


def _tflite(path: Path, threads: int, fill: Callable[..., tuple[int, ...]]) -> Bare:
    interpreter = import_runtime("tflite").Interpreter(model_content=path.read_bytes(), num_threads=threads)
    inputs: dict[int, np.ndarray] = {}
    for source in interpreter.get_input_details():
        inputs[source["index"]] = values = _noise(fill(source["shape_signature"], not inputs), source["dtype"])
        interpreter.resize_tensor_input(source["index"], values.shape)
    interpreter.allocate_tensors()

    def call() -> None:
        for index, values in inputs.items():
            interpreter.set_tensor(index, values)
        interpreter.invoke()

    return Bare(call, [values.shape for values in inputs.values()])
