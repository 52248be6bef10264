"""From an artifact as a model saw it, behind the causal filters, to the artifact as it was recorded.

Within the filters' band their gain and phase are undone. Below it, the artifact is what it must be to vanish on both
sides. Above it, where no model looks, it is all that the raw signal holds while the model takes the band's top.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.dsp.filters import response
from edge.models.spec import ModelSpec

# Whatever changes slowly is worked out in ticks.
TICK_HZ = 16
MARGIN_TICKS, FADE_TICKS, WINDOW_TICKS = 64, 16, 384
FAINT_UV = (0.5, 1.5)  # the peak of an estimate that counts for nothing, and in full
SPREAD_TICKS = 1
LEAST_POWER_GAIN = 0.1  # under which the high-pass is no longer inverted
SLOW_ROUNDS, SLOW_KEPT = 12, 0.97
CROSSOVER = (0.8, 0.95)  # as shares of the band's top
FAST_SHARES = (0.15, 0.5)  # of the band's upper half that the model takes, for none and all of what lies above to go
BRAIN_WEIGHT = 6
LINE_SPACING_HZ = 5  # so that 50 Hz, 60 Hz and their harmonics each lie in the middle of a stretch
LINE_POWER = 20  # times the median of its stretch
LINE_HZ = (0.2, 0.5)  # to each side: all is spared, and nothing is


class Unfilter:
    """Works on (channels, `size`) windows, whose `margin` at each end is only context."""

    def __init__(self, spec: ModelSpec, sampling_rate: float) -> None:
        tick = self._tick = round(sampling_rate / TICK_HZ)
        self.size, self.margin, self.fade = WINDOW_TICKS * tick, MARGIN_TICKS * tick, FADE_TICKS * tick
        hz = self._hz = np.fft.rfftfreq(self.size, 1 / sampling_rate)
        filters = spec.filters
        top_hz = min(filters.lowpass_hz, spec.sampling_rate / 2, sampling_rate / 2)
        gain = response(filters, sampling_rate, hz)
        highpass = response(replace(filters, lowpass_hz=np.inf, notch_hz=()), sampling_rate, hz)
        rest = np.divide(gain, highpass, out=np.ones_like(gain), where=hz > 0)
        # A notch within the band cannot be undone, so it counts as lying above.
        within = (1 - _ramp(hz / top_hz, *CROSSOVER)) * _ramp(np.abs(rest), 0.2, 0.6)
        power = np.abs(highpass) ** 2
        undone = (1 + LEAST_POWER_GAIN) / (power + LEAST_POWER_GAIN)
        self._inverse = within * highpass.conj() * undone / np.where(within > 0, rest, 1)
        self._below, self._above = (1 - power * undone)[: WINDOW_TICKS // 2 + 1], 1 - within
        self._upper = within * _ramp(hz / top_hz, 0.35, 0.5)
        self._upper_gain = self._upper * gain
        places = np.arange(self.size)
        self._taper = _ramp(np.minimum(places, places[::-1]), 0, self.margin)
        self._between = np.maximum(1 - np.abs((np.arange(tick) + 0.5) / tick - 0.5 - np.arange(-1, 2)[:, None]), 0)
        reach = int(LINE_SPACING_HZ / 2 / hz[1])
        middles = np.rint(np.arange(0, hz[-1] + LINE_SPACING_HZ / 2, LINE_SPACING_HZ) / hz[1]).astype(int)
        self._stretches = middles.clip(reach, len(hz) - 1 - reach)[:, None] + np.arange(-reach, reach + 1)

    def __call__(self, raw: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """The artifact in `raw`. It is exactly zero from a quarter of a second away from the estimate."""
        found = _around(_ramp(self._ticks(np.abs(estimate)).max(axis=2), *FAINT_UV), SPREAD_TICKS)
        result = np.zeros(raw.shape)
        if (rows := found.any(axis=1)).any():
            spectrum, mask = np.fft.rfft(estimate[rows]), self._samples(found[rows])
            artifact = np.fft.irfft(spectrum * self._inverse)
            artifact += self._slow(artifact * mask, found[rows])
            self._add_fast(artifact, raw[rows], spectrum)
            result[rows] = mask * artifact
        return result

    def _slow(self, artifact: np.ndarray, found: np.ndarray) -> np.ndarray:
        """Confining an artifact gives it some of the slow part that it lacked. Adding that gives it more."""
        known, slow = self._ticks(artifact).mean(axis=2), np.zeros(found.shape)
        for _ in range(SLOW_ROUNDS):
            slow = SLOW_KEPT * np.fft.irfft(np.fft.rfft(known + found * slow) * self._below)
        return self._samples(slow)

    def _add_fast(self, artifact: np.ndarray, raw: np.ndarray, estimate_spectrum: np.ndarray) -> None:
        raw = (raw - raw.mean(axis=1, keepdims=True)) * self._taper
        spectrum = np.fft.rfft(raw)
        taken = self._ticks(np.fft.irfft(estimate_spectrum * self._upper))
        seen = self._ticks(np.fft.irfft(spectrum * self._upper_gain))
        common, whole = (_smooth(_mean_product(each, seen)) for each in (taken, seen))
        # What is no larger than the brain's own signal there is no sign of muscle, even if the model takes it.
        left = (seen - taken)[:, MARGIN_TICKS:-MARGIN_TICKS]
        usual = np.median(_mean_product(left, left), axis=1, keepdims=True)
        shares = _ramp(common / (whole + BRAIN_WEIGHT * usual + 1e-6), *FAST_SHARES)
        if (rows := shares.any(axis=1)).any():
            mask = self._samples(_around(shares[rows], 1))
            # Hum stands out best between the bursts. Steps, so that slow waves do not leak into the spectrum.
            calm = np.diff(raw[rows], prepend=0) * (1 - 0.9 * mask)
            artifact[rows] += mask * np.fft.irfft(spectrum[rows] * (self._above * self._without_lines(calm)))

    def _without_lines(self, signal: np.ndarray) -> np.ndarray:
        """Gains that leave out steady lines, such as hum, which would have holes if it went with each burst."""
        power = np.abs(np.fft.rfft(signal))[:, self._stretches] ** 2
        gains, reach = np.ones((len(signal), len(self._hz))), int(LINE_HZ[1] / self._hz[1])
        for row, stretch in np.argwhere(power.max(axis=2) > LINE_POWER * np.median(power, axis=2)):
            peak = self._stretches[stretch, power[row, stretch].argmax()]
            near = slice(max(0, peak - reach), peak + reach + 1)
            gains[row, near] *= _ramp(np.abs(self._hz[near] - self._hz[peak]), *LINE_HZ)
        return gains

    def _ticks(self, samples: np.ndarray) -> np.ndarray:
        return samples.reshape(-1, WINDOW_TICKS, self._tick)

    def _samples(self, ticks: np.ndarray) -> np.ndarray:
        """Straight lines from the middle of each tick to that of the next."""
        around = sliding_window_view(np.pad(ticks, ((0, 0), (1, 1)), "edge"), 3, axis=1)
        return (around.reshape(-1, 3) @ self._between).reshape(len(ticks), -1)


def _mean_product(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("cts,cts->ct", one, other) / one.shape[2]


def _ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Exactly 0 up to `low` and 1 from `high`, and smooth between."""
    share = np.clip((values - low) / (high - low), 0, 1)
    return share * share * (3 - 2 * share)


def _smooth(ticks: np.ndarray) -> np.ndarray:
    padded = np.pad(ticks, ((0, 0), (1, 1)))
    return 0.5 * ticks + 0.25 * (padded[:, :-2] + padded[:, 2:])


def _around(ticks: np.ndarray, spread: int) -> np.ndarray:
    padded = np.pad(ticks, ((0, 0), (spread, spread)))
    return _smooth(sliding_window_view(padded, 2 * spread + 1, axis=1).max(axis=2))
