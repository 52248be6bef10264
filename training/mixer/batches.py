"""Put preprocessed signal in the form that a model takes: windows, their labels, and their scale."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from edge.dsp.scaling import detrend, scale_windows
from edge.models.spec import ModelSpec
from training.mixer.labels import FRAMES_PER_S
from training.network import IGNORED


def as_tensors(arrays: dict[str, np.ndarray]) -> dict[str, Tensor]:
    return {name: torch.from_numpy(np.ascontiguousarray(array)) for name, array in arrays.items()}


def window_batch(
    spec: ModelSpec, signal: np.ndarray, *, labels: np.ndarray | None = None, clean: np.ndarray | None = None
) -> dict[str, Tensor]:
    """A `Batch` from (windows, channels, samples) microvolts."""
    scaled, offset_uv, scale_uv = scale_windows(signal, spec)
    arrays = {"signal": scaled}
    if labels is not None:
        arrays["labels"] = labels.astype(np.int64)
    if clean is not None:
        clean = clean if spec.detrend_order is None else detrend(clean, spec.detrend_order)
        arrays["clean"] = np.asarray((clean - offset_uv) / scale_uv, np.float32)
    return as_tensors(arrays)


def cut(signal: np.ndarray, start: int, samples: int) -> np.ndarray:
    """Before its first sample, a stream holds silence."""
    return np.pad(signal[:, max(0, start) : start + samples], ((0, 0), (max(0, -start), 0)))


def merged(labels: np.ndarray, axis: int) -> np.ndarray:
    """The commonest artifact along an axis. With none it is clean, unless some of it is unknown."""
    counts = np.array([(labels == label).sum(axis) for label in range(1, max(1, labels.max()) + 1)])
    return np.where(counts.any(axis=0), 1 + counts.argmax(axis=0), labels.min(axis))


def label_of_window(labels: np.ndarray, first: int, frames: int) -> np.ndarray:
    """Each channel's label for the window of these frames, from (channels, frames) labels of whole seconds."""
    earliest, latest = first + FRAMES_PER_S - 1, first + frames - 1
    if earliest <= latest:
        return merged(labels[:, earliest : latest + 1], 1)
    # A shorter window is all that the second which it starts and the second which it ends have in common.
    one, other = labels[:, earliest], labels[:, latest]
    return np.where((one == 0) | (other == 0), 0, np.where(one == other, one, IGNORED))


def renumbered(labels: np.ndarray, outputs: Sequence[int]) -> np.ndarray:
    """Each known label replaced by its entry in `outputs`."""
    return np.where(labels == IGNORED, IGNORED, np.array(outputs)[labels.clip(0)])
