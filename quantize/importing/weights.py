"""Read a network's weights from a training script's checkpoint, without running code from the file."""

import pickle
import re
import zipfile
from collections import OrderedDict
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file
from torch import Tensor

from edge.errors import ModelError
from quantize.errors import quiet
from training.progress import say

# Where training scripts tend to put the weights, beside the optimiser's state.
WEIGHT_KEYS = ("state_dict", "model_state_dict", "model")
# The format before torch 1.6 cannot be asked what it names, so these are always stood in for.
USUAL_EXTRAS = (
    *(f"numpy.{core}.multiarray.{name}" for core in ("core", "_core") for name in ("scalar", "_reconstruct")),
    "numpy.dtype",
    "numpy.ndarray",
    "argparse.Namespace",
)
# What DataParallel and torch.compile put into the names, and the counts that the profiler thop leaves behind.
_WRAPPERS = re.compile(r"(?<![^.])(module|_orig_mod)\.")
_COUNTS = ("total_ops", "total_params")

Weights = Mapping[str, Tensor]


class _Skipped:
    """Stands in for whatever a checkpoint holds beside tensors, such as a numpy loss or the script's settings."""

    def __init__(self, *_: object, **__: object) -> None:
        pass

    def __setstate__(self, state: object) -> None:
        self.state = state


class _SkippedMapping:
    """Stands in for a dict of another class, such as an EasyDict, since torch fills only plain ones with items."""

    def __new__(cls, *_: object) -> Any:
        return OrderedDict()


def read_weights(path: Path, wanted: Collection[str] = ()) -> Weights:
    """The set of tensors that has the `wanted` names, wherever it lies in the file, or else the likeliest set."""
    if not path.is_file():
        raise ModelError(f"there is no file {path}")
    refuse_torchscript(path)
    remedy = "save them with torch.save(network.state_dict(), FILE)"
    refusal = ModelError(f"{path} is damaged, or holds more than weights, which could run code: {remedy}")
    try:
        with quiet():
            found = load_file(path) if path.suffix == ".safetensors" else _unpickled(path)
        sets = sorted(_sets_in(found, ()), key=lambda each: (not set(each[0]) & set(WEIGHT_KEYS), -len(each[1])))
    except Exception as error:
        raise refusal from error
    if not sets:
        raise refusal
    if not wanted:
        return sets[0][1]
    parts = [
        (".".join(filter(None, (*keys, prefix.rstrip(".")))), part)
        for keys, tensors in sets
        for prefix, part in _parts(tensors, wanted)
    ]
    if not parts:
        return sets[0][1]
    # Where none fits, the nearest gives the most useful error.
    misses = [len(part.keys() ^ set(wanted)) for _, part in parts]
    place, best = parts[misses.index(min(misses))]
    if misses.count(0) > 1:
        say(f"of the {misses.count(0)} sets of weights in {path} that fit, the first is used: {place}")
    return best


def refuse_torchscript(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            scripted = any(name.endswith("/constants.pkl") for name in archive.namelist())
    except zipfile.BadZipFile:
        return
    if scripted:
        line = f"torch.onnx.export(torch.jit.load({str(path)!r}, 'cpu').eval(), (x,), 'theirs.onnx', dynamo=False)"
        raise ModelError(f"{path} is TorchScript, which is code; if you trust it, run {line} with an input x")


def _unpickled(path: Path) -> Any:
    named = torch.serialization.get_unsafe_globals_in_checkpoint(path) if zipfile.is_zipfile(path) else USUAL_EXTRAS

    def load(mappings: Collection[str]) -> Any:
        stand_ins: list[Any] = [(_SkippedMapping if name in mappings else _Skipped, name) for name in named]
        with torch.serialization.safe_globals(stand_ins):
            return torch.load(path, "cpu", weights_only=True)

    try:
        return load(["collections.defaultdict"])
    except pickle.UnpicklingError:  # a name does not say whether it is of a dict
        return load([name for name in named if not name.startswith("numpy.")])


def _sets_in(found: object, keys: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Weights]]:
    """Each set of named tensors at any depth, with the keys that lead to it."""
    if layers := _of_module(found):
        yield keys, layers
    elif isinstance(found, Mapping | list | tuple):
        items = list(found.items() if isinstance(found, Mapping) else enumerate(found))
        if own := {name: value for name, value in items if isinstance(name, str) and isinstance(value, Tensor)}:
            yield keys, own
        for key, value in items:
            yield from _sets_in(value, (*keys, str(key)))


def _of_module(found: object) -> dict[str, Tensor]:
    """What state_dict() would give, from the stand-in for a network that was saved whole."""
    state = getattr(found, "state", None) if isinstance(found, _Skipped) else getattr(found, "__dict__", None)
    if not isinstance(state, Mapping) or "_modules" not in state:
        return {}
    own, passing = {**state["_parameters"], **state["_buffers"]}, state.get("_non_persistent_buffers_set", ())
    tensors = {name: value for name, value in own.items() if isinstance(value, Tensor) and name not in passing}
    for layer, inner in state["_modules"].items():
        tensors |= {f"{layer}.{name}": value for name, value in _of_module(inner).items()}
    return tensors


def _parts(tensors: Weights, wanted: Collection[str]) -> Iterator[tuple[str, Weights]]:
    """The tensors under each prefix that leads to a wanted name, as Lightning's "model." does, by those names."""
    plain = {_WRAPPERS.sub("", name): name for name in wanted}
    held = {_WRAPPERS.sub("", name): value for name, value in tensors.items() if not name.endswith(_COUNTS)}
    if tensors.keys() == set(wanted):
        yield "", tensors
        return
    starts = ((name, dot.end()) for name in held for dot in re.finditer(r"^|\.", name))
    for prefix in dict.fromkeys(name[:start] for name, start in starts if name[start:] in plain):
        under = {name.removeprefix(prefix): value for name, value in held.items() if name.startswith(prefix)}
        yield prefix, {plain.get(name, name): value for name, value in under.items()}
