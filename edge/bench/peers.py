"""The established tools for the same jobs. They get their signal already filtered, which is not timed."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from edge.bench.workload import resting
from edge.dsp.preprocessing import preprocess

CALIBRATION_S = 60

Push = Callable[[np.ndarray], object]


class Peer(NamedTuple):
    task: str
    package: str
    prepare: Callable[[int, int], Push]


def _potato(rate: int, channels: int) -> Push:
    """The Riemannian potato: the last second's covariance, and its distance from those of rest."""
    try:
        from pyriemann.artifact_detection import Potato
    except ImportError:
        from pyriemann.clustering import Potato  # where older releases keep it

    ridge = 1e-3 * np.eye(channels)
    seconds = np.hsplit(preprocess(resting(rate, channels, CALIBRATION_S), rate), CALIBRATION_S)
    potato = Potato().fit(np.array([second @ second.T / rate + ridge for second in seconds]))
    latest = seconds[-1]

    def push(chunk: np.ndarray) -> object:
        nonlocal latest
        latest = chunk if chunk.shape[1] == rate else np.hstack((latest[:, chunk.shape[1] :], chunk))
        return potato.predict((latest @ latest.T / rate + ridge)[None])

    return push


def _asr(rate: int, channels: int) -> Push:
    """Artifact subspace reconstruction, fed half seconds."""
    from meegkit.asr import ASR

    asr = ASR(sfreq=rate)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        asr.fit(preprocess(resting(rate, channels, CALIBRATION_S), rate))
    return lambda second: [asr.transform(half) for half in np.array_split(second, 2, axis=1)]


PEERS = {"potato": Peer("detect", "pyriemann", _potato), "asr": Peer("clean", "meegkit", _asr)}
