"""EDF, EDF+, BDF and BDF+, a few records at a time, so that a file of any length needs little memory."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge.cli import printable
from edge.recordings.lines import decode
from edge.recordings.recording import CLEANED_MARK, GAP, PADDING, Annotation, RecordingError, quoted
from edge.recordings.source import (
    BLOCK_VALUES,
    Channel,
    Gap,
    Scale,
    Source,
    check_annotation_count,
    check_channel_count,
)

BDF_MAGIC = b"\xffBIOSEMI"
SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
CHANNEL_MARK = "@@"  # MNE writes "text@@channel" for an annotation on one channel
RECORDER = "eeg-edge_recorder"
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_TEXT = re.compile(rb"[\t\r\n -~]*\0*")
_TIMING = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?")


def is_edf(head: bytes) -> bool:
    """Some devices put their own mark in the version field, so a header size that suits the signals tells too."""
    if head.startswith(BDF_MAGIC) or re.match(rb"0[ \0]{7}[^\n]{228}[ \d.,+eE\0-]{20}", head):
        return True
    size, count = _text(head[184:192]), _text(head[252:256])
    return size.isdecimal() and count.isdecimal() and int(size) == 256 * (int(count) + 1)


def open_edf(path: Path) -> Source:
    with path.open("rb") as file:
        edf = _Edf(path, file)
        onsets_s, annotations = edf.read_annotations(file)
    if edf.stamps_every_record and len(onsets_s) and np.isnan(onsets_s[-1]):
        edf.records = int(np.flatnonzero(~np.isnan(onsets_s)).max(initial=-1)) + 1
        if edf.recorded_here:
            edf.records = int(np.argmax(np.isnan(onsets_s)))
        edf.notes.append(f"its last {len(onsets_s) - edf.records} records never reached the disk")
        onsets_s = onsets_s[: edf.records]
    gaps = edf.find_gaps(onsets_s)
    first_s = float(np.nan_to_num(onsets_s[0])) if len(onsets_s) else 0.0
    annotations = [each._replace(onset_s=round(each.onset_s - first_s, 9)) for each in annotations]
    frame_rate = edf.record_frames / edf.record_s
    frames = edf.records * edf.record_frames
    for padding in sorted((each for each in annotations if each.text == PADDING and not gaps), reverse=True):
        if padding.onset_s > 0 and abs((padding.onset_s + padding.duration_s) * frame_rate - frames) < 1:
            frames = round(padding.onset_s * frame_rate)
            annotations.remove(padding)
    return Source(
        edf.format,
        edf.channels,
        frame_rate,
        frames,
        lambda rows: edf.read(rows, frames),
        gaps,
        annotations,
        _start(edf.head, first_s),
        notes=edf.notes,
        identification=(_text(edf.head[8:88]), _text(edf.head[88:168])),
        maker="BioSemi" * edf.head.startswith(BDF_MAGIC),
    )


class _Edf:
    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path = path
        self.notes: list[str] = []
        head = self.head = file.read(256)
        # Such a file may have ended in a power cut, with its header ahead of its records or with zeros for them.
        self.recorded_here = RECORDER.encode() in head[88:168]
        self.stamps_every_record = self.recorded_here or head[195:197] == b"+D"
        self._width = 3 if head[1:8] == BDF_MAGIC[1:] or head[192:197].startswith((b"24BIT", b"BDF")) else 2
        if head[:8] != BDF_MAGIC and _text(head[:8]) != "0":
            self.notes.append(f"its version field is {quoted(_text(head[:8]))}, which was ignored")
        self.format = ("BDF" if self._width == 3 else "EDF") + ("+" if head[195:196] == b"+" else "")
        count = _whole(head[252:256], "number of signals", 1)
        check_channel_count(count)
        self._header_bytes = 256 * (count + 1)
        stored_bytes = path.stat().st_size - self._header_bytes
        if stored_bytes < 0:
            raise RecordingError(f"its header claims {count} signals, but the file ends before their descriptions do")
        fields = list(zip(*([file.read(size) for _ in range(count)] for size in SIGNAL_FIELD_BYTES), strict=True))
        samples = [_whole(each[8], "samples in a record", 0) for each in fields]
        self._offsets = [0, *np.cumsum([n * self._width for n in samples]).tolist()]
        self._record_bytes = self._offsets[-1]
        self._annotation_rows = [row for row in range(count) if _text(fields[row][0]) in _ANNOTATION_LABELS]
        self._signal_rows = [row for row in range(count) if row not in self._annotation_rows]
        if empty := [_text(fields[row][0]) for row in self._signal_rows if not samples[row]]:
            self.notes.append(f"left out for having no samples: {', '.join(empty)}")
        self._signal_rows = [row for row in self._signal_rows if samples[row]]
        if not self._signal_rows:
            raise RecordingError("it holds only annotations and no signal: give the recording that they belong to")
        if _text(head[184:192]).lstrip("0") != str(self._header_bytes):
            if stored_bytes % self._record_bytes:
                raise RecordingError(f"its header is damaged: {_text(head[184:192])} bytes do not suit {count} signals")
            self.notes.append("its header misstates its own size, which was ignored")
        self.records = self._count_records(file, stored_bytes)
        self.record_s = Fraction(repr(_number(head[244:252], "record duration")))
        if not 1e-7 <= self.record_s <= 1e8:
            raise RecordingError(f"its header is damaged: a record is said to last {_text(head[244:252])} s")
        self.record_frames = math.gcd(*(samples[row] for row in self._signal_rows))
        self.channels = [self._channel(fields[row], samples[row]) for row in self._signal_rows]

    def _count_records(self, file: BinaryIO, stored_bytes: int) -> int:
        claimed = _whole(self.head[236:244], "number of records", -1) if _text(self.head[236:244]) else -1
        held, spare_bytes = divmod(stored_bytes, self._record_bytes)
        if held == 0:
            raise RecordingError(
                f"its header claims {claimed} records of {self._record_bytes} bytes, but the file holds none: "
                "it was cut short, so copy it again"
                if stored_bytes or claimed > 0
                else "it holds no samples"
            )
        if claimed > held + 1 and self.recorded_here:
            self.notes.append(f"its last {claimed - held} records never reached the disk")
        elif claimed > held + 1:
            self.notes.append(f"it was cut short: its header claims {claimed} records, and the {held} there were read")
        elif claimed > held or (claimed <= 0 and spare_bytes):
            self.notes.append("its last record is cut off, and was left out")
        else:
            whole = claimed if claimed > 0 else held
            while whole < held and self._goes_on(file, whole, claimed - 1):
                whole += 1
            if 0 < claimed < whole:
                self.notes.append(f"its header claims {claimed} records, but the file holds {whole}; all were read")
            if after := stored_bytes - whole * self._record_bytes:
                self.notes.append(f"{after} bytes after its last record were left out")
            return whole
        return held

    def _goes_on(self, file: BinaryIO, record: int, known: int) -> bool:
        """Whether bytes beyond the header's count are a record, as after a crash, and not filler or a trailer."""

        def content(number: int) -> bytes:
            file.seek(self._header_bytes + number * self._record_bytes)
            return file.read(self._record_bytes)

        new = content(record)
        if self._annotation_rows:
            at = self._offsets[self._annotation_rows[0]]
            if _TIMING.match(content(known), at):
                return _TIMING.match(new, at) is not None
        if len(set(new)) == 1 or _TEXT.fullmatch(new):
            return False
        # Other data is far rougher than the signal was, in the top bytes of its samples.
        tops = (np.frombuffer(each, np.int8)[self._width - 1 :: self._width] for each in (new, content(known)))
        rough, usual = (np.abs(np.diff(each.astype(int), append=0)).mean() for each in tops)
        return bool(rough < 30 + 2 * usual)

    def _channel(self, fields: Sequence[bytes], samples: int) -> Channel:
        name, unit = _text(fields[0]), _text(fields[2])
        # What we recorded or cleaned was EEG, whatever its name.
        eeg = self.recorded_here or CLEANED_MARK in _text(fields[7]) or None
        channel = Channel(name, unit, eeg, samples // self.record_frames, None, _text(fields[1]), _text(fields[7]))
        try:
            low, high, first, last = (_number(each, "range") for each in fields[3:7])
        except RecordingError:
            low = high = first = last = 0.0
        if low == high or int(first) >= int(last) or max(map(abs, (low, high, first, last))) > 1e30:
            self.notes.append(f"{quoted(name)} has no usable range in the header, so its values are raw counts")
            return replace(channel, unit="counts", eeg=False)
        return replace(channel, scale=Scale(low, high, int(first), int(last)))

    def _records(self, file: BinaryIO) -> Iterator[np.ndarray]:
        step = max(1, BLOCK_VALUES * self._width // self._record_bytes)
        file.seek(self._header_bytes)
        for first in range(0, self.records, step):
            size = min(step, self.records - first) * self._record_bytes
            if len(content := file.read(size)) < size:
                raise RecordingError("it became shorter while it was read")
            yield np.frombuffer(content, np.uint8).reshape(-1, self._record_bytes)

    def read(self, rows: Sequence[int], frames: int) -> Iterator[list[np.ndarray]]:
        with self._path.open("rb") as file:
            for records in self._records(file):
                yield [self._values(records, row)[: max(0, frames) * self.channels[row].per_frame] for row in rows]
                frames -= len(records) * self.record_frames

    def _values(self, records: np.ndarray, row: int) -> np.ndarray:
        stored = self._signal_rows[row]
        parts = records[:, self._offsets[stored] : self._offsets[stored + 1]].reshape(-1, self._width)
        # The bytes go to the top of an int32, so that the shift down keeps the sign.
        wide = np.zeros((len(parts), 4), np.uint8)
        wide[:, 4 - self._width :] = parts
        digital = (wide.view("<i4")[:, 0] >> (32 - 8 * self._width)).astype(np.float64)
        scale = self.channels[row].scale
        return digital if scale is None else (digital - scale.digital_min) * scale.step + scale.physical_min

    def read_annotations(self, file: BinaryIO) -> tuple[np.ndarray, list[Annotation]]:
        """Each record's onset (NaN where it has none), and the annotations, in seconds from the header's start."""
        if not self._annotation_rows:
            return np.empty(0), []
        onsets_s, at, damaged = np.full(self.records, np.nan), 0, 0
        found: list[Annotation] = []
        for records in self._records(file):
            for record in records:
                for row in self._annotation_rows:
                    lists = record[self._offsets[row] : self._offsets[row + 1]].tobytes().strip(b"\0")
                    for place, (timing, *texts) in enumerate(_annotation_lists(lists)):
                        if not (match := _TIMING.fullmatch(timing)) or not texts:
                            damaged += bool(timing.strip() or texts)
                            continue
                        if place == 0 and row == self._annotation_rows[0] and not texts[0]:
                            onsets_s[at] = float(match[1])
                        found += [
                            Annotation(float(match[1]), float(match[2] or 0), _text(text)) for text in texts if text
                        ]
                at += 1
            check_annotation_count(len(found))
        if damaged:
            self.notes.append(f"{damaged} damaged annotation(s) were left out")
        return onsets_s, _with_channels(found, {channel.name for channel in self.channels})

    def find_gaps(self, onsets_s: np.ndarray) -> list[Gap]:
        if self.head[195:197] != b"+D":
            # Some writers of continuous files round or omit the onsets, so only a long step forward is believed.
            least_s = max(1.0, float(self.record_s))
        elif not len(onsets_s) or np.isnan(onsets_s).any():
            raise RecordingError("it is marked as discontinuous, but some records do not say when they start")
        else:
            fastest = max(channel.per_frame for channel in self.channels) * self.record_frames / self.record_s
            least_s = max(0.0011, 0.5 / float(fastest))
            if (np.diff(onsets_s) < float(self.record_s) - least_s).any():
                raise RecordingError("its records overlap or are out of order in time")
        lost_s = np.diff(onsets_s) - float(self.record_s)
        return [Gap(int(at + 1) * self.record_frames, float(lost_s[at])) for at in np.flatnonzero(lost_s > least_s)]


def _annotation_lists(content: bytes) -> Iterator[list[bytes]]:
    """Each list's timing and texts. Nihon Kohden leaves out the zero that ends a list, so a timing follows a text."""
    for entry in filter(None, content.split(b"\0")):
        fields, first = entry.split(b"\x14"), 0
        for at in range(2, len(fields) - 1):
            timed = at > first + 1 and fields[at + 1] and _TIMING.fullmatch(fields[at])
            # An event may well be called "+1".
            if timed and (not fields[at - 1] or re.search(rb"\x15|\.\d{3}", fields[at])):
                yield fields[first:at]
                first = at
        yield fields[first:]


def _with_channels(annotations: list[Annotation], names: set[str]) -> list[Annotation]:
    """Join the copies of an annotation that name one channel each, and the pieces of a gap."""
    joined: list[Annotation] = []
    places: dict[tuple[float, float, str], int] = {}
    open_gaps: dict[tuple[str, ...], int] = {}
    for each in annotations:
        text, mark, name = each.text.rpartition(CHANNEL_MARK)
        if mark and name in names:
            each = each._replace(text=text, channels=(name,))
        if each.text == GAP:
            before = joined[open_gaps[each.channels]] if each.channels in open_gaps else None
            if before and abs(before.onset_s + before.duration_s - each.onset_s) < 1e-5:
                joined[open_gaps[each.channels]] = before._replace(duration_s=before.duration_s + each.duration_s)
                continue
            open_gaps[each.channels] = len(joined)
        elif each.channels and (place := places.setdefault(each[:3], len(joined))) < len(joined):
            joined[place] = each._replace(channels=tuple(Counter(joined[place].channels + each.channels)))
            continue
        joined.append(each)
    return joined


def _text(field: bytes) -> str:
    return printable(decode(field.lstrip(b"\0").partition(b"\0")[0])).strip()


def _number(field: bytes, meaning: str) -> float:
    try:
        if math.isfinite(value := float(_text(field).replace(",", "."))):
            return value
    except ValueError:
        pass
    raise RecordingError(f"its header is damaged: the {meaning} is {quoted(_text(field))}")


def _whole(field: bytes, meaning: str, least: int) -> int:
    value = _number(field, meaning)
    if not value.is_integer() or not least <= value < 1e8:
        raise RecordingError(f"its header is damaged: the {meaning} is {quoted(_text(field))}")
    return int(value)


def _start(head: bytes, first_s: float) -> datetime | None:
    parts = re.findall(rb"\d+", head[168:176]) + re.findall(rb"\d+", head[176:184])
    full_year = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168])
    try:
        day, month, year, hour, minute, second = map(int, parts)
        if head[88:168].startswith(b"Startdate X") and (day, month, year, hour, minute, second) == (1, 1, 85, 0, 0, 0):
            return None
        year = int(full_year[1]) if full_year else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, hour, minute, second) + timedelta(seconds=first_s)
    except (ValueError, OverflowError):
        return None
