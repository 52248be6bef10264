"""The registry of datasets. A new layout is one class and one line here."""

import inspect
from collections.abc import Collection, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from edge.errors import EdgeError
from edge.models.loading import NOUNS, ROLES
from edge.models.spec import ModelSpec

if TYPE_CHECKING:
    from training.datasets.recording_folders import Layout
    from training.network import Batch

LAYOUTS = {
    "annotated": "annotated:Annotated",
    "pairs": "pairs:Pairs",
    "mixed": "mixed:Mixed",
    "tuh": "tuh:Tuh",
    "physionet-motion": "physionet:PhysionetMotion",
    "eegdenoisenet": "eegdenoisenet:EegDenoiseNet",
    "unlabelled": "annotated:Unlabelled",
    "trials": "trials:Trials",
    "simulated": "simulated:Simulated",
}
MIXTURES = "mixtures"  # the mixer's scenes: it gives batches, and no recordings to score
DATASETS = (*LAYOUTS, MIXTURES)
TRUTHS = {"detect": "labels", "clean": "clean twins", "both": "labels or clean twins", "decode": "trials"}


class Dataset(Protocol):
    """One split, as batches. A detector's dataset may also have `labels`, the ones that it holds."""

    spec: ModelSpec  # replaced once the training set's scale and labels are known
    provenance: dict[str, Any]

    def batch(self, rng: np.random.Generator, size: int) -> "Batch": ...


def choose_dataset(architecture: str | None, data: Path | None, options: Collection[str] = ()) -> str:
    """The kind of dataset that `data` looks like. Only layouts of recordings can be scored, or take options."""
    _check_exists(data)
    mixes = (data / "natural_muse").is_dir() if data else architecture in ("stream", *ROLES.values())
    if mixes and architecture and not options:
        return MIXTURES
    from training.datasets.guess import guess_layout

    return guess_layout(data)


def open_layout(name: str, data: Path | None, /, **options: Any) -> "Layout":
    _check_exists(data)
    kind = _layout_class(name)
    if (data is None) != (name == "simulated"):
        raise EdgeError(f"the dataset {name} {'needs' if data is None else 'takes no'} --data")
    _check_options(name, options, list(inspect.signature(kind).parameters)[1:])
    return kind(data or Path(), **options)


def tasks_of(name: str) -> Sequence[str]:
    """What a dataset can teach."""
    return tuple(ROLES) if name == MIXTURES else _layout_class(name).tasks


def _layout_class(name: str) -> "type[Layout]":
    if name not in LAYOUTS:
        raise EdgeError(f"there is no layout of recordings {name!r}; choose from {', '.join(LAYOUTS)}")
    module, attribute = LAYOUTS[name].split(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)


def open_dataset(
    name: str | None,
    spec: ModelSpec,
    data: Path | None,
    split: str,
    seed: int = 0,
    cache: Path | None = None,
    /,
    **options: Any,
) -> Dataset:
    """One split of a dataset, as the model in `spec` takes it. With no name, the kind follows from `data`."""
    _check_exists(data)
    name = name or choose_dataset(spec.architecture, data, options)
    if name == MIXTURES:
        from training.mixer.mixtures import Mixtures

        _check_options(name, options, [])
        return Mixtures(spec, data, split, seed, cache)
    layout = open_layout(name, data, **options)
    if not any(map(spec.does, layout.tasks)):
        role, lacking = NOUNS[spec.task], TRUTHS[spec.task]
        raise EdgeError(
            f"{spec.architecture} is a {role}, and {data} is read as the dataset {name}, which has no {lacking}; "
            "docs/datasets.md shows the layouts"
        )
    return layout.dataset(spec, split, cache)


def fixed_batches(dataset: Dataset, count: int, size: int) -> "list[Batch]":
    """The same batches every time, for validation and calibration."""
    rng = np.random.default_rng(0)
    return [dataset.batch(rng, size) for _ in range(count)]


def _check_exists(data: Path | None) -> None:
    if data is not None and not data.exists():
        raise EdgeError(f"there is no file or folder {data}")


def _check_options(name: str, options: Iterable[str], known: list[str]) -> None:
    if unknown := [option for option in options if option not in known]:
        raise EdgeError(f"the dataset {name} has no option {unknown[0]!r}; it takes {', '.join(known) or 'none'}")
