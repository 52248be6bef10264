"""Open any recording as EEG in microvolts: whole, or chunk by chunk."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from edge.cli import printable
from edge.dsp.signals import MAX_CHANNELS, MAX_MAGNITUDE_UV, check_rate
from edge.recordings import units
from edge.recordings.bands import stated_band
from edge.recordings.channels import find_eeg, is_all, listed, pick, with_unique_names
from edge.recordings.formats import open_source
from edge.recordings.gaps import GapFinder, Timeline
from edge.recordings.joins import joins_in
from edge.recordings.placing import place
from edge.recordings.recording import GAP, PADDING, Annotation, Recording, RecordingError
from edge.recordings.sidecars import Sidecars, not_among, with_sidecars
from edge.recordings.source import Source, exact_rate
from edge.recordings.stand_ins import without_stand_ins
from edge.recordings.triggers import trigger_events, with_triggers

HEAD_S = 30  # of signal, from which the unit is judged
HEAD_VALUES = 1 << 21

Picks = Sequence[str | int] | str | int | None
_log = logging.getLogger("edge")


class Reader:
    """An open recording. It has what a `Recording` has, with `samples` and `chunks()` in place of the signal.

    `channels` describes all of the file's channels, and `rows` says which of them are read as EEG.
    `factors` turn those rows' values into microvolts.
    `shift_warning` is the note, if any, that times after a gap are not the file's, and `unit_warning` the one
    that the values do not suit their unit, which then explains flat or railed channels better than the electrodes do.
    `joins` are the samples that do not follow from the one before, as after a pause or between trials.
    `positions` are those that the channels' names would not give, and `placed_by` says where they come from.
    `band_hz`, `mains_hz` and `reference` are what the file or its BIDS `sidecars` state.
    """

    def __init__(
        self,
        source: Source,
        unit_uv: float | None = None,
        channels: Picks = None,
        name: str = "",
        keep_gaps: bool = False,
        cap: str | None = None,
        sidecars: Sidecars | None = None,
    ) -> None:
        source = with_triggers(source)
        self._source, self._name = source, name
        self.format, self.start, self.rail_uv = source.format, source.start, source.rail_uv
        self.identification, self.raw = source.identification, source.raw
        self.mains_hz, self.reference, self.sidecars = source.mains_hz, source.reference, sidecars
        self.channels = with_unique_names(source.channels)
        self.notes = list(source.notes)
        if channels is None:
            self.rows, notes = find_eeg(self.channels)
            self.notes += notes
            renamed = {}
        else:
            picked = pick(self.channels, channels)
            renamed = {self.channels[row].name: name for row, name in picked.items()}
            self.rows = list(picked)
            if is_all(channels) and (rest := [each for row, each in enumerate(self.channels) if row not in picked]):
                self.notes.append(f"left out for being no voltage, or for having another rate: {listed(rest)}")
            self.channels = [replace(each, name=picked.get(row, each.name)) for row, each in enumerate(self.channels)]
        if len(self.rows) > MAX_CHANNELS:
            raise RecordingError(f"it has {len(self.rows)} EEG channels: pick up to {MAX_CHANNELS} with --channels")
        self.channel_names = [self.channels[row].name for row in self.rows]
        self.left_out = [each.name for row, each in enumerate(self.channels) if row not in self.rows]
        per_frame = self.channels[self.rows[0]].per_frame
        self.frame_rate = source.frame_rate
        self.sampling_rate = float(exact_rate(float(source.frame_rate * per_frame)))
        self._timeline = Timeline(source, keep_gaps)
        self.shift_warning = self._timeline.shift
        self.samples = self._timeline.frames * per_frame
        self.annotations = [
            each._replace(channels=tuple(renamed.get(name, name) for name in each.channels))
            for each in self._timeline.annotations
        ]
        eeg = [self.channels[row] for row in self.rows]
        self.factors, notes = units.settle(eeg, unit_uv, self._head(), self.sampling_rate)
        self.unit_warning = next((note for note in notes if note.startswith(units.DOUBT)), "")
        self.notes += self._timeline.notes + notes
        self.band_hz = stated_band(eeg, self.raw, self.sampling_rate)
        self.joins = joins_in(self.annotations, self.sampling_rate, self.samples)
        self.positions, self.placed_by, notes = place(self.channels, self.rows, cap, source.maker)
        self.notes += notes

    def moved(self, event: Annotation) -> Annotation:
        """An event of the file, at its time in the signal. That differs only after a gap that was shortened."""
        return self._timeline.moved(event)

    def trigger_events(self) -> list[Annotation]:
        """The codes in the trigger channels, but for those that are annotations already. This reads the file."""
        with _naming(self._name):
            found = trigger_events(self._source, [row for row in range(len(self.channels)) if row not in self.rows])
        return not_among(list(map(self.moved, found)), self.annotations, self.sampling_rate)

    @property
    def duration_s(self) -> float:
        return self.samples / self.sampling_rate

    def _read(self, rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        return without_stand_ins(self._source.read(rows), len(self.rows), self.notes)

    def _head(self) -> np.ndarray:
        """The first stretch in which something moves."""
        wanted = min(HEAD_S * self.sampling_rate, HEAD_VALUES / len(self.rows))
        moving: list[np.ndarray] = []
        any_number = False
        for block in map(np.array, self._read(self.rows)):
            if block.size:
                any_number = any_number or bool(np.isfinite(block).any())
                moving += [block] * bool((np.fmax.reduce(block, axis=1) > np.fmin.reduce(block, axis=1)).any())
            if sum(each.shape[1] for each in moving) >= wanted:
                break
        if not any_number:
            raise RecordingError("it holds no samples")
        return np.concatenate([np.empty((len(self.rows), 0)), *moving], axis=1)

    def blocks(self, others: Sequence[int] = ()) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        """Stretches of EEG in microvolts, each with the same time of the `others` rows in their own units."""
        rows, count = [*self.rows, *others], len(self.rows)
        lost = self._lost_spans()
        spans = np.array([span[:2] for span in lost]).reshape(-1, 2)
        at = 0
        with _naming(self._name):
            for block in self._timeline.fill(self._read(rows), [self.channels[row].per_frame for row in rows]):
                with np.errstate(over="ignore", invalid="ignore"):
                    eeg = np.array(block[:count], np.float64) * self.factors[:, None]
                eeg[~(np.abs(eeg) < MAX_MAGNITUDE_UV)] = np.nan
                for index in np.flatnonzero((spans[:, 0] < at + eeg.shape[1]) & (spans[:, 1] > at)):
                    start, stop, where = lost[index]
                    eeg[where, max(0, start - at) : stop - at] = np.nan
                at += eeg.shape[1]
                yield eeg, block[count:]

    def _lost_spans(self) -> list[tuple[int, int, list[int] | slice]]:
        """EDF has no NaN, so there the annotations say which samples are stand-ins."""
        places = {name: place for place, name in enumerate(self.channel_names)}
        return [
            (
                round(each.onset_s * self.sampling_rate),
                round((each.onset_s + each.duration_s) * self.sampling_rate),
                [places[name] for name in each.channels if name in places] if each.channels else slice(None),
            )
            for each in self.annotations
            if each.text in (GAP, PADDING) and each not in self._timeline.marks
        ]

    def chunks(self, samples: int | None = None) -> Iterator[np.ndarray]:
        """The EEG from its start, as (channels, samples) microvolts. Only the last chunk may be shorter."""
        if samples is not None:
            if not (samples >= 1 and float(samples).is_integer()):
                raise RecordingError(f"a chunk cannot have {samples} samples; ask for a whole number from 1")
            samples = int(samples)  # `chunks(reader.sampling_rate)` is natural, and the rate is a float
        held = np.empty((len(self.rows), 0))
        for block, _ in self.blocks():
            if samples is None:
                yield block
                continue
            held = np.concatenate((held, block), axis=1)
            whole = held.shape[1] // samples * samples
            yield from (held[:, start : start + samples] for start in range(0, whole, samples))
            held = held[:, whole:]
        if held.size:
            yield held

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """The file is open only while chunks are being read, so there is nothing to release."""


def open_recording(
    path: str | os.PathLike[str],
    sampling_rate: float | None = None,
    *,
    unit: str | float | None = None,
    channels: Picks = None,
    keep_gaps: bool = False,
    stream: str | int | None = None,
    cap: str | None = None,
) -> Reader:
    """Open a recording of any length in bounded memory. The arguments are those of `read_recording`."""
    rate = None if sampling_rate is None else check_rate(sampling_rate)
    unit_uv = None if unit is None else units.parse_unit(unit)
    if not isinstance(path, str | os.PathLike):
        raise RecordingError(f"the path is a {type(path).__name__}; give the file's name")
    name = printable(os.fspath(path))
    with _naming(name):
        source = open_source(Path(path), rate, None if stream is None else str(stream))
        source, sidecars = with_sidecars(source, Path(path))
        reader = Reader(source, unit_uv, channels, name, keep_gaps, cap, sidecars)
        if rate is not None and abs(reader.sampling_rate / rate - 1) > 1e-4:
            raise RecordingError(f"it declares {reader.sampling_rate:g} Hz, not {rate:g} Hz: leave out --rate")
    return reader


def read_recording(
    path: str | os.PathLike[str],
    sampling_rate: float | None = None,
    *,
    unit: str | float | None = None,
    channels: Picks = None,
    keep_gaps: bool = False,
    stream: str | int | None = None,
    cap: str | None = None,
) -> Recording:
    """Read a file's EEG as (channels, samples) microvolts. The format is told from the content.

    `sampling_rate` (Hz) and `unit` ("V", "mV", "uV", "nV" or the microvolts in one count) settle what the file
    leaves open. `channels` picks by name or by place from 1; `"1=Fp1"` also renames, and `"all"` takes every
    voltage. Lost samples are NaN, and annotated "BAD_gap". Long gaps that would outweigh the signal are shortened,
    which shifts later times, unless `keep_gaps` is set. `stream` is the name or number of an XDF file's stream.
    `cap`, such as "biosemi128" or "egi256", places numbered electrodes. A file's BIDS sidecars are obeyed.
    Whatever was assumed or mended is in `notes`, and is logged as a warning.
    """
    reader = open_recording(
        path, sampling_rate, unit=unit, channels=channels, keep_gaps=keep_gaps, stream=stream, cap=cap
    )
    try:
        signal = np.empty((len(reader.rows), reader.samples))
    except MemoryError as error:
        raise RecordingError(f"{path} does not fit in memory: use open_recording, which reads in chunks") from error
    gaps, at = GapFinder(reader.sampling_rate, reader.channel_names), 0
    for chunk in reader.chunks():
        signal[:, at : at + chunk.shape[1]] = chunk
        gaps.push(chunk)
        at += chunk.shape[1]
    for note in reader.notes:
        _log.warning("%s: %s", printable(os.fspath(path)), note)
    return Recording(
        signal,
        reader.sampling_rate,
        reader.channel_names,
        gaps.merged_with(reader.annotations),
        reader.start,
        reader.rail_uv,
        reader.notes,
        reader.left_out,
        reader.positions,
    )


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Parsers speak of "it"; this says which file."""
    try:
        yield
    except (RecordingError, OSError) as error:
        if not name:
            raise
        reason = error.strerror or error if isinstance(error, OSError) else error
        kind = type(error) if isinstance(error, RecordingError) else RecordingError
        raise kind(f"cannot read {name}: {reason}") from error
