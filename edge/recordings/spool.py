"""Numbers that may outgrow memory."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

IN_MEMORY_BYTES = 1 << 22


def has_room(size_bytes: int) -> bool:
    """Whether a spool of this size would leave half of the temporary folder's free space."""
    try:
        return size_bytes <= IN_MEMORY_BYTES or 2 * size_bytes < shutil.disk_usage(tempfile.gettempdir()).free
    except OSError:
        return False


class Spool:
    """A sequence of numbers that moves to a nameless file in `folder` when it grows. Append, then slice."""

    def __init__(self, dtype: DTypeLike = np.float64, folder: Path | None = None) -> None:
        self._dtype, self._folder = np.dtype(dtype), folder
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, dir=str(folder) if folder else None)  # noqa: SIM115
        self._length = 0

    def append(self, values: np.ndarray) -> None:
        self._file.seek(self._length * self._dtype.itemsize)
        try:
            self._file.write(values.astype(self._dtype, copy=False).tobytes())
            self._file.flush()
        except OSError as error:
            if self._folder is None:  # which may be on another disk than any file that the user named
                error.strerror = f"{error.strerror} in {tempfile.gettempdir()} (TMPDIR chooses another folder)"
            raise
        self._length += values.size

    def overwrite(self, first: int, values: np.ndarray) -> None:
        self._file.seek(first * self._dtype.itemsize)
        self._file.write(values.astype(self._dtype, copy=False).tobytes())

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> np.ndarray:
        start, stop, _ = part.indices(self._length)
        self._file.seek(start * self._dtype.itemsize)
        return np.frombuffer(self._file.read(max(0, stop - start) * self._dtype.itemsize), self._dtype)

    def close(self) -> None:
        self._file.close()
