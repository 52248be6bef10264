"""A training run, from its settings to its checkpoint."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch

from edge.errors import EdgeError
from edge.models.loading import ROLES
from training.architectures import build, network_class
from training.architectures.option_checks import labels_of
from training.checkpoint import load_checkpoint
from training.config import FINE_TUNING, ONE_SIDED, Config, merge
from training.datasets import MIXTURES, Dataset, choose_dataset, fixed_batches, open_dataset, tasks_of
from training.datasets.labels import index_in
from training.loop import History, devices, fit
from training.loop.state import state_path
from training.network import Network
from training.progress import processes, say
from training.tuning import Rehearsed, with_labels

SCALE_BATCHES = 16


def complete(settings: Mapping[str, Any]) -> Config:
    """The settings, over the defaults of their architecture."""
    given = Config(**settings)
    architecture = given.architecture
    if given.start_from:
        spec = load_checkpoint(given.start_from).spec
        # "detector" and "cleaner" also name the shipped model, which does both.
        architecture, roles = spec.architecture, ROLES.values() if spec.stream else ()
        if given.architecture not in (None, architecture, *roles):
            raise EdgeError(f"{given.start_from} holds a {architecture}, so it cannot start a {given.architecture}")
    if architecture is None:
        raise EdgeError("name an architecture (edge-train --list shows them), a --config or a checkpoint --from")
    recipe = network_class(architecture).recipe
    dataset = given.dataset or choose_dataset(architecture, given.data, given.dataset_options)
    tunable = dataset != MIXTURES if architecture == "stream" else dataset in ("annotated", "tuh")
    if given.start_from and tunable:
        recipe = merge(recipe, FINE_TUNING.get(architecture, {}))
    elif architecture == "stream" and len(tasks_of(dataset)) == 1:
        recipe = merge(recipe, ONE_SIDED)
    return Config(**merge(recipe, settings, {"architecture": architecture, "dataset": dataset}))


def train(config: Config, *, resume: bool = False, overwrite: bool = False) -> tuple[Network, History]:
    """Build or load the network of a completed config, open its data and fit it."""
    resume = _check_output(config, resume, overwrite)
    device = devices.choose_device(config.device)
    torch.manual_seed(config.seed)
    if config.start_from and (fixed := [option for option in config.options if option != "labels"]):
        raise EdgeError(f"the option {fixed[0]} is set by the checkpoint that training starts from; leave it out")
    network = (
        load_checkpoint(config.start_from) if config.start_from else build(str(config.architecture), **config.options)
    )
    if config.data is None and config.dataset in ("simulated", MIXTURES):
        say("no --data given: training on simulated signal only")
    training, validation = (
        open_dataset(
            config.dataset, network.spec, config.data, split, config.seed, config.cache, **config.dataset_options
        )
        for split in ("train", "validation")
    )
    if network.spec.does("detect"):
        network = _labelled(network, config, training, validation)
        training.spec = validation.spec = network.spec
    if network.scale_from_data and not config.start_from:
        _measure_scale(network, training)
        training.spec = validation.spec = network.spec
    provenance = {"dataset": config.dataset, **training.provenance, "seed": config.seed}
    if config.start_from:
        provenance["fine_tuned_from"] = network.spec.provenance
    network.spec = replace(network.spec, provenance=provenance)
    training, validation = _rehearsed(network, config, training, validation)
    parameters = sum(parameter.numel() for parameter in network.parameters())
    where = f"{device}" + (f" in {processes()} processes" if processes() > 1 else "")
    say(f"training {config.architecture} ({parameters:,} parameters) on the {config.dataset} dataset, on {where}")
    return network, fit(network, training, validation, config, resume=resume)


def _rehearsed(network: Network, config: Config, training: Dataset, validation: Dataset) -> tuple[Dataset, Dataset]:
    tasks = tasks_of(str(config.dataset))
    if network.spec.stream and config.start_from and config.dataset != MIXTURES:
        held = config.seed, network, tasks
        return Rehearsed(training, config.rehearse, *held), Rehearsed(validation, 0, *held)
    if network.spec.stream and len(tasks) == 1 and not config.rehearse:
        untaught = "clean" if "detect" in tasks else "detect"
        raise EdgeError(f"nothing in the dataset {config.dataset} teaches a stream to {untaught}: set rehearse above 0")
    return Rehearsed(training, config.rehearse, config.seed) if config.rehearse else training, validation


def _labelled(network: Network, config: Config, training: Dataset, validation: Dataset) -> Network:
    """The detector with the labels that it is to learn: those asked for, or else those of the data."""
    labels, found = network.spec.labels, getattr(training, "labels", ())
    binary = network.options.get("binary") or getattr(network, "binary", False)
    if "labels" in config.options:
        labels = labels_of(config.options["labels"])
    elif found and not binary:
        adding = config.start_from or network.spec.stream
        labels = (*labels, *(new for new in found if new not in labels)) if adding else found
    # The mixer leaves out the kinds that a model has no word for.
    for label in () if config.dataset == MIXTURES else (*found, *getattr(validation, "labels", ())):
        index_in(labels, label)
    if labels == network.spec.labels or binary:
        return network
    say(f"labels: {', '.join(labels)}")
    if not config.start_from:
        return build(network.spec.architecture, **config.options | {"labels": list(labels)})
    return with_labels(network, labels)


def _check_output(config: Config, resume: bool, overwrite: bool) -> bool:
    """Whether there is a run to resume."""
    if (out := config.out) is None:
        return False
    if out.suffix != ".safetensors":
        raise EdgeError(f"the checkpoint is to be {out}; give it a name that ends in .safetensors")
    if not out.parent.is_dir():
        raise EdgeError(f"cannot write {out}: the folder {out.parent} does not exist")
    if config.start_from and out.resolve() == config.start_from.resolve():
        raise EdgeError(f"{out} is the checkpoint that training starts from; choose another --out")
    unfinished = state_path(out).exists()
    if unfinished and not (resume or overwrite):
        raise EdgeError(f"the run that writes {out} is unfinished: add --resume to go on, or --overwrite")
    if out.exists() and not unfinished and not overwrite:
        raise EdgeError(f"{out} holds a finished run: choose another --out, or add --overwrite")
    return resume and unfinished


def _measure_scale(network: Network, training: Dataset) -> None:
    spec = network.spec
    scaled = torch.cat([batch["signal"].flatten() for batch in fixed_batches(training, SCALE_BATCHES, 32)])
    if not scaled.std() > 0:
        raise EdgeError("the training windows are flat or hold NaN: check the recordings")
    offset_uv = spec.offset_uv + spec.scale_uv * scaled.mean().item()
    network.spec = replace(spec, offset_uv=offset_uv, scale_uv=spec.scale_uv * scaled.std().item())
