"""Every choice that changes a cleaned result.

A new choice is a field of `Settings`, a flag of the same name here, and a keyword of `clean_raw`. Worker processes
and the rerun check take all the fields, so they need no change.
"""

import argparse
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from edge.cleaner import Cleaner
from edge.detector import Detector
from edge.dsp.preprocessing import Preprocessor
from edge.models.loading import Model, ModelSource, default_path, resolve_model
from edge.models.spec import LEVELS

CLEANED_MARK = "cleaned by eeg-edge"


def add_settings_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("models").add_argument
    add("--detector", metavar="MODEL", help="your own detector, an .onnx or .tflite file")
    add("--cleaner", metavar="MODEL", help="your own cleaner")
    add("--sensitivity", choices=LEVELS, default="normal", help="how readily artifacts are annotated")
    add("--strength", choices=LEVELS, default="normal", help="how readily they are subtracted")


@dataclass(frozen=True)
class Settings:
    detector: ModelSource = None
    cleaner: ModelSource = None
    sensitivity: str = "normal"
    strength: str = "normal"

    @classmethod
    def from_flags(cls, arguments: argparse.Namespace) -> Self:
        return cls(**{field.name: getattr(arguments, field.name) for field in fields(cls)})

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone, since a loaded model cannot be sent to another process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def fingerprint(self) -> dict[str, Any]:
        """The fields, with each model file's digest in place of its name."""
        return self.__getstate__() | {
            "detector": _digest(self.detector, "detect"),
            "cleaner": _digest(self.cleaner, "clean"),
        }

    def load_models(self) -> None:
        """So that a model that cannot be used fails once, before any work."""
        _ = self.detector_model, self.cleaner_model

    @cached_property
    def detector_model(self) -> Model:
        return resolve_model(self.detector, "detect")

    @cached_property
    def cleaner_model(self) -> Model:
        return resolve_model(self.cleaner, "clean")

    def new_detector(self, sampling_rate: float, names: Sequence[str], rail_uv: float | None) -> Detector:
        model = self.detector_model
        return Detector(
            sampling_rate, names, model.spec.window_s, model=model, sensitivity=self.sensitivity, rail_uv=rail_uv
        )

    def new_cleaner(self, sampling_rate: float, names: Sequence[str]) -> Cleaner:
        return Cleaner(sampling_rate, names, model=self.cleaner_model, strength=self.strength)

    def new_filter(self, sampling_rate: float, channels: int) -> Preprocessor:
        """The stream that gives what the cleaner would if it found no artifact."""
        return Preprocessor(sampling_rate, channels, self.cleaner_model.spec.filters)

    @property
    def band_hz(self) -> tuple[float, float]:
        filters = self.cleaner_model.spec.filters
        return filters.highpass_hz, filters.lowpass_hz

    @property
    def history(self) -> str:
        """What was done, as EDF's prefiltering field says it."""
        notches = "".join(f" N:{hz:g}Hz" for hz in self.cleaner_model.spec.filters.notch_hz)
        return f"HP:{self.band_hz[0]:g}Hz LP:{self.band_hz[1]:g}Hz{notches} {CLEANED_MARK}"

    def method(self) -> dict[str, str]:
        """What was done, as the pages say it."""
        notches = " and ".join(f"{hz:g} Hz" for hz in self.cleaner_model.spec.filters.notch_hz) or "no frequency"
        return {
            "Filters": f"causal, {self.band_hz[0]:g} to {self.band_hz[1]:g} Hz, with notches at {notches}",
            "Detector": f"{self.detector_model.spec.architecture}, {self.sensitivity} sensitivity",
            "Cleaner": f"{self.cleaner_model.spec.architecture}, {self.strength} strength",
        }


def _digest(source: ModelSource, task: str) -> str:
    assert not isinstance(source, Model), "a command's models are files"
    return hashlib.sha256(Path(source or default_path(task)).read_bytes()).hexdigest()
