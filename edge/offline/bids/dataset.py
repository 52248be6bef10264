"""The files of a derivative dataset that belong to no one recording."""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from edge.cli import say, whole_file
from edge.errors import EdgeError
from edge.offline.bids.names import SOURCE_LINK
from edge.offline.jobs import INDEX_NAME, TABLE_NAME, Job
from edge.offline.settings import Settings, installed_version
from edge.recordings import RecordingError
from edge.recordings.events import write_json
from edge.recordings.sidecars import DESCRIPTION, read_json, sidecar_paths
from edge.recordings.tsv import MISSING, read_tsv

NAME = "eeg-edge"
BIDS_VERSION = "1.10.0"
_CARRIED = ("License", "Authors", "HEDVersion", "EthicsApprovals")
_README = """# {name}

The EEG of the dataset that `DatasetLinks` names in dataset_description.json, cleaned by eeg-edge.

{sentence}

Each events.tsv holds every event of the source. Rows such as `BAD_eye` and `BAD_muscle` were added by eeg-edge's
model, and mark where it found an artifact before cleaning. {index} and {table} compare the recordings.
"""


class Derivative:
    def __init__(self, root: Path, results: Path, overwrite: bool) -> None:
        """Refuses a folder that holds some other dataset, or the results of another one."""
        self._root, self._results = root, results
        self._link = quote(os.fsencode(Path(os.path.relpath(root.resolve(), results.resolve())).as_posix()))
        self._source = self._described(root)
        earlier = self._described(results) if (results / DESCRIPTION).exists() else {}
        self.is_ours = False
        with suppress(LookupError, TypeError):
            self.is_ours = earlier["GeneratedBy"][0]["Name"] == NAME
        if earlier and not self.is_ours:
            raise EdgeError(f"{results} is a dataset that eeg-edge did not make: choose another folder")
        self._replaces = self.is_ours or overwrite
        self._writes_readme = self._may_write(Path("README"))

    @staticmethod
    def _described(root: Path) -> dict[str, Any]:
        try:
            return read_json(root / DESCRIPTION)
        except RecordingError as error:
            raise EdgeError(f"{root}: {error}") from error

    def describe(self, settings: Settings, reading: dict[str, Any], sentence: str) -> None:
        """Call this first of all, so that a later run knows the folder for its own, and again when all is known."""
        source = self._source
        name = f"{source.get('Name', self._root.resolve().name)}, cleaned by {NAME}"
        version = {"Version": installed_version()} if installed_version() else {}
        generator = {"Name": NAME, **version, "Description": sentence, **settings.provenance()}
        generator["Settings"] |= {key: value for key, value in reading.items() if value}
        earlier = source["GeneratedBy"] if isinstance(source.get("GeneratedBy"), list) else []
        doi = {"DOI": source["DatasetDOI"]} if source.get("DatasetDOI") else {}
        content = {"Name": name, "BIDSVersion": BIDS_VERSION, "DatasetType": "derivative"}
        content |= {key: source[key] for key in _CARRIED if key in source}
        links = {"SourceDatasets": [{"URL": self._link, **doi}], "DatasetLinks": {SOURCE_LINK: self._link}}
        with whole_file(self._results / DESCRIPTION) as scratch:
            write_json(scratch, content | {"GeneratedBy": [generator, *earlier]} | links)
        if self._writes_readme:
            with whole_file(self._results / "README") as scratch:
                text = _README.format(name=name, sentence=sentence, index=INDEX_NAME, table=TABLE_NAME)
                scratch.write_text(text, encoding="utf-8", errors="replace")
        ignored = self._results / ".bidsignore"
        lines = ignored.read_text("utf-8", "replace").splitlines() if ignored.is_file() else []
        with whole_file(ignored) as scratch:
            scratch.write_text("\n".join(dict.fromkeys([*lines, TABLE_NAME, "*.html"])) + "\n", encoding="utf-8")

    def finish(self, jobs: Sequence[Job]) -> None:
        """Bring along what describes the people, sessions, electrodes and stimuli of these cleaned recordings."""
        renamed = {job.source.relative_to(self._root): job.target.relative_to(self._results) for job in jobs}
        shared = {Path(name) for name in ("participants.tsv", "participants.json", "sessions.json", "scans.json")}
        for source in renamed:
            for folder in source.parents[1:-1]:
                for kind in ("sessions", "scans"):
                    shared |= {each.relative_to(self._root) for each in (self._root / folder).glob(f"sub-*_{kind}.*")}
            found = sidecar_paths(self._root / source)
            for kind in ("electrodes.tsv", "electrodes.json", "coordsystem.json"):
                shared |= {Path(os.path.relpath(each, self._root)) for each in found.get(kind, [])}
        for job in jobs:
            shared |= self._stimuli(job)
        for path in sorted(shared):
            if (self._root / path).is_file() and self._may_write(path):
                try:
                    self._bring(path, renamed)
                except RecordingError as error:
                    say(f"{self._root / path} was left out: {error}")

    def _stimuli(self, job: Job) -> set[Path]:
        """The standard wants each file that an event names to be in the same dataset."""
        assert job.events
        named = {row.get("stim_file", MISSING) for row in read_tsv(job.events, "onset").lowered()} - {MISSING}
        paths = (Path("stimuli", name) for name in named if name.isprintable() and len(name) < 250)
        return {path for path in paths if path.parts[0] == "stimuli" and ".." not in path.parts}

    def _bring(self, path: Path, renamed: dict[Path, Path]) -> None:
        source, target = self._root / path, self._results / path
        target.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(target) as scratch:
            if path.name.endswith("_scans.tsv"):
                table = read_tsv(source, "filename")
                column = table.column("filename") or ""
                table.rows = [
                    row | {column: result.relative_to(path.parent).as_posix()}
                    for row in table.rows
                    if (result := renamed.get(path.parent / row.get(column, "")))
                ]
                table.write(scratch)
            elif path.name.endswith("coordsystem.json") and "IntendedFor" in (content := read_json(source)):
                write_json(scratch, content | {"IntendedFor": _in_source(content["IntendedFor"], path.parts[0])})
            else:
                shutil.copyfile(source, scratch)

    def _may_write(self, path: Path) -> bool:
        return self._replaces or not (self._results / path).exists()


def _in_source(link: Any, subject: str) -> Any:
    """A link to a file that stays behind, such as an MRI."""
    if isinstance(link, list):
        return [_in_source(each, subject) for each in link]
    if not isinstance(link, str) or link == MISSING or (link.startswith("bids:") and not link.startswith("bids::")):
        return link
    path = link.removeprefix("bids::")
    return f"bids:{SOURCE_LINK}:{path if path.startswith('sub-') or path != link else f'{subject}/{path}'}"
