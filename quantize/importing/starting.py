"""What edge-quantize starts from: a network, and the data for it."""

import argparse
from pathlib import Path
from typing import NamedTuple

from edge.errors import EdgeError
from quantize.exporting.export import exporter_class
from quantize.importing.data import Data
from quantize.importing.describing import import_network
from quantize.importing.flags import given_flags
from quantize.importing.network import Imported
from training.architectures import import_class, is_users
from training.checkpoint import load_checkpoint
from training.config import DEFAULT_CHECKPOINTS
from training.datasets import Dataset, open_dataset
from training.network import Network
from training.progress import say

SHIPPED = {"default": DEFAULT_CHECKPOINTS["detector"], **DEFAULT_CHECKPOINTS}
FOREIGN_SUFFIXES = (".onnx", ".pt2", ".pt", ".pth", ".ckpt", ".tflite")
ONE_WIDTH = "its layers share one width, so train a narrower one with edge-train stream --option width=40"


class Start(NamedTuple):
    network: Network
    training: Dataset
    validation: Dataset
    frozen: str  # why the network is neither pruned nor tuned, if that is so


def start(arguments: argparse.Namespace, file_format: str) -> Start:
    data = Data(arguments.dataset, arguments.data, arguments.cache, dict(arguments.data_option))
    network = _network(arguments, data)
    spec = network.spec
    frozen = network.source.frozen if isinstance(network, Imported) else ONE_WIDTH if spec.stream else ""
    exporter_class(file_format, network)
    if frozen and any(arguments.prune or ()):
        raise EdgeError(f"{spec.architecture} cannot be pruned: {frozen}")
    if data.path is None:
        say("no --data given: calibrating and scoring on simulated signal only")
    if isinstance(network, Imported):
        training, validation = data.datasets(network)
        return Start(network, training, validation, frozen)

    def dataset(split: str) -> Dataset:
        # With the seed that the network was trained with, a cache of that training is found again.
        seed = spec.provenance.get("seed", 0)
        return open_dataset(data.name, spec, data.path, split, seed, data.cache, **data.options)

    validation = dataset("validation")
    # A streaming network is neither calibrated nor tuned.
    return Start(network, validation if spec.stream else dataset("train"), validation, frozen)


def _network(arguments: argparse.Namespace, data: Data) -> Network:
    name = arguments.model
    if is_users(name) or Path(name).suffix.lower() in FOREIGN_SUFFIXES:
        return import_network(name, arguments, data.channel_names)
    if flags := given_flags(arguments):
        raise EdgeError(
            f"{flags[0]} is for .onnx, .pt2 or module:Class, and {name} is taken for a checkpoint, which describes "
            "itself; bare weights go with module:Class --weights"
        )
    for own in arguments.network:
        import_class(own)
    return load_checkpoint(SHIPPED.get(name, Path(name)))
