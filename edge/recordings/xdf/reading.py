"""pyxdf parses the chunks and sets the streams' clocks against each other. The samples wait on disk meanwhile."""

import gzip
import io
import logging
import shutil
import tempfile
import warnings
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from edge.cli import printable
from edge.recordings.recording import Annotation, RecordingError, missing_extra
from edge.recordings.source import BLOCK_VALUES, Gap, Source, check_annotation_count, exact_rate
from edge.recordings.spool import Spool
from edge.recordings.text.clock import Losses
from edge.recordings.text.dialects import Dialect
from edge.recordings.text.timing import settle_timing
from edge.recordings.xdf.streams import MAGIC, Stream, choose, survey

ANCHOR_S = 5.0  # LabRecorder measures the clocks' offsets this often
FIT_S = 30.0  # long enough to average out jitter, and short enough to follow drift
LEAST_FIT_S = 5.0


def is_xdf(path: Path, head: bytes) -> bool:
    return head.startswith(MAGIC) or (head[:2] == b"\x1f\x8b" and path.name.lower().endswith((".xdfz", ".xdf.gz")))


def open_xdf(path: Path, rate_hz: float | None, wanted: str | None) -> Source:
    with ExitStack() as on_failure, closing(Spool()) as times, _unpacked(path) as file:
        size = file.seek(0, io.SEEK_END)
        streams, end = survey(file, size)
        stream = choose(streams, wanted)
        markers = [each for each in streams if each is not stream and each.is_markers]
        samples = on_failure.enter_context(closing(Spool()))
        events, start, notes = _Loader(stream, markers, samples, times).load(_Part(file, end))
        if not len(times):
            raise RecordingError("it holds no samples")
        dialect = Dialect("XDF", time=0, time_unit_s=1.0, declared_hz=stream.rate_hz or None, chunked=True)
        with closing(Spool()) as no_counter:
            timing = settle_timing(dialect, no_counter, times, rate_hz)
        rate = exact_rate(timing.rate_hz)
        onsets_s = _elapsed_s([stamp for stamp, _ in events], times, timing.losses, timing.rate_hz)
        frames, count = len(times), len(stream.channels)
        on_failure.pop_all()

    def read(rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        step = BLOCK_VALUES // count * count
        for first in range(0, len(samples), step):
            yield list(samples[first : first + step].reshape(-1, count).T[list(rows)])

    weakref.finalize(read, samples.close)
    notes += ["its last chunk is cut off, and was left out"] * (end < size)
    if others := [str(each) for each in streams if each is not stream and each not in markers]:
        notes.append(f"streams left out: {', '.join(others[:24])} (--stream picks)")
    gaps = [Gap(row, timing.losses[row] / timing.rate_hz) for row in sorted(timing.losses)]
    annotations = [Annotation(onset_s, 0.0, text) for onset_s, (_, text) in zip(onsets_s, events, strict=True)]
    return Source("XDF", stream.channels, rate, frames, read, gaps, annotations, start, notes=notes + timing.notes)


@contextmanager
def _unpacked(path: Path) -> Iterator[BinaryIO]:
    with path.open("rb") as file:
        if file.read(len(MAGIC)) == MAGIC:
            yield file
            return
    with gzip.open(path) as packed, tempfile.TemporaryFile() as plain:
        try:
            shutil.copyfileobj(packed, plain)
        except (EOFError, zlib.error) as error:
            raise RecordingError("its compression is damaged or cut short: copy it again") from error
        yield plain


class _Part(io.RawIOBase):
    """The first `size` bytes of a file."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file, self._size = file, size
        file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        content = self._file.read(max(0, min(len(buffer), self._size - self._file.tell())))
        buffer[: len(content)] = content
        return len(content)


class _Loader(logging.Handler):
    """pyxdf would keep every sample. It gets back one stamp every few seconds, whose correction serves the rest."""

    def __init__(self, stream: Stream, markers: list[Stream], samples: Spool, times: Spool) -> None:
        super().__init__(logging.ERROR)
        self._stream, self._markers = stream, {each.number: each for each in markers}
        self._samples, self._times = samples, times
        self._anchors: list[tuple[int, float]] = []
        self._texts: dict[int, list[str]] = {number: [] for number in self._markers}
        self._latest = dict.fromkeys(self._markers, "")
        self._nothing, self._damaged = np.empty(0), False
        self._failure: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self._damaged = True

    def load(self, file: io.RawIOBase) -> tuple[list[tuple[float, str]], datetime | None, list[str]]:
        """The markers with their times, the start, and notes."""
        try:
            import pyxdf
        except ModuleNotFoundError as error:
            raise missing_extra("XDF needs pyxdf", "xdf") from error
        log = logging.getLogger("pyxdf")
        log.addHandler(self)
        propagates, log.propagate = log.propagate, False
        try:
            with warnings.catch_warnings(action="ignore"):
                numbers = [self._stream.number, *self._markers]
                loaded, header = pyxdf.load_xdf(
                    io.BufferedReader(file), numbers, on_chunk=self._take, dejitter_timestamps=False
                )
        # pyxdf raises whatever a damaged file leads it to.
        except Exception as error:
            raise RecordingError(f"pyxdf says: {printable(str(error))[:200] or type(error).__name__}") from error
        finally:
            log.removeHandler(self)
            log.propagate = propagates
        if self._failure:
            raise self._failure
        stamps = {each["info"]["stream_id"]: each["time_stamps"].tolist() for each in loaded}
        stops = [*(row for row, _ in self._anchors[1:]), len(self._times)]
        for (first, raw_s), stop, true_s in zip(self._anchors, stops, stamps.get(numbers[0], ()), strict=False):
            self._times.overwrite(first, self._times[first:stop] + (true_s - raw_s))
        events = [
            each for number, texts in self._texts.items() for each in zip(stamps.get(number, ()), texts, strict=False)
        ]
        start = None
        with suppress(KeyError, TypeError, ValueError):
            start = datetime.fromisoformat(header["info"]["datetime"][0]).replace(tzinfo=None)
        notes = ["it is damaged in places, which were skipped"] * self._damaged
        return [each for each in events if abs(each[0]) < 1e12], start, notes

    def _take(self, values: Any, stamps: np.ndarray, header: Any, number: int) -> tuple[Any, np.ndarray, Any]:
        try:
            kept = self._add_markers(values, stamps, number) if number in self._markers else self._add(values, stamps)
        # pyxdf would take a full disk for a damaged chunk, and go on.
        except (OSError, RecordingError) as error:
            self._failure, kept = error, self._nothing
        return self._nothing, kept, header

    def _add(self, values: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        row = len(self._times)
        self._samples.append(values)
        self._times.append(stamps)
        if not len(stamps) or (self._anchors and abs(stamps[0] - self._anchors[-1][1]) < ANCHOR_S):
            return self._nothing
        self._anchors.append((row, float(stamps[0])))
        return stamps[:1].copy()

    def _add_markers(self, values: Any, stamps: np.ndarray, number: int) -> np.ndarray:
        """A stream with a rate has a value at all times, so there only a change to a code is an event."""
        stream, kept = self._markers[number], []
        for at, sample in enumerate(values):
            cells = (
                [printable(cell).strip() for cell in sample] if stream.worded else [f"{cell:.10g}" for cell in sample]
            )
            text = ", ".join(filter(None, cells))
            if text and (not stream.rate_hz or stream.worded or (text != self._latest[number] and sample.any())):
                kept.append(at)
                self._texts[number].append(text)
            self._latest[number] = text
        check_annotation_count(len(self._texts[number]))
        return stamps[kept] if kept else self._nothing


def _elapsed_s(stamps: list[float], times: Spool, losses: Losses, rate_hz: float) -> list[float]:
    """Where these moments fall among the samples. An amplifier drifts, so its stamps are fitted by stretches."""
    knots: list[tuple[float, float]] = []
    lost = 0
    for first, stop in pairwise(sorted({0, *losses, len(times)})):
        lost += losses.get(first, 0)
        edges = np.linspace(first, stop, 1 + max(1, round((stop - first) / (FIT_S * rate_hz)))).astype(int)
        for begin, end in pairwise(edges.tolist()):
            elapsed_s = (lost + np.arange(begin, end)) / rate_hz
            lag_s = times[begin:end] - elapsed_s
            if not (present := np.abs(lag_s) < 1e12).any():
                continue
            at_s, lag_s = elapsed_s[present], lag_s[present]
            middle_s, level_s = at_s.mean(), lag_s.mean()
            drift = (
                np.dot(at_s - middle_s, lag_s - level_s) / at_s.var() / len(at_s) if np.ptp(at_s) > LEAST_FIT_S else 0
            )
            knots += [(each + level_s + drift * (each - middle_s), each) for each in elapsed_s[[0, -1]]]
    if not knots:
        raise RecordingError("its timestamps are damaged")
    clock_s, elapsed_s = np.array(knots).T
    lag_s = np.interp(stamps, np.maximum.accumulate(clock_s), clock_s - elapsed_s)
    return list(map(float, (np.array(stamps) - lag_s).round(6)))
