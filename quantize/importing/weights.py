"""Read a network's weights from a training script's checkpoint, without running code from the file."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file
from torch import Tensor

from edge.errors import ModelError
from quantize.errors import quiet

# Where training scripts tend to put the weights, beside the optimiser's state.
WEIGHT_KEYS = ("state_dict", "model_state_dict", "model")
# The format before torch 1.6 cannot be asked what it names, so these are always stood in for.
USUAL_EXTRAS = (
    *(f"numpy.{core}.multiarray.{name}" for core in ("core", "_core") for name in ("scalar", "_reconstruct")),
    "numpy.dtype",
    "numpy.ndarray",
    "argparse.Namespace",
)


class _Skipped:
    """Stands in for whatever a checkpoint holds beside tensors, such as a numpy loss or the script's settings."""

    def __init__(self, *_: object, **__: object) -> None:
        pass

    def __setstate__(self, _: object) -> None:
        pass


def read_weights(path: Path) -> Mapping[str, Tensor]:
    if not path.is_file():
        raise ModelError(f"there is no file {path}")
    remedy = "save them with torch.save(network.state_dict(), FILE)"
    refusal = ModelError(f"{path} is damaged, or holds more than weights, which could run code: {remedy}")
    try:
        with quiet():
            found = load_file(path) if path.suffix == ".safetensors" else _unpickled(path)
    except Exception as error:
        raise refusal from error
    if (tensors := _tensors_in(found)) is None:
        raise refusal
    return tensors


def _unpickled(path: Path) -> Any:
    named = torch.serialization.get_unsafe_globals_in_checkpoint(path) if zipfile.is_zipfile(path) else USUAL_EXTRAS
    # torch fills only plain containers with items.
    stand_ins: list[Any] = [(_plain_dict if name == "collections.defaultdict" else _Skipped, name) for name in named]
    with torch.serialization.safe_globals(stand_ins):
        return torch.load(path, "cpu", weights_only=True)


def _plain_dict(*_: object) -> dict[Any, Any]:
    return {}


def _tensors_in(found: object) -> Mapping[str, Tensor] | None:
    """The named tensors under a usual key, or else the largest set of them at any depth."""
    if not isinstance(found, Mapping):
        return None
    inner = {key: tensors for key, value in found.items() if (tensors := _tensors_in(value))}
    own = {name: value for name, value in found.items() if isinstance(name, str) and isinstance(value, Tensor)}
    usual = next((inner[key] for key in WEIGHT_KEYS if key in inner), None)
    return usual or max((own, *inner.values()), key=len) or None
