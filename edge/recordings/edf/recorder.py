"""Write BDF+ while it is recorded, so that a crash loses only the last second."""

import os
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.signals import as_signal, check_names, check_rate
from edge.recordings.edf import parts as edf
from edge.recordings.edf.reading import RECORDER
from edge.recordings.gaps import GapFinder
from edge.recordings.recording import GAP, PADDING, Annotation, RecordingError
from edge.recordings.source import Channel

DEFAULT_RANGE_UV = 750_000  # the widest of the common boards, in steps of 0.09 uV
TEXT_BYTES = 200
LIST_BYTES = 60  # a gap on one channel


class BdfRecorder:
    """A BDF+ file that is valid after every record of about a second. It never replaces an existing file.

    NaN is stored as the value before it, under a "BAD_gap" annotation. Values beyond `range_uv` are clipped, and
    counted in `clipped`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        sampling_rate: float,
        channel_names: Sequence[str],
        start: datetime | None = None,
        range_uv: float = DEFAULT_RANGE_UV,
    ) -> None:
        self.path, self._rate = Path(path), check_rate(sampling_rate)
        names = check_names(channel_names)
        self._names = edf.labels_for(names)
        self._labels = dict(zip([*self._names, *names], self._names * 2, strict=True))
        self._range_uv, self._scale = range_uv, edf.scale_for(-range_uv, range_uv, edf.BDF_BYTES)
        self._record_samples = round(self._rate)
        record_s = edf.number_field(self._record_samples / self._rate)
        self._record_s = float(record_s)
        self._rate = (
            self._record_samples / self._record_s
        )  # as a reader will find it, so that gaps fall on their samples
        self._room = edf.BDF_BYTES * (TEXT_BYTES + LIST_BYTES * len(names) // edf.BDF_BYTES)
        start = start or datetime.now()
        self._shift_s = start.microsecond / 1e6
        self._held, self._last = np.empty((len(names), 0)), np.zeros(len(names))
        self._waiting: deque[bytes] = deque()
        self._records = self.samples = self.clipped = 0
        channels = [Channel(name, "uV", scale=self._scale) for name in self._names]
        head = edf.header(
            channels,
            self._record_samples,
            record_s,
            -1,
            self._room,
            edf.BDF_BYTES,
            start,
            ("", f"Startdate X X X {RECORDER}"),
        )
        try:
            self._file = self.path.open("xb", buffering=0)
        except FileExistsError as error:
            raise RecordingError(f"{path} exists, and a recording is never overwritten: choose another name") from error
        except OSError as error:
            raise RecordingError(f"cannot write {path}: {error.strerror}") from error
        self._size, self._failed = 0, False
        # An SD card can take seconds over a sync, which must not hold up the alerts.
        self._unsynced, self._closing = threading.Event(), False
        self._syncer = threading.Thread(target=self._sync, daemon=True)
        self._syncer.start()
        try:
            self._append(head)
        except RecordingError:
            self.close()
            raise

    def write(self, chunk: ArrayLike) -> None:
        """Add (channels, samples) microvolts."""
        signal = as_signal(chunk, len(self._names))
        if self._closing or self._failed:
            raise RecordingError(f"the recording {self.path} has ended")
        self.samples += signal.shape[1]
        self._held = np.concatenate((self._held, signal), axis=1)
        while self._held.shape[1] >= self._record_samples:
            record, self._held = self._held[:, : self._record_samples], self._held[:, self._record_samples :]
            self._write_record(record)

    def annotate(self, onset_s: float, duration_s: float, text: str, channels: Sequence[str] = ()) -> None:
        """Add an annotation, which reaches the file with the next record that has room."""
        text = text.encode(errors="replace")[:TEXT_BYTES].decode(errors="ignore")
        self._waiting += self._lists(Annotation(onset_s, duration_s, text, tuple(channels)))

    def _lists(self, annotation: Annotation) -> list[bytes]:
        return edf.annotation_lists(annotation, self._shift_s, self._labels)

    def _write_record(self, record: np.ndarray, closing: Sequence[bytes] = ()) -> None:
        """A `record` that is short is filled up."""
        lists = edf.record_stamp(self._records * self._record_s + self._shift_s) + b"".join(closing)
        whole = record.shape[1] == self._record_samples and bool(np.isfinite(record).all())
        lists += b"" if whole else b"".join(line for gap in self._gaps(record) for line in self._lists(gap))
        while self._waiting and len(lists) + len(self._waiting[0]) <= self._room:
            lists += self._waiting.popleft()
        self.clipped += int(np.count_nonzero(np.abs(record) > self._range_uv))
        if not whole:
            record = np.pad(record, ((0, 0), (0, self._record_samples - record.shape[1])), constant_values=np.nan)
            record = np.array([edf.hold_last(row, last) for row, last in zip(record, self._last, strict=True)])
        self._last = record[:, -1]
        samples = edf.sample_bytes(record, self._scale, edf.BDF_BYTES).tobytes()
        self._append(samples + lists.ljust(self._room, b"\0"))
        self._records += 1

    def _gaps(self, record: np.ndarray) -> list[Annotation]:
        finder = GapFinder(self._rate, self._names, self._records * self._record_samples)
        finder.push(record)
        gaps = finder.annotations()
        if sum(len(line) for gap in gaps for line in self._lists(gap)) <= self._room - 2 * LIST_BYTES:
            return gaps
        # Stand-ins must never pass for signal, so gaps too many to list become one for each channel.
        merged = []
        for channels in {gap.channels for gap in gaps}:
            first, *_, last = 2 * [gap for gap in gaps if gap.channels == channels]
            merged.append(Annotation(first.onset_s, last.onset_s + last.duration_s - first.onset_s, GAP, channels))
        return sorted(merged)

    def _append(self, content: bytes) -> None:
        try:
            view = memoryview(content)
            while view:
                view = view[self._file.write(view) :]
        except OSError as error:
            self._failed = True
            with suppress(OSError):
                self._file.truncate(self._size)
            kept_s = self._records * self._record_s
            raise RecordingError(f"cannot write {self.path}: {error.strerror}; it keeps {kept_s:.0f} s") from error
        if self._size:
            self._file.seek(edf.RECORD_COUNT_AT)
            self._file.write(edf.field(self._records + 1, 8))
        self._size += len(content)
        self._file.seek(self._size)
        self._unsynced.set()

    def _sync(self) -> None:
        last = False
        while not last:
            self._unsynced.wait()
            self._unsynced.clear()
            last = self._closing
            with suppress(OSError):
                os.fsync(self._file.fileno())

    def close(self) -> None:
        """Write what is held back. A recording without a sample leaves no file."""
        if self._closing:
            return
        try:
            while self.samples and not self._failed and (self._held.size or self._waiting):
                first = self._records * self._record_samples + self._held.shape[1]
                filler_s = (self._record_samples - self._held.shape[1]) / self._rate
                record, self._held = self._held, self._held[:, :0]
                self._write_record(record, self._lists(Annotation(first / self._rate, filler_s, PADDING)))
        finally:
            self._closing = True
            self._unsynced.set()
            self._syncer.join()
            self._file.close()
            if not self._records:
                self.path.unlink(missing_ok=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
