"""--save: the raw signal, the cleaned signal, the verdicts and the markers, in BDF+."""

import errno
import itertools
import os
import re
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from edge.errors import EdgeError
from edge.models.spec import CLEAN
from edge.recordings import BdfRecorder
from edge.recordings.channels import CLEAN_SUFFIX
from edge.recordings.edf.parts import labels_for, number_field
from edge.recordings.recording import GAP, PADDING, REPAIRED, Annotation
from firmware_bridge.boards import Source
from firmware_bridge.outputs.annotations import WAITING_MARKERS, Markers, Spans, marker_text
from firmware_bridge.outputs.dating import Dating, next_path
from firmware_bridge.outputs.decisions import Runs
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
    stretches: list[Annotation]  # of artifacts and repairs, from the start of the stream


class Saver:
    """Records to the file `target`, or to a file named after the time in the folder `target`.

    A name that is taken gets a number. On a live source a failing disk is a `fault`, and a new file is begun once
    there is room; a new one is also begun after a long absence of signal, which would otherwise fill the disk.
    With `wait`, a folder that cannot be written at the start is such a fault too, and not an error.
    """

    def __init__(self, target: str, source: Source, wait: bool = False) -> None:
        self.fault: str | None = None
        self.failed = False
        self._source, self._rate = source, source.sampling_rate
        self.folder, self._name = _place(target)
        self._retry_s = 0.0
        try:
            self._prepare()
        except OSError as error:
            message = f"cannot save in {self.folder} ({error.strerror}): choose a folder that you can write to"
            # A full disk is a fault to run on with, and not a mistake in the settings.
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                if not (wait and source.realtime):
                    raise EdgeError(message) from error
                self.fault, self.failed = message, True
        self._raw = source.missing()  # waits for the cleaner
        self._stretches: list[Annotation] = []
        self._cleaned_names = _cleaned_names(source.channel_names)
        self._position = 0
        self._spans = Spans()
        # The recorder finds the gaps by itself.
        self._events = deque(each for each in source.annotations if each.text not in (GAP, PADDING))
        self._file: BdfRecorder | None = None
        self._files: list[BdfRecorder] = []
        self._dating = Dating(renames=not self._name)
        self._first = self._written = self._heard = self._handled = 0
        self._markers = Markers()
        self._runs, self._decided = Runs(), deque[tuple[float, float, str]](maxlen=WAITING_MARKERS)
        self._worker = Worker(self._write, WAITING_BLOCKS if source.realtime else None)

    @property
    def path(self) -> Path | None:
        """The file that is being written."""
        return file.path if (file := self._file) else None

    @property
    def backlog_s(self) -> float:
        """The signal that waits for the disk."""
        return (self._position - self._handled) / self._rate

    def is_recording(self, name: str) -> bool:
        """Whether a file in the folder is a recording. Beside a named file, only its numbered kin are."""
        stem = rf"{re.escape(Path(self._name).stem)}(-[0-9]+)?" if self._name else r"[^.].*"
        return re.fullmatch(rf"{stem}\.(?i:bdf)", name) is not None

    def push(self, step: Step) -> None:
        if step.markers:
            self._markers.add(step.markers)
        self._decided.extend(list(self._runs.push(step)))
        self._raw = np.concatenate((self._raw, step.raw), axis=1)
        for verdict, _ in step.verdicts:
            if verdict.label != CLEAN:
                self._stretches.append(Annotation(verdict.start_s, verdict.duration_s, f"BAD_{verdict.label}"))
        for row, first, stop in step.electrodes.repairs.stretches if step.electrodes.repairs else ():
            channels = (self._cleaned_names[row],)  # the raw one is saved as it came
            self._stretches.append(Annotation(first / self._rate, (stop - first) / self._rate, REPAIRED, channels))
        if samples := step.cleaned.shape[1]:
            signal, self._raw = np.vstack((self._raw[:, :samples], step.cleaned)), self._raw[:, samples:]
            dropped = self._worker.dropped
            # Only whole records reach the disk, and waking a thread costs more than a block does.
            fills_record = (self._position - self._first) % round(self._rate) + samples >= round(self._rate)
            self._worker.put(_Block(self._position, signal, self._stretches), fills_record or self._file is None)
            self._position, self._stretches = self._position + samples, []
            if self._worker.dropped > dropped:
                self.fault, self.failed = f"the disk under {self.folder} is too slow, so samples are being lost", True

    def close(self) -> None:
        self._worker.put(_Block(self._position, np.empty((2 * len(self._raw), 0)), self._stretches))
        if not self._worker.close(PATIENCE_S):
            self.failed = True
            return
        try:
            self._end_file()
        except (EdgeError, OSError) as error:
            self._fail(error)
        self._dating.correct(at_once=True)

    def summary(self) -> list[str]:
        lines = [f"saved {file.path}" for file in self._files if os.path.lexists(file.path)] or ["nothing was saved"]
        lines += filter(None, [self._dating.warning])
        if given := self._markers.given:
            outside = given - self._markers.saved
            lines.append(
                f"markers saved: {self._markers.saved}" + f"; outside the saved signal: {outside}" * bool(outside)
            )
        return [*lines, "the disk failed during the run, so part of the signal was not saved"] if self.failed else lines

    def _write(self, block: _Block) -> None:
        end = block.start + block.signal.shape[1]
        has_signal = not self._source.realtime or bool(np.isfinite(block.signal).any())
        self._spans.extend(block.stretches)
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
                self._markers.take(end, end)
            self._dating.correct()
        except Exception as error:
            self._fail(error)
        self._handled = end

    def _annotate(self, file: BdfRecorder, until: int) -> None:
        first_s = self._first / self._rate
        for start_s, end_s, text, channels in self._spans.take(until / self._rate):
            if end_s > first_s:
                file.annotate(max(0, start_s - first_s), end_s - max(start_s, first_s), text, channels)
        while self._decided and self._decided[0][0] < until / self._rate:
            start_s, end_s, text = self._decided.popleft()
            if end_s > first_s:
                file.annotate(max(0, start_s - first_s), end_s - max(start_s, first_s), marker_text(text))
        while self._events and self._events[0].onset_s <= until / self._rate:
            onset_s, duration_s, text, channels = self._events.popleft()
            file.annotate(onset_s - first_s, duration_s, text, channels)
        # The header rounds a rate that is not whole, and a reader places the markers by that.
        sample_s = float(number_field(round(self._rate) / self._rate)) / round(self._rate)
        for sample, text in self._markers.take(self._first, until):
            file.annotate((sample - self._first) * sample_s, 0, marker_text(text))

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
        self._prepare()
        return shutil.disk_usage(self.folder).free >= ROOM_BYTES

    def _prepare(self) -> None:
        if not self._name:
            self.folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=self.folder).close()

    def _begin_file(self, position: int) -> None:
        now, age_s = self._dating.now(), (self._position - position + self._raw.shape[1]) / self._rate
        if self._source.start is not None:
            start = self._source.start + timedelta(seconds=position / self._rate)
        else:
            start = now - timedelta(seconds=age_s)
        first = self.folder / self._name if self._name else next_path(self.folder, now)
        numbered = (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))
        path = next(path for path in itertools.chain([first], numbered) if not os.path.lexists(path))
        names = self._source.channel_names
        self._file = BdfRecorder(path, self._rate, [*names, *self._cleaned_names], start=start)
        self._files.append(self._file)
        if self._source.start is None:
            self._dating.add(self._file, start, age_s)
        self._first = self._written = position

    def _end_file(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with file:
                self._annotate(file, self._written)

    def _fail(self, error: Exception) -> None:
        with suppress(Exception):
            self._end_file()
        cause = f"cannot save in {self.folder}: {error.strerror}" if isinstance(error, OSError) else str(error)
        self.fault = f"{cause} (saving goes on in a new file once the disk has room)"
        self.failed, self._retry_s = True, time.monotonic() + RETRY_S
        if not self._source.realtime:
            raise EdgeError(cause) from error


def _cleaned_names(names: Sequence[str]) -> list[str]:
    """Labels that fit a header whole, so that each still tells its channel: the names, their ends, or their places."""
    forms = (labels_for(names), labels_for(short_names(names)), [f"#{place + 1}" for place in range(len(names))])
    fitting = next(form for form in forms if max(map(len, form)) + len(CLEAN_SUFFIX) <= LABEL_LETTERS)
    return [name + CLEAN_SUFFIX for name in fitting]


def _place(target: str) -> tuple[Path, str]:
    """The folder, and the file's name if the user gave one."""
    path = Path(target)
    is_folder = target.endswith(("/", os.sep)) or path.is_dir() or not path.suffix
    if not is_folder and path.suffix.lower() != ".bdf":
        raise EdgeError(f"cannot save as {target}: give a .bdf file or a folder (edge-clean writes other formats)")
    return (path, "") if is_folder else (path.parent, path.name)
