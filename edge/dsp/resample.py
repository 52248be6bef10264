"""Streaming windowed-sinc resampling between any two rates."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

PASSBAND_HZ = 40.0
KAISER_BETA = 4.5  # 50 dB of stop band
KAISER_CYCLES = 2.93  # the kernel's length times the transition's width, at that attenuation
PHASES = 2048
BLOCK_SAMPLES = 64


def half_width(from_rate: float, to_rate: float) -> int:
    """How many input samples the kernel reaches to each side."""
    if from_rate == to_rate:
        return 0
    slower = min(from_rate, to_rate)
    transition_hz = min(slower - 2 * PASSBAND_HZ, 0.4 * slower)
    return math.ceil(KAISER_CYCLES / transition_hz / 2 * from_rate)


@lru_cache(maxsize=8)
def _kernels(from_rate: float, to_rate: float) -> np.ndarray:
    """(phases + 1, taps): the weights for an output that lies phase / phases of the way between two inputs."""
    reach, bandwidth = half_width(from_rate, to_rate), min(1, to_rate / from_rate)
    phases = math.ceil(PHASES * bandwidth)
    distance = np.arange(1 - reach, reach + 1) - np.arange(phases + 1)[:, None] / phases
    # The window is smooth, and np.i0 at every point would cost more than the rest of start-up.
    taper = np.interp(distance, np.linspace(-reach, reach, 513), np.kaiser(513, KAISER_BETA))
    kernels = np.sinc(distance * bandwidth) * taper
    return kernels / kernels.sum(axis=1, keepdims=True)


@lru_cache(maxsize=48)
def _block_matrix(from_rate: float, to_rate: float, phase: int, step: int, ticks: int, outputs: int) -> np.ndarray:
    kernels = _kernels(from_rate, to_rate)
    first, rest = np.divmod(phase + step * np.arange(outputs), ticks)
    taps = np.arange(kernels.shape[1])
    matrix = np.zeros((first[-1] + len(taps), outputs))
    matrix[first[:, None] + taps, np.arange(outputs)[:, None]] = kernels[
        np.rint(rest / ticks * (len(kernels) - 1)).astype(int)
    ]
    return matrix


def _exact(rate: float) -> Fraction:
    return Fraction(rate).limit_denominator(10_000)


class Resampler:
    """Resamples (channels, samples) chunks as one continuous signal that was zero before it began.

    Output k is the input at time k / to_rate + shift_s. The default shift is the smallest delay at which
    no output waits for a later input.
    """

    def __init__(self, from_rate: float, to_rate: float, channels: int, shift_s: Fraction | None = None) -> None:
        self._rates = (float(from_rate), float(to_rate))
        self._reach = half_width(from_rate, to_rate)
        self.shift_s = -self._reach / _exact(from_rate) if shift_s is None else shift_s
        # Positions are whole ticks, so no rounding builds up over days of signal.
        step, start = _exact(from_rate) / _exact(to_rate), self.shift_s * _exact(from_rate)
        self._ticks = math.lcm(step.denominator, start.denominator)
        self._step = int(step * self._ticks)
        self.period_samples = step.numerator
        lead = 2 * self._reach
        self.held = np.zeros((channels, lead))
        self.position = int((start + lead + 1 - self._reach) * self._ticks)  # of the next output's first tap

    def inputs_for(self, outputs: int) -> int:
        """How many more samples it takes to give this many."""
        if self._reach == 0:
            return outputs
        return (self.position + (outputs - 1) * self._step) // self._ticks + 2 * self._reach - self.held.shape[1]

    def push(self, chunk: np.ndarray) -> np.ndarray:
        if self._reach == 0:
            return chunk
        buffer = np.concatenate((self.held, chunk), axis=1)
        usable_ticks = (buffer.shape[1] - 2 * self._reach + 1) * self._ticks - self.position
        result = np.empty((len(buffer), max(0, -(-usable_ticks // self._step))))
        for start in range(0, result.shape[1], BLOCK_SAMPLES):
            outputs = min(BLOCK_SAMPLES, result.shape[1] - start)
            first, phase = divmod(self.position, self._ticks)
            matrix = _block_matrix(*self._rates, phase, self._step, self._ticks, outputs)
            np.matmul(buffer[:, first : first + len(matrix)], matrix, out=result[:, start : start + outputs])
            self.position += outputs * self._step
        used = min(self.position // self._ticks, buffer.shape[1])
        self.held, self.position = buffer[:, used:], self.position - used * self._ticks
        return result
