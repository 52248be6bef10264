"""Verdicts and clean samples from one stream of EEG, in one pass of the network."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.positions import Positions
from edge.dsp.signals import as_signal, check_names, check_rate
from edge.dsp.unit_watch import UnitWatch
from edge.errors import SignalError
from edge.models.front import Front
from edge.models.loading import Model, ModelSource, resolve_model
from edge.spatial.sources import Source
from edge.subtraction import Subtraction
from edge.verdicts import Judge, Verdict


@dataclass(frozen=True)
class Step:
    """What a push made ready.

    `cleaned` is (channels, samples) microvolts that begin at the stream's sample `start`. `changed` has the same
    shape, and is true where something was taken from the filtered signal. `repaired` is true where a bad electrode was
    rebuilt from the others.
    """

    verdicts: list[Verdict]
    cleaned: np.ndarray
    start: int
    changed: np.ndarray
    repaired: np.ndarray


class Stream:
    """Judges and cleans (channels, samples) microvolts as they come. Push NaN for samples that were lost.

    There is a verdict on one window every `hop_s` seconds. `sensitivity` is "low", "normal" or "high". `rail_uv` is
    the amplifier's range, where it is known: a channel that reaches 90 % of it counts as railed.

    The cleaned signal is the preprocessed one minus its artifacts, at the input's rate and at most `delay_s` behind
    it. `strength` is "low", "normal" or "high", and `remove` names the kinds to subtract, such as ["eye", "muscle"].
    With `lookahead=False` each sample comes back in the push that brought it, and only the eyes' sources are removed.
    `repair` rebuilds bad electrodes, and always those named in `bad_channels`; `judge` then follows their states.

    `model` does both jobs, unless `cleaner` gives another for cleaning. `detect=False` or `clean=False` leaves a job
    out. `positions` gives electrodes' places by channel name, where the names do not. With `check_unit`, a signal
    whose size is unlike EEG's in microvolts logs one warning.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        hop_s: float = 1.0,
        *,
        model: ModelSource = None,
        cleaner: ModelSource = None,
        sensitivity: str = "normal",
        rail_uv: float | None = None,
        strength: str = "normal",
        remove: Sequence[str] | None = None,
        positions: Positions | None = None,
        lookahead: bool = True,
        repair: bool = False,
        bad_channels: Sequence[str] = (),
        detect: bool = True,
        clean: bool = True,
        check_unit: bool = True,
    ) -> None:
        rate, names = check_rate(sampling_rate), check_names(channel_names)
        if not (detect or clean):
            raise SignalError("detect and clean are both off; a Stream needs one of them")
        fronts: dict[int, Front] = {}

        def front_of(model: Model) -> Front:
            if id(model) not in fronts:
                fronts[id(model)] = Front(model, rate, names, positions)
            return fronts[id(model)]

        self._judge = self._subtraction = self._repairing = None
        if repair and clean:
            from edge.repairing import Repairing  # which a stream without it need not wait for

            self._repairing = Repairing(rate, names, bad_channels, rail_uv, positions)
        self.judge = self._repairing.judge if self._repairing else None
        if detect:
            self._judge = Judge(front_of(resolve_model(model, "detect")), hop_s, sensitivity, rail_uv)
        if clean:
            cleaning_model = resolve_model(model if cleaner is None else cleaner, "clean")
            self._subtraction = Subtraction(front_of(cleaning_model), strength, remove, lookahead)
            if repair and not detect:  # the judge of electrodes hears verdicts
                hearing = cleaning_model if cleaning_model.spec.does("detect") else resolve_model(None, "detect")
                self._judge = Judge(front_of(hearing), 1.0, sensitivity, rail_uv)
        self._detects = detect
        self._fronts, self._nothing = list(fronts.values()), np.empty((len(names), 0))
        self._units = UnitWatch(rate) if check_unit else None
        self._pushed = self._given = 0
        self._flushed = False
        self.delay_s = self._subtraction.delay_s if self._subtraction else 0.0

    @property
    def sources(self) -> tuple[Source, ...]:
        """What the spatial filter now removes. With none, the network works alone."""
        return self._subtraction.sources if self._subtraction else ()

    def wanted_samples(self) -> int:
        """A push of fewer samples than this makes nothing ready."""
        return min(front.lacking(self._wanted(front)) for front in self._fronts)

    def push(self, chunk: ArrayLike) -> Step:
        """The verdicts and the clean samples that this chunk completes, which may be none."""
        if self._flushed:
            raise SignalError("this stream was flushed, which ends it; make a new one, or use join() at a pause")
        signal = as_signal(chunk, len(self._nothing))
        self._pushed += signal.shape[1]
        if self._units:
            self._units.push(signal)
        return self._step(signal, *self._advance(signal, gather=True))

    def join(self) -> Step:
        """Say that the next sample does not follow the last, as after a pause, and get all that was held back.

        No sample is filtered, judged or cleaned across a join. Times and `start` count on through it.
        """
        verdicts, parts = self._advance(self._nothing, gather=False)
        if self._subtraction:
            parts.append(self._subtraction.finish())
        for front in self._fronts:
            front.restart()
        if self._judge:
            self._judge.restart(self._pushed)
        return self._step(self._nothing, verdicts, parts)

    def flush(self) -> Step:
        """End the stream, and get the samples that are still held back."""
        self._flushed = True
        if self._units:
            self._units.flush()
        return self.join()

    def _advance(self, signal: np.ndarray, gather: bool) -> tuple[list[Verdict], list[tuple[np.ndarray, np.ndarray]]]:
        verdicts, parts = [], []
        for front in self._fronts:
            judge = self._judge if self._judge and self._judge.front is front else None
            subtraction = self._subtraction if self._subtraction and self._subtraction.front is front else None
            for piece, missing in front.gather(signal, self._wanted(front) if gather else 0):
                seen = front.push(piece, missing)
                if judge:
                    verdicts += judge.take(piece, seen)
                if subtraction:
                    parts.append(subtraction.take(seen, missing))
        return verdicts, parts

    def _wanted(self, front: Front) -> int:
        wanted = self._judge.wanted_samples() if self._judge and self._judge.front is front else 0
        if not (self._subtraction and self._subtraction.front is front):
            return wanted
        # A verdict that has its raw samples waits for the same frame as the cleaning does.
        return min(wanted, self._subtraction.wanted_samples()) if wanted > 0 else self._subtraction.wanted_samples()

    def _step(self, raw: np.ndarray, verdicts: list[Verdict], parts: list[tuple[np.ndarray, np.ndarray]]) -> Step:
        if not parts:
            cleaned, changed = self._nothing, self._nothing.astype(bool)
        elif len(parts) == 1:
            cleaned, changed = parts[0]
        else:
            cleaned, changed = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        start, self._given = self._given, self._given + cleaned.shape[1]
        if not self._repairing:
            return Step(verdicts, cleaned, start, changed, np.zeros(changed.shape, bool))
        self._repairing.judge.push(raw, verdicts)
        cleaned, repaired, _ = self._repairing.live(cleaned, start)
        return Step(verdicts if self._detects else [], cleaned, start, changed | repaired, repaired)
