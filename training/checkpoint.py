"""Checkpoints: safetensors files, so loading one runs no code."""

import json
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from edge.cli import whole_file
from edge.errors import ModelError
from edge.models.loading import Model
from edge.models.spec import METADATA_KEY, ModelSpec
from training.architectures import build
from training.network import Network

FORMAT_VERSION = 1


def save_checkpoint(network: Network, path: Path) -> None:
    # One metadata entry, because safetensors writes several in no fixed order.
    description = {"checkpoint_version": FORMAT_VERSION, "options": network.options, "spec": network.spec.to_json()}
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in network.state_dict().items()}
    with whole_file(path) as scratch:
        scratch.write_bytes(save(tensors, {METADATA_KEY: json.dumps(description)}))


def load_checkpoint(path: Path) -> Network:
    """The network in a checkpoint, on the CPU and in evaluation mode."""
    if not path.is_file():
        raise ModelError(f"there is no checkpoint {path}")
    try:
        with safe_open(path, "pt") as file:
            description = json.loads(file.metadata()[METADATA_KEY])
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if (version := description["checkpoint_version"]) > FORMAT_VERSION:
            raise ModelError(
                f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}: upgrade eeg-edge"
            )
        spec = ModelSpec.from_json(description["spec"])
        network = build(spec.architecture, **description["options"])
        network.load_state_dict(tensors)
    except (KeyError, RuntimeError, SafetensorError, TypeError, ValueError) as error:
        raise ModelError(f"{path} is damaged, or is not a checkpoint that edge-train wrote") from error
    network.spec = spec
    return network.eval()


def as_model(network: Network) -> Model:
    """A network in evaluation mode, in the form that the streams in `edge` take as `model=`."""

    def run(*inputs: np.ndarray) -> list[np.ndarray]:
        device = next(network.parameters()).device
        with torch.no_grad():
            outputs = network(*(torch.from_numpy(np.ascontiguousarray(array)).to(device) for array in inputs))
        return [output.cpu().numpy() for output in (outputs if isinstance(outputs, tuple) else (outputs,))]

    return Model(network.spec, run)
