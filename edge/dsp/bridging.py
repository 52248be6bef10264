"""Fill in lost samples, so that the filters run on without a click."""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# A gap is predicted for this long. After a longer one the electrode's offset may have moved, and that is taken out.
PREDICTED_S = 0.2
ORDER = 12
FITTED_S, MOST_FITTED_SAMPLES = 2.0, 1024
REFIT_S = 0.5
HUM_MARGIN = 1.3


class Bridge:
    """Gives (channels, samples) chunks without their DC offset, and with every missing sample filled in.

    Holding the last value under mains hum would make a click far larger than the EEG, so a gap is continued by
    linear prediction. Only the past is used, so the result does not depend on how the samples are chunked.
    """

    def __init__(self, sampling_rate: float, channels: int) -> None:
        self._limit = round(PREDICTED_S * sampling_rate)
        self._fitted = min(round(FITTED_S * sampling_rate), MOST_FITTED_SAMPLES)
        self._refit = round(REFIT_S * sampling_rate)
        self._level = np.zeros((channels, 1))
        self._past, self._past_samples = deque([np.zeros((channels, self._fitted))]), self._fitted
        # The time before the first sample is one long gap, so each channel starts from its own level.
        self._gap_samples = np.full(channels, self._limit + 1)
        self._in_gap, self._position = True, 0
        self._weights, self._fitted_at = np.zeros((channels, ORDER)), np.full(channels, -self._refit)
        self._largest_step, self._hum_uv = np.zeros((2, channels))

    def push(self, chunk: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
        """`missing` marks the chunk's missing samples, and is None if there are none. Do not change the result."""
        if missing is None and self._position == 0:
            self._level, self._gap_samples[:], self._in_gap = chunk[:, :1].copy(), 0, False
        signal = chunk - self._level
        if missing is not None or self._in_gap:
            signal = self._fill(signal, np.zeros(chunk.shape, bool) if missing is None else missing)
        self._past.append(signal)
        self._past_samples += signal.shape[1]
        self._position += signal.shape[1]
        while self._past_samples - self._past[0].shape[1] >= self._fitted:
            self._past_samples -= self._past.popleft().shape[1]
        return signal

    def _fill(self, signal: np.ndarray, missing: np.ndarray) -> np.ndarray:
        lead, total = self._fitted, signal.shape[1]
        work = np.concatenate((*self._past, signal), axis=1)[:, -lead - total :]
        # ages[:, n] is how long each channel has been missing just before sample n.
        index = np.arange(total)
        last_present = np.maximum.accumulate(np.where(missing, -1 - self._gap_samples[:, None], index), axis=1)
        ages = np.hstack((self._gap_samples[:, None], index - last_present))
        predicted, resumed = missing & (ages[:, :-1] < self._limit), ~missing & (ages[:, :-1] > self._limit)
        for column in np.flatnonzero((predicted | resumed).any(axis=0)).tolist():
            at = lead + column
            for row in np.flatnonzero(resumed[:, column]).tolist():
                self._hold(work, row, at, ages[row, column])
                # A step that the hum explains is none, and taking it out would make one.
                if abs(step := work[row, at] - work[row, at - 1]) > self._hum_uv[row]:
                    work[row, at:] -= step
                    self._level[row] += step
            if len(rows := np.flatnonzero(predicted[:, column])):
                work[rows, at] = self._predict(work[:, column:at], rows, self._position + column)
        self._gap_samples = ages[:, -1].copy()
        for row in np.flatnonzero(self._gap_samples > self._limit).tolist():
            self._hold(work, row, lead + total, self._gap_samples[row])
        self._in_gap = bool(self._gap_samples.any())
        return work[:, lead:]

    def _hold(self, work: np.ndarray, row: int, stop: int, age: int) -> None:
        """Where the prediction ends, keep the level beneath the hum. PREDICTED_S is whole cycles of either mains."""
        start = stop - (age - self._limit)
        if start < self._fitted:  # it began in an earlier chunk
            work[row, self._fitted : stop] = work[row, self._fitted - 1]
            return
        before = work[row, start - min(2 * self._limit, self._fitted) : start]
        work[row, start:stop], self._hum_uv[row] = before.mean(), HUM_MARGIN * np.ptp(before) / 2

    def _predict(self, past: np.ndarray, rows: np.ndarray, position: int) -> np.ndarray:
        if len(due := rows[self._fitted_at[rows] + self._refit <= position]):
            self._weights[due], self._fitted_at[due] = _fit(past[due]), position
            self._largest_step[due] = np.abs(np.diff(past[due])).max(axis=1)
        recent = past[rows, -ORDER - 1 :]
        # No step is larger than any that was seen, which keeps an unstable fit from running away.
        step, largest = (np.diff(recent) * self._weights[rows]).sum(axis=1), self._largest_step[rows]
        return recent[:, -1] + step.clip(-largest, largest)


def _fit(past: np.ndarray) -> np.ndarray:
    """Least-squares weights for each row's next step. Steps, since an offset and its drift would swamp the fit."""
    lagged = np.ascontiguousarray(sliding_window_view(np.diff(past), ORDER + 1, axis=1))
    products = lagged.swapaxes(1, 2) @ lagged
    products = products + products[:, ::-1, ::-1]  # backwards too, which keeps the fit nearer to stable
    ridge = (1e-9 * products[:, :1, :1] + 1e-12) * np.eye(ORDER)
    return np.linalg.solve(products[:, :-1, :-1] + ridge, products[:, :-1, -1:])[..., 0]
