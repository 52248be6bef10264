"""Detect and clean one stream, with one pass of the network where one model does both."""

import numpy as np
from numpy.typing import ArrayLike

from edge.cleaner import Cleaner
from edge.detector import Detector, Verdict
from edge.dsp.signals import as_signal


def push_both(detector: Detector, cleaner: Cleaner | None, chunk: ArrayLike) -> tuple[list[Verdict], np.ndarray]:
    """What `push` would give on each. The two are for one stream, and get all of it in this way."""
    if cleaner is None:
        return detector.push(chunk), np.empty((len(detector._names), 0))
    if detector._front.model is not cleaner._front.model:
        return detector.push(chunk), cleaner.push(chunk)
    verdicts, parts, front, wanted = [], [], cleaner._front, detector._wanted()
    wanted = min(wanted, front.samples_to_frame) if wanted > 0 else front.samples_to_frame
    for piece, missing in front.gather(as_signal(chunk, len(detector._names)), wanted):
        seen = front.push(piece, missing)
        verdicts += detector._take(piece, seen)
        parts.append(cleaner._take(seen, missing))
    return verdicts, cleaner._joined(parts)
