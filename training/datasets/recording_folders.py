"""What every layout of recordings shares: finding files, telling people apart, and splitting."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from edge.errors import EdgeError
from edge.models.spec import ModelSpec
from edge.recordings import Recording, read_recording
from training.datasets.splits import FOLDERS, Wishes, listed, split_people, split_time
from training.datasets.takes import Source, Take

if TYPE_CHECKING:
    from training.datasets import Dataset

SUFFIXES = (".edf", ".bdf", ".csv", ".tsv", ".txt", ".npy", ".vhdr", ".set", ".fif", ".xdf", ".easy")
# What lies beside recordings, in BIDS folders and downloads.
NOT_RECORDINGS = re.compile(r"(^|_)(events|channels|electrodes|participants|scans|sessions|readme|license|sha256sums)$")
Names = tuple[str, ...]


@dataclass
class Layout:
    """A way to arrange recordings on disk. The fields after `data` are the options that docs/datasets.md describes."""

    data: Path
    files: str = "*"
    person: str = ""
    validation: Any = None
    test: Any = None
    leave_out: str = ""
    limit_s: float = 0.0
    rate: float = 0.0
    unit: str = ""
    channels: Names = ()
    skip_incomplete: bool = False

    tasks: ClassVar[Names]

    def __post_init__(self) -> None:
        for option in fields(self)[1:]:
            setattr(self, option.name, _as_default(option.name, getattr(self, option.name), option.default))
        given = {"validation": self.validation, "test": self.leave_out or self.test}
        self.wishes: Wishes = {split: _wish(split, wish) for split, wish in given.items() if wish is not None}
        if sum(wish for wish in self.wishes.values() if isinstance(wish, float)) >= 1:
            raise EdgeError("the shares of validation and test leave nothing to train on")
        try:
            self._person = re.compile(self.person)
        except re.error as error:
            raise EdgeError(f"the option person is {self.person!r}, which is no regular expression: {error}") from error

    def find(self) -> list[Source]:
        raise NotImplementedError

    def dataset(self, spec: ModelSpec, split: str, cache: Path | None) -> "Dataset":
        raise NotImplementedError

    @cached_property
    def sources(self) -> list[Source]:
        return self.find()

    @cached_property
    def people(self) -> list[str]:
        return sorted({source.person for source in self.sources})

    @property
    def by_time(self) -> bool:
        named = any(not isinstance(wish, float) for wish in self.wishes.values())
        return len(self.people) == 1 and not named and not any(source.split for source in self.sources)

    def sources_of(self, split: str) -> list[Source]:
        """`split` may also be "all"."""
        if split == "all" or self.by_time:
            return self.sources
        splits = split_people(self.sources, self.wishes)
        if not (chosen := [source for source in self.sources if splits[source.person] == split]):
            raise EdgeError(
                f"the {split} split is empty, with the people {listed(self.people)}: add people, or set the "
                "options validation and test to names or shares"
            )
        return chosen

    def takes(self, split: str) -> Iterator[Take]:
        """The split's recordings, as they are scored."""
        return self.recorded(split)

    def recorded(self, split: str) -> Iterator[Take]:
        """The split's recordings, as they are on disk, one in memory at a time."""
        for source in self.sources_of(split):
            for take in source.read(source):
                if self.limit_s:
                    kept = slice(round(self.limit_s * take.sampling_rate))
                    clean = None if take.clean is None else take.clean[:, kept]
                    take = replace(take, signal=take.signal[:, kept], clean=clean)
                by_time = self.by_time and split != "all"
                yield replace(take, spans=split_time(take, split, self.wishes)) if by_time else take

    def provenance(self) -> dict[str, Any]:
        """What a model keeps of its data: one mark for each person it saw, by which scoring can tell them."""
        seen = {source.person: source for split in ("validation", "train") for source in self.sources_of(split)}
        marks = sorted(filter(None, (source.fingerprint() for source in seen.values())))
        return {"data": "recorded", "seen": marks, "split_in_time": self.split_in_time()}

    def split_in_time(self) -> str | None:
        """Where the splits share recordings, the settings that say which part is whose."""
        return json.dumps(self.wishes, sort_keys=True) if self.by_time else None

    def marks(self, split: str) -> dict[str, str]:
        """The person behind each recording's mark."""
        return {mark: source.person for source in self.sources_of(split) if (mark := source.fingerprint())}

    def key(self, split: str) -> object:
        """All that a split's signal follows from."""
        paths = [path for source in self.sources for path in source.paths]
        return (
            repr(self),
            split,
            [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in paths],
        )

    def paths(self, folder: Path, suffixes: Sequence[str] = SUFFIXES) -> list[Path]:
        found = [folder] if folder.is_file() else recordings_in(folder, suffixes)
        if not (found := [path for path in found if path.match(self.files or "*")]):
            named = "" if self.files == "*" else f" named {self.files}"
            raise EdgeError(f"there is no recording{named} in {folder}; it takes {', '.join(suffixes)}")
        return found

    def source(self, folder: Path, paths: Sequence[Path], read: Any, person: str | None = None) -> Source:
        """A source for a file under `folder`, with the person and the split that its path names."""
        *folders, name = paths[0].relative_to(folder).parts or (folder.name,)
        relative = "/".join((*folders, name))
        split = next((FOLDERS[part.lower()] for part in folders if part.lower() in FOLDERS), None)
        if self.person:
            if not (match := self._person.search(relative)):
                raise EdgeError(f"the option person is {self.person!r}, which finds nobody in {relative}")
            person = match[match.lastindex or 0]
        elif match := re.search(r"\bsub-[A-Za-z0-9]+", relative):
            person = match[0]
        own_folder = next((part for part in folders if part.lower() not in FOLDERS), None)
        return Source(relative, person or own_folder or Path(name).stem.split("_")[0], read, paths, split)

    def read(self, path: Path, keep_gaps: bool = False) -> Recording:
        """Times that come from another file hold only if no gap is shortened."""
        given: dict[str, Any] = {"unit": self.unit or None, "channels": list(self.channels) or None}
        return read_recording(path, sampling_rate=self.rate or None, keep_gaps=keep_gaps, **given)

    def plain_take(self, source: Source, recording: Recording, **known: Any) -> Take:
        markers = [(note.onset_s, note.text) for note in recording.annotations]
        signal, rate, names = recording.signal, recording.sampling_rate, recording.channel_names
        return Take(source.name, source.person, signal, rate, names, markers=markers, **known)


def recordings_in(folder: Path, suffixes: Sequence[str] = SUFFIXES) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in suffixes
        and not NOT_RECORDINGS.search(path.stem.lower())
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
    )


def _as_default(name: str, value: Any, default: Any) -> Any:
    """An option's value, in the type of its default. A flag cannot say whether 7 is a number or a name."""
    if default is None:
        return value
    if isinstance(default, tuple):
        if isinstance(value, dict):
            return tuple(f"{key}:{item}" for key, item in value.items())
        return tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    if isinstance(default, str) and type(value) in (str, int):
        return str(value)
    if isinstance(default, float) and type(value) in (int, float) and 0 <= value < float("inf"):
        return float(value)
    if isinstance(default, bool) and isinstance(value, bool):
        return value
    needed = {str: "text", float: "a number from 0 up", bool: "true or false"}[type(default)]
    raise EdgeError(f"the option {name} is {value!r}; give {needed}")


def _wish(split: str, value: Any) -> float | Names:
    if isinstance(value, float) or value == 0:
        if not 0 <= value < 1:
            raise EdgeError(f"the option {split} is {value}; give a share from 0 to 1, or the names of people")
        return float(value)
    return _as_default(split, value, ())
