"""Checks on the samples and settings that callers give."""

from collections.abc import Iterable, Iterator, Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from edge.errors import SignalError
from edge.models.spec import LEVELS, MAX_RATE_HZ, MIN_RATE_HZ

FILTERS = ("none", "zero-phase", "causal")
MAX_CHANNELS = 1024
PIECE_VALUES = 32_768  # a long chunk is worked through in pieces, which bounds memory
MAX_MAGNITUDE_UV = 1e12  # nothing that an amplifier gives, and it would overflow float32 in a network


def check_rate(sampling_rate: float) -> float:
    if not isinstance(sampling_rate, Real) or not MIN_RATE_HZ <= float(sampling_rate) <= MAX_RATE_HZ:
        raise SignalError(f"the sampling rate is {sampling_rate!r}; it must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    return float(sampling_rate)


def check_names(channel_names: Sequence[str]) -> tuple[str, ...]:
    if isinstance(channel_names, str) or not hasattr(channel_names, "__len__"):
        raise SignalError(f"channel_names is {channel_names!r}; give a list with one name for each channel")
    if not 1 <= len(channel_names) <= MAX_CHANNELS:
        raise SignalError(f"there are {len(channel_names)} channels; 1 to {MAX_CHANNELS} are supported")
    return tuple(str(name) for name in channel_names)


def threshold_for(thresholds: dict[str, float], setting: str, level: str) -> float:
    if level not in LEVELS:
        raise SignalError(f"the {setting} is {level!r}; choose from {', '.join(LEVELS)}")
    return thresholds[level]


def check_filter(name: str) -> None:
    if not isinstance(name, str) or name not in FILTERS:
        raise SignalError(f"the filter is {name!r}; choose from {', '.join(map(repr, FILTERS))}")


def kinds_to_remove(remove: str | Iterable[str] | None) -> tuple[str, ...] | None:
    """A list of kinds, or one text such as "eye,muscle". None stands for all."""
    if isinstance(remove, str):
        return tuple(kind.strip() for kind in remove.split(","))
    if remove is not None and not isinstance(remove, Iterable):
        raise SignalError(f"remove is {remove!r}; give a list of kinds, such as ['eye', 'muscle']")
    return None if remove is None else tuple(remove)


def as_signal(samples: ArrayLike, channels: int | None = None) -> np.ndarray:
    """The samples as a (channels, samples) array of numbers."""
    try:
        signal = np.asarray(samples)
    except ValueError as error:
        raise SignalError("the signal's channels differ in length") from error
    if signal.dtype.kind not in "fiu":
        raise SignalError(f"the signal holds {signal.dtype} values; give real numbers, in microvolts")
    if signal.ndim != 2:
        raise SignalError(f"the signal has shape {signal.shape}; give (channels, samples), as signal[None] for one")
    if channels is not None and len(signal) != channels:
        raise SignalError(f"the signal has shape {signal.shape}, but {channels} channels are named")
    if not 1 <= len(signal) <= MAX_CHANNELS:
        raise SignalError(
            f"the signal has shape {signal.shape}; give (channels, samples), with 1 to {MAX_CHANNELS} channels"
        )
    return signal


def names_or_numbers(channel_names: Sequence[str] | None, signal: np.ndarray) -> Sequence[str]:
    return [str(n + 1) for n in range(len(signal))] if channel_names is None else channel_names


def pieces(signal: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """Float64 pieces of a signal, with NaN for every missing sample, and the mask of those (None if none)."""
    step = max(256, PIECE_VALUES // len(signal))
    for start in range(0, signal.shape[1], step):
        piece = signal[:, start : start + step].astype(np.float64, copy=False)
        # One dot product is the quickest proof that nothing is NaN or huge.
        if np.vdot(piece, piece) < MAX_MAGNITUDE_UV**2 or not (missing := ~(np.abs(piece) < MAX_MAGNITUDE_UV)).any():
            yield piece, None
        else:
            yield np.where(missing, np.nan, piece), missing
