"""Derive the channels that a model declares from those that a board has."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.electrodes import canonical
from edge.errors import SignalError


def montage_matrix(montage: Sequence[str], channel_names: Sequence[str]) -> np.ndarray:
    """M with M @ signal = the montage's channels. A pair that was recorded as such is taken as it is."""
    rows = {canonical(name): row for row, name in reversed(list(enumerate(channel_names)))}
    matrix = np.zeros((len(montage), len(channel_names)))
    absent: dict[str, None] = {}
    for weights, name in zip(matrix, map(canonical, montage), strict=True):
        for electrode, sign in zip([name] if name in rows else name.split("-"), (1, -1), strict=False):
            if electrode in rows:
                weights[rows[electrode]] = sign
            else:
                absent[electrode] = None
    if absent:
        raise SignalError(
            f"the model needs the electrodes {', '.join(absent)}, which are not among {', '.join(channel_names)}"
        )
    return matrix
