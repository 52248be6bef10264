"""Join the overlapping outputs of a model into one signal."""

import numpy as np


def cross_fade(samples: int, hop: int) -> np.ndarray:
    """Weights for one window's output, which add up to 1 over windows `hop` apart."""
    from_edge = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    weights = np.sin(np.pi / 2 * np.minimum(1, from_edge / max(1, min(samples - hop, samples // 2)))) ** 2
    place = np.arange(samples) % hop
    return weights / np.bincount(place, weights)[place]


class OverlapAdd:
    """Cross-fades outputs that start `hop` samples apart. The first `skip` samples lie before the signal."""

    def __init__(self, channels: int, samples: int, hop: int, skip: int) -> None:
        self._hop, self._skip, self._fade = hop, skip, cross_fade(samples, hop)
        self._overlap = np.zeros((channels, (samples - 1) // hop, hop))

    def push(self, outputs: np.ndarray) -> np.ndarray:
        """For (windows, channels, samples) outputs, the (channels, samples) that no later window can change."""
        (count, channels, samples), hop, lead = outputs.shape, self._hop, self._overlap.shape[1]
        total, faded = np.zeros((channels, count + lead, hop)), outputs.swapaxes(0, 1) * self._fade
        total[:, :lead] = self._overlap
        for later, start in enumerate(range(0, samples, hop)):
            total[:, later : later + count, : min(hop, samples - start)] += faded[..., start : start + hop]
        self._overlap, skipped = total[:, count:], min(self._skip, count * hop)
        self._skip -= skipped
        return total.reshape(channels, -1)[:, skipped : count * hop]
