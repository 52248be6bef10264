"""All that a killed run needs to go on, in one safetensors file."""

import json
import math
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from edge.cli import whole_file
from edge.errors import EdgeError
from edge.models.spec import METADATA_KEY
from training.config import Config
from training.network import Network

FORMAT_VERSION = 1
# A run may go on with other values of these; any other change would make it a different run.
FREE_SETTINGS = ("out", "data", "cache", "start_from", "device", "precision", "steps", "cpu_seconds", "patience")


@dataclass
class History:
    """One entry for each validation. The training loss is the mean since the one before, and None at step 0."""

    steps: list[int] = field(default_factory=list)
    training_loss: list[float | None] = field(default_factory=list)
    validation_loss: list[float] = field(default_factory=list)
    best_step: int = 0
    best_loss: float = math.inf
    cpu_s: float = 0.0


def state_path(out: Path) -> Path:
    return out.with_suffix(".resume")


def weights_of(network: Network) -> dict[str, torch.Tensor]:
    return {name: tensor.detach().to("cpu", copy=True).contiguous() for name, tensor in network.state_dict().items()}


@dataclass
class State:
    config: Config
    network: Network
    optimizer: torch.optim.Optimizer
    scaler: torch.amp.GradScaler
    history: History = field(default_factory=History)
    best: dict[str, torch.Tensor] = field(default_factory=dict)

    def save(self, path: Path) -> None:
        groups = {"network": weights_of(self.network), "best": self.best}
        groups |= {str(index): moments for index, moments in self.optimizer.state_dict()["state"].items()}
        tensors = {
            f"{group}/{name}": tensor.cpu().contiguous()
            for group, members in groups.items()
            for name, tensor in members.items()
            if tensor is not None
        }
        description = {
            "resume_version": FORMAT_VERSION,
            "settings": self._fixed_settings(),
            "history": asdict(self.history),
            "scaler": self.scaler.state_dict(),
        }
        with whole_file(path) as scratch:
            scratch.write_bytes(save(tensors, {METADATA_KEY: json.dumps(description)}))

    def load(self, path: Path) -> None:
        groups: dict[str, dict[str, torch.Tensor]] = defaultdict(dict)
        try:
            with safe_open(path, "pt") as file:
                description = json.loads(file.metadata()[METADATA_KEY])
                for key in file.keys():  # noqa: SIM118
                    group, _, name = key.partition("/")
                    groups[group][name] = file.get_tensor(key).clone()
            if description["resume_version"] > FORMAT_VERSION:
                raise EdgeError(f"a newer release wrote {path}: upgrade eeg-edge")
            for name, value in self._fixed_settings().items():
                if (before := description["settings"].get(name, value)) != value:
                    raise EdgeError(f"cannot resume: the run began with {name} = {before!r}, and now it is {value!r}")
            self.network.load_state_dict(groups.pop("network"))
            self.best = groups.pop("best", {})
            moments = {int(index): members for index, members in groups.items()}
            self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})
            if description["scaler"]:
                self.scaler.load_state_dict(description["scaler"])
            self.history = History(**description["history"])
        except (KeyError, RuntimeError, SafetensorError, TypeError, ValueError) as error:
            raise EdgeError(f"{path} is damaged, or belongs to another run: start again with --overwrite") from error

    def _fixed_settings(self) -> dict[str, Any]:
        settings = {name: value for name, value in asdict(self.config).items() if name not in FREE_SETTINGS}
        return json.loads(json.dumps(settings, default=str))
