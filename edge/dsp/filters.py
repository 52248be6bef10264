"""Causal, stateful IIR filtering in numpy."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from edge.dsp.bridging import Bridge
from edge.models.spec import Filters

HIGHPASS_ORDER = 2
LOWPASS_ORDER = 6
NOTCH_WIDTH_HZ = 4.0
BLOCK_SAMPLES = 64


def design(filters: Filters, sampling_rate: float) -> np.ndarray:
    """Second-order sections (b0 b1 b2 1 a1 a2): Butterworth high- and low-pass, and the notches below Nyquist."""
    nyquist_hz = sampling_rate / 2
    sections = _butterworth(HIGHPASS_ORDER, filters.highpass_hz / sampling_rate, highpass=True)
    if filters.lowpass_hz < nyquist_hz:
        sections += _butterworth(LOWPASS_ORDER, filters.lowpass_hz / sampling_rate, highpass=False)
    for hz in filters.notch_hz:
        if hz < nyquist_hz:
            gain = 1 / (1 + np.tan(np.pi * NOTCH_WIDTH_HZ / sampling_rate))
            middle = -2 * gain * np.cos(2 * np.pi * hz / sampling_rate)
            sections.append([gain, middle, gain, 1, middle, 2 * gain - 1])
    return np.array(sections)


def response(filters: Filters, sampling_rate: float, hz: np.ndarray) -> np.ndarray:
    """The filters' complex gain at each frequency."""
    delays = np.exp(-2j * np.pi / sampling_rate * np.outer(range(3), hz))
    sections = design(filters, sampling_rate)
    return np.prod(sections[:, :3] @ delays / (sections[:, 3:] @ delays), axis=0)


def _butterworth(order: int, cycles_per_sample: float, highpass: bool) -> list[list[float]]:
    k = np.tan(np.pi * cycles_per_sample)
    sections = []
    for pair in range(order // 2):
        damping = 2 * np.sin(np.pi * (2 * pair + 1) / (2 * order))
        zeros = [1, -2, 1] if highpass else [k * k, 2 * k * k, k * k]
        poles = [1 + damping * k + k * k, 2 * (k * k - 1), 1 - damping * k + k * k]
        sections.append([value / poles[0] for value in zeros + poles])
    return sections


def _responses(sections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The outputs and states, sample by sample, that follow from a unit impulse (row 0) and from each unit state."""
    order = 2 * len(sections)
    state = np.eye(order + 1)[:, 1:].copy()
    outputs, states = np.empty((BLOCK_SAMPLES, order + 1)), np.empty((BLOCK_SAMPLES, order + 1, order))
    for n in range(BLOCK_SAMPLES):
        x = np.eye(order + 1)[0] * (n == 0)
        for i, (b0, b1, b2, _, a1, a2) in enumerate(sections):
            y = b0 * x + state[:, 2 * i]
            state[:, 2 * i] = b1 * x - a1 * y + state[:, 2 * i + 1]
            state[:, 2 * i + 1] = b2 * x - a2 * y
            x = y
        outputs[n], states[n] = x, state
    return outputs, states


@lru_cache(maxsize=8)
def _block_matrices(filters: Filters, sampling_rate: float) -> Callable[[int], np.ndarray]:
    """For each block length, M with [state, inputs] @ M = [outputs, next state]: one product in place of a loop."""
    responses = _responses(design(filters, sampling_rate))

    @cache
    def matrix(samples: int) -> np.ndarray:
        outputs, states = (part[:samples] for part in responses)
        lag = np.arange(samples) - np.arange(samples)[:, None]
        return np.block([[outputs[:, 1:].T, states[-1, 1:]], [np.triu(outputs[lag, 0]), states[::-1, 0]]])

    return matrix


class Filter:
    """Filters (channels, samples) chunks as one continuous signal.

    Each channel starts from its first sample's level, so a DC offset causes no transient.
    A missing sample (NaN or infinite) is bridged.
    """

    def __init__(self, sampling_rate: float, channels: int, filters: Filters) -> None:
        self._matrix = _block_matrices(filters, float(sampling_rate))
        self.state = np.zeros((channels, 2 * len(design(filters, sampling_rate))))
        self.bridge = Bridge(sampling_rate, channels)

    def push(self, chunk: np.ndarray, missing: np.ndarray | None = None) -> np.ndarray:
        """`missing` marks the chunk's missing samples, and is None if there are none."""
        return self.run(self.bridge.push(chunk, missing)) if chunk.shape[1] else np.empty(chunk.shape)

    def run(self, signal: np.ndarray) -> np.ndarray:
        """The linear half of `push`, for samples that have been bridged."""
        total = signal.shape[1]
        # Each product leaves its state just before the next block's inputs, so one array serves throughout.
        work, order = np.concatenate((self.state, signal), axis=1), self.state.shape[1]
        for start in range(0, total, BLOCK_SAMPLES):
            samples = min(BLOCK_SAMPLES, total - start)
            span = work[:, start : start + order + samples]
            span[:] = span.dot(self._matrix(samples))
        self.state = work[:, total:].copy()
        return work[:, :total]
