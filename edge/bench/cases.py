"""What one row of the table runs."""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.bench.bare import open_bare
from edge.bench.peers import PEERS
from edge.dsp.preprocessing import preprocess
from edge.models.loading import load_model
from edge.models.spec import ModelSpec
from edge.stream import Stream

BARE = "network"  # the task of a file with no description: one call of its network


@dataclass(frozen=True)
class Case:
    source: str  # a model file's path, or a peer's name
    is_peer: bool
    threads: int
    channels: int
    rate: int
    task: str = "detect"  # or "clean", "both" in one pass, "decode", or BARE
    pushes: int = 1  # in a second. Each gives a detector's verdict.


class Times(NamedTuple):
    """Seconds spent on one second of signal: in all, before the network first ran, and in the network."""

    total_s: float
    preprocessing_s: float
    inference_s: float


def electrodes(spec: ModelSpec) -> list[str]:
    """Those that a model's montage is derived from."""
    return list(dict.fromkeys(electrode for name in spec.montage for electrode in name.split("-")))


def chunks_for(case: Case, seconds: list[np.ndarray]) -> Iterator[np.ndarray]:
    if case.is_peer:
        seconds = [chunk.copy() for chunk in np.hsplit(preprocess(np.hstack(seconds), case.rate), len(seconds))]
    return itertools.cycle(seconds)


class Runner:
    """A case made ready. Each `step` pushes one second through the same objects that a live run uses."""

    def __init__(self, case: Case, chunks: Iterator[np.ndarray]) -> None:
        self._chunks = chunks
        self._runs: list[tuple[float, float]] = []
        self._is_opaque, self._pushes = case.is_peer or case.task == BARE, case.pushes
        if case.is_peer:
            self._push = PEERS[case.source].prepare(case.rate, case.channels)
            return
        if case.task == BARE:
            call = open_bare(Path(case.source), case.threads, case.channels, case.rate).call
            self._push = lambda _: call()
            return
        self._model = load_model(case.source, case.threads)
        names = electrodes(self._model.spec) or [str(number) for number in range(case.channels)]
        timed = replace(self._model, run=self._timed_run)
        if case.task == "decode":
            from edge.decoding import Decoder  # which the other rows' memory should not count

            # The signal is full of artifacts, and abstaining would skip the network.
            self._push = Decoder(case.rate, names, model=timed, abstain_on=()).push
            return
        jobs = case.task != "clean", case.task != "detect"
        self._push = Stream(case.rate, names, 1 / case.pushes, model=timed, detect=jobs[0], clean=jobs[1]).push

    def step(self) -> Times:
        self._runs.clear()
        total_s = preprocessing_s = 0.0
        for piece in np.array_split(next(self._chunks), self._pushes, axis=1):
            done, started_s = len(self._runs), time.perf_counter()
            self._push(piece)
            ended_s = time.perf_counter()
            total_s += ended_s - started_s
            preprocessing_s += (self._runs[done][0] if self._runs[done:] else ended_s) - started_s
        return Times(total_s, preprocessing_s, sum(end - start for start, end in self._runs))

    def first_result(self) -> Times:
        """Push until the network has run, which takes several seconds of signal if its window is long."""
        while True:
            times = self.step()
            if self._runs or self._is_opaque:
                return times

    def _timed_run(self, *inputs: np.ndarray) -> Sequence[np.ndarray]:
        started_s = time.perf_counter()
        outputs = self._model.run(*inputs)
        self._runs.append((started_s, time.perf_counter()))
        return outputs
