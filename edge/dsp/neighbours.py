"""Restore a cleaned channel's rhythms from its neighbours, by how this person's channels have lately moved together."""

import numpy as np

BLOCK_FRAMES = 16  # the covariance changes only between blocks, so it does not depend on how frames are chunked
KEPT = 0.92  # of the covariance, from one clean block to the next
SPOILT_WEIGHT = 0.02  # of a frame that held an artifact
# What a network leaves on a channel is taken to be this share of the power that it removed, and at most this many
# times the channel's usual power.
DOUBT, MOST_DOUBT = 0.13, 4.0
RIDGE = 0.005
MOST_CHANNELS = 128  # more would need minutes of clean signal, and the cost grows with the cube


def lowpass(cycles_per_sample: float, inputs: int, places: np.ndarray, reach: int | np.ndarray) -> np.ndarray:
    """(places, inputs) weights that low-pass with no shift in time, from less than `reach` samples to each side."""
    distance = np.arange(inputs) - places[:, None]
    taps = np.sinc(2 * cycles_per_sample * distance) * np.cos(np.pi / 2 * (distance / reach).clip(-1, 1)) ** 2
    return taps / taps.sum(axis=1, keepdims=True)


class Neighbours:
    """A spatial Wiener filter for what lies above a frequency, at these `places` of frames of `inputs` samples.

    A network knows electrodes in general, and not how alike this person's are. What it leaves on one channel then
    spoils the small differences between channels, in which decoders find their rhythms.
    """

    def __init__(self, channels: int, cycles_per_sample: float, inputs: int, places: np.ndarray) -> None:
        slow = lowpass(cycles_per_sample, inputs, places, inputs - int(places[-1]))
        self._fast = np.ascontiguousarray((np.eye(inputs)[places] - slow).T, np.float32)
        self._sum, self._weight, self._eye = np.zeros((channels, channels)), 0.0, np.eye(channels, dtype=np.float32)
        self._covariance = self._likeness = self._most_error = self._eye  # unused until a block is learnt
        self._cleaned = np.empty((BLOCK_FRAMES, channels, len(places)), np.float32)
        self._removed, self._filled = np.empty((BLOCK_FRAMES, channels, 1), np.float32), 0
        self._doubts = np.full((len(places), 1), DOUBT, np.float32)

    def refine(self, frames: np.ndarray, artifact: np.ndarray) -> None:
        """Improve the fast (frames, channels, places) `artifact` in place. Where it is zero, it stays so."""
        done = 0
        while done < len(frames):
            count = min(len(frames) - done, BLOCK_FRAMES - self._filled)
            own, kept = artifact[done : done + count], slice(self._filled, self._filled + count)
            cleaned = np.subtract(frames[done : done + count] @ self._fast, own, out=self._cleaned[kept])
            removed = np.matmul(own * own, self._doubts, out=self._removed[kept])
            if self._weight and np.count_nonzero(removed):
                own += self._misfit(cleaned, self._most_error * removed / (removed + self._most_error))
            done, self._filled = done + count, kept.stop % BLOCK_FRAMES
            if not self._filled:
                self._learn()

    def _misfit(self, cleaned: np.ndarray, error: np.ndarray) -> np.ndarray:
        taken = error * np.linalg.inv(self._covariance + error * self._eye)
        # The network has already shrunk what it doubts. So each channel's gain is put back to 1, and a channel that
        # its neighbours say nothing about stays as it is.
        lost = np.add.reduce(taken * self._likeness, axis=2, keepdims=True)
        return (taken @ cleaned - lost * cleaned) / (1 - lost)

    def _learn(self) -> None:
        weights = np.where(self._removed.any(axis=1), SPOILT_WEIGHT, 1)
        rows = (self._cleaned * np.sqrt(weights)[..., None]).swapaxes(0, 1).reshape(len(self._eye), -1)
        added = float(weights.sum())
        kept = KEPT ** (added / BLOCK_FRAMES)
        self._sum, self._weight = kept * self._sum + rows @ rows.T, kept * self._weight + added
        covariance = (self._sum / self._weight).astype(np.float32)
        power = covariance.diagonal()[:, None] + 0.1
        self._covariance, self._most_error = covariance + RIDGE * power * self._eye, MOST_DOUBT * power
        self._likeness = covariance / power
