"""The live view in a terminal."""

import os
import shutil
import sys
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from edge.cli import printable
from edge.detector import Verdict
from edge.dsp.electrodes import canonical
from edge.dsp.preprocessing import Preprocessor
from edge.electrodes import GOOD, Trouble
from edge.electrodes.states import DEAD
from edge.models.spec import CLEAN, NO_SIGNAL
from firmware_bridge.boards import Source
from firmware_bridge.outputs import traces
from firmware_bridge.outputs.decisions import decision_words
from firmware_bridge.outputs.electrodes import UNKNOWN
from firmware_bridge.outputs.names import shown_names
from firmware_bridge.outputs.printing import PATIENCE_S, write
from firmware_bridge.outputs.recent import Recent
from firmware_bridge.outputs.status import STARTING
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.tally import RECENT_S, Episode, Tally, percent
from firmware_bridge.outputs.worker import Worker
from firmware_bridge.run.hysteresis import rows_of

FRAME_S = 0.1
SPAN_S = 6
RANGE_UV = 100
NAME_COLUMNS, STATE_COLUMNS = 8, 13
EVENT_LINES = 3
BOLD, DIM, INVERSE, OTHER_KIND = "1", "2", "1;7", "95"
# The colours of the RGB LED.
COLOURS = {CLEAN: "32", NO_SIGNAL: "31", "eye": "94", "muscle": "33", "electrode": "35", "motion": "36"}
FAULT = f"{INVERSE};{COLOURS[NO_SIGNAL]}"
ENTER, LEAVE = "\x1b[?1049h\x1b[?25l\x1b[?7l", "\x1b[?7h\x1b[?25h\x1b[?1049l"

Line = list[tuple[str, str]]  # pieces of text, each with its ANSI style


class LiveView:
    """Each channel's trace and state, the verdict, recent events, latency and packet loss."""

    def __init__(self, source: Source, tally: Tally, cleaning: bool, addresses: Sequence[str] = ()) -> None:
        self._source, self._tally, self._stream = source, tally, sys.stdout
        self._addresses = addresses  # of the live page, as the view covers what stderr said
        self._rows = {canonical(name): row for row, name in enumerate(source.channel_names)}
        self._short = dict(zip(source.channel_names, shown_names(source.channel_names), strict=True))
        self._filter = Preprocessor(source.sampling_rate, len(source.channel_names))
        recent = Recent(source.missing(), int(2 * SPAN_S * source.sampling_rate))
        self._panels = dict.fromkeys(("input", "cleaned") if cleaning else ("input",), recent)
        self._verdicts: deque[tuple[Verdict, tuple[int, ...]]] = deque()
        self._status = self._judged = STARTING
        self._faults: list[str] = []
        self._states: Sequence[str] = (UNKNOWN,) * len(source.channel_names)
        self._worst: list[Trouble] = []
        self._decided: list[str] = []
        self._unicode = "utf" in (self._stream.encoding or "").lower() and os.environ.get("TERM") != "linux"
        self._drawn_s = float("-inf")
        self._worker: Worker[str] = Worker(lambda text: write(self._stream, text), limit=1)
        if os.name == "nt":
            os.system("")  # switches the console's ANSI codes on
        write(self._stream, ENTER)

    def push(self, step: Step) -> None:
        self._panels["input"] = self._panels["input"].extended(self._filter.push(step.raw), step.raw_start)
        if "cleaned" in self._panels:
            self._panels["cleaned"] = self._panels["cleaned"].extended(step.cleaned, step.cleaned_start)
        self._verdicts.extend((verdict, rows_of(verdict.channels, self._rows)) for verdict, _ in step.verdicts)
        while self._verdicts and self._verdicts[0][0].start_s < self._verdicts[-1][0].start_s - 2 * SPAN_S:
            self._verdicts.popleft()
        if step.verdicts:
            self._judged = step.verdicts[-1][1]
        # A failing output gets a line of its own, and does not hide the verdict.
        self._status, self._faults = step.status if step.board_lost else self._judged, step.faults
        self._states, self._worst = step.electrodes.states, step.electrodes.troubles[:1]
        self._decided = list(map(decision_words, step.decisions[-1:])) or self._decided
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
        head = [
            self._title(),
            *([("live page ", DIM), (address, "")] for address in self._addresses[:1]),
            self._banner(),
        ]
        head += [[(" DECODER ", INVERSE), (f"  {words}", "")] for words in self._decided]
        head += [[(" FAULT ", FAULT), (f"  {fault}", "")] for fault in self._faults[self._status.kind == "board" :]]
        for trouble in self._worst:
            told = f"  {trouble.headline([self._short[name] for name in names])}: {trouble.remedy}"
            head.append([(" FIX ", f"{INVERSE};{_state_colour(trouble.state)}"), (told, "")])
        room = max(1, height - len(head) - 3 - EVENT_LINES)
        shown, hidden = list(range(len(names))), []
        if len(names) > room:
            troubles = self._troubles()
            shown.sort(key=lambda row: -troubles[row])
            shown, hidden = shown[: max(1, room - 1)], [troubles[row] for row in shown[max(1, room - 1) :]]
        columns = max(4, (width - NAME_COLUMNS - STATE_COLUMNS) // len(self._panels) - 1)
        lines = [*head, *self._channels(shown, min(4, max(1, room // len(shown))), columns)]
        if hidden:
            troubled = sum(map(bool, hidden)) or "none"
            lines.append([(f"and {len(hidden)} more channels ({troubled} troubled), which a taller window shows", DIM)])
        events = list(self._tally.events)[: -1 - max(EVENT_LINES, height - len(lines) - 1) : -1]
        lines = [*lines, *(_event(event, self._short) for event in events), *[[]] * height][: max(1, height - 1)]
        return [_styled(line, width) for line in (*lines, self._footer())]

    def _troubles(self) -> Counter[int]:
        """For each row: 4 with a lasting fault, 3 if mostly flagged of late, 2 if flagged now, 1 if a moment ago.

        The grades are coarse, or the channels would change places with every verdict.
        """
        if not self._verdicts:
            return Counter()
        last, now = self._verdicts[-1]
        lately = [rows for verdict, rows in self._verdicts if verdict.start_s > last.start_s - SPAN_S]
        counts = Counter(row for rows in lately for row in rows)
        grades = {row: 3 if 2 * count > len(lately) else 1 + (row in now) for row, count in counts.items()}
        return Counter(grades | {row: 4 for row, state in enumerate(self._states) if state not in (GOOD, UNKNOWN)})

    def _title(self) -> Line:
        source = self._source
        return [(source.name, BOLD), (f"   {len(source.channel_names)} channels at {source.sampling_rate:g} Hz", DIM)]

    def _banner(self) -> Line:
        status = self._status
        if status.state == "IDLE":
            return [(" WAITING ", INVERSE), ("  for the first window of signal", DIM)]
        if status.state == "FAULT":
            reason = self._faults[0] if status.kind == "board" else "no channel is usable"
            return [(" FAULT ", FAULT), (f"  {reason}", "")]
        channels = " ".join(self._short[self._source.channel_names[row]] for row in status.channels)
        return [
            (f" {status.kind.upper():9} ", f"{INVERSE};{_colour(status.kind)}"),
            (f"  artifact probability {status.score:4.0%}", ""),
            (f"   ALERT {channels}" if status.state == "ALERT" else "", f"{BOLD};{_colour(status.kind)}"),
        ]

    def _channels(self, shown: list[int], rows: int, columns: int) -> list[Line]:
        rate = self._source.sampling_rate
        cell_samples = 2 * max(1, round(SPAN_S * rate / (2 * columns)))
        # The traces move by whole letters, or their shapes would shimmer.
        end = self._panels["input"].end // cell_samples * cell_samples
        start = end - columns * cell_samples
        labels = self._labels((start + (np.arange(columns) + 0.5) * cell_samples) / rate)
        heading: Line = [(" " * NAME_COLUMNS, "")]
        drawn = []
        for name, recent in self._panels.items():
            drawn.append(traces.draw(recent.between(start, end)[shown], columns, rows, RANGE_UV, self._unicode))
            scale = f"{name}: last {(end - start) / rate:.0f} s, +-{RANGE_UV} uV" if name == "input" else name
            heading.append((f"{scale:{columns}.{columns}} ", DIM))
        lines = [heading]
        for place, channel in enumerate(shown):
            for row in range(rows):
                labelled = row == (rows - 1) // 2
                name_text = self._short[self._source.channel_names[channel]] if labelled else ""
                line = [(f"{name_text:{NAME_COLUMNS}.{NAME_COLUMNS - 1}}", BOLD)]
                line += _runs(drawn[0][place][row], labels[channel + 1])
                line += [(f" {panel[place][row]}", "") for panel in drawn[1:]]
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
        """What lasts. A passing artifact colours the trace."""
        state = self._states[channel]
        return {UNKNOWN: ("", ""), GOOD: (" ok", DIM)}.get(state, (f" {state}", _state_colour(state)))

    def _footer(self) -> Line:
        tally = self._tally
        recent = tally.recent_lost_share
        loss = f"loss {percent(tally.lost_share)}" + f" ({percent(recent)} in {RECENT_S} s)" * bool(tally.lost_samples)
        return [
            (f"{_clock(tally.elapsed_s)}   latency {tally.latency_ms:.1f} ms   ", DIM),
            (loss, COLOURS[NO_SIGNAL] if recent else DIM),
            (f"   lost samples {tally.lost_samples}   Ctrl-C stops", DIM),
        ]


def _colour(label: str) -> str:
    return COLOURS.get(label, OTHER_KIND) if label else ""


def _state_colour(state: str) -> str:
    return COLOURS[NO_SIGNAL if state in DEAD else "electrode"]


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
