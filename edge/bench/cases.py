"""What one row of the table runs."""

import itertools
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from edge.bench.peers import PEERS
from edge.cleaner import Cleaner
from edge.detector import Detector
from edge.dsp.preprocessing import preprocess
from edge.models.loading import load_model
from edge.models.spec import ModelSpec


@dataclass(frozen=True)
class Case:
    source: str  # a model file's path, or a peer's name
    is_peer: bool
    threads: int
    channels: int
    rate: int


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


class Stream:
    """A case made ready. Each `step` pushes one second through the same objects that a live run uses."""

    def __init__(self, case: Case, chunks: Iterator[np.ndarray]) -> None:
        self._chunks = chunks
        self._runs: list[tuple[float, float]] = []
        self._is_peer = case.is_peer
        if case.is_peer:
            self._push = PEERS[case.source].prepare(case.rate, case.channels)
            return
        self._model = load_model(case.source, case.threads)
        names = electrodes(self._model.spec) or [str(number) for number in range(case.channels)]
        kind = Detector if self._model.spec.task == "detect" else Cleaner
        self._push = kind(case.rate, names, model=replace(self._model, run=self._timed_run)).push

    def step(self) -> Times:
        chunk = next(self._chunks)
        self._runs.clear()
        started_s = time.perf_counter()
        self._push(chunk)
        ended_s = time.perf_counter()
        first_run_s = self._runs[0][0] if self._runs else ended_s
        return Times(ended_s - started_s, first_run_s - started_s, sum(end - start for start, end in self._runs))

    def first_result(self) -> Times:
        """Push until the network has run, which takes several seconds of signal if its window is long."""
        while True:
            times = self.step()
            if self._runs or self._is_peer:
                return times

    def _timed_run(self, windows: np.ndarray) -> Sequence[np.ndarray]:
        started_s = time.perf_counter()
        outputs = self._model.run(windows)
        self._runs.append((started_s, time.perf_counter()))
        return outputs
