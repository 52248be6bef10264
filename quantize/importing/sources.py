"""Open an ONNX file, a torch.export file or a class with its weights, each as a torch module of one tensor."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import onnx
import torch
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn.utils import parametrize

from edge.errors import ModelError
from edge.models.runtimes import onnx_session
from edge.models.spec import METADATA_KEY
from quantize.errors import first_line, quiet
from training.architectures import import_class, is_users
from training.progress import say

Shape = tuple[int | None, ...]  # None where a size is free
# Where training scripts tend to put the weights, beside the optimiser's state.
WEIGHT_KEYS = ("state_dict", "model_state_dict", "model")
FLOATS = (onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE, onnx.TensorProto.FLOAT16)


class Source(nn.Module):
    """A network as its author left it. Of several outputs, the first is used."""

    shape: Shape | None = None  # of its input, if it states one
    frozen = ""  # why it can be neither pruned nor tuned, if that is so

    def __init__(self, name: str, module: Any) -> None:
        super().__init__()
        self.name, self.module = name, module

    def forward(self, signal: Tensor) -> Tensor:
        output = self.module(signal)
        if isinstance(output, Mapping):
            output = list(output.values())
        return output[0] if isinstance(output, list | tuple) else output


class ExportedSource(Source):
    frozen = "a torch.export file holds no layers to change, so give module:Class and --weights"

    def __init__(self, path: Path) -> None:
        try:
            with quiet(), path.open("rb") as file:
                program = torch.export.load(file)
                super().__init__(path.stem, program.module())
        except Exception as error:
            raise ModelError(f"torch {torch.__version__} cannot read {path}: {first_line(error)}") from error
        self.program = program
        names = program.graph_signature.user_inputs
        _require_one_input(path, list(map(str, names)))
        example = next(node for node in program.graph.nodes if node.name == names[0]).meta["val"]
        self.shape = tuple(size if isinstance(size, int) else None for size in example.shape)

    def as_onnx(self) -> onnx.ModelProto:
        with quiet():
            converted = torch.onnx.export(self.program, dynamo=True)
        assert converted
        return converted.model_proto

    def train(self, mode: bool = True) -> Self:
        return self  # its mode was fixed when it was exported


class OnnxSource(Source):
    frozen = "an ONNX file holds no layers to change, so give module:Class and --weights"

    def __init__(self, path: Path) -> None:
        try:
            self.model = model = onnx.load(path, format="protobuf")
            super().__init__(path.stem, onnx_session(model.SerializeToString(), 1))
        except Exception as error:  # protobuf's, onnx's and onnxruntime's errors share no narrower base
            raise ModelError(f"{path} is damaged, or is not ONNX that runs here: {first_line(error)}") from error
        if any(entry.key == METADATA_KEY for entry in model.metadata_props):
            raise ModelError(f"{path} already has a description: give the checkpoint or network that it came from")
        _require_one_input(path, [source.name for source in self.module.get_inputs()])
        source = self.module.get_inputs()[0]
        kind = next(value for value in model.graph.input if value.name == source.name).type.tensor_type.elem_type
        if kind not in FLOATS:
            raise ModelError(f"{path} takes a {source.type}, and the signal is floating-point")
        self._dtype = onnx.helper.tensor_dtype_to_np_dtype(kind)
        self.shape = tuple(size if isinstance(size, int) and size > 0 else None for size in source.shape) or None
        if len(outputs := self.module.get_outputs()) > 1:
            say(f"of the {len(outputs)} outputs of {path}, the first is used: {outputs[0].name}")
        count = sum(int(np.prod(tensor.dims)) for tensor in model.graph.initializer if tensor.data_type in FLOATS)
        self.counted = nn.Parameter(torch.zeros(1).expand(count), requires_grad=False)  # stands for its weights

    def forward(self, signal: Tensor) -> Tensor:
        inputs = {self.module.get_inputs()[0].name: np.ascontiguousarray(signal.numpy(), self._dtype)}
        return torch.from_numpy(self.module.run(None, inputs)[0])


def open_source(name: str, weights: Path | None, options: Mapping[str, Any]) -> Source:
    if is_users(name):
        return _from_class(name, weights, options)
    if not (path := Path(name)).is_file():
        raise ModelError(f"there is no file {path}")
    if weights or options:
        raise ModelError(f"--weights and --option are for module:Class, and {path} is a file")
    if path.suffix.lower() == ".onnx":
        return OnnxSource(path)
    if path.suffix.lower() == ".tflite":
        raise ModelError(f"{path} cannot be converted further: give the network as ONNX, torch.export or module:Class")
    if not _is_exported(path):
        raise ModelError(f"{path} is no torch.export file; if it holds weights, give module:Class --weights {path}")
    return ExportedSource(path)


def _is_exported(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(("archive_format", "exported_program.json")) for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _require_one_input(path: Path, names: list[str]) -> None:
    if len(names) != 1:
        raise ModelError(f"{path} takes {len(names)} inputs ({', '.join(names)}); it must take the signal alone")


def _from_class(name: str, weights: Path | None, options: Mapping[str, Any]) -> Source:
    if weights is None:
        raise ModelError(f"{name} is untrained without --weights FILE")
    tensors, kind = _read_weights(weights), import_class(name)
    try:
        module = kind(**options)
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
    return Source(kind.__name__, module.float())


def _read_weights(path: Path) -> Mapping[str, Tensor]:
    if not path.is_file():
        raise ModelError(f"there is no file {path}")
    try:
        with quiet():
            found: Any = (
                load_file(path) if path.suffix == ".safetensors" else torch.load(path, "cpu", weights_only=True)
            )
        found = next((found[key] for key in WEIGHT_KEYS if isinstance(found.get(key), Mapping)), found)
    except Exception as error:
        remedy = "save them with torch.save(network.state_dict(), FILE)"
        raise ModelError(f"{path} is damaged, or holds more than weights, which could run code: {remedy}") from error
    return found
