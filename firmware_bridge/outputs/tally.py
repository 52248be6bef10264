"""Keep count of a run, in constant memory, and put what happens into words."""

import statistics
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from edge.detector import Verdict
from edge.models.spec import CLEAN, NO_SIGNAL
from firmware_bridge.outputs.step import Step

KEPT_EVENTS = 20
KEPT_LATENCIES = 200
RECENT_S = 10
REPEAT_S = 30  # losses that keep coming are mentioned this often


@dataclass
class Episode:
    """A run of artifact verdicts. `flagged_s` is the end of its first window, and `end_s` that of its last."""

    flagged_s: float
    end_s: float
    labels: Counter[str] = field(default_factory=Counter)
    channels: Counter[str] = field(default_factory=Counter)

    @property
    def label(self) -> str:
        return self.labels.most_common(1)[0][0]


class Tally:
    """`say` gets a line for each fault and each recovery. `events` holds the latest of those, and the episodes."""

    def __init__(self, sampling_rate: float, say: Callable[[str], None]) -> None:
        self.events: deque[Episode | tuple[float, str]] = deque(maxlen=KEPT_EVENTS)
        self.samples = self.lost_samples = 0
        self._rate, self._say = sampling_rate, say
        self._windows: Counter[str] = Counter()
        self._episodes: Counter[str] = Counter()
        self._episode: Episode | None = None
        self._latencies_s: deque[float] = deque(maxlen=KEPT_LATENCIES)
        self._losses: deque[tuple[int, int]] = deque()  # the end of a recent chunk, and its lost samples
        self._faults: list[str] = []
        self._loss_said_s: float = -REPEAT_S

    @property
    def elapsed_s(self) -> float:
        return self.samples / self._rate

    @property
    def latency_ms(self) -> float:
        return 1000 * statistics.median(self._latencies_s or [0])

    @property
    def lost_share(self) -> float:
        return self.lost_samples / max(1, self.samples)

    @property
    def recent_lost_share(self) -> float:
        """Of about the last RECENT_S, which shows at once whether moving the dongle helped."""
        return min(1, sum(count for _, count in self._losses) / max(1, min(self.samples, RECENT_S * self._rate)))

    @property
    def clean_share(self) -> float | None:
        return self._windows[CLEAN] / self._windows.total() if self._windows else None

    def push(self, step: Step) -> None:
        if not step.measuring and not np.isfinite(step.raw[0]).all():  # a lost sample is NaN on every channel
            self._count_lost(~np.isfinite(step.raw).any(axis=0), explained=step.board_lost)
        self.samples += step.raw.shape[1]
        while self._losses and self._losses[0][0] <= self.samples - RECENT_S * self._rate:
            self._losses.popleft()
        for fault in step.faults:
            if fault not in self._faults:
                self.note(self.elapsed_s, fault)
        if len(step.faults) < len(self._faults):
            ended = "; ".join(fault for fault in self._faults if fault not in step.faults)
            self.note(self.elapsed_s, f"recovered from this: {ended}" if step.faults else "recovered")
        self._faults = step.faults
        self.events.extend((sample / self._rate, f"marker {text}") for sample, text in step.markers)
        if step.verdicts:
            self._latencies_s.append(step.latency_s)
        for verdict, _ in step.verdicts:
            self._windows[verdict.label] += 1
            self._follow_episode(verdict)
        for line in step.electrodes.news:
            self.note(self.elapsed_s, line)

    def note(self, time_s: float, message: str) -> None:
        self.events.append((time_s, message))
        self._say(f"{time_s:.1f} s: {message}")

    def summary(self) -> list[str]:
        self._end_episode()
        total = self._windows.total()
        lost = f"{self.lost_samples} samples lost ({percent(self.lost_share)})"
        lines = [f"{self.elapsed_s:.1f} s of signal, {total} window{'s' * (total != 1)}, {lost}"]
        for label, windows in self._windows.most_common():
            events = self._episodes[label]
            count = f"  {events} event{'s' * (events != 1)}" if events else ""
            lines.append(f"  {label:10}{100 * windows / total:5.1f} %{count}")
        return lines if total else [*lines, "  That is too short for one window, so nothing was judged."]

    def close(self) -> None:
        pass

    def _count_lost(self, lost: np.ndarray, explained: bool) -> None:
        count = int(lost.sum())
        self.lost_samples += count
        if count:
            self._losses.append((self.samples + len(lost), count))
        if count and self.elapsed_s - self._loss_said_s >= REPEAT_S:
            self._loss_said_s = self.elapsed_s
            if not explained:
                first_s = self.elapsed_s + int(lost.argmax()) / self._rate
                self.note(first_s, f"samples were lost or are NaN; a window that lacks too many is {NO_SIGNAL}")

    def _follow_episode(self, verdict: Verdict) -> None:
        if verdict.label in (CLEAN, NO_SIGNAL):
            # Windows overlap, so one clean verdict inside an artifact does not split it.
            if self._episode and verdict.start_s >= self._episode.end_s - verdict.duration_s / 2:
                self._end_episode()
            return
        end_s = verdict.start_s + verdict.duration_s
        if self._episode is None:
            self._episode = Episode(end_s, end_s)
            self.events.append(self._episode)
        self._episode.end_s = end_s
        self._episode.labels[verdict.label] += 1
        self._episode.channels.update(verdict.channels)

    def _end_episode(self) -> None:
        if self._episode:
            self._episodes[self._episode.label] += 1
            self._episode = None


def percent(share: float) -> str:
    """A share that is not zero never reads as zero."""
    return "under 0.1 %" if 0 < share < 0.0005 else f"{100 * share:.1f} %"
