"""Put preprocessed signal in the form that a model takes: windows or sequences, their labels, and their scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from edge.dsp.positions import electrode_features
from edge.dsp.scaling import detrend, scale_windows
from edge.models.spec import ModelSpec
from training.mixer.labels import FRAMES_PER_S
from training.network import IGNORED

SEQUENCE_S = 8  # a streaming network's batch size counts channels of this length


class Excerpt(NamedTuple):
    """Whole seconds of (channels, samples) microvolts at the model's rate, and what is known of them."""

    names: Sequence[str]
    signal: np.ndarray
    labels: np.ndarray | None = None  # (frames,), for all channels together
    clean: np.ndarray | None = None
    kinds: tuple[int, int] = (0, 0)  # see `labels.kinds_of`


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


def sequence_batch(spec: ModelSpec, excerpts: Sequence[Excerpt]) -> dict[str, Tensor]:
    """A streaming network's `Batch`. Excerpts with fewer channels or samples are filled with silence."""
    count, (channels, samples) = len(excerpts), np.max([one.signal.shape for one in excerpts], axis=0)
    frames = round(samples / spec.sampling_rate * FRAMES_PER_S)
    signal, clean = np.zeros((2, count, channels, samples), np.float32)
    labels = np.full((count, 1, frames), IGNORED, np.int64)
    for index, one in enumerate(excerpts):
        held = index, slice(one.signal.shape[0]), slice(one.signal.shape[1])
        signal[held] = one.signal
        if one.clean is not None:
            clean[held] = one.clean
        if one.labels is not None:
            labels[index, 0, : len(one.labels)] = one.labels
    electrodes = [electrode_features([*one.names, *[""] * (channels - len(one.names))]) for one in excerpts]
    arrays = {"signal": signal, "labels": labels, "electrodes": np.array(electrodes)}
    if excerpts[0].clean is not None:
        kinds = np.array([np.full((channels, frames, 2), one.kinds, np.int64) for one in excerpts])
        arrays |= {"clean": clean, "kinds": kinds, "paired": np.ones(count, bool)}
    return as_tensors(arrays)


def cut(signal: np.ndarray, start: int, samples: int) -> np.ndarray:
    """Before its first sample, a stream holds silence."""
    part = signal[:, max(0, start) : start + samples]
    return np.pad(part, ((0, 0), (-start, 0))) if start < 0 else part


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
