"""A decoder with a `Stream` and a judge of electrodes of its own."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from edge.decoding.decisions import VERDICT_HOP_S, Decision, Decisions
from edge.dsp.positions import Positions
from edge.dsp.signals import as_signal, check_names, check_rate
from edge.electrodes import Judge
from edge.models.loading import ModelSource, resolve_model
from edge.stream import Step, Stream


class Decoder:
    """Decodes a stream of raw (channels, samples) microvolts with the file `model`, one window every `hop_s` seconds.

    The file says whether it gets the raw or the cleaned signal. It abstains on a window in which its channels have
    a bad electrode, or an artifact that was not removed. `abstain_on` keeps that to some reasons, such as
    ["muscle", "flat"]. The hop is 0.25 s by default, or the whole window if that is over 10 s.

    `detector` replaces the default model, and the other keywords are those of `Stream`. `step` is what that stream
    made of the last push, for a program that wants the verdicts and the clean samples too.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        hop_s: float | None = None,
        *,
        model: ModelSource,
        abstain_on: Sequence[str] | None = None,
        detector: ModelSource = None,
        sensitivity: str = "normal",
        rail_uv: float | None = None,
        positions: Positions | None = None,
        **cleaning: Any,
    ) -> None:
        rate, names = check_rate(sampling_rate), check_names(channel_names)
        decoder, detector = resolve_model(model, "decode"), resolve_model(detector, "detect", live=True)
        cleaning["clean"] = cleaning.get("clean") or decoder.spec.decodes == "cleaned"
        if cleaning["clean"] and not detector.spec.does("clean"):
            cleaning["cleaner"] = resolve_model(cleaning.get("cleaner"), "clean", live=True)
        shared: dict[str, Any] = {"sensitivity": sensitivity, "positions": positions}
        self._stream = Stream(rate, names, VERDICT_HOP_S, model=detector, rail_uv=rail_uv, **shared, **cleaning)
        self._electrodes, self._channels = Judge(rate, names, rail_uv=rail_uv, positions=positions), len(names)
        self._decisions = Decisions(
            decoder, rate, names, self._electrodes, detector=detector, hop_s=hop_s, abstain_on=abstain_on, **shared
        )
        self.labels = decoder.spec.labels
        self.step: Step | None = None

    def push(self, chunk: ArrayLike) -> list[Decision]:
        """The decisions on the windows that this chunk completes, which may be none."""
        signal = as_signal(chunk, self._channels)
        self.step = self._stream.push(signal)
        self._electrodes.push(signal, self.step.verdicts)
        return self._decisions.take(signal, self.step)

    def join(self) -> list[Decision]:
        """Say that the next sample does not follow the last, and get the decisions that were held back."""
        self.step = self._stream.join()
        return self._decisions.join(self.step)

    def flush(self) -> list[Decision]:
        """End the stream, and get the decisions that are still held back."""
        self.step = self._stream.flush()
        return self._decisions.join(self.step)


def decode(
    signal: ArrayLike,
    sampling_rate: float,
    channel_names: Sequence[str],
    hop_s: float | None = None,
    *,
    model: ModelSource,
    **options: Any,
) -> list[Decision]:
    """The decisions that a `Decoder` with these keywords gives for a whole signal."""
    decoder = Decoder(sampling_rate, channel_names, hop_s, model=model, **options)
    return decoder.push(signal) + decoder.flush()
