"""Keep what native libraries print off the process's stderr."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

TFLITE_LEVELS = (b"VERBOSE: ", b"INFO: ", b"WARNING: ", b"ERROR: ")
PIPE_BYTES = 65536


@contextmanager
def stderr_muted() -> Iterator[None]:
    with Path(os.devnull).open("wb") as sink, _stderr_into(sink.fileno()):
        yield


@contextmanager
def native_log_muted() -> Iterator[None]:
    """TFLite announces its delegate, and has no switch for that. What other threads say meanwhile is passed on."""
    if sys.stderr is None or os.name != "posix":
        with stderr_muted():
            yield
        return
    caught, sink = os.pipe()
    for end in (caught, sink):
        os.set_blocking(end, False)
    try:
        with _stderr_into(sink):
            yield
    finally:
        with suppress(OSError):
            lines = os.read(caught, PIPE_BYTES).splitlines(keepends=True)
            if others := b"".join(line for line in lines if not line.startswith(TFLITE_LEVELS)):
                os.write(2, others)
        os.close(caught)
        os.close(sink)


@contextmanager
def _stderr_into(sink: int) -> Iterator[None]:
    if sys.stderr is None:
        yield
        return
    saved = os.dup(2)
    try:
        os.dup2(sink, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
