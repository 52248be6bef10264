"""--save: the raw signal, the cleaned signal and the verdicts, in BDF+."""

import errno
import itertools
import os
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from edge.detector import Verdict
from edge.errors import EdgeError
from edge.models.spec import CLEAN
from edge.recordings import BdfRecorder
from edge.recordings.channels import CLEAN_SUFFIX
from edge.recordings.edf.parts import labels_for
from edge.recordings.recording import GAP, PADDING
from firmware_bridge.boards import Source
from firmware_bridge.outputs.names import short_names
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.worker import Worker

LABEL_LETTERS = 16  # BDF's limit
WAITING_BLOCKS = 1500  # about a minute of a disk that does not answer
PATIENCE_S = 10
RETRY_S = 10
ROOM_BYTES = 10_000_000  # less than this is not worth a new file
LONG_GAP_S = 300


@dataclass(frozen=True)
class _Block:
    start: int  # in samples from the start of the stream
    signal: np.ndarray
    verdicts: list[Verdict]


class Saver:
    """Records to the file `target`, or to a file named after the time in the folder `target`.

    A name that is taken gets a number. On a live source a failing disk is a `fault`, and a new file is begun once
    there is room; a new one is also begun after a long absence of signal, which would otherwise fill the disk.
    """

    def __init__(self, target: str, source: Source) -> None:
        self.fault: str | None = None
        self.failed = False
        self._source, self._rate = source, source.sampling_rate
        self._folder, self._name = _prepare(target)
        self._raw = source.missing()  # waits for the cleaner
        self._verdicts: list[Verdict] = []
        self._position = 0
        self._spans = _Spans()
        # The recorder finds the gaps by itself.
        self._events = deque(each for each in source.annotations if each.text not in (GAP, PADDING))
        self._file: BdfRecorder | None = None
        self._paths: list[Path] = []
        self._first = self._written = self._heard = 0
        self._retry_s = 0.0
        self._worker = Worker(self._write, WAITING_BLOCKS if source.realtime else None)

    def push(self, step: Step) -> None:
        self._raw = np.concatenate((self._raw, step.raw), axis=1)
        self._verdicts += [verdict for verdict, _ in step.verdicts if verdict.label != CLEAN]
        if samples := step.cleaned.shape[1]:
            signal, self._raw = np.vstack((self._raw[:, :samples], step.cleaned)), self._raw[:, samples:]
            dropped = self._worker.dropped
            self._worker.put(_Block(self._position, signal, self._verdicts))
            self._position, self._verdicts = self._position + samples, []
            if self._worker.dropped > dropped:
                self.fault, self.failed = f"the disk under {self._folder} is too slow, so samples are being lost", True

    def close(self) -> None:
        self._worker.put(_Block(self._position, np.empty((2 * len(self._raw), 0)), self._verdicts))
        if not self._worker.close(PATIENCE_S):
            self.failed = True
            return
        try:
            self._end_file()
        except (EdgeError, OSError) as error:
            self._fail(error)

    def summary(self) -> list[str]:
        lines = [f"saved {path}" for path in self._paths if os.path.lexists(path)] or ["nothing was saved"]
        return [*lines, "the disk failed during the run, so part of the signal was not saved"] if self.failed else lines

    def _write(self, block: _Block) -> None:
        end = block.start + block.signal.shape[1]
        has_signal = not self._source.realtime or bool(np.isfinite(block.signal).any())
        self._spans.extend(block.verdicts)
        try:
            if has_signal:
                self._heard = end
                if self._file is None and block.signal.size and self._may_begin():
                    self._begin_file(block.start)
            elif end - self._heard > LONG_GAP_S * self._rate:
                self._end_file()
            if self._file is not None:
                self._append(self._file, block)
                self._written, self.fault = end, None
            else:
                self._spans.take(end / self._rate)
        except (EdgeError, OSError) as error:
            self._fail(error)

    def _annotate(self, file: BdfRecorder, until: int) -> None:
        first_s = self._first / self._rate
        for start_s, end_s, label in self._spans.take(until / self._rate):
            if end_s > first_s:
                file.annotate(max(0, start_s - first_s), end_s - max(start_s, first_s), f"BAD_{label}")
        while self._events and self._events[0].onset_s <= until / self._rate:
            onset_s, duration_s, text, channels = self._events.popleft()
            file.annotate(onset_s - first_s, duration_s, text, channels)

    def _append(self, file: BdfRecorder, block: _Block) -> None:
        # Each record goes to the disk with its annotations, so a kill leaves no artifact in the file unmarked.
        end = block.start + block.signal.shape[1]
        if (whole := end - (end - self._first) % round(self._rate)) > self._written:
            self._annotate(file, whole)
        for at in range(self._written, block.start, int(self._rate)):
            file.write(np.full((len(block.signal), min(int(self._rate), block.start - at)), np.nan))
        file.write(block.signal)

    def _may_begin(self) -> bool:
        if not self.fault:
            return True
        if time.monotonic() < self._retry_s:
            return False
        self._retry_s = time.monotonic() + RETRY_S
        return shutil.disk_usage(self._folder).free >= ROOM_BYTES

    def _begin_file(self, position: int) -> None:
        now = datetime.now()
        if self._source.start is not None:
            start = self._source.start + timedelta(seconds=position / self._rate)
        else:
            start = now - timedelta(seconds=(self._position - position + self._raw.shape[1]) / self._rate)
        first = self._folder / (self._name or f"eeg-{now:%Y%m%d-%H%M%S}.bdf")
        numbered = (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))
        path = next(path for path in itertools.chain([first], numbered) if not os.path.lexists(path))
        names = self._source.channel_names
        self._file = BdfRecorder(path, self._rate, [*names, *_cleaned_names(names)], start=start)
        self._paths.append(path)
        self._first = self._written = position

    def _end_file(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with file:
                self._annotate(file, self._written)

    def _fail(self, error: Exception) -> None:
        with suppress(EdgeError, OSError):
            self._end_file()
        cause = f"cannot save in {self._folder}: {error.strerror}" if isinstance(error, OSError) else str(error)
        self.fault = f"{cause} (saving goes on in a new file once the disk has room)"
        self.failed, self._retry_s = True, time.monotonic() + RETRY_S
        if not self._source.realtime:
            raise EdgeError(cause) from error


class _Spans:
    """Joins the windows that share a label, and gives out no stretch twice."""

    def __init__(self) -> None:
        self._spans: dict[str, list[tuple[float, float]]] = {}
        self._given_s: dict[str, float] = {}

    def extend(self, verdicts: list[Verdict]) -> None:
        for verdict in verdicts:
            spans = self._spans.setdefault(verdict.label, [])
            start_s = spans.pop()[0] if spans and verdict.start_s <= spans[-1][1] else verdict.start_s
            spans.append((start_s, verdict.start_s + verdict.duration_s))

    def take(self, until_s: float) -> list[tuple[float, float, str]]:
        """(start_s, end_s, label) for what lies before `until_s`."""
        taken = []
        for label, spans in self._spans.items():
            for start_s, end_s in spans:
                start_s, end_s = max(start_s, self._given_s.get(label, 0)), min(end_s, until_s)
                if start_s < end_s:
                    taken.append((start_s, end_s, label))
                    self._given_s[label] = end_s
            spans[:] = [span for span in spans if span[1] > until_s]
        return sorted(taken)


def _cleaned_names(names: Sequence[str]) -> list[str]:
    """Labels that fit a header whole, so that each still tells its channel: the names, their ends, or their places."""
    forms = (labels_for(names), labels_for(short_names(names)), [f"#{place + 1}" for place in range(len(names))])
    fitting = next(form for form in forms if max(map(len, form)) + len(CLEAN_SUFFIX) <= LABEL_LETTERS)
    return [name + CLEAN_SUFFIX for name in fitting]


def _prepare(target: str) -> tuple[Path, str]:
    """The folder, checked to be writable, and the file's name if the user gave one."""
    path = Path(target)
    is_folder = target.endswith(("/", os.sep)) or path.is_dir() or not path.suffix
    if not is_folder and path.suffix.lower() != ".bdf":
        raise EdgeError(f"cannot save as {target}: give a .bdf file or a folder (edge-clean writes other formats)")
    folder = path if is_folder else path.parent
    try:
        if is_folder:
            folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        # A full disk is a fault to run on with, and not a mistake in the settings.
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise EdgeError(
                f"cannot save in {folder} ({error.strerror}): choose a folder that you can write to"
            ) from error
    return folder, "" if is_folder else path.name
