"""Learn from a whole recording before cleaning it, so that its first blink is treated like its last."""

import sys
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.backlog import Backlog, Store
from edge.dsp.filters import Filter
from edge.dsp.positions import Positions
from edge.dsp.signals import as_signal, check_names, check_rate, kinds_to_remove, pieces
from edge.models.front import Front
from edge.models.loading import ModelSource, resolve_model
from edge.spatial.learner import RECENT_S, Learner, spatial_lack
from edge.spatial.sources import TICK_HZ, Lesson, Source, fullest
from edge.spatial.swings import Swings
from edge.spatial.trails import learn_unfiltered

MOST_BYTES = 32e6  # of lessons; a longer recording gets fewer, each for a longer stretch
OFFSET_HZ = 0.001  # a high-pass filter that leaves the eyes' shapes as they are


class Study:
    """Takes all of a recording's (channels, samples) chunks, and keeps a lesson for every few minutes of it.

    `joins` are the samples that do not follow the one before. It is the same head, so what was learnt still holds.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        *,
        model: ModelSource = None,
        strength: str = "normal",
        remove: Sequence[str] | None = None,
        positions: Positions | None = None,
        joins: Sequence[int] = (),
    ) -> None:
        self._rate, names = check_rate(sampling_rate), check_names(channel_names)
        self._front = Front(resolve_model(model, "clean"), self._rate, names, positions)
        self._learner = None
        if not spatial_lack(self._front):
            self._learner = Learner(self._front, kinds_to_remove(remove), strength, live=False)
        filters = self._front.model.spec.filters
        self._swings, self._ticks = Swings(self._rate, filters, strength), Store(len(names), round(RECENT_S * TICK_HZ))
        self._unhummed = Backlog(len(names))
        self._unhum = Filter(self._rate, len(names), replace(filters, highpass_hz=OFFSET_HZ, lowpass_hz=np.inf))
        self._lessons: list[Lesson] = []
        self._joins = deque(joins)
        self._stretch, self._samples = round(RECENT_S * self._rate), 0
        self._most_lessons = 2 * max(1, int(MOST_BYTES / 32 / len(names) ** 2))

    def push(self, chunk: ArrayLike) -> None:
        signal = as_signal(chunk, len(self._front.channel_names))
        while self._learner and signal.shape[1]:
            if self._samples == (len(self._lessons) + 1) * self._stretch:
                self._conclude(self._learner)
            while self._joins and self._joins[0] <= self._samples:
                self._joins.popleft()
                self._front.restart()
            stop = min((len(self._lessons) + 1) * self._stretch, self._joins[0] if self._joins else sys.maxsize)
            part, signal = np.hsplit(signal, [stop - self._samples])
            self._samples += part.shape[1]
            for piece in pieces(part):
                if frames := self._front.push(*piece).frames:
                    self._learner.take(frames)
                self._unhummed.add(self._unhum.push(*piece))
                for samples in self._unhummed.windows(TICK_HZ * self._swings.tick, TICK_HZ * self._swings.tick):
                    self._ticks.add(self._swings.ticks(samples))

    def finish(self) -> None:
        if self._learner and self._samples:
            self._lessons.append(self._lesson(self._learner))

    def lesson_at(self, sample: int) -> Lesson:
        if not self._lessons:
            return Lesson()
        return self._lessons[min(max(sample // self._stretch, 0), len(self._lessons) - 1)]

    @property
    def sources(self) -> Sequence[Source]:
        return fullest(lesson.sources for lesson in self._lessons)

    def _conclude(self, learner: Learner) -> None:
        self._lessons.append(self._lesson(learner))
        if len(self._lessons) == self._most_lessons:
            self._lessons, self._stretch = self._lessons[1::2], 2 * self._stretch

    def _lesson(self, learner: Learner) -> Lesson:
        lesson = learner.renew()
        if lesson.eyes:
            learn_unfiltered(lesson.eyes, self._ticks.rows().astype(float), self._swings)
        return lesson
