"""What the electrodes' places lead one to expect, before any signal is seen."""

from typing import NamedTuple

import numpy as np

# Patches of cortex on the flat map of the head, where the ring through Fpz and T7 has a radius of 1.
PATCHES = np.array([(x, y) for x in np.arange(-0.8, 0.9, 0.4) for y in np.arange(-0.7, 0.6, 0.4) if x * x + y * y < 1])
PATCH_WIDTH = 0.45


class Layout(NamedTuple):
    """For each channel, whether it has a place, and roughly how much of a blink and of a glance should reach it.

    `fields` is (channels, patches), the reach of smooth patches of brain. `cortex` is the covariance that they would
    give the channels, with variances of about 1.
    """

    placed: np.ndarray
    blink: np.ndarray
    glance: np.ndarray
    fields: np.ndarray
    cortex: np.ndarray


def layout_of(features: np.ndarray) -> Layout:
    """From the channels' `electrode_features`."""
    site, reference = features[:, :4].astype(float), features[:, 5:9].astype(float)
    fields = _fields(site) - _fields(reference)
    blink, glance = site[:, 3] - reference[:, 3], features[:, 9].astype(float)
    return Layout(site[:, 0] > 0, blink, glance, fields, fields @ fields.T / 3)


def _fields(places: np.ndarray) -> np.ndarray:
    squares = ((places[:, None, 1:3] - PATCHES) ** 2).sum(axis=2)
    return places[:, :1] * np.exp(-0.5 * squares / PATCH_WIDTH**2)
