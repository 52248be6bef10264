"""What a study's folder remembers of each finished file, so that a rerun does only the rest."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from edge.cli import SCRATCH_LETTERS, whole_file
from edge.errors import EdgeError
from edge.offline.files import Outcome
from edge.offline.jobs import LEDGER_FOLDER, Job, is_batch
from edge.offline.quality import Quality
from edge.offline.settings import Settings, installed_version

_SCRATCH = re.compile(r"\.(.*)\.[0-9a-f]{8}\.part.*", re.DOTALL)
Stamps = dict[str, list[int] | None]


class Ledger:
    """A file is finished while the settings, its inputs and its outputs are all as they were when it was cleaned.

    Paths are kept relative, so a study can be moved or be named from another folder.
    """

    def __init__(self, results: Path, settings: Settings, reading: dict[str, Any]) -> None:
        self._results = results
        recipe = {"version": installed_version(), "settings": settings.fingerprint(), "reading": reading}
        self._recipe = json.loads(json.dumps(recipe))
        self._before: dict[Job, Stamps] = {}

    @contextmanager
    def held(self, outputs: Sequence[Path]) -> Iterator[None]:
        """Keep other runs out, and clear away what a killed run or worker left half written."""
        (self._results / LEDGER_FOLDER).mkdir(parents=True, exist_ok=True)
        with (self._results / LEDGER_FOLDER / "lock").open("w") as lock:
            try:
                import fcntl

                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise EdgeError(f"another edge-clean is writing to {self._results}: wait for it to end") from None
            except (ImportError, OSError):
                outputs = []  # Windows and some network disks have no such lock, and the scraps may be another run's
            _remove_scraps(outputs)
            yield
            _remove_scraps(outputs)

    def finished(self, job: Job) -> Outcome | None:
        """The earlier outcome, if it still holds. The inputs are stamped now, so a change during cleaning shows."""
        self._before[job] = _stamps(_inputs(job), job.source.parent)
        with suppress(KeyError, TypeError, AttributeError):
            entry = self._entry(job)
            inputs = _stamps((job.source.parent / name for name in entry["inputs"]), job.source.parent)
            unchanged = inputs | self._before[job] == entry["inputs"] and set(job.outputs) <= self.written(job)
            if unchanged and entry["recipe"] == self._recipe:
                return Outcome(**entry["outcome"] | {"quality": Quality(**entry["outcome"]["quality"])})
        return None

    def written(self, job: Job) -> set[Path]:
        """The files that are still just as an earlier run left them."""
        with suppress(KeyError, TypeError, AttributeError):
            stamps = self._entry(job)["outputs"]
            return {self._results / name for name, stamp in stamps.items() if _stamp(self._results / name) == stamp}
        return set()

    def add(self, job: Job, outcome: Outcome) -> None:
        read = [path for path in map(Path, outcome.inputs) if path.exists()]
        entry = {
            "recipe": self._recipe,
            "inputs": _stamps(read, job.source.parent) | self._before[job],
            "outputs": _stamps(job.outputs, self._results),
            "outcome": asdict(outcome) | {"inputs": []},
        }
        with whole_file(self._path(job)) as scratch:
            scratch.write_text(json.dumps(entry), encoding="utf-8")

    def _entry(self, job: Job) -> Any:
        with suppress(OSError, ValueError):
            return json.loads(self._path(job).read_bytes())
        return {}

    def _path(self, job: Job) -> Path:
        name = os.fsencode(job.target.relative_to(self._results).as_posix())
        return self._results / LEDGER_FOLDER / f"{hashlib.sha256(name).hexdigest()[:24]}.json"


def _inputs(job: Job) -> list[Path]:
    bundled = sorted(job.source.rglob("*")) if job.source.is_dir() and not is_batch(job.source) else []
    return [*bundled, *job.inputs[bool(bundled) :]]


def _stamp(path: Path) -> list[int] | None:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns]
    return None


def _stamps(paths: Iterable[Path], folder: Path) -> Stamps:
    return {os.path.relpath(path, folder): _stamp(path) for path in paths}


def _remove_scraps(outputs: Iterable[Path]) -> None:
    stems: dict[Path, set[str]] = {}
    for path in outputs:
        stems.setdefault(path.parent, set()).add(path.stem[:SCRATCH_LETTERS])
    for folder, ours in stems.items():
        for path in folder.glob(".*.part*"):
            if (match := _SCRATCH.fullmatch(path.name)) and match[1] in ours:
                with suppress(OSError):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
