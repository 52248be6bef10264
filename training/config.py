"""The settings of a training run, and their TOML file."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

from edge.errors import EdgeError

FORMAT_VERSION = 1
PRECISIONS = ("auto", "fp32", "bf16", "fp16")
PATHS = ("data", "cache", "start_from", "out")
TABLES = ("options", "dataset_options")
# The checkpoint behind the shipped model, by the names that `start_from` takes.
DEFAULT_CHECKPOINTS = dict.fromkeys(
    ("default", "detector", "cleaner"), Path(__file__).parent / "defaults" / "default.safetensors"
)

# What the default architectures are fine-tuned with on recordings, unless the user says otherwise.
_GENTLY = {"learning_rate": 1e-3, "warmup_steps": 20, "decay_to": 0.05, "clip_norm": 1.0}
FINE_TUNING = {
    "stream": _GENTLY | {"steps": 300, "batch_size": 32, "rehearse": 0.5, "validate_every": 50},
    "detector": _GENTLY | {"steps": 800, "batch_size": 16, "rehearse": 0.4},
}
# A streaming network both detects and cleans, so from scratch, simulation must teach what a dataset does not.
ONE_SIDED = {"rehearse": 0.5}


@dataclass(frozen=True)
class Config:
    """`edge-train --help` describes each setting. A zero switches a limit off."""

    architecture: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    start_from: Path | None = None
    out: Path | None = None

    dataset: str | None = None
    data: Path | None = None
    dataset_options: dict[str, Any] = field(default_factory=dict)
    cache: Path | None = None

    steps: int = 2000
    cpu_seconds: float = 0.0
    batch_size: int = 32
    learning_rate: float | None = None  # None: that of the network's own optimiser
    warmup_steps: int = 0
    decay_to: float = 1.0  # the share of the learning rate that the cosine ends at
    clip_norm: float = 0.0
    rehearse: float = 0.0  # the share of batches that are simulated
    seed: int = 0

    validate_every: int = 0  # 0: twenty times in the run, and at least every 1000 steps
    validation_batches: int = 16
    patience: int = 0
    device: str = "auto"
    precision: str = "auto"

    def __post_init__(self) -> None:
        for name, hint in get_type_hints(Config).items():
            value = getattr(self, name)
            kinds = (dict,) if get_origin(hint) is dict else get_args(hint) or (hint,)
            if isinstance(value, bool) or not isinstance(value, (*kinds, int) if float in kinds else kinds):
                raise EdgeError(f"the setting {name} is {value!r}; it must be of type {kinds[0].__name__}")
            lowest = 1 if name in ("steps", "batch_size", "validation_batches") else 0
            if isinstance(value, int | float) and not lowest <= value < math.inf:
                raise EdgeError(f"the setting {name} is {value}; it must be {lowest} or more")
        if self.decay_to > 1:
            raise EdgeError(f"the setting decay_to is {self.decay_to}; it is a share of the learning rate, 0 to 1")
        if self.rehearse >= 1:
            raise EdgeError(f"the setting rehearse is {self.rehearse}; it is a share of the batches, below 1")
        if self.precision not in PRECISIONS:
            raise EdgeError(f"the setting precision is {self.precision!r}; choose from {', '.join(PRECISIONS)}")


def read_settings(path: Path) -> dict[str, Any]:
    """The settings in a TOML file. Its paths are relative to the file."""
    try:
        settings = tomllib.loads(path.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise EdgeError(f"{path} is not valid TOML in UTF-8: {error}") from error
    version = settings.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise EdgeError(f"{path} has format_version {version!r}, and this release reads {FORMAT_VERSION}")
    known = [setting.name for setting in fields(Config)]
    for name, value in settings.items():
        if name not in known:
            raise EdgeError(f"{path} has the unknown setting {name!r}; the settings are {', '.join(known)}")
        if name in PATHS and isinstance(value, str):
            by_name = name == "start_from" and value in DEFAULT_CHECKPOINTS
            settings[name] = DEFAULT_CHECKPOINTS[value] if by_name else path.parent / Path(value).expanduser()
    Config(**settings)
    return settings


def merge(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Later layers win. The tables of options are merged key by key."""
    settings: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            settings[name] = {**settings.get(name, {}), **value} if name in TABLES else value
    return settings
