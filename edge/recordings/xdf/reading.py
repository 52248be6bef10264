"""pyxdf parses the chunks and sets the streams' clocks against each other. The samples wait on disk meanwhile."""

import gzip
import io
import logging
import re
import shutil
import tempfile
import warnings
import weakref
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from edge.cli import printable
from edge.recordings.recording import Annotation, RecordingError, missing_extra
from edge.recordings.source import BLOCK_VALUES, Gap, Source, check_annotation_count, exact_rate
from edge.recordings.spool import Spool
from edge.recordings.text.clock import Losses, windows
from edge.recordings.text.dialects import Dialect
from edge.recordings.text.timing import settle_timing
from edge.recordings.xdf.streams import MAGIC, RecordedStream, choose, survey

ANCHOR_S = 5.0  # LabRecorder measures the clocks' offsets this often
FIT_S = 30.0  # long enough to average out jitter, and short enough to follow drift
LEAST_FIT_S = 5.0
LEAST_PAUSE_S = 10.0  # longer than any burst
FOREIGN_CLOCK_S = 60.0  # markers that all lie further from the signal were stamped by another clock
LEAST_FRAMES, LEAST_FRAME_RATE_HZ = 50, 5.0

Marker = tuple[float, str]


def is_xdf(path: Path, head: bytes) -> bool:
    return head.startswith(MAGIC) or (head[:2] == b"\x1f\x8b" and path.name.lower().endswith((".xdfz", ".xdf.gz")))


def open_xdf(path: Path, rate_hz: float | None, wanted: str | None) -> Source:
    with ExitStack() as on_failure, closing(Spool()) as times, _unpacked(path) as file:
        found = survey(file, file.seek(0, io.SEEK_END))
        streams = list(found.streams.values())
        stream = choose(streams, wanted)
        outlet = stream.outlet
        markers = [each for each in streams if each is not stream and each.outlet.is_markers]
        samples = on_failure.enter_context(closing(Spool()))
        loader = _Loader(stream, markers, samples, times)
        marked, start = loader.load(_Spans(file, found.spans))
        marked = {number: own for number, own in marked.items() if not _counts_frames(own)}
        if not len(times):
            raise RecordingError("it holds no samples")
        dialect = Dialect("XDF", time=0, time_unit_s=1.0, declared_hz=outlet.rate_hz or None, chunked=True)
        with closing(Spool()) as no_counter:
            timing = settle_timing(dialect, no_counter, times, rate_hz)
        rate = exact_rate(timing.rate_hz)
        losses = {row: round(outlet.true_loss(lost)) for row, lost in timing.losses.items()}
        losses = losses or _pauses(times, timing.rate_hz)
        events = [(number, *each) for number, own in marked.items() for each in own]
        onsets_s = _elapsed_s([stamp for _, stamp, _ in events], times, losses, timing.rate_hz)
        frames, count = len(times), len(outlet.channels)
        scalings = np.array([[each.scaling] for each in outlet.channels])
        on_failure.pop_all()

    def read(rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        step = BLOCK_VALUES // count * count
        for first in range(0, len(samples), step):
            with np.errstate(all="ignore"):
                block = (samples[first : first + step].reshape(-1, count).T * scalings)[list(rows)]
            yield list(block)

    weakref.finalize(read, samples.close)
    notes = ["it is damaged in places, which were skipped"] * (found.damaged or loader.damaged)
    notes += ["its last chunk is cut off, and was left out"] * found.cut
    if others := [str(each) for each in streams if each is not stream and each.number not in marked]:
        notes.append(f"streams left out: {', '.join(others[:24])} (--stream picks)")
    end_s = (frames + sum(losses.values())) / timing.rate_hz
    for number in marked:
        own_s = np.array([onset_s for onset_s, event in zip(onsets_s, events, strict=True) if event[0] == number])
        if len(own_s) and (away_s := np.maximum(-own_s, own_s - end_s).min()) > FOREIGN_CLOCK_S:
            notes.append(
                f"THE {len(own_s)} MARKER(S) OF STREAM {found.streams[number]} MISS THE SIGNAL by {away_s:.0f} s: "
                "the two seem stamped by different clocks, such as Unix time and LSL's, so the times are useless"
            )
    gaps = [Gap(row, losses[row] / timing.rate_hz) for row in sorted(losses)]
    annotations = [Annotation(onset_s, 0.0, text) for onset_s, (*_, text) in zip(onsets_s, events, strict=True)]
    return Source("XDF", outlet.channels, rate, frames, read, gaps, annotations, start, notes=notes + timing.notes)


def _pauses(times: Spool, rate_hz: float) -> Losses:
    """Stamps that --rate has overruled still show where the sender stopped, and markers depend on that."""
    found = {}
    for first, stamps in windows(times, 1):
        steps_s = np.diff(stamps)
        for at in np.flatnonzero((steps_s > LEAST_PAUSE_S) & (steps_s < 1e9)).tolist():
            found[max(0, first - 1) + at + 1] = round(steps_s[at] * rate_hz)
        check_annotation_count(len(found))
    return found


def _counts_frames(markers: list[Marker]) -> bool:
    """Whether these come as fast as a camera's frames, and count up as those do."""
    if len(markers) < LEAST_FRAMES or np.median(np.diff([stamp for stamp, _ in markers])) > 1 / LEAST_FRAME_RATE_HZ:
        return False
    numbers = [float(match[0]) if (match := re.search(r"\d{1,15}(\.\d+)?", text)) else np.nan for _, text in markers]
    return bool(np.mean(np.diff(numbers) > 0) > 0.95 and len(set(numbers)) > 0.9 * len(numbers))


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


class _Spans(io.RawIOBase):
    """These stretches of a file's bytes, as one file."""

    def __init__(self, file: BinaryIO, spans: list[list[int]]) -> None:
        self._file, self._spans, self._at = file, spans, 0
        self._ends = list(accumulate(stop - first for first, stop in spans))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(0, offset + (0, self._at, self._ends[-1])[whence])
        return self._at

    def readinto(self, buffer: Any) -> int:
        if (index := bisect_right(self._ends, self._at)) == len(self._ends):
            return 0
        left = self._ends[index] - self._at
        self._file.seek(self._spans[index][1] - left)
        content = self._file.read(min(len(buffer), left))
        buffer[: len(content)] = content
        self._at += len(content)
        return len(content)


class _Loader(logging.Handler):
    """pyxdf would keep every sample. It gets back one stamp every few seconds, whose correction serves the rest."""

    def __init__(self, stream: RecordedStream, markers: list[RecordedStream], samples: Spool, times: Spool) -> None:
        super().__init__(logging.ERROR)
        self._stream, self._markers = stream, {each.number: each.outlet for each in markers}
        self._samples, self._times = samples, times
        self._anchors: list[tuple[int, float]] = []
        self._texts: dict[int, list[str]] = {number: [] for number in self._markers}
        self._latest = dict.fromkeys(self._markers, "")
        self._nothing, self.damaged = np.empty(0), False
        self._failure: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.damaged = True

    def load(self, file: io.RawIOBase) -> tuple[dict[int, list[Marker]], datetime | None]:
        """Each marker stream's events with their times, and the start."""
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
        marked = {
            number: [each for each in zip(stamps.get(number, ()), texts, strict=False) if abs(each[0]) < 1e12]
            for number, texts in self._texts.items()
        }
        start = None
        with suppress(LookupError, TypeError, ValueError):  # LabRecorder wrote no date before 2020
            start = datetime.fromisoformat(header["info"]["datetime"][0]).replace(tzinfo=None)
        return marked, start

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
