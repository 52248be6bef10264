"""Keep a board's stream going through silence and unplugging."""

import threading
import time
from collections import deque

import numpy as np

from edge.errors import EdgeError
from firmware_bridge.boards.base import POLL_S, Source, Wrapper
from firmware_bridge.boards.timeline import Timeline

SILENT_S = 1.0  # above a dongle's half-second bursts, and below the 1.024 s in which a Cyton's counter wraps
FIRST_SAMPLE_S = 3.0
REOPEN_S = 3.0
FIRST_RETRY_S, LAST_RETRY_S = 0.5, 8.0
BACKLOG_S = 30
CLOSE_S = 5.0


class Reconnecting(Wrapper):
    """Reads a board on a thread of its own, and opens it again, with back-off, whenever it fails.

    While the board is away, `fault` says why and `read` gives NaN by the monotonic clock, so the stream keeps its
    time whatever the wall clock does. With `wait`, a board that is absent at the start is such a fault too.
    """

    def __init__(self, board: Source, wait: bool = False) -> None:
        super().__init__(board)
        self._wait = wait
        self._changed = threading.Condition()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._acquire, name="board", daemon=True)
        self._chunks: deque[np.ndarray] = deque()
        self._queued = 0
        self._lost = 0  # samples that come before the chunks, and were dropped or never arrived
        self._heard_s = 0.0  # the time up to which the stream is accounted for
        self._asked_s: float | None = None  # when the board was last asked for samples, while it streams
        self._crash: Exception | None = None
        self._ended = False
        self._counted = self._from_board = 0  # samples so far: all of ours, and the board's own count
        self._markers: list[tuple[int, str]] = []
        self.timeline: Timeline = Timeline(board.sampling_rate)

    @property
    def backlog_s(self) -> float:
        """In our queue, and in the port while the thread that empties it is kept waiting."""
        asked_s = self._asked_s
        return self._queued / self.sampling_rate + (0.0 if asked_s is None else time.monotonic() - asked_s)

    def open(self) -> None:
        if not self._wait:
            super().open()
        self._heard_s = time.monotonic()
        self._thread.start()

    def read(self) -> np.ndarray | None:
        with self._changed:
            if not self._chunks and not self._lost:
                if self._ended:
                    return None
                self._changed.wait(POLL_S if self.fault else 2 * POLL_S)
            if self._crash:
                raise self._crash
            if self.fault and not self._chunks:
                overdue = self._overdue()
                self._lost, self._counted = self._lost + overdue, self._counted + overdue
            if self._lost:
                samples = min(self._lost, int(self.sampling_rate))
                self._lost -= samples
                return self.missing(samples)
            chunks, self._chunks, self._queued = self._chunks, deque(), 0
        return np.concatenate((self.missing(), *chunks), axis=1)

    def take_markers(self) -> list[tuple[int, str]]:
        with self._changed:
            markers, self._markers = self._markers, []
        return markers

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join(CLOSE_S)

    def _acquire(self) -> None:
        is_open, retry_s = not self._wait, FIRST_RETRY_S
        while not self._stop.is_set() and not self._ended:
            try:
                if not is_open:
                    super().open()
                if self._stream():
                    retry_s = FIRST_RETRY_S
            except EdgeError as error:
                retry_s = retry_s if self.fault else FIRST_RETRY_S
                self.fault = str(error)
            except Exception as error:  # a bug must end the run, and not leave it waiting for samples
                self._crash = error
                return
            finally:
                self._asked_s = None
                self._source.close()
            is_open = False
            self._stop.wait(retry_s)
            retry_s = min(2 * retry_s, LAST_RETRY_S)

    def _stream(self) -> bool:
        """Pass samples on until the board has long been silent, and say whether there were any."""
        last_s, heard = time.monotonic(), False
        while not self._stop.is_set():
            asked_s, measuring = time.monotonic(), self.measuring_impedance
            self._asked_s = None if measuring else asked_s
            if (chunk := self._source.read()) is None:
                self._ended = True
                break
            if chunk.size:
                self._deliver(chunk)
                last_s, heard = time.monotonic(), True
                if measuring:  # the length of this gap is only the clock's estimate
                    self.timeline.resume(self._counted)
            elif asked_s - last_s + POLL_S > (SILENT_S if heard else FIRST_SAMPLE_S):
                self.fault = f"{self.name} is sending no samples: check its power and its range"
                if asked_s - last_s > REOPEN_S and not self._source.ends:
                    break
        return heard

    def _deliver(self, chunk: np.ndarray) -> None:
        recorded_s = self._source.recorded_s or time.monotonic()
        self._from_board += chunk.shape[1]
        with self._changed:
            if self.fault:
                # The clock measures this gap, so what the packet counter made of it is dropped.
                if not (arrived := np.isfinite(chunk).any(axis=0)).any():
                    return
                chunk = chunk[:, arrived.argmax() :]
                gap = max(1, self._overdue() - chunk.shape[1])
                self._queue(np.broadcast_to(np.nan, (len(chunk), gap)))
                self.timeline.resume(self._counted)
                self.fault = None
            self._queue(chunk)
            self.timeline.add(self._counted - 1, recorded_s)
            self._markers += [(at + self._counted - self._from_board, text) for at, text in self._source.take_markers()]
            self._heard_s = time.monotonic()
            self._changed.notify()

    def _queue(self, chunk: np.ndarray) -> None:
        self._chunks.append(chunk)
        self._queued += chunk.shape[1]
        self._counted += chunk.shape[1]
        while self._queued > BACKLOG_S * self.sampling_rate:
            dropped = self._chunks.popleft().shape[1]
            self._queued -= dropped
            self._lost += dropped

    def _overdue(self) -> int:
        samples = int((time.monotonic() - self._heard_s) * self.sampling_rate)
        self._heard_s += samples / self.sampling_rate
        return samples
