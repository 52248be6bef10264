"""Find muscles that stay tense: sources whose spectrum is broad, and does not fall as the brain's does."""

import numpy as np

from edge.spatial.layout import Layout
from edge.spatial.sources import FEW_CHANNELS, MuscleFilter, contrast, quantile, ramp, ridged

ABOVE_HZ = 15.0  # only what lies above this is taken from a muscle's source
LOW_HZ, HIGH_HZ = (6.0, 9.5, 13.0), (22.0, 26.0, 30.0, 34.0, 38.0, 42.0)
LEAST_WINDOWS = 8
# The power at high frequencies against that at low ones, from which a source is taken at all, and in full.
FLATNESS = {"low": (0.8, 1.4), "normal": (0.45, 1.05), "high": (0.3, 0.6)}
FULL_CHANNELS = 19  # fewer cannot part a muscle from the brain as well, so a less flat source counts
FEW_CAUTION = 3.0  # with very few, the brain's beta goes with the source, so it must be this many times flatter
MOST_PEAK = 3.0  # one frequency against the middle one, above which it is a rhythm
LEAST_UV2_PER_HZ = 0.3
RIDGE = 0.003
CORTEX = 1.0  # smooth patches of brain, at so many times the usual low power, keep beta out of the weights
MOST_SHARE = 0.5  # of the channels, as sources


def spectral_probes(samples: int, sampling_rate: float) -> np.ndarray:
    """(samples, 2 * frequencies): cosines and sines whose mean square output is the power in uV^2/Hz."""
    window = np.hanning(samples + 2)[1:-1, None]
    angles = 2 * np.pi / sampling_rate * np.outer(np.arange(samples), LOW_HZ + HIGH_HZ)
    waves = np.stack((np.cos(angles), np.sin(angles)), axis=2).reshape(samples, -1)
    return waves * window * np.sqrt(4 / sampling_rate / (window * window).sum())


def learn_muscles(spectra: np.ndarray, layout: Layout, live: np.ndarray, strength: str) -> MuscleFilter | None:
    """From (channels, windows, 2 * frequencies) outputs of the `spectral_probes`."""
    (channels, windows, _), lows = spectra.shape, 2 * len(LOW_HZ)
    if windows < LEAST_WINDOWS:
        return None
    spectra = spectra * live[:, None, None]
    covariances: list[np.ndarray] = []
    for band in (spectra[..., lows:], spectra[..., :lows]):
        power = np.einsum("cwf,cwf->cw", band, band) / band.shape[2]
        usual = quantile(power, 0.5)
        if not covariances and usual.max() < LEAST_UV2_PER_HZ:
            return None
        # A burst is the network's to remove, and is not to outweigh all the other windows.
        calm = 1 / np.maximum((power / (4 * usual[:, None] + 1e-3)).max(axis=0), 1)
        rows = (band * np.sqrt(calm)[:, None]).reshape(channels, -1).astype(float)
        covariances.append(rows @ rows.T / (calm.sum() * band.shape[2]))
    high, low = covariances
    low = ridged(low, RIDGE + 0.02 * live.sum() / windows / lows)
    low += CORTEX * quantile(low.diagonal(), 0.5) * layout.cortex
    ratios, weights = contrast(high, low)
    caution = FEW_CAUTION if live.sum() < FEW_CHANNELS else min(live.sum() / FULL_CHANNELS, 1) ** 0.3
    least, full = np.multiply(FLATNESS[strength], caution)
    count = min(np.count_nonzero(ratios > least), int(MOST_SHARE * live.sum()))
    weights, maps = weights[:count], low @ weights[:count].T
    powers = (weights @ spectra[..., lows:].reshape(channels, -1)).reshape(count, windows, len(HIGH_HZ), 2) ** 2
    usual = quantile(powers.mean(axis=3).swapaxes(1, 2), 0.5) / np.log(2)  # a median is that much low
    steady = quantile(usual, 0.5)
    shares = ramp(steady, least, full) * ramp(
        steady * (maps * maps).max(axis=0), LEAST_UV2_PER_HZ, 2 * LEAST_UV2_PER_HZ
    )
    shares *= usual.max(axis=1, initial=0) < MOST_PEAK * (1 + 8 / windows) * steady
    if not (kept := shares > 0).any():
        return None
    return MuscleFilter(maps[:, kept], weights[kept] * shares[kept, None], live)
