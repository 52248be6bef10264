"""What a scene's channels are labelled, FRAMES_PER_S times a second. A frame's label is for the second that it ends."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from edge.models.spec import CLEAN
from edge.simulation.shapes import RATE_HZ
from training.network import IGNORED

LABELS = (CLEAN, "eye", "muscle", "electrode", "motion")
FRAMES_PER_S = 16
STEP = RATE_HZ // FRAMES_PER_S
# An artifact's size from which it is clearly there, and below which it clearly is not, each in microvolts and
# against the brain signal's RMS. In between a reader could go either way, so the loss ignores it.
SWING_LIMITS = (50.0, 3.8), (28.0, 2.0)
EYE_LIMITS = (40.0, 3.2), (25.0, 1.9)  # the eyes have shapes and a field of their own, so less of them shows
MUSCLE_RMS_LIMITS = (10.0, 0.8), (5.0, 0.4)
MUSCLE_SHOWS_OVER_UV = 30.0  # large brain signal is slow, and hides no more muscle than this would


def kinds_of(label: str) -> tuple[int, int]:
    """Which of LABELS an artifact's slow and its fast part are, or 0 for a kind of the user's own.

    A muscle's slow wave is the skin's motion, so that removing muscle alone never touches slow waves.
    """
    if label in ("muscle", "chew"):
        return LABELS.index("motion"), LABELS.index("muscle")
    return (LABELS.index(label),) * 2 if label in LABELS else (0, 0)


def blank_labels(signal: np.ndarray) -> np.ndarray:
    return np.full((len(signal), signal.shape[1] // STEP), IGNORED, np.int8)


def mark(labels: np.ndarray, rows: Sequence[int], span: slice, label: str) -> None:
    """Label the seconds that hold a good part of this span of samples."""
    margin = 2 if span.stop - span.start <= 2 * STEP else 5
    labels[rows, max(0, span.start // STEP + margin) : span.stop // STEP + FRAMES_PER_S - margin] = LABELS.index(label)


def mark_clean(labels: np.ndarray, span: slice) -> None:
    """Label the seconds that lie within this span, and hold no labelled artifact."""
    within = labels[:, span.start // STEP + FRAMES_PER_S : span.stop // STEP]
    within[:, (within <= 0).all(axis=0)] = 0


def _trailing_max(values: np.ndarray, frames: int, skip: int = 0) -> np.ndarray:
    """The most within the `frames` that end `skip` frames before each."""
    most = ndimage.maximum_filter1d(values, frames, mode="nearest", origin=(frames - 1) // 2)
    return np.concatenate([most[..., :1]] * skip + [most[..., : most.shape[-1] - skip]], axis=-1)


def swing_sizes(raw: np.ndarray, rate: float, frames: int, brain_uv: np.ndarray, eye: bool = False) -> np.ndarray:
    """(2, rows, frames): a slow artifact's size against the two limits. Raw, so that no filter's ringing counts."""
    edges = (np.arange(frames + 1) * rate / FRAMES_PER_S).astype(int)
    high, low = (ufunc.reduceat(raw[:, : edges[-1]], edges[:-1], axis=1) for ufunc in (np.maximum, np.minimum))
    # The filters delay the signal by about a frame, and what only grazes the second is left undecided.
    swings = [_trailing_max(high, *span) + _trailing_max(-low, *span) for span in ((14, 1), (17, 0))]
    return _against(swings, EYE_LIMITS if eye else SWING_LIMITS, brain_uv)


def muscle_sizes(fast_power: np.ndarray, brain_uv: np.ndarray) -> np.ndarray:
    """The same for muscle, from the power of each frame."""
    level = np.sqrt(ndimage.uniform_filter1d(fast_power, 3, mode="nearest").clip(0))
    levels = [_trailing_max(level, *span) for span in ((13, 1), (17, 0))]
    return _against(levels, MUSCLE_RMS_LIMITS, np.minimum(brain_uv, MUSCLE_SHOWS_OVER_UV))


def _against(sizes: list[np.ndarray], limits: tuple[tuple[float, float], ...], brain_uv: np.ndarray) -> np.ndarray:
    return np.array([size / np.maximum(uv, times * brain_uv) for size, (uv, times) in zip(sizes, limits, strict=True)])
