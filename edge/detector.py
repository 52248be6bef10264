"""Verdicts on windows of EEG: a `Stream` that only judges."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from edge.dsp.positions import Positions
from edge.dsp.signals import as_signal, names_or_numbers
from edge.models.loading import ModelSource
from edge.stream import Stream
from edge.verdicts import Verdict

__all__ = ["Detector", "Verdict", "detect"]


class Detector:
    """Judges a stream of (channels, samples) microvolts, one window every `hop_s` seconds.

    The keywords are those of `Stream`. Push NaN for samples that were lost: a few are bridged, and a channel that
    lost over a fifth of a window counts as missing.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        hop_s: float = 1.0,
        *,
        model: ModelSource = None,
        sensitivity: str = "normal",
        rail_uv: float | None = None,
        positions: Positions | None = None,
    ) -> None:
        self._stream = Stream(
            sampling_rate,
            channel_names,
            hop_s,
            model=model,
            sensitivity=sensitivity,
            rail_uv=rail_uv,
            positions=positions,
            clean=False,
        )

    def push(self, chunk: ArrayLike) -> list[Verdict]:
        """The verdicts on the windows that this chunk completes."""
        return self._stream.push(chunk).verdicts


def detect(
    signal: ArrayLike,
    sampling_rate: float,
    channel_names: Sequence[str] | None = None,
    hop_s: float = 1.0,
    *,
    model: ModelSource = None,
    sensitivity: str = "normal",
    rail_uv: float | None = None,
    positions: Positions | None = None,
) -> list[Verdict]:
    """The verdicts that a `Detector` gives for a whole signal. Unnamed channels are called "1", "2" and so on."""
    signal = as_signal(signal)
    names = names_or_numbers(channel_names, signal)
    return Detector(
        sampling_rate, names, hop_s, model=model, sensitivity=sensitivity, rail_uv=rail_uv, positions=positions
    ).push(signal)
