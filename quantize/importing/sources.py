"""Open an ONNX, TFLite or torch.export file, or a class with its weights, each as a torch module of one tensor."""

import inspect
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from edge.cli import needs_extra
from edge.errors import ModelError
from edge.models.plain import PlainOnnx, PlainTflite
from edge.models.runtimes import onnx_session
from edge.models.spec import METADATA_KEY
from quantize.errors import first_line, quiet
from quantize.importing.onnx_ends import INTEGERS, fix_inputs, float_ends, inputs_of, is_quantized
from quantize.importing.weights import read_weights
from training.architectures import import_class, is_users
from training.progress import say

Shape = tuple[int | None, ...]  # None where a size is free
DESCRIBED = "already has a description: give the checkpoint or network that it came from"
FLOATS = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE, onnx.TensorProto.FLOAT16)


class Source(nn.Module):
    """A network as its author left it. Of several outputs, the first is used."""

    shape: Shape | None = None  # of its input, if it states one
    frozen = ""  # why it can be neither pruned nor tuned, if that is so
    # For a file that is only to be described: its format and its precision.
    finished: tuple[str, str] | None = None

    def __init__(self, name: str, module: Any, constants: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.name, self.module, self.constants = name, module, dict(constants or {})

    def forward(self, signal: Tensor) -> Tensor:
        return _first(self.module(signal, **self.constants))

    def count_weights(self, count: int) -> None:
        self.counted = nn.Parameter(torch.zeros(1).expand(count), requires_grad=False)  # stands for them


def _first(output: Any) -> Tensor:
    if isinstance(output, Mapping):
        output = list(output.values())
    return output[0] if isinstance(output, list | tuple) else output


class ExportedSource(Source):
    frozen = "a torch.export file holds no layers to change, so give module:Class and --weights"

    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        try:
            with quiet(), path.open("rb") as file:
                program = torch.export.load(file)
                super().__init__(path.stem, program.module(), options)
        except Exception as error:
            raise ModelError(f"torch {torch.__version__} cannot read {path}: {first_line(error)}") from error
        self.program = program
        examples = {node.name: node.meta.get("val") for node in program.graph.nodes}
        # A number was fixed when the file was exported, and stands here in place of a name.
        signal, *others = program.graph_signature.user_inputs
        _require_constants(path, [name for name in others if isinstance(name, str) and name in examples], options)
        self.shape = _sizes(examples[signal])
        self._others = [
            torch.tensor(options[name], dtype=examples[name].dtype).expand([n or 1 for n in _sizes(examples[name])])
            if name in options
            else name
            for name in others
        ]

    def forward(self, signal: Tensor) -> Tensor:
        positional, named = self.program.call_spec.in_spec.unflatten([signal, *self._others])
        return _first(self.module(*positional, **named))

    def as_onnx(self) -> onnx.ModelProto:
        with quiet():
            converted = torch.onnx.export(self.program, dynamo=True)
        assert converted
        fix_inputs((model := converted.model_proto).graph, self.constants)
        return model

    def train(self, mode: bool = True) -> Self:
        return self  # its mode was fixed when it was exported


def _sizes(example: Tensor) -> Shape:
    return tuple(size if isinstance(size, int) else None for size in example.shape)


class _FileSource(Source):
    """`module` takes and gives numpy arrays."""

    def forward(self, signal: Tensor) -> Tensor:
        return torch.from_numpy(self.module(signal.numpy()))


class OnnxSource(_FileSource):
    frozen = "an ONNX file holds no layers to change, so give module:Class and --weights"

    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        try:
            self.model = model = onnx.load(path, format="protobuf")
            if any(entry.key == METADATA_KEY for entry in model.metadata_props):
                raise ModelError(f"{path} {DESCRIBED}")
            _, *others = inputs_of(model.graph)
            _require_constants(path, [value.name for value in others], options)
            fix_inputs(model.graph, options)
            float_ends(model.graph)
            session = onnx_session(model.SerializeToString(), 1)
        except ModelError:
            raise
        except Exception as error:  # protobuf's, onnx's and onnxruntime's errors share no narrower base
            raise ModelError(f"{path} is damaged, or is not ONNX that runs here: {first_line(error)}") from error
        super().__init__(path.stem, PlainOnnx(session))
        sizes = session.get_inputs()[0].shape
        self.shape = tuple(size if isinstance(size, int) and size > 0 else None for size in sizes) or None
        self.finished = ("onnx", "int8") if is_quantized(model.graph) else None
        _name_output(path, [output.name for output in session.get_outputs()])
        kinds = (*FLOATS, *INTEGERS)
        self.count_weights(sum(math.prod(one.dims) for one in model.graph.initializer if one.data_type in kinds))


class TfliteSource(_FileSource):
    frozen = "a TFLite file holds no layers to change"

    def __init__(self, path: Path, options: Mapping[str, Any]) -> None:
        with needs_extra("tflite"):
            from quantize.exporting.tflite import flatbuffer
        self.content = path.read_bytes()
        try:
            super().__init__(path.stem, network := PlainTflite(self.content, 1))
            model = flatbuffer.unpack(self.content)
        except ModelError as error:
            cause = first_line(error.__cause__ or error)
            raise ModelError(f"{path} is damaged, or is not TFLite that runs here: {cause}") from error
        if flatbuffer.is_described(model):
            raise ModelError(f"{path} {DESCRIBED}")
        if foreign := flatbuffer.tensorflow_operators(model):
            remedy = "convert it again with a batch size of 1, and without SELECT_TF_OPS"
            raise ModelError(f"{path} needs the whole of TensorFlow for {foreign[0]}: {remedy}")
        source, *others = network.inputs
        if others:
            raise ModelError(f"{path} takes {len(network.inputs)} inputs; convert it with the signal as its only one")
        _require_constants(path, [], options)
        if not (np.issubdtype(source["dtype"], np.floating) or source["quantization"][0]):
            raise ModelError(
                f"{path} takes {np.dtype(source['dtype'])} with no scale, and the signal is floating-point"
            )
        self.shape = tuple(int(size) if size > 0 else None for size in source["shape_signature"])
        _name_output(path, [output["name"] for output in network.outputs])
        counts = flatbuffer.weights_by_precision(model)
        self.finished = "tflite", max(counts, key=counts.__getitem__)
        self.count_weights(sum(counts.values()))


def open_source(name: str, weights: Path | None, options: Mapping[str, Any]) -> Source:
    if is_users(name):
        return _from_class(name, weights, options)
    if not (path := Path(name)).is_file():
        raise ModelError(f"there is no file {path}")
    if weights:
        raise ModelError(f"--weights is for module:Class, and {path} is a file")
    if kind := {".onnx": OnnxSource, ".tflite": TfliteSource}.get(path.suffix.lower()):
        return kind(path, options)
    if not _is_exported(path):
        raise ModelError(f"{path} is no torch.export file; if it holds weights, give module:Class --weights {path}")
    return ExportedSource(path, options)


def _is_exported(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(("archive_format", "exported_program.json")) for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _name_output(path: Path, names: list[str]) -> None:
    if len(names) > 1:
        say(f"of the {len(names)} outputs of {path}, the first is used: {names[0]}")


def _require_constants(network: object, names: list[str], options: Mapping[str, Any]) -> None:
    """Beside the signal, a network may take these, and each needs a value."""
    if unknown := [option for option in options if option not in names]:
        raise ModelError(
            f"{network} has no input {unknown[0]}; beside the signal it takes {', '.join(names) or 'none'}"
        )
    if absent := [name for name in names if name not in options]:
        raise ModelError(f"{network} takes {absent[0]} beside the signal: give it, as in --option {absent[0]}=0")


def _from_class(name: str, weights: Path | None, options: Mapping[str, Any]) -> Source:
    if weights is None:
        raise ModelError(f"{name} is untrained without --weights FILE")
    tensors, kind = read_weights(weights), import_class(name)
    # An option goes to the class, to its forward, or to both, by the names of their arguments.
    built, called = inspect.signature(kind).parameters, list(inspect.signature(kind.forward).parameters.values())[2:]
    called = [one for one in called if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    wanted = [one.name for one in called if one.default is one.empty or (one.name in options and one.name not in built)]
    constants = {option: value for option, value in options.items() if option in wanted}
    _require_constants(name, wanted, constants)
    try:
        module = kind(**{option: value for option, value in options.items() if option in built or option not in wanted})
    except Exception as error:
        raise ModelError(f"cannot build {name} ({first_line(error)}); give its arguments with --option") from error
    if not tensors.keys() & module.state_dict().keys():  # saved from a wrapper, such as DataParallel
        tensors = {key.partition(".")[2]: tensor for key, tensor in tensors.items()}
    try:
        module.load_state_dict(tensors)
    except RuntimeError as error:
        cause = " ".join(str(error).partition("\n")[2].split())[:200]
        raise ModelError(f"{weights} does not fit {name} with these --option values: {cause}") from error
    for layer in list(module.eval().modules()):
        # A constraint on a weight matters only in training, and hides the weight from pruning and rounding.
        for constrained in list(layer.parametrizations) if parametrize.is_parametrized(layer) else ():
            parametrize.remove_parametrizations(layer, constrained)
    return Source(kind.__name__, module.float(), constants)
