"""What edge-quantize starts from: a network, and the data for it."""

import argparse
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.errors import EdgeError
from quantize.exporting.export import exporter_class
from quantize.importing.data import Data
from quantize.importing.describing import import_network
from quantize.importing.flags import given_flags
from quantize.importing.keras import refuse_keras
from quantize.importing.network import Imported
from training.architectures import import_class, is_users
from training.checkpoint import load_checkpoint
from training.config import DEFAULT_CHECKPOINTS
from training.datasets import Dataset, open_dataset
from training.network import Batch, Network
from training.progress import say

FOREIGN_SUFFIXES = (".onnx", ".pt2", ".pt", ".pth", ".ckpt", ".tflite", ".pkl", ".tar", ".bin")


class Start(NamedTuple):
    network: Network
    training: Dataset
    validation: Dataset
    frozen: str  # why the network is neither pruned nor tuned, if that is so
    precision: str  # of a finished file, which keeps it


class _Deferred:
    """A dataset that is read when it is first needed."""

    def __init__(self, read: Callable[[], Dataset], like: Dataset) -> None:
        self._read, self.spec, self.provenance = cache(read), like.spec, like.provenance

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        return self._read().batch(rng, size)


def start(arguments: argparse.Namespace, file_format: str) -> Start:
    data = Data(arguments.dataset, arguments.data, arguments.cache, dict(arguments.data_option))
    network = _network(arguments, data)
    spec = network.spec
    frozen = network.source.frozen if isinstance(network, Imported) else ""
    exporter_class(file_format, network)
    if frozen and any(arguments.prune or ()):
        raise EdgeError(f"{spec.architecture} cannot be pruned: {frozen}")
    finished = network.source.finished if isinstance(network, Imported) else None
    if finished and finished[1] not in (arguments.precision or finished):
        raise EdgeError(f"{arguments.model} is a finished {finished[1]} file and runs as it is: leave out --precision")
    if data.path is None:
        say("no --data given: calibrating and scoring on simulated signal only")
    if isinstance(network, Imported):
        training, validation = data.datasets(network)
        return Start(network, training, validation, frozen, finished[1] if finished else "")

    def dataset(split: str) -> Dataset:
        # With the seed that the network was trained with, a cache of that training is found again.
        seed = spec.provenance.get("seed", 0)
        return open_dataset(data.name, spec, data.path, split, seed, data.cache, **data.options)

    validation = dataset("validation")
    return Start(network, _Deferred(partial(dataset, "train"), validation), validation, frozen, "")


def _network(arguments: argparse.Namespace, data: Data) -> Network:
    name = arguments.model
    refuse_keras(Path(name))
    if is_users(name) or Path(name).suffix.lower() in FOREIGN_SUFFIXES:
        return import_network(name, arguments, data.channel_names)
    if flags := given_flags(arguments):
        raise EdgeError(
            f"{flags[0]} is for .onnx, .tflite, .pt2 or module:Class, and {name} is taken for a checkpoint, "
            "which describes itself; bare weights go with module:Class --weights"
        )
    for own in arguments.network:
        import_class(own)
    return load_checkpoint(DEFAULT_CHECKPOINTS.get(name, Path(name)))
