"""Load a model file and run its network."""

import os
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from weakref import WeakValueDictionary

from edge.errors import ModelError
from edge.models.contract import check_outputs
from edge.models.plain import PlainOnnx, PlainTflite
from edge.models.runtimes import (
    PACKAGES,
    Run,
    TfliteRun,
    format_of,
    installed_runtime,
    onnx_run,
    open_onnx,
    tflite_description,
)
from edge.models.spec import ModelSpec

DEFAULTS = Path(__file__).parent
SHIPPED = ("default", "small")  # the names that `model=` and the commands take in place of a file
ROLES = {"detect": "detector", "clean": "cleaner"}
NOUNS = {**ROLES, "both": "detector and cleaner", "decode": "decoder"}


@dataclass(frozen=True)
class Model:
    """A network and its description. `run` maps the network's float32 inputs to its outputs."""

    spec: ModelSpec
    run: Run


ModelSource = Model | str | os.PathLike[str] | None
# By their files' content. A stream whose two jobs get the same object does both in one pass.
_in_use: WeakValueDictionary[tuple[bytes, int], Model] = WeakValueDictionary()


def load_model(path: str | os.PathLike[str], threads: int = 1) -> Model:
    """Open an .onnx or .tflite file that `edge-quantize` wrote."""
    try:
        key = Path(path).read_bytes(), threads
        return _in_use.get(key) or _in_use.setdefault(key, open_model(*key))
    except OSError as error:
        raise ModelError(f"cannot read the model {path}: {error.strerror}") from error
    except ModelError as error:
        raise ModelError(f"cannot use the model {path}: {error}") from error


def open_model(content: bytes, threads: int = 1) -> Model:
    """The model in a file's content."""
    run: Run
    if format_of(content) == "onnx":
        description, session = open_onnx(content, threads)
        spec = ModelSpec.from_json(description)
        run = partial(spec.fitting.run, PlainOnnx(session)) if spec.fitting else onnx_run(session)
    elif (spec := ModelSpec.from_json(tflite_description(content))).fitting:
        run = partial(spec.fitting.run, PlainTflite(content, threads))
    else:
        run = TfliteRun(content, threads)
    check_outputs(spec, run)
    return Model(spec, run)


def default_file(file_format: str, name: str = "default") -> Path:
    return DEFAULTS / f"{name}.{file_format}"


def default_path(task: str = "both", live: bool = False, name: str = "default") -> Path:
    """A shipped model, which detects and cleans, for the faster of the installed runtimes.

    LiteRT is faster on the frame or two of a `live` push, and onnxruntime on longer stretches.
    """
    if live and installed_runtime("tflite") == "ai_edge_litert":
        return default_file("tflite", name)
    return default_file(next(filter(installed_runtime, PACKAGES), "onnx"), name)


def model_path(source: str | os.PathLike[str] | None, live: bool = False) -> Path:
    """The file that a path, a shipped model's name or None stands for."""
    if source is None or source in SHIPPED:
        return default_path(live=live, name=str(source or "default"))
    return Path(source)


def resolve_model(source: ModelSource, task: str, live: bool = False) -> Model:
    """The model that a `model=` argument means, checked to be made for `task`."""
    if source is None or (isinstance(source, str) and source in SHIPPED):
        source = _shipped_model(source or "default", live)
    model = source if isinstance(source, Model) else load_model(source)
    if not model.spec.does(task):
        name = model.spec.architecture if isinstance(source, Model) else source
        raise ModelError(f"the model {name} is a {NOUNS[model.spec.task]}, and a {NOUNS[task]} is needed here")
    return model


@cache
def _shipped_model(name: str, live: bool) -> Model:
    return load_model(model_path(name, live))
