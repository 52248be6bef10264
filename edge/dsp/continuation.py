"""Continue a signal through its gaps and past both ends, where its future is known.

Mains hum is often far larger than the EEG. Cut off or mirrored, it clicks, and a model takes that for an artifact.
"""

from collections.abc import Sequence

import numpy as np

from edge.dsp.backlog import Backlog
from edge.dsp.bridging import PREDICTED_S, Bridge

FIT_S, LEAST_FIT_S = 0.5, 0.1
FADE_S = 1.5  # slow enough for the notches to follow
HARMONICS = (1, 2, 3, 4, 5)


class Continued:
    """A stream with its gaps filled, `before` samples ahead of its start, and `after` behind its end.

    These mirror the signal, but for its hum, so that filters and networks are settled by the first real sample.
    """

    def __init__(self, sampling_rate: float, channels: int, mains_hz: Sequence[float], before: int, after: int) -> None:
        self._before, self._after = before, after
        self._hum = _Hum(sampling_rate, mains_hz)
        self._gaps = _Gaps(sampling_rate, channels, self._hum)
        self._recent = Backlog(channels)
        self._started = False

    def push(self, piece: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
        return self._pass(self._gaps.push(piece, missing), self._before)

    def flush(self) -> np.ndarray:
        signal = self._pass(self._gaps.flush(), 1)
        if not self._started:
            return signal
        backwards = self._recent.peek(self._recent.samples)[:, ::-1]
        return np.concatenate((signal, self._lead_in(backwards, self._after)[:, ::-1]), axis=1)

    def _pass(self, signal: np.ndarray, least_to_start: int) -> np.ndarray:
        self._recent.add(signal)
        if not self._started:
            if self._recent.samples < least_to_start:
                return signal[:, :0]
            self._started, signal = True, self._recent.peek(self._recent.samples)
            signal = np.concatenate((self._lead_in(signal, self._before), signal), axis=1)
        self._recent.drop(max(0, self._recent.samples - self._after))
        return signal

    def _lead_in(self, signal: np.ndarray, samples: int) -> np.ndarray:
        signal = signal[:, :samples]
        hum = self._hum(signal, np.arange(-samples, signal.shape[1]))
        mirrored = np.pad(signal - hum[:, samples:], ((0, 0), (samples, 0)), "symmetric")
        return mirrored[:, :samples] + hum[:, :samples]


class _Hum:
    def __init__(self, sampling_rate: float, mains_hz: Sequence[float]) -> None:
        lines_hz = sorted({n * hz for hz in mains_hz for n in HARMONICS if n * hz < sampling_rate / 2})
        self._radians = 2 * np.pi / sampling_rate * np.array(lines_hz)
        self._fitted, self._least = round(FIT_S * sampling_rate), LEAST_FIT_S * sampling_rate

    def __call__(self, signal: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The hum at the start of a signal, carried on to these places."""
        head = signal[:, : self._fitted]
        if head.shape[1] < self._least or not len(self._radians):
            return np.zeros((len(head), len(places)))
        # Tapered and in steps, so that slow waves do not leak into the fit.
        taper = np.hanning(head.shape[1] - 1) ** 0.5
        basis = np.diff(self._waves(np.arange(head.shape[1]))) * taper
        return np.diff(head) * taper @ np.linalg.pinv(basis, 0.01) @ self._waves(places)

    def _waves(self, places: np.ndarray) -> np.ndarray:
        angles = np.outer(self._radians, places)
        return np.concatenate((np.cos(angles), np.sin(angles)))


class _Gaps:
    """A `Bridge` whose long gaps hold the level beneath the hum, which fades out after one side and in to the other."""

    def __init__(self, sampling_rate: float, channels: int, hum: _Hum) -> None:
        self._bridge, self._hum = Bridge(sampling_rate, channels), hum
        self._predicted, self._context = round(PREDICTED_S * sampling_rate), round(FADE_S * sampling_rate)
        self._signal, self._lost = Backlog(channels), Backlog(channels)
        # The oldest `_context` samples held are context, which at first is the time before the signal.
        self._signal.add(np.zeros((channels, self._context)))
        self._lost.add(np.ones((channels, self._context), bool))
        self._skip = self._context
        self._shift = np.zeros((channels, 1))

    def push(self, piece: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
        self._signal.add(self._bridge.push(piece, missing) + self._shift)
        self._lost.add(np.zeros(piece.shape, bool) if missing is None else missing)
        if self._signal.samples < 3 * self._context:
            return np.empty((len(piece), 0))
        return self._mend(self._signal.samples - self._context, last=False)

    def flush(self) -> np.ndarray:
        return self._mend(self._signal.samples, last=True)

    def _mend(self, stop: int, last: bool) -> np.ndarray:
        signal, lost = self._signal.take(self._signal.samples), self._lost.take(self._lost.samples) > 0
        context = self._context
        rows, places = np.nonzero(lost[:, context:stop] != lost[:, context - 1 : stop - 1])
        for row, at in zip(rows.tolist(), (context + places).tolist(), strict=True):
            begins = lost[row, at]
            # In the direction of the gap. It counts as `context` long if it is longer, or if the signal ends in it.
            ahead = lost[row, at : at + context] if begins else lost[row, at - context : at][::-1]
            length = context if ahead.all() else int(ahead.argmin())
            if min(length, len(ahead)) <= self._predicted:
                continue
            beside = signal[row, at - context : at][::-1] if begins else signal[row, at : at + context]
            hum = self._hum(beside[None], np.arange(-length, 1))[0]
            level, faded = beside[0] - hum[-1], hum[:-1] * np.hanning(2 * length + 1)[:length]
            if begins:
                held = at + self._predicted
                self._move(signal, row, held, level - signal[row, held])
                signal[row, at:held] = level
                signal[row, at : at + length] += faded[::-1][: len(ahead)]
            else:
                self._move(signal, row, at, signal[row, at - 1] - level)
                signal[row, at - length : at] += faded
        self._signal.add(signal[:, stop - context :])
        self._lost.add(lost[:, stop - context :])
        ready, self._skip = signal[:, self._skip : stop if last else stop - context], 0
        return ready

    def _move(self, signal: np.ndarray, row: int, start: int, step_uv: float) -> None:
        signal[row, start:] += step_uv
        self._shift[row] += step_uv
