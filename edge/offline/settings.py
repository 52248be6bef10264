"""Every choice that changes a cleaned result.

A new choice is a field of `Settings`, a flag of the same name here, and a keyword of `clean_raw`. Worker processes
and the rerun check take all the fields, so they need no change.
"""

import argparse
import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Self

from edge.dsp.positions import Positions
from edge.dsp.preprocessing import Preprocessor
from edge.dsp.signals import FILTERS, check_filter
from edge.dsp.zero_phase import ZeroPhase
from edge.hindsight import Hindsight
from edge.models.loading import Model, ModelSource, model_path, resolve_model
from edge.models.spec import LEVELS
from edge.recordings.bands import UNFILTERED, Band, band_text, narrowest
from edge.recordings.recording import CLEANED_MARK
from edge.spatial.study import Study
from edge.stream import Stream


def add_settings_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("cleaning").add_argument
    add(
        "--filter",
        choices=FILTERS,
        default=Settings.filter,
        help="none changes nothing but the artifacts; zero-phase (the default) also filters, with no shift in time; "
        "causal filters as edge-run does",
    )
    add("--remove", metavar="KINDS", help="subtract only these kinds, such as eye,muscle (default: all)")
    add("--repair", action="store_true", help="rebuild bad electrodes, and those marked as bad, from the others")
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
    filter: str = "zero-phase"
    remove: Sequence[str] | None = None
    repair: bool = False

    @classmethod
    def from_flags(cls, arguments: argparse.Namespace) -> Self:
        return cls(**{field.name: getattr(arguments, field.name) for field in fields(cls)})

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone, since a loaded model cannot be sent to another process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def fingerprint(self) -> dict[str, Any]:
        """The fields, with each model file's digest in place of its name."""
        return self.__getstate__() | {
            "detector": _digest(self.detector),
            "cleaner": _digest(self.cleaner),
        }

    def load_models(self) -> None:
        """So that a model or a choice that cannot be used fails once, before any work."""
        _, spec = self.detector_model, self.cleaner_model.spec
        self.new_cleaner(spec.sampling_rate, spec.montage or ["1"])

    @cached_property
    def detector_model(self) -> Model:
        return resolve_model(self.detector, "detect")

    @cached_property
    def cleaner_model(self) -> Model:
        return resolve_model(self.cleaner, "clean")

    def new_detector(
        self, sampling_rate: float, names: Sequence[str], positions: Positions | None, rail_uv: float | None
    ) -> Stream:
        return Stream(
            sampling_rate,
            names,
            self.detector_model.spec.window_s,
            model=self.detector_model,
            sensitivity=self.sensitivity,
            rail_uv=rail_uv,
            positions=positions,
            clean=False,
            check_unit=False,  # the reader has done so
        )

    def new_study(
        self, sampling_rate: float, names: Sequence[str], positions: Positions | None, joins: Sequence[int]
    ) -> Study | None:
        """The causal cleaner has none: it learns as it goes, as it would live."""
        if self.filter == "causal":
            return None
        return Study(sampling_rate, names, positions=positions, joins=joins, **self._choices)

    def new_cleaner(
        self,
        sampling_rate: float,
        names: Sequence[str],
        positions: Positions | None = None,
        study: Study | None = None,
        first: int = 0,
    ) -> Stream | Hindsight:
        check_filter(self.filter)
        if self.filter == "causal":
            return Stream(sampling_rate, names, positions=positions, detect=False, check_unit=False, **self._choices)
        return Hindsight(
            sampling_rate, names, self.filter, positions=positions, study=study, first=first, **self._choices
        )

    @property
    def _choices(self) -> dict[str, Any]:
        return {"model": self.cleaner_model, "strength": self.strength, "remove": self.remove}

    def new_filter(self, sampling_rate: float, channels: int) -> Preprocessor | ZeroPhase:
        """The stream that gives what a filtering cleaner would if it found no artifact."""
        kind = Preprocessor if self.filter == "causal" else ZeroPhase
        return kind(sampling_rate, channels, self.cleaner_model.spec.filters)

    @property
    def filtered(self) -> bool:
        return self.filter != "none"

    @property
    def band_hz(self) -> tuple[float, float] | None:
        filters = self.cleaner_model.spec.filters
        return (filters.highpass_hz, filters.lowpass_hz) if self.filtered else None

    def history(self, earlier: Band = UNFILTERED) -> str:
        """What was done to a signal that had the `earlier` band, as EDF's prefiltering field says it."""
        return f"{self.filter_text(earlier)} {CLEANED_MARK}".strip()

    def filter_text(self, earlier: Band) -> str:
        if not self.band_hz:
            return band_text(earlier)
        notches = "".join(f" N:{hz:g}Hz" for hz in self.cleaner_model.spec.filters.notch_hz)
        return f"{band_text(narrowest(earlier, self.band_hz))}{notches} {self.filter}"

    def provenance(self) -> dict[str, Any]:
        """The choices, and which models these are, for a BIDS derivative's JSON files."""
        chosen, models = self.fingerprint(), {"detector": self.detector_model, "cleaner": self.cleaner_model}
        identities = {
            role: {"Architecture": model.spec.architecture, "SHA256": chosen.pop(role)}
            for role, model in models.items()
        }
        return {"Settings": chosen, "Models": identities}

    def portable(self) -> Self:
        """The same, for a process with another working folder."""
        paths = {name: getattr(self, name) for name in ("detector", "cleaner")}
        return replace(self, **{name: model_path(path).absolute() for name, path in paths.items() if path})  # type: ignore[arg-type]


def installed_version() -> str:
    with suppress(PackageNotFoundError):
        return version("eeg-edge")
    return ""


def _digest(source: ModelSource) -> str:
    assert not isinstance(source, Model), "a command's models are files"
    return hashlib.sha256(model_path(source or None).read_bytes()).hexdigest()
