"""Weights that give the signal at a place on the head from the electrodes around it."""

import numpy as np

# Two places differ in power by their distance to this exponent, and each has this much noise of its own.
EXPONENT, NOISE = 1.2, 0.03
DISTRUST = 0.7  # of what a channel has beyond its neighbours' guess, counted as noise


def on_sphere(places: np.ndarray) -> np.ndarray:
    """(electrodes, 3) unit vectors for the (electrodes, 2) positions of `edge.dsp.positions`."""
    angle = np.hypot(*places.T) * np.pi / 2
    return np.column_stack((places * (np.pi / 2 * np.sinc(angle / np.pi))[:, None], np.cos(angle)))


def kriging_weights(target: np.ndarray, known: np.ndarray, covariance: np.ndarray | None) -> np.ndarray:
    """Ordinary kriging on the sphere. The weights sum to 1, so they suit any reference.

    With the `covariance` of the `known` electrodes, one that agrees badly with the rest counts for less.
    """
    count = len(known)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = NOISE * np.eye(count) - np.linalg.norm(known[:, None] - known, axis=2) ** EXPONENT
    system[count, count] = 0
    if covariance is not None:
        inverse = np.linalg.inv(system)[:count, :count]
        expected = 1 / inverse.diagonal()
        misses = inverse * expected[:, None]  # each row gives a channel less its guess from the others
        ratios = np.einsum("ij,ij->i", misses @ covariance, misses) / expected
        if (usual := np.median(ratios)) > 0:
            system[:count, :count] += np.diag(DISTRUST * expected * (ratios / usual - 1).clip(0))
    wanted = np.append(-(np.linalg.norm(known - target, axis=1) ** EXPONENT), 1)
    return np.linalg.solve(system, wanted)[:count]
