"""Decide which files edge-clean reads and writes, so that no recording is ever written over."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from edge.errors import EdgeError
from edge.html_page import signature
from edge.offline.bids import names as bids
from edge.offline.cleaning_report import COMMAND
from edge.recordings.events import EVENTS_HEADER, SIDECAR_MARK, sidecar_of
from edge.recordings.fif import previous_part
from edge.recordings.recording import CLEANED_MARK
from edge.recordings.sidecars import DESCRIPTION, name_parts, root_of, sidecar_paths
from edge.recordings.through_mne import folder_reader_for, header_of, parts_of
from edge.recordings.writer import FORMATS, format_of

TABLE_NAME, INDEX_NAME = "quality.csv", "index.html"
TABLE_HEAD = "recording,usable_percent"
LEDGER_FOLDER = ".edge-clean"
BESIDE = ""  # in place of a path: name the report or table after the cleaned file
_NOT_RAW = ("derivatives", "sourcedata", "stimuli", "code", "phenotype")  # in a BIDS dataset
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
    """`root` is that of the source's BIDS dataset, if the result belongs to a derivative of it."""

    source: Path
    target: Path
    report: Path | None = None
    events: Path | None = None
    root: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        paths = [self.target, self.report, self.events, sidecar_of(self.events) if self.events else None]
        paths += [bids.sidecar_of(self.target, kind) for kind in bids.SIDECARS if self.root]
        return list(filter(None, paths))

    @property
    def inputs(self) -> list[Path]:
        return [*parts_of(self.source), *(path for paths in sidecar_paths(self.source).values() for path in paths)]


@dataclass(frozen=True)
class Study:
    """A folder's jobs. `others` are those of the same BIDS dataset that this run was not asked for."""

    source: Path
    results: Path
    jobs: list[Job]
    others: Sequence[Job] = ()
    is_bids: bool = False


def is_batch(source: Path) -> bool:
    return source.is_dir() and not folder_reader_for(source)


def plan_file(source: Path, target: Path, kind: str | None, report: str | None, events: str | None) -> Job:
    if target.is_dir():
        target /= _name_for(source, kind)
    if kind and format_of(target) != kind:
        raise EdgeError(f"{target} does not end in .{kind}: rename it, or leave out --format")
    format_of(target)
    return _job(source, target, report, events)


def bids_root(source: Path) -> Path | None:
    """The dataset of which this is the whole, a subject's or session's folder, or one EEG recording."""
    if not (root := root_of(source)) or not (is_batch(source) or _is_bids_eeg(source)):
        return None
    if not any(map(_is_bids_eeg, chain(root.glob("sub-*/*/*_eeg.*"), root.glob("sub-*/ses-*/*/*_eeg.*")))):
        return None
    return root if source.is_absolute() else Path(os.path.relpath(root))


def _is_bids_eeg(path: Path) -> bool:
    return path.name.startswith("sub-") and (name_parts(path) or [0, ""])[1] == "eeg"


def plan_bids(
    source: Path, root: Path, target: Path, kind: str | None, report: str | None, events: str | None
) -> Study:
    """Only the subjects' folders hold raw recordings, so derivatives/ and sourcedata/ are never entered."""
    _check_folders(root, target, report, events)
    if root_of(target) == root_of(root):
        raise EdgeError(f"{target} is among the raw recordings: choose a folder such as {root}/derivatives/eeg-edge")
    jobs = []
    for subject in sorted(root.glob("sub-*")):
        for path in _recordings(subject, target.resolve()) if subject.is_dir() else ():
            if _is_bids_eeg(path) or is_batch(path):
                result = target / path.parent.relative_to(root) / bids.result_name(path, kind)
                jobs.append(replace(_job(path, result, report, BESIDE), root=root))
    asked = Path(os.path.abspath(source))  # noqa: PTH100
    wanted = [job for job in jobs if Path(os.path.abspath(job.source)).is_relative_to(asked)]  # noqa: PTH100
    if not wanted:
        header = header_of(source)
        raise EdgeError(f"{source} is one part of a recording: give {header}" if header else f"{source} holds no EEG")
    format_of(wanted[0].target)
    return Study(root, target, wanted, sorted(set(jobs) - set(wanted), key=jobs.index), is_bids=True)


def names_a_file(target: Path) -> bool:
    return target.is_file() or (not target.exists() and target.suffix.lower()[1:] in FORMATS)


def _check_folders(source: Path, target: Path, report: str | None, events: str | None) -> None:
    if report or events:
        raise EdgeError("with a folder, each file gets its own report and table: give --report and --events no name")
    if names_a_file(target):
        raise EdgeError(f"{source} is a folder, so {target} must be one too")
    if target.resolve() == source.resolve():
        raise EdgeError(f"{target} is the input folder: choose another for the results")


def plan_folder(source: Path, target: Path, kind: str | None, report: str | None, events: str | None) -> Study:
    _check_folders(source, target, report, events)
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
    return Study(source, target, jobs)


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
        if DESCRIPTION in names:
            folders[:] = [name for name in folders if name not in _NOT_RAW]
        folders[:] = [name for name in folders if not os.path.isdir(Path(root, name, LEDGER_FOLDER))]  # noqa: PTH112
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

    def __init__(self, jobs: Sequence[Job], overwrite: bool) -> None:
        self._inputs = {_identity(part) for job in jobs for part in job.inputs}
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
    """An events table that kept a study's own columns is known by the file that describes them."""
    if path.suffix == ".tsv" and sidecar_of(path).is_file() and SIDECAR_MARK.encode() in sidecar_of(path).read_bytes():
        return True
    with path.open("rb") as file:
        head = file.read(1 << 19)
    return not head or _OUR_HEADS.search(head) is not None
