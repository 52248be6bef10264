"""Load a model file and run its network."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from weakref import WeakValueDictionary

from edge.errors import ModelError
from edge.models.contract import check_outputs
from edge.models.runtimes import PACKAGES, Run, format_of, installed_runtime, open_onnx, open_tflite
from edge.models.spec import ModelSpec

DEFAULTS = Path(__file__).parent
ROLES = {"detect": "detector", "clean": "cleaner"}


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
    description, run = (open_tflite if format_of(content) == "tflite" else open_onnx)(content, threads)
    check_outputs(spec := ModelSpec.from_json(description), run)
    return Model(spec, run)


def default_file(file_format: str) -> Path:
    return DEFAULTS / f"default.{file_format}"


def default_path(task: str = "both") -> Path:
    """The shipped model, which does every task, in the first format that has a runtime here."""
    return default_file(next(filter(installed_runtime, PACKAGES), "onnx"))


def resolve_model(source: ModelSource, task: str) -> Model:
    """The model that a `model=` argument means, checked to be made for `task`."""
    if source is None:
        return _default_model()
    model = source if isinstance(source, Model) else load_model(source)
    if not model.spec.does(task):
        name = model.spec.architecture if isinstance(source, Model) else source
        raise ModelError(f"the model {name} is a {ROLES[model.spec.task]}, and a {ROLES[task]} is needed here")
    return model


@cache
def _default_model() -> Model:
    return load_model(default_path())
