"""Lost time: put it back into a stream as NaN, and find NaN again to annotate it."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from edge.recordings.recording import GAP, Annotation, RecordingError
from edge.recordings.source import BLOCK_VALUES, Source

LONG_GAP_S = 60.0
AFFORDABLE_S = 600.0  # of long gaps in all, or as much as there is signal
STAND_IN_GAP_S = 2.0  # for long gaps beyond that, and for one of unknown length
MOST_KEPT_DAYS = 7
MOST_GAP_PER_SIGNAL = 20


class Timeline:
    """A source's frames with its gaps filled in, and its annotations moved to match.

    `shift` is a warning if a gap does not have its true length, so that later times are not the file's.
    """

    def __init__(self, source: Source, keep_gaps: bool = False) -> None:
        rate = float(source.frame_rate)
        longest_s = _longest_kept_s(source, keep_gaps)
        self._fills: list[tuple[int, int]] = []
        self._began_s: list[float] = []
        self._moves: list[tuple[float, float, float]] = []
        marks, elapsed_s, added, brief = [], 0.0, 0, 0
        changed: list[tuple[float, float]] = []
        known = True
        for frame, seconds in source.gaps:
            kept = 0 < seconds <= longest_s
            frames = max(1, round((seconds if kept else STAND_IN_GAP_S) * rate))
            onset_s = (frame + added) / rate
            marks.append(Annotation(onset_s, frames / rate, GAP))
            self._fills.append((frame, frames))
            self._began_s.append(frame / rate + elapsed_s)
            self._moves.append((seconds, onset_s, frames / rate))
            elapsed_s, added, known = elapsed_s + seconds, added + frames, known and seconds > 0
            brief += 0 if kept and seconds > LONG_GAP_S else frames
            if not kept:
                changed.append((onset_s, seconds))
                length = f"{seconds:.3f} s" if seconds else "unknown length"
                remedy = f"; add {elapsed_s - added / rate:.3f} s to later times" * known
                marks.append(Annotation(onset_s, 0.0, f"gap of {length}, shown as {frames / rate:g} s{remedy}"))
        if brief > MOST_GAP_PER_SIGNAL * source.frames + 2 * LONG_GAP_S * rate:
            raise RecordingError(f"it is nearly all gaps ({len(source.gaps)} of them), so its times cannot be right")
        self.frames = source.frames + added
        self.annotations = sorted([*map(self.moved, source.annotations), *marks], key=lambda each: each.onset_s)
        self.marks = set(marks)
        self.shift = _shift_warning(changed)
        total = f", {elapsed_s:.3f} s in all," * known
        self.notes = [f"{len(source.gaps)} gap(s){total} are marked {GAP}"] * bool(source.gaps)
        self.notes += [self.shift] * bool(self.shift)

    def moved(self, annotation: Annotation) -> Annotation:
        """From elapsed time to the time of the filled signal."""
        if not self._moves:
            return annotation
        onset_s, end_s = self._place(annotation.onset_s), self._place(annotation.onset_s + annotation.duration_s)
        return annotation._replace(onset_s=round(onset_s, 9), duration_s=round(end_s - onset_s, 9))

    def _place(self, elapsed_s: float) -> float:
        index = bisect_right(self._began_s, elapsed_s + 1e-9) - 1
        if index < 0:
            return elapsed_s
        (true_s, onset_s, shown_s), since_s = self._moves[index], elapsed_s - self._began_s[index]
        return onset_s + (since_s * shown_s / true_s if true_s and since_s < true_s else since_s - true_s + shown_s)

    def fill(self, blocks: Iterator[list[np.ndarray]], per_frame: Sequence[int]) -> Iterator[list[np.ndarray]]:
        """The stored blocks, with blocks of NaN between them where time was lost."""
        most = max(1, BLOCK_VALUES // sum(per_frame))
        at = index = 0
        for block in blocks:
            first, end = at, at + len(block[0]) // per_frame[0]
            while at < end:
                if index < len(self._fills) and self._fills[index][0] <= at:
                    for left in range(self._fills[index][1], 0, -most):
                        yield [np.full(min(left, most) * count, np.nan) for count in per_frame]
                    index += 1
                    continue
                stop = min(end, self._fills[index][0]) if index < len(self._fills) else end
                yield [row[(at - first) * n : (stop - first) * n] for row, n in zip(block, per_frame, strict=True)]
                at = stop


def _longest_kept_s(source: Source, keep_gaps: bool) -> float:
    """A night between two short sessions would turn a small file into gigabytes of NaN."""
    long_s = sum(gap.seconds for gap in source.gaps if gap.seconds > LONG_GAP_S)
    if long_s <= max(AFFORDABLE_S, float(source.frames / source.frame_rate)):
        return math.inf
    if keep_gaps and long_s > MOST_KEPT_DAYS * 86400:
        raise RecordingError(f"its gaps last over {MOST_KEPT_DAYS} days, which is the limit: leave out --keep-gaps")
    return math.inf if keep_gaps else LONG_GAP_S


def _shift_warning(changed: Sequence[tuple[float, float]]) -> str:
    """`changed` has the onset and the true length, or 0, of each gap that is shown by a stand-in."""
    if not changed:
        return ""
    lengths_s = [seconds for _, seconds in changed if seconds]
    kinds = [f"{len(lengths_s)} long gap(s), {sum(lengths_s):.3f} s in all,"] * bool(lengths_s)
    kinds += [f"{len(changed) - len(lengths_s)} gap(s) of unknown length"] * (len(changed) > len(lengths_s))
    return (
        f"TIMES AFTER {changed[0][0]:.3f} s ARE SHIFTED: {' and '.join(kinds)} are shown as {STAND_IN_GAP_S:g} s each"
        + " (--keep-gaps keeps their length)" * bool(lengths_s)
    )


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class GapFinder:
    """Turns the NaN in a stream of (channels, samples) into annotations, which name channels unless all are lost."""

    def __init__(self, sampling_rate: float, channel_names: Sequence[str], first_sample: int = 0) -> None:
        self._rate, self._at = sampling_rate, first_sample
        self._keys = [(), *((name,) for name in channel_names)]
        self._spans: list[list[tuple[int, int]]] = [[] for _ in self._keys]

    def push(self, chunk: np.ndarray) -> None:
        missing = ~np.isfinite(chunk)
        if missing.any():
            everywhere = missing.all(axis=0)
            for spans, mask in zip(self._spans, [everywhere, *(missing & ~everywhere)], strict=True):
                for start, stop in runs(mask):
                    joins = spans and spans[-1][1] == self._at + start
                    spans.append((spans.pop()[0] if joins else self._at + start, self._at + stop))
        self._at += chunk.shape[1]

    def annotations(self) -> list[Annotation]:
        return sorted(
            Annotation(start / self._rate, (stop - start) / self._rate, GAP, key)
            for key, spans in zip(self._keys, self._spans, strict=True)
            for start, stop in spans
        )

    def merged_with(self, annotations: Sequence[Annotation]) -> list[Annotation]:
        """These annotations in order of time, with the gaps that were found in place of any that they list."""
        others = [each for each in annotations if each.text != GAP]
        return sorted(others + self.annotations(), key=lambda each: each.onset_s)
