"""The live view in a terminal."""

import os
import shutil
import sys
import time
from collections import deque
from contextlib import suppress
from itertools import groupby

import numpy as np

from edge.cli import printable
from edge.detector import Verdict
from edge.dsp.electrodes import canonical
from edge.dsp.preprocessing import Preprocessor
from edge.models.spec import CLEAN, NO_SIGNAL
from firmware_bridge.boards import Source
from firmware_bridge.outputs import traces
from firmware_bridge.outputs.names import short_names
from firmware_bridge.outputs.printing import PATIENCE_S, write
from firmware_bridge.outputs.status import STARTING
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.tally import Episode, Tally
from firmware_bridge.outputs.worker import Worker
from firmware_bridge.run.hysteresis import rows_of

FRAME_S = 0.1
SPAN_S = 6
RANGE_UV = 100
NAME_COLUMNS, STATE_COLUMNS = 8, 10
EVENT_LINES = 3
BOLD, DIM, INVERSE, OTHER_KIND = "1", "2", "1;7", "95"
# The colours of the RGB LED.
COLOURS = {CLEAN: "32", NO_SIGNAL: "31", "eye": "94", "muscle": "33", "electrode": "35", "motion": "36"}
ENTER, LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"

Line = list[tuple[str, str]]  # pieces of text, each with its ANSI style


class LiveView:
    """Each channel's trace and state, the verdict, recent events, latency and lost samples."""

    def __init__(self, source: Source, tally: Tally, cleaning: bool) -> None:
        self._source, self._tally, self._stream = source, tally, sys.stdout
        self._rows = {canonical(name): row for row, name in enumerate(source.channel_names)}
        self._short = dict(zip(source.channel_names, short_names(source.channel_names), strict=True))
        self._filter = Preprocessor(source.sampling_rate, len(source.channel_names))
        self._panels = {"input": _Recent(source)} | ({"cleaned": _Recent(source)} if cleaning else {})
        self._verdicts: deque[tuple[Verdict, tuple[int, ...]]] = deque()
        self._status = STARTING
        self._faults: list[str] = []
        self._unicode = "utf" in (self._stream.encoding or "").lower() and os.environ.get("TERM") != "linux"
        self._drawn_s = float("-inf")
        self._worker: Worker[str] = Worker(lambda text: write(self._stream, text), limit=1)
        if os.name == "nt":
            os.system("")  # switches the console's ANSI codes on
        write(self._stream, ENTER)

    def push(self, step: Step) -> None:
        self._panels["input"].extend(self._filter.push(step.raw))
        if "cleaned" in self._panels:
            self._panels["cleaned"].extend(step.cleaned)
        self._verdicts.extend((verdict, rows_of(verdict.channels, self._rows)) for verdict, _ in step.verdicts)
        while self._verdicts and self._verdicts[0][0].start_s < self._verdicts[-1][0].start_s - 2 * SPAN_S:
            self._verdicts.popleft()
        self._status, self._faults = step.status, step.faults
        if time.monotonic() - self._drawn_s >= FRAME_S:
            self._drawn_s = time.monotonic()
            lines = self.frame(*shutil.get_terminal_size())
            self._worker.put("\x1b[H" + "\r\n".join(f"\x1b[2K{line}" for line in lines) + "\x1b[J")

    def close(self) -> None:
        """Give the terminal back, with the last frame left on it."""
        if self._worker.close(PATIENCE_S):
            with suppress(OSError):
                write(self._stream, LEAVE + "\n".join(self.frame(*shutil.get_terminal_size())[:-1]).rstrip() + "\n\n")

    def frame(self, width: int, height: int) -> list[str]:
        names = self._source.channel_names
        room = max(1, height - 5 - EVENT_LINES)
        shown = len(names) if len(names) <= room else max(1, room - 1)
        columns = max(4, (width - NAME_COLUMNS - STATE_COLUMNS) // len(self._panels) - 1)
        lines = [self._title(), self._banner(), *self._channels(shown, min(4, max(1, room // shown)), columns)]
        if shown < len(names):
            lines.append([(f"and {len(names) - shown} more channels, which a taller window shows", DIM)])
        events = list(self._tally.events)[: -1 - max(EVENT_LINES, height - len(lines) - 1) : -1]
        lines = [*lines, *(_event(event, self._short) for event in events), *[[]] * height][: max(1, height - 1)]
        return [_styled(line, width) for line in (*lines, self._footer())]

    def _title(self) -> Line:
        source = self._source
        return [(source.name, BOLD), (f"   {len(source.channel_names)} channels at {source.sampling_rate:g} Hz", DIM)]

    def _banner(self) -> Line:
        status = self._status
        if status.state == "IDLE":
            return [(" WAITING ", INVERSE), ("  for the first window of signal", DIM)]
        if status.state == "FAULT":
            reason = self._faults[0] if self._faults else "no channel is usable"
            return [(" FAULT ", f"{INVERSE};{COLOURS[NO_SIGNAL]}"), (f"  {reason}", "")]
        channels = " ".join(self._short[self._source.channel_names[row]] for row in status.channels)
        return [
            (f" {status.kind.upper():9} ", f"{INVERSE};{_colour(status.kind)}"),
            (f"  artifact probability {status.score:4.0%}", ""),
            (f"   ALERT {channels}" if status.state == "ALERT" else "", f"{BOLD};{_colour(status.kind)}"),
        ]

    def _channels(self, shown: int, rows: int, columns: int) -> list[Line]:
        rate = self._source.sampling_rate
        cell_samples = 2 * max(1, round(SPAN_S * rate / (2 * columns)))
        # The traces move by whole letters, or their shapes would shimmer.
        end = self._panels["input"].end // cell_samples * cell_samples
        start = end - columns * cell_samples
        labels = self._labels((start + (np.arange(columns) + 0.5) * cell_samples) / rate)
        heading: Line = [(" " * NAME_COLUMNS, "")]
        drawn = []
        for name, recent in self._panels.items():
            drawn.append(traces.draw(recent.between(start, end)[:shown], columns, rows, RANGE_UV, self._unicode))
            scale = f"{name}: last {(end - start) / rate:.0f} s, +-{RANGE_UV} uV" if name == "input" else name
            heading.append((f"{scale:{columns}.{columns}} ", DIM))
        lines = [heading]
        for channel, name in enumerate(self._source.channel_names[:shown]):
            for row in range(rows):
                labelled = row == (rows - 1) // 2
                name_text = self._short[name] if labelled else ""
                line = [(f"{name_text:{NAME_COLUMNS}.{NAME_COLUMNS - 1}}", BOLD)]
                line += _runs(drawn[0][channel][row], labels[channel + 1])
                line += [(f" {panel[channel][row]}", "") for panel in drawn[1:]]
                lines.append([*line, self._state(channel)] if labelled else line)
        return [*lines, [(" " * NAME_COLUMNS, ""), *self._timeline(labels[0])]]

    def _timeline(self, labels: list[str]) -> Line:
        thin, thick = "─━" if self._unicode else "-="
        line = []
        for label, run in groupby(labels):
            size = len(list(run))
            fill = {CLEAN: thin, "": " "}.get(label, thick)
            text = (label if label != CLEAN and len(label) <= size else "").ljust(size, fill)
            line.append((text, _colour(label)))
        return line

    def _labels(self, times_s: np.ndarray) -> list[list[str]]:
        """For each time, the label of the window centred nearest to it: for the whole, and then for each channel."""
        labels = [[""] * len(times_s) for _ in range(1 + len(self._source.channel_names))]
        if self._verdicts:
            centres_s = np.array([verdict.start_s + verdict.duration_s / 2 for verdict, _ in self._verdicts])
            for column in np.flatnonzero(times_s >= 0).tolist():
                verdict, rows = self._verdicts[int(np.abs(centres_s - times_s[column]).argmin())]
                for row in (-1, *rows):
                    labels[row + 1][column] = verdict.label
        return labels

    def _state(self, channel: int) -> tuple[str, str]:
        if not self._verdicts:
            return "", ""
        verdict, rows = self._verdicts[-1]
        if fault := verdict.faults.get(self._source.channel_names[channel]):
            return f" {fault}", COLOURS[NO_SIGNAL]
        return (f" {verdict.label}", _colour(verdict.label)) if channel in rows else (" ok", DIM)

    def _footer(self) -> Line:
        tally = self._tally
        return [
            (f"{_clock(tally.elapsed_s)}   latency {tally.latency_ms:.1f} ms   ", DIM),
            (f"lost samples {tally.lost_samples}", COLOURS[NO_SIGNAL] if tally.lost_samples else DIM),
            ("   Ctrl-C stops", DIM),
        ]


class _Recent:
    """The last seconds of a stream, addressed from its start."""

    def __init__(self, source: Source) -> None:
        self._samples, self._kept = source.missing(), int(2 * SPAN_S * source.sampling_rate)
        self.end = 0

    def extend(self, chunk: np.ndarray) -> None:
        self._samples = np.concatenate((self._samples, chunk), axis=1)[:, -self._kept :]
        self.end += chunk.shape[1]

    def between(self, start: int, end: int) -> np.ndarray:
        result, first = np.full((len(self._samples), end - start), np.nan), self.end - self._samples.shape[1]
        low, high = max(start, first), min(end, self.end)
        if low < high:
            result[:, low - start : high - start] = self._samples[:, low - first : high - first]
        return result


def _colour(label: str) -> str:
    return COLOURS.get(label, OTHER_KIND) if label else ""


def _runs(text: str, labels: list[str]) -> Line:
    runs = groupby(zip(text, labels, strict=True), key=lambda pair: pair[1])
    return [("".join(letter for letter, _ in run), _colour(label)) for label, run in runs]


def _event(event: Episode | tuple[float, str], short: dict[str, str]) -> Line:
    if not isinstance(event, Episode):
        return [(f"{_clock(event[0])}  ", DIM), (event[1], "")]
    channels = " ".join(short.get(name, name) for name, _ in event.channels.most_common())
    return [(f"{_clock(event.flagged_s)}  ", DIM), (f"{event.label:10}", _colour(event.label)), (f" {channels}", "")]


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _styled(line: Line, width: int) -> str:
    parts = []
    for text, style in line:
        text = printable(text)[:width]
        width -= len(text)
        if os.environ.get("NO_COLOR"):
            style = ";".join(code for code in style.split(";") if len(code) == 1)
        parts.append(f"\x1b[{style}m{text}\x1b[0m" if style and text else text)
    return "".join(parts)
