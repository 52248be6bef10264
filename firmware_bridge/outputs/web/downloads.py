"""The saved recordings, as the page lists and serves them."""

import heapq
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from edge.recordings.edf.parts import BDF_BYTES, RECORD_COUNT_AT
from firmware_bridge.outputs.dating import NAME_PATTERN
from firmware_bridge.outputs.saving import Saver
from firmware_bridge.outputs.web.server import Refusal, Response

LISTED = 200
ABSENT = "There is no such recording."


def listing(saver: Saver | None) -> dict[str, Any]:
    """The newest recordings, and the room that is left for more."""
    files, free_bytes = [], None
    with suppress(OSError):
        free_bytes = shutil.disk_usage(saver.folder if saver else Path.cwd()).free
        files = heapq.nlargest(LISTED, _recordings(saver)) if saver else []
    return {"free_bytes": free_bytes, "files": [{"name": name, "bytes": size} for _, name, size in files]}


def download(saver: Saver | None, name: str) -> Response:
    """A recording. One that is still growing comes as a valid file of its records so far."""
    if not (saver and name.isprintable() and Path(name).name == name and saver.is_recording(name)):
        raise Refusal(404, ABSENT)
    path, growing = saver.folder / name, saver.folder / name == saver.path
    with ExitStack() as stack:
        try:
            if not stat.S_ISREG((found := path.lstat()).st_mode):  # a link could lead out of the folder
                raise Refusal(404, ABSENT)
            file = stack.enter_context(path.open("rb", buffering=0))
            if not os.path.samestat(found, os.fstat(file.fileno())):
                raise Refusal(404, ABSENT)
            head, size = _whole_records(file) if growing else (b"", found.st_size)
        except (OSError, ValueError) as error:
            raise Refusal(404, ABSENT) from error
        stack.pop_all()
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name)}"}
    return Response(head, "application/octet-stream", headers=headers, rest=(file, size - len(head)))


def _recordings(saver: Saver) -> Iterator[tuple[tuple[str, float], str, int]]:
    """Each with its place in order. Our own names keep that even when the clock is wrong."""
    with os.scandir(saver.folder) as entries:
        for entry in entries:
            with suppress(OSError):
                if entry.name.isprintable() and saver.is_recording(entry.name) and entry.is_file(follow_symlinks=False):
                    dated = entry.name if NAME_PATTERN.fullmatch(entry.name) else ""
                    yield (dated, entry.stat().st_mtime), entry.name, entry.stat().st_size


def _whole_records(file: Any) -> tuple[bytes, int]:
    """The header as it is now, and the size of the file that it describes."""
    head = file.read(256)
    signals, records = int(head[252:256]), max(0, int(head[RECORD_COUNT_AT : RECORD_COUNT_AT + 8]))
    head += file.read(256 * signals)
    counts_at = 256 + 216 * signals
    record_samples = sum(int(head[at : at + 8]) for at in range(counts_at, counts_at + 8 * signals, 8))
    return head, len(head) + records * record_samples * BDF_BYTES
