"""The data that an imported network is checked on: with labels or clean twins if there are any, and else without."""

import copy
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from edge.errors import EdgeError
from edge.models.spec import CLEAN, ModelSpec
from quantize.importing.network import Imported
from training.datasets import MIXTURES, Dataset, choose_dataset, open_dataset, open_layout
from training.datasets.labels import ALIASES, IGNORE, KINDS, output_for
from training.datasets.mixed import electrodes_of
from training.datasets.recording_folders import Layout
from training.datasets.simulated import PERSON_S
from training.datasets.trials import DecoderWindows, Trials
from training.datasets.windows import Windows
from training.mixer.batches import window_batch
from training.network import IGNORED, Batch
from training.progress import say

SPLITS = ("train", "validation")


class Data(NamedTuple):
    """What --dataset, --data, --cache and --data-option say."""

    name: str | None
    path: Path | None
    cache: Path | None
    options: Mapping[str, Any]

    def channel_names(self) -> Sequence[str]:
        return next(self._signal_layout().recorded("all")).channel_names if self.path else ()

    def datasets(self, network: Imported) -> list[Dataset]:
        """To calibrate and tune on, and to score on."""
        if network.spec.task == "decode":
            return self._for_decoder(network)
        if self.path is None:
            # What a stranger's classes mean on simulated signal is anyone's guess.
            spec = replace(network.spec, labels=(CLEAN, *KINDS))
            return [_Taught(open_dataset("simulated", spec, None, split), network) for split in SPLITS]
        try:
            return [self._with_truth(network.spec, split) for split in SPLITS]
        except EdgeError as error:
            layout = self._signal_layout()
            found: list[Dataset] = [_Taught(_Signal(layout, network.spec, s, self.cache), network) for s in SPLITS]
            say(f"it is checked on agreement with the original, for want of a truth: {error}")
            return found

    def _for_decoder(self, network: Imported) -> list[Dataset]:
        spec = network.spec
        if self.path is None:
            limit_s = max(PERSON_S / 4, 2 * spec.window_s)
            layout = open_layout("simulated", None, channels=electrodes_of(spec.montage), limit_s=limit_s)
            return [_Taught(_DecoderSignal(layout, spec, split, None), network) for split in SPLITS]
        layout = open_layout(self.name or "trials", self.path, **self._options())
        if isinstance(layout, Trials):
            try:
                return [layout.dataset(spec, split, self.cache) for split in SPLITS]
            except EdgeError as error:
                reason = str(error)
        else:
            reason = f"the dataset {self.name} has no trials"
        found: list[Dataset] = [_Taught(_DecoderSignal(layout, spec, split, self.cache), network) for split in SPLITS]
        say(f"it is checked on agreement with the original, for want of a truth: {reason}")
        return found

    def _kind(self) -> str:
        return self.name or choose_dataset(None, self.path)

    def _options(self) -> dict[str, Any]:
        # The network did not learn from our training split, so more of a lone recording can be scored.
        halves = self.path and self.path.is_file() and not self.options.keys() & {"validation", "test", "leave_out"}
        return ({"validation": 0.5, "test": 0} if halves else {}) | dict(self.options)

    def _signal_layout(self) -> Layout:
        if (name := self._kind()) not in ("annotated", MIXTURES):
            return open_layout(name, self.path, **self._options())
        if name != MIXTURES:
            open_layout(name, self.path, **self._options())  # refuses a mistyped option
        known = inspect.signature(Layout).parameters
        return open_layout("unlabelled", self.path, **{k: v for k, v in self._options().items() if k in known})

    def _with_truth(self, spec: ModelSpec, split: str) -> Dataset:
        name, options = self._kind(), self._options()
        # The data may say "eye" where the network says "blink".
        words = tuple(ALIASES.get(label.lower(), label.lower()) for label in spec.labels)
        if name == "annotated" and spec.task == "detect":
            options.setdefault("new_labels", [word for word in words if word not in (CLEAN, IGNORE, *KINDS)])
        dataset = open_dataset(name, replace(spec, labels=words), self.path, split, 0, self.cache, **options)
        if spec.task == "clean":
            return dataset
        found = getattr(dataset, "labels", words)
        unknown = [label for label in found if output_for(words, label) is None]
        if CLEAN not in found or len(found) - len(unknown) < 2:
            raise EdgeError(
                f"the {split} split has only {', '.join(found)} windows, and the network knows {', '.join(spec.labels)}"
            )
        if unknown and split == "validation":
            say(f"windows of {', '.join(unknown)} are left out, since the network has no such class")
        dataset.spec = replace(spec, labels=(*words, *unknown))
        return _Known(dataset, spec)


class _Known:
    """Ignores the labels that the network lacks."""

    def __init__(self, dataset: Dataset, spec: ModelSpec) -> None:
        self._dataset, self.spec, self.provenance = dataset, spec, dataset.provenance

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        batch = self._dataset.batch(rng, size)
        return {**batch, "labels": batch["labels"].masked_fill(batch["labels"] >= len(self.spec.labels), IGNORED)}


class _Signal(Windows):
    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        places = self.places[rng.integers(len(self.places), size=size)]
        channels = min(len(self._store.notes[take]["names"]) for take, _ in places)
        return window_batch(self.spec, np.array([self.cut(*place)[:channels] for place in places]))


class _DecoderSignal(DecoderWindows):
    def cut(self, take: int, start: int) -> np.ndarray:
        """Without the clean twin, which simulated and paired recordings hold beneath their signal."""
        return super().cut(take, start)[: len(self.spec.montage)]


class _Taught:
    """The original network's outputs stand in for the truth."""

    def __init__(self, dataset: Dataset, network: Imported) -> None:
        self._dataset, self.spec, self.provenance = dataset, network.spec, dataset.provenance
        self._network = network if network.source.frozen else copy.deepcopy(network)

    def batch(self, rng: np.random.Generator, size: int) -> Batch:
        signal = self._dataset.batch(rng, size)["signal"]
        if self._network.axes.channels == 1:  # each channel is a window to it, and a cap's would take minutes
            signal = signal[np.arange(len(signal)), rng.integers(signal.shape[1], size=len(signal)), None]
        with torch.no_grad():
            output = self._network(signal)
        if self.spec.task != "clean":
            return {"signal": signal, "original": output, "labels": output.argmax(dim=-1)}
        return {
            "signal": signal,
            "original": output,
            "clean": output if self.spec.output == "clean" else signal - output,
        }
