"""Turn the steps of a `Stream` into a decoder's decisions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from edge.decoding.front import DecoderFront
from edge.decoding.objections import SLACK_S, Verdicts, electrode_faults, reasons_from, weightiest
from edge.dsp.backlog import Backlog
from edge.dsp.positions import Positions
from edge.dsp.scaling import scale_windows
from edge.dsp.signals import kinds_to_remove
from edge.electrodes import Judge
from edge.errors import SignalError
from edge.models.front import check_finite
from edge.models.loading import Model
from edge.stream import Step, Stream
from edge.verdicts import MIN_HOP_S

VERDICT_HOP_S = 0.25
LONG_WINDOW_S = 10  # a longer one is an epoch, as of sleep, and is decided once


@dataclass(frozen=True)
class Decision:
    """What a decoder made of one window.

    `label` is the likeliest of its classes, and `probabilities` has them all. When it abstains, `label` is None and
    `probabilities` is empty. `reason` then names the artifact or the electrode's fault, and `channels` say where.
    """

    start_s: float
    duration_s: float
    label: str | None
    probabilities: dict[str, float] = field(default_factory=dict, hash=False)
    reason: str | None = None
    channels: tuple[str, ...] = ()


class Decisions:
    """Takes each raw chunk with the step that a `Stream` made of it, after `electrodes` has had both.

    That stream has the `detector` with a verdict every `verdict_hop_s`, and cleans if the decoder's file asks for it.
    """

    def __init__(
        self,
        model: Model,
        sampling_rate: float,
        channel_names: Sequence[str],
        electrodes: Judge,
        *,
        detector: Model,
        verdict_hop_s: float = VERDICT_HOP_S,
        hop_s: float | None = None,
        abstain_on: Sequence[str] | None = None,
        sensitivity: str = "normal",
        positions: Positions | None = None,
    ) -> None:
        spec = model.spec
        if hop_s is None:
            hop_s = spec.window_s if spec.window_s > LONG_WINDOW_S else verdict_hop_s
        if not MIN_HOP_S <= hop_s < math.inf:
            raise SignalError(f"the decoder's hop is {hop_s} s; it must be at least {MIN_HOP_S} s")
        self.model, self.hop_s = model, float(hop_s)
        self._rate, self._names, self._electrodes = sampling_rate, channel_names, electrodes
        self._reasons = reasons_from(kinds_to_remove(abstain_on), detector.spec.labels[1:])
        self._pushed = 0
        self._restart()
        self._rows = rows = self._front.rows.tolist()
        self._faults, self._artifacts = Verdicts(channel_names, rows), Verdicts(channel_names, rows)
        # What the cleaning has left shows only to a detector that looks at the cleaned signal. The raw one needs
        # such a look too if the stream's verdicts leave gaps.
        self._watch, self._watched = None, list(range(len(channel_names))) if detector.spec.montage else rows
        self._sparse = verdict_hop_s > detector.spec.window_s
        if spec.decodes == "cleaned" or self._sparse:
            self._watch = Stream(
                sampling_rate,
                [channel_names[row] for row in self._watched],
                min(verdict_hop_s, VERDICT_HOP_S),
                model=detector,
                sensitivity=sensitivity,
                positions=positions,
                clean=False,
                check_unit=False,
            )

    @property
    def next_end_s(self) -> float:
        """When the first window that is not yet decided ends."""
        return self._start_s + self.model.spec.window_s

    def take(self, raw: np.ndarray, step: Step) -> list[Decision]:
        """The decisions that this step completes."""
        signal = step.cleaned if self.model.spec.decodes == "cleaned" else raw
        self._pushed += raw.shape[1]
        for verdict in () if self._sparse else step.verdicts:
            self._faults.add(verdict, verdict.faults)
            if not self._watch:
                self._artifacts.add(verdict, verdict.kinds)
        if signal.shape[1]:
            self._held.add(self._front.push(signal))
            if self._watch:
                self._see(self._watch.push(signal[self._watched]))
        return self._decide(min(self._artifacts.end_s, math.inf if self._sparse else self._faults.end_s))

    def join(self, step: Step) -> list[Decision]:
        """For the step of the stream's `join` or `flush`. No window reaches across it."""
        found = self.take(np.empty((len(self._names), 0)), step)
        if self._watch:
            self._see(self._watch.join())
        if self._artifacts.end_s > self._origin_s:  # the last verdict stands for the moment after it
            found += self._decide(self._pushed / self._rate)
        self._faults.clear()
        self._artifacts.clear()
        self._restart()
        return found

    def _restart(self) -> None:
        self._front = DecoderFront(self.model.spec, self._rate, self._names)
        self._held, self._dropped = Backlog(len(self.model.spec.montage)), 0
        self._origin_s, self._done = self._pushed / self._rate, 0

    @property
    def _start_s(self) -> float:
        return self._origin_s + self._done * self.hop_s

    def _see(self, step: Step) -> None:
        for verdict in step.verdicts:
            self._artifacts.add(verdict, verdict.kinds | verdict.faults if self._sparse else verdict.kinds)

    def _decide(self, judged_s: float) -> list[Decision]:
        spec, held, found = self.model.spec, self._held, list[Decision]()
        while True:
            passed = min(held.samples, int(self._done * self.hop_s * spec.sampling_rate + 1e-6) - self._dropped)
            held.drop(passed)
            self._dropped += passed
            if held.samples < spec.window_samples or self.next_end_s > judged_s + SLACK_S:
                return found
            found.append(self._decision(self._start_s, self.next_end_s))
            self._done += 1

    def _decision(self, start_s: float, end_s: float) -> Decision:
        spec = self.model.spec
        troubles = self._artifacts.within(start_s, end_s) + self._faults.within(start_s, end_s)
        samples = round(start_s * self._rate), round(end_s * self._rate)
        troubles += electrode_faults(self._electrodes.spans, self._rows, *samples)
        if troubles := [trouble for trouble in troubles if trouble[1] in self._reasons]:
            reason, rows = weightiest(troubles)
            return Decision(round(start_s, 6), spec.window_s, None, {}, reason, tuple(self._names[row] for row in rows))
        window = scale_windows(self._held.peek(spec.window_samples)[None], spec)[0]
        shares = check_finite(self.model, self.model.run(window)[0][0, 0]).clip(0, 1)
        probabilities = dict(zip(spec.labels, shares.tolist(), strict=True))
        return Decision(round(start_s, 6), spec.window_s, spec.labels[shares.argmax()], probabilities)
