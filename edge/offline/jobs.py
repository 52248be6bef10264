"""Decide which files edge-clean reads and writes, so that no recording is ever written over."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge.errors import EdgeError
from edge.html_page import signature
from edge.offline.cleaning_report import COMMAND
from edge.offline.settings import CLEANED_MARK
from edge.recordings.events import EVENTS_HEADER, SIDECAR_MARK, sidecar_of
from edge.recordings.fif import previous_part
from edge.recordings.through_mne import folder_reader_for, header_of, parts_of
from edge.recordings.writer import FORMATS, format_of

TABLE_NAME, INDEX_NAME = "quality.csv", "index.html"
TABLE_HEAD = "recording,usable_percent"
BESIDE = ""  # in place of a path: name the report or table after the cleaned file
_NO_RECORDING = re.compile(
    r"\.(json|md|html?|pdf|png|jpe?g|svg|py|ipynb|ya?ml|toml|xml|log|docx?|ini|db|onnx|tflite|safetensors)$"
    r"|(events|channels|electrodes|participants|scans|sessions)\.tsv$|^(readme|licen[cs]e|changes)(\.txt)?$",
    re.IGNORECASE,
)
# A cleaned CSV has no mark that tells it from a raw one that `write_recording` saved, so it is not among these.
_OUR_MARKS = (CLEANED_MARK, signature(COMMAND), EVENTS_HEADER, SIDECAR_MARK, TABLE_HEAD)
_OUR_HEADS = re.compile(b"|".join(re.escape(each.encode()) for each in _OUR_MARKS))


@dataclass(frozen=True)
class Job:
    source: Path
    target: Path
    report: Path | None = None
    events: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        sidecar = sidecar_of(self.events) if self.events else None
        return [path for path in (self.target, self.report, self.events, sidecar) if path]


def is_batch(source: Path) -> bool:
    return source.is_dir() and not folder_reader_for(source)


def plan(source: Path, target: Path, kind: str | None, report: str | None, events: str | None) -> list[Job]:
    if not is_batch(source):
        if target.is_dir():
            target /= _name_for(source, kind)
        if kind and format_of(target) != kind:
            raise EdgeError(f"{target} does not end in .{kind}: rename it, or leave out --format")
        format_of(target)
        return [_job(source, target, report, events)]
    if report or events:
        raise EdgeError("with a folder, each file gets its own report and table: give --report and --events no name")
    if target.is_file() or (not target.exists() and target.suffix.lower()[1:] in FORMATS):
        raise EdgeError(f"{source} is a folder, so {target} must be one too")
    if target.resolve() == source.resolve():
        raise EdgeError(f"{target} is the input folder: choose another for the results")
    found = _recordings(source, target.resolve())
    if found == [source]:
        raise EdgeError(f"cannot look into the folder {source}: check its permissions")
    if not found:
        raise EdgeError(f"there are no recordings in {source}")
    stems = Counter(str(path.with_suffix("")).casefold() for path in found)
    # The study's own table and page keep their names.
    taken = [TABLE_NAME] * (kind == "csv") + [INDEX_NAME] * (report is not None)
    stems.update(str((source / name).with_suffix("")).casefold() for name in taken)
    jobs = []
    for path in found:
        shared = stems[str(path.with_suffix("")).casefold()] > 1
        name = _name_for(path, kind, path.name.replace(".", "_") if shared else None)
        jobs.append(_job(path, target / path.parent.relative_to(source) / name, report, events))
    format_of(jobs[0].target)
    return jobs


def _name_for(source: Path, kind: str | None, stem: str | None = None) -> str:
    return f"{stem or source.stem}.{kind or ('bdf' if source.suffix.lower() == '.bdf' else 'edf')}"


def _job(source: Path, target: Path, report: str | None, events: str | None) -> Job:
    def named(given: str | None, beside: str) -> Path | None:
        return None if given is None else Path(given) if given else target.with_name(beside)

    table = f"{target.stem.removesuffix('_eeg')}_events.tsv"
    return Job(source, target, named(report, f"{target.stem}.html"), named(events, table))


def _recordings(folder: Path, results: Path) -> list[Path]:
    """A folder that cannot be entered, or that is a link, is listed as it is, so that it fails and is not missed."""
    found: list[Path] = []
    for root, folders, names in os.walk(folder, onerror=lambda error: found.append(Path(error.filename))):
        bundles = [name for name in folders if folder_reader_for(Path(root, name)) or Path(root, name).is_symlink()]
        bundles = [name for name in bundles if Path(root, name).resolve() != results]
        folders[:] = [name for name in folders if name[0] != "." and name not in bundles]
        folders[:] = [name for name in folders if Path(root, name).resolve() != results]
        paths = (Path(root, name) for name in names + bundles if name[0] != "." and not _NO_RECORDING.search(name))
        found.extend(path for path in paths if not header_of(path) and not _is_no_recording(path))
    return sorted(found)


def _is_no_recording(path: Path) -> bool:
    """Whether this is another study's table, or a later part of a FIF file, which is read with the first."""
    with suppress(OSError, ValueError):
        if path.suffix.lower() == ".fif" and path.is_file():
            return (path.parent / (previous_part(path) or "")).is_file()
        return path.name == TABLE_NAME and path.is_file() and _is_earlier_result(path)
    return False


class Guard:
    """Refuses an output that is an input, that is named twice, or that would replace somebody else's file."""

    def __init__(self, jobs: list[Job], overwrite: bool) -> None:
        self._inputs = {_identity(part) for job in jobs for part in parts_of(job.source)}
        self._uses = Counter(str(path.resolve()).casefold() for job in jobs for path in job.outputs)
        self._overwrite = overwrite

    def check(self, outputs: Sequence[Path], ours: Collection[Path] = ()) -> None:
        """`ours` are known to be earlier results."""
        for path in outputs:
            if path.exists() and _identity(path) in self._inputs:
                raise EdgeError(f"{path} is an input, which is never overwritten: choose another name")
            if self._uses[str(path.resolve()).casefold()] > 1:
                raise EdgeError(f"two results would be named {path}: choose another name")
            if path.exists() and not path.is_file():
                raise EdgeError(f"{path} is not a plain file: choose another name")
            if path.exists() and not self._overwrite and path not in ours and not _is_earlier_result(path):
                raise EdgeError(f"{path} exists and may be no earlier result: choose another name, or give --overwrite")


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for every link to a file, and for every spelling of its name."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _is_earlier_result(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(1 << 19)
    return not head or _OUR_HEADS.search(head) is not None
