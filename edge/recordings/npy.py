"""NumPy's .npy files, which hold numbers and nothing about them."""

import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edge.recordings.recording import RecordingError
from edge.recordings.source import BLOCK_VALUES, Channel, Source, check_channel_count, exact_rate, no_rate

NPY_MAGIC = b"\x93NUMPY"
LEAST_SAMPLES_PER_CHANNEL = 2  # a squarer array could lie either way round


def open_npy(path: Path, rate_hz: float | None) -> Source:
    shape, by_column, dtype, offset = _header(path)
    if dtype.kind not in "fiu":
        raise RecordingError(f"it holds {dtype.name} values; save an array of real numbers")
    if len(shape) not in (1, 2) or min(shape) < 0:
        raise RecordingError(f"its array has shape {shape}; save (channels, samples), with any epochs joined")
    if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size:
        raise RecordingError(f"its header claims shape {shape}, which is more than the file holds: copy it again")
    count, samples = sorted((1, *shape)[-2:])
    if count == 0:
        raise RecordingError("it holds no samples")
    check_channel_count(count)
    if count > 1 and samples < LEAST_SAMPLES_PER_CHANNEL * count:
        raise RecordingError(f"its shape {shape} does not tell channels from samples; save a longer recording")
    if rate_hz is None:
        raise no_rate()
    transposed = len(shape) == 2 and shape[0] == samples
    interleaved = transposed != by_column

    def read(rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        step = BLOCK_VALUES // count
        with path.open("rb") as file:

            def values(first: int, size: int) -> np.ndarray:
                file.seek(offset + first * dtype.itemsize)
                if len(content := file.read(size * dtype.itemsize)) < size * dtype.itemsize:
                    raise RecordingError("it became shorter while it was read")
                with np.errstate(all="ignore"):
                    return np.frombuffer(content, dtype).astype(np.float64)

            for start in range(0, samples, step):
                size = min(step, samples - start)
                if interleaved:
                    yield list(values(start * count, size * count).reshape(size, count).T[list(rows)])
                else:
                    yield [values(row * samples + start, size) for row in rows]

    notes = [f"its shape {shape} was taken as (samples, channels)"] if transposed and count > 1 else []
    channels = [Channel(str(row + 1)) for row in range(count)]
    return Source("NumPy", channels, exact_rate(rate_hz), samples, read, notes=notes)


def _header(path: Path) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            header = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
        # The header is a Python literal, and NumPy lets through whatever parsing it raises.
        except Exception as error:
            raise RecordingError("its NumPy header is damaged: save the array again") from error
        return *header, file.tell()
