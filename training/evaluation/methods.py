"""What gets scored: a model, run through the streams that the device runs, or a baseline."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

import edge
from edge.errors import EdgeError
from edge.models.loading import ROLES, Model, load_model, model_path
from training.datasets.takes import Take

# The papers' larger cleaners make megabytes of features for each window, so a recording goes in piece by piece.
PUSH_S = 4
SETTLE_S = 5  # of an unscored lead-in, a model needs only enough for its filters to settle


class NotApplicableError(EdgeError):
    """A baseline cannot work on this data, and is left out with the reason."""


@dataclass(frozen=True)
class Method:
    """A detector's `run` takes a take and a hop and gives verdicts. A cleaner's takes a take and gives its signal."""

    name: str
    task: str
    run: Callable[..., Any]
    labels: Sequence[str] = ()
    about: dict[str, Any] = field(default_factory=dict)


def open_any(source: str) -> Model:
    """A checkpoint, a deployed file, or the shipped "default" (also "detector" or "cleaner") or "small"."""
    if Path(source).suffix != ".safetensors":
        return load_model(model_path(None if source in ROLES.values() else source))
    from training.checkpoint import as_model, load_checkpoint

    return as_model(load_checkpoint(Path(source)))


def of_model(name: str, model: Model, task: str = "", level: str = "normal") -> Method:
    """A model that both detects and cleans needs to be told its `task`."""
    spec, task = model.spec, task or model.spec.task
    assert task in ROLES

    def detect(take: Take, hop_s: float) -> list[edge.Verdict]:
        return edge.detect(take.signal, take.sampling_rate, take.channel_names, hop_s, model=model, sensitivity=level)

    def clean(take: Take) -> np.ndarray:
        cleaner = edge.Cleaner(take.sampling_rate, take.channel_names, model=model, strength=level)
        # A streaming model gets to know the person in the lead-in, as the baselines do.
        skipped = 0 if spec.stream else round(max(0, take.quiet_s - spec.window_s - SETTLE_S) * take.sampling_rate)
        chunks = np.array_split(take.signal[:, skipped:], max(1, int(take.duration_s / PUSH_S)), axis=1)
        lead = edge.preprocess(take.signal[:, :skipped], take.sampling_rate)
        return np.concatenate([lead, *map(cleaner.push, chunks), cleaner.flush()], axis=1)

    about = {name: getattr(spec, name) for name in ("architecture", "window_s", "montage", "provenance")}
    return Method(name, task, detect if task == "detect" else clean, spec.labels, about)


def by_person(name: str, choose: Callable[[str], Model], example: Model, task: str) -> Method:
    """Each person is scored by a model of their own, as leaving one out needs."""

    def run(take: Take, *rest: Any) -> Any:
        return of_model(name, choose(take.person), task).run(take, *rest)

    return replace(of_model(name, example, task), run=run)
