"""Find a trigger channel that has no name to tell it by, and turn it into events."""

from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate

import numpy as np

from edge.recordings.channels import is_other, is_site, listed
from edge.recordings.recording import Annotation
from edge.recordings.source import Source

LARGEST_CODE = 65_535
MOST_CHANGES_SHARE = 0.25
MOST_RESTLESS_SHARE = 0.2  # of changes that lead from one code straight on to a third; a signal's nearly all do
TRIGGER_UNIT = "code"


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
    gap_frames, lost_s = [gap.frame for gap in source.gaps], [0, *accumulate(gap.seconds for gap in source.gaps)]
    events, rate = [], float(source.frame_rate * fastest)
    for found in triggers.values():
        for (first, code), (stop, _) in zip(found.runs, [*found.runs[1:], (found.samples, 0)], strict=True):
            onset_s = first / rate + lost_s[bisect_right(gap_frames, first // fastest)]
            events += [Annotation(onset_s, (stop - first) / rate * (stop > first + 1), str(code))] * bool(code)
    channels = [
        replace(each, eeg=False, unit=each.unit or TRIGGER_UNIT) if row in triggers else each
        for row, each in enumerate(source.channels)
    ]
    note = f"taken as triggers, for holding a few whole numbers: {listed([channels[row] for row in triggers])}"
    return replace(source, channels=channels, annotations=source.annotations + events, notes=[*source.notes, note])


class _Steps:
    """The runs of equal values in a channel, each as its first sample and its value."""

    def __init__(self) -> None:
        self.runs: list[tuple[int, int]] = []
        self.samples = 0

    def push(self, values: np.ndarray) -> bool:
        """Whether these can still be codes."""
        rows = np.flatnonzero(~np.isnan(values))
        codes = values[rows].clip(-2, LARGEST_CODE + 1).round()
        if not np.allclose(values[rows], codes, 1e-6, 1e-9) or (codes < -1).any() or (codes > LARGEST_CODE).any():
            return False
        changes = np.flatnonzero(np.diff(codes, prepend=self.runs[-1][1] if self.runs else np.nan))
        self.runs += zip((self.samples + rows[changes]).tolist(), codes[changes].astype(int).tolist(), strict=True)
        self.samples += len(values)
        return len(self.runs) <= 8 + MOST_CHANGES_SHARE * self.samples

    def is_trigger(self) -> bool:
        if len(self.runs) < 2:
            return False
        firsts, codes = np.array(self.runs).T
        restless = (np.diff(firsts)[1:] == 1) & (codes[2:] != codes[:-2])
        # An input that sits at its rail is also whole and still, but never small.
        return bool(restless.sum() <= MOST_RESTLESS_SHARE * len(codes) and codes.min() <= 100)
