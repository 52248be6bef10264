"""Trigger channels: find one that has no name to tell it by, and turn their codes into events."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from edge.recordings.channels import is_other, is_site, listed
from edge.recordings.recording import Annotation
from edge.recordings.source import Channel, Source

LARGEST_CODE = 65_535
MOST_CHANGES_SHARE = 0.25
MOST_RESTLESS_SHARE = 0.2  # of changes that lead from one code straight on to a third; a signal's nearly all do
TRIGGER_UNIT = "code"
_TRIGGER = re.compile(r"status|trig|stim|marker|event|(?<![a-z])(sti|trg)(?![a-z])", re.IGNORECASE)
_SUM_OF_LINES = re.compile(r"STI ?(014|101)")  # Neuromag's, beside a channel for each bit


def is_trigger(channel: Channel) -> bool:
    """Whether its type, unit or name says so."""
    named = channel.kind in ("", "misc") and not channel.eeg and _TRIGGER.search(channel.name)
    return channel.kind == "stim" or channel.unit == TRIGGER_UNIT or bool(named)


def is_biosemi_status(channel: Channel) -> bool:
    return channel.name.lower() == "status" and channel.scale is not None and channel.scale.digital_max >= 2**15


def trigger_bits(values: np.ndarray, status: Channel) -> np.ndarray:
    """The low 16 bits of BioSemi's Status. The rest tell the amplifier's state."""
    scale = status.scale
    assert scale
    return np.rint((values - scale.physical_min) / scale.step + scale.digital_min) % 65536


def trigger_events(source: Source, rows: Sequence[int]) -> list[Annotation]:
    """The codes of the trigger channels among these rows, in elapsed time. A line's resting value is no event."""
    rows = [row for row in rows if is_trigger(source.channels[row])]
    rows = [row for row in rows if _SUM_OF_LINES.fullmatch(source.channels[row].name)] or rows
    steps = {row: _Steps(2**31) for row in rows}
    for block in source.read(rows) if rows else ():
        for row, values in zip(rows, block, strict=True):
            channel = source.channels[row]
            if row in steps and not steps[row].push(
                trigger_bits(values, channel) if is_biosemi_status(channel) else values
            ):
                del steps[row]
    steps = {row: found for row, found in steps.items() if len(found.runs) > 1}
    events = []
    for row, found in steps.items():
        resting = found.resting()
        prefix = f"{source.channels[row].name}/" * (len(steps) > 1)
        own = _events(source, row, found)
        events += [each._replace(text=prefix + each.text) for each in own if each.text != str(resting)]
    return events


def _events(source: Source, row: int, found: "_Steps") -> list[Annotation]:
    gap_frames, lost_s = [gap.frame for gap in source.gaps], [0, *accumulate(gap.seconds for gap in source.gaps)]
    per_frame = source.channels[row].per_frame
    events, rate = [], float(source.frame_rate * per_frame)
    for first, stop, code in found.spans():
        onset_s = first / rate + lost_s[bisect_right(gap_frames, first // per_frame)]
        events += [Annotation(onset_s, (stop - first) / rate * (stop > first + 1), str(code))] * bool(code)
    return events


def with_triggers(source: Source) -> Source:
    """A trigger channel holds whole numbers that seldom change, beside channels that change all the time."""
    rows = [row for row, each in enumerate(source.channels) if each.eeg is None and not is_other(each.name)]
    fastest = max((source.channels[row].per_frame for row in rows), default=1)
    rows = [row for row in rows if source.channels[row].per_frame == fastest]
    steps = {row: _Steps() for row in rows if not is_site(source.channels[row].name)}
    if len(rows) < 2 or not steps:
        return source
    lively = False
    for block in source.read(rows):
        lively = lively or any(len(each) > 1 and np.mean(each[1:] != each[:-1]) > 0.5 for each in block)
        for row, values in zip(rows, block, strict=True):
            if row in steps and not steps[row].push(values):
                del steps[row]
        if not steps:
            return source
    triggers = {row: each for row, each in steps.items() if lively and each.is_trigger()}
    if not triggers:
        return source
    events = [event for row, found in triggers.items() for event in _events(source, row, found)]
    channels = [
        replace(each, eeg=False, unit=each.unit or TRIGGER_UNIT) if row in triggers else each
        for row, each in enumerate(source.channels)
    ]
    note = f"taken as triggers, for holding a few whole numbers: {listed([channels[row] for row in triggers])}"
    return replace(source, channels=channels, annotations=source.annotations + events, notes=[*source.notes, note])


class _Steps:
    """The runs of equal values in a channel, each as its first sample and its value."""

    def __init__(self, largest: int = LARGEST_CODE) -> None:
        self._largest = largest
        self.runs: list[tuple[int, int]] = []
        self.samples = 0

    def push(self, values: np.ndarray) -> bool:
        """Whether these can still be codes."""
        rows = np.flatnonzero(~np.isnan(values))
        codes = values[rows].clip(-2, self._largest + 1).round()
        if not np.allclose(values[rows], codes, 1e-6, 1e-9) or (codes < -1).any() or (codes > self._largest).any():
            return False
        changes = np.flatnonzero(np.diff(codes, prepend=self.runs[-1][1] if self.runs else np.nan))
        self.runs += zip((self.samples + rows[changes]).tolist(), codes[changes].astype(int).tolist(), strict=True)
        self.samples += len(values)
        return len(self.runs) <= 8 + MOST_CHANGES_SHARE * self.samples

    def spans(self) -> list[tuple[int, int, int]]:
        """Each run's first sample, stop and code."""
        stops = [*(first for first, _ in self.runs[1:]), self.samples]
        return [(first, stop, code) for (first, code), stop in zip(self.runs, stops, strict=True)]

    def resting(self) -> int:
        """A port's lines may rest high. Then every other run is at the value that fills most of the time."""
        times: Counter[int] = Counter()
        for first, stop, code in self.spans():
            times[code] += stop - first
        usual, samples = times.most_common(1)[0]
        returns = sum(code == usual for _, code in self.runs)
        return usual if 2 * samples > self.samples and 3 * returns > len(self.runs) and returns > 1 else 0

    def is_trigger(self) -> bool:
        if len(self.runs) < 2:
            return False
        firsts, codes = np.array(self.runs).T
        restless = (np.diff(firsts)[1:] == 1) & (codes[2:] != codes[:-2])
        # An input that sits at its rail is also whole and still, but never small.
        return bool(restless.sum() <= MOST_RESTLESS_SHARE * len(codes) and codes.min() <= 100)
