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
from quantize.importing.weights import read_weights, refuse_torchscript
from training.architectures import import_class, is_users

Shape = tuple[int | None, ...]  # None where a size is free
DESCRIBED = "already has a description: give the checkpoint or network that it came from"
FLOATS = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE, onnx.TensorProto.FLOAT16)


class Source(nn.Module):
    """A network as its author left it. Of several outputs, one is used."""

    shape: Shape | None = None  # of its input, if it states one
    frozen = ""  # why it can be neither pruned nor tuned, if that is so
    # For a file that is only to be described: its format and its precision.
    finished: tuple[str, str] | None = None

    def __init__(self, name: str, module: Any, constants: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self.name, self.module, self.constants = name, module, dict(constants or {})
        self.output = 0  # the place of the one in use
        self.outputs: list[str] = []  # their names, which a module shows only once it has run

    def forward(self, signal: Tensor) -> Tensor:
        return self._chosen(self.module(signal, **self.constants))

    def use_next_output(self) -> None:
        self.output += 1

    def _chosen(self, result: Any) -> Tensor:
        found = _tensors(result, "output")
        self.outputs = list(found)
        return list(found.values())[self.output] if found else result

    def count_weights(self, count: int) -> None:
        self.counted = nn.Parameter(torch.zeros(1).expand(count), requires_grad=False)  # stands for them


def _tensors(result: Any, name: str) -> dict[str, Tensor]:
    if isinstance(result, Mapping | list | tuple):
        parts = result.items() if isinstance(result, Mapping) else enumerate(result)
        return {inner: tensor for key, part in parts for inner, tensor in _tensors(part, f"{name}[{key!r}]").items()}
    return {name: result} if isinstance(result, Tensor) else {}


def _put_first(graph: onnx.GraphProto, place: int) -> None:
    graph.output.insert(0, graph.output.pop(place))


class _Settings(dict[str, Any]):
    """An option that is a JSON object. Published code reads its settings both as config["a"] and as config.a."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the settings have no {name!r}")
        return self[name]

    @classmethod
    def of(cls, value: Any) -> Any:
        return cls({name: cls.of(inner) for name, inner in value.items()}) if isinstance(value, dict) else value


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
        return self._chosen(self.module(*positional, **named))

    def as_onnx(self) -> onnx.ModelProto:
        with quiet():
            converted = torch.onnx.export(self.program, dynamo=True)
        assert converted
        fix_inputs((model := converted.model_proto).graph, self.constants)
        _put_first(model.graph, self.output)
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
        self.outputs = [output.name for output in session.get_outputs()]
        kinds = (*FLOATS, *INTEGERS)
        self.count_weights(sum(math.prod(one.dims) for one in model.graph.initializer if one.data_type in kinds))

    def use_next_output(self) -> None:
        super().use_next_output()
        _put_first(self.model.graph, self.output)
        float_ends(self.model.graph)
        self.module = PlainOnnx(onnx_session(self.model.SerializeToString(), 1))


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
        self.outputs = [output["name"] for output in network.outputs]
        counts = flatbuffer.weights_by_precision(model)
        self.finished = "tflite", max(counts, key=counts.__getitem__)
        self.count_weights(sum(counts.values()))

    def use_next_output(self) -> None:
        from quantize.exporting.tflite import flatbuffer

        super().use_next_output()
        graph = (model := flatbuffer.unpack(self.content)).subgraphs[0]
        graph.outputs = list(graph.outputs)
        graph.outputs.insert(0, graph.outputs.pop(self.output))
        self.content = flatbuffer.pack(model)
        self.module = PlainTflite(self.content, 1)


def open_source(name: str, weights: Path | None, options: Mapping[str, Any]) -> Source:
    if is_users(name):
        return _from_class(name, weights, options)
    if not (path := Path(name)).is_file():
        raise ModelError(f"there is no file {path}")
    if weights:
        raise ModelError(f"--weights is for module:Class, and {path} is a file")
    if kind := {".onnx": OnnxSource, ".tflite": TfliteSource}.get(path.suffix.lower()):
        return kind(path, options)
    refuse_torchscript(path)
    if not _is_exported(path):
        raise ModelError(f"{path} is no torch.export file; if it holds weights, give module:Class --weights {path}")
    return ExportedSource(path, options)


def _is_exported(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(("archive_format", "exported_program.json")) for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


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
    kind = import_class(name)
    # An option goes to the class, to its forward, or to both, by the names of their arguments.
    built, called = inspect.signature(kind).parameters, list(inspect.signature(kind.forward).parameters.values())[2:]
    called = [one for one in called if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    wanted = [one.name for one in called if one.default is one.empty or (one.name in options and one.name not in built)]
    constants = {option: value for option, value in options.items() if option in wanted}
    _require_constants(name, wanted, constants)
    arguments = {option: value for option, value in options.items() if option in built or option not in wanted}
    try:
        module = kind(**_Settings.of(arguments))
    except Exception as error:
        raise ModelError(f"cannot build {name} ({first_line(error)}); give its arguments with --option") from error
    tensors = read_weights(weights, module.state_dict().keys())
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
