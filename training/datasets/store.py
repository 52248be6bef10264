"""Prepared signal in one memory-mapped file, so that a corpus need not fit in memory."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from edge.cli import whole_file

FORMAT_VERSION = 1
Entry = tuple[dict[str, Any], np.ndarray]  # JSON notes, and (rows, samples)


class Store:
    """`notes[i]` and `signals[i]` are the entries. With a cache folder they are made once for each `key`."""

    def __init__(self, entries: Iterable[Entry], key: object, cache: Path | None) -> None:
        if cache is None:
            with tempfile.TemporaryFile() as file:
                self._map(file, list(_write(entries, file)))
            return
        path = cache / f"signal-{hashlib.sha256(repr((FORMAT_VERSION, key)).encode()).hexdigest()[:16]}.f32"
        if not self._reopen(path):
            cache.mkdir(parents=True, exist_ok=True)
            with whole_file(path) as scratch, scratch.open("wb") as file:
                notes = list(_write(entries, file))
            with whole_file(path.with_suffix(".json")) as scratch:
                scratch.write_text(json.dumps({"format_version": FORMAT_VERSION, "entries": notes}))
            with path.open("rb") as file:
                self._map(file, notes)

    def _reopen(self, path: Path) -> bool:
        try:
            with path.open("rb") as file:
                self._map(file, json.loads(path.with_suffix(".json").read_text())["entries"])
        except (FileNotFoundError, KeyError, TypeError, ValueError):  # absent or damaged, so it is made again
            return False
        return True

    def _map(self, file: IO[bytes], notes: list[dict[str, Any]]) -> None:
        file.flush()
        ends = np.cumsum([0, *(rows * samples for rows, samples in (note["shape"] for note in notes))])
        values = np.asarray(np.memmap(file, "<f4", "r", shape=int(ends[-1]))) if ends[-1] else np.empty(0, "<f4")
        self.notes = notes
        self.signals = [
            values[start:stop].reshape(note["shape"][::-1]).T
            for note, start, stop in zip(notes, ends, ends[1:], strict=False)
        ]


def _write(entries: Iterable[Entry], file: IO[bytes]) -> Iterator[dict[str, Any]]:
    for note, signal in entries:
        # Time runs slowest, so a window is one short read.
        file.write(np.ascontiguousarray(signal.T, "<f4").data)
        yield note | {"shape": signal.shape}
