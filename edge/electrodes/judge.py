"""The judge of electrodes, for a stream and for a whole signal."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike

from edge.dsp.faults import find_faults
from edge.dsp.positions import Positions, sites_of
from edge.dsp.signals import as_signal, check_names, check_rate, names_or_numbers, pieces
from edge.electrodes import states
from edge.electrodes.evidence import describe
from edge.electrodes.signs import BRIDGE, FIGURES, Second, Signs
from edge.electrodes.spectra import Spectra
from edge.electrodes.states import Electrode
from edge.electrodes.votes import FIRST_SIGN, NO_FAULT, RULES, Votes, own_state
from edge.errors import SignalError
from edge.models.front import Front
from edge.models.loading import ModelSource, resolve_model
from edge.verdicts import Judge as WindowJudge
from edge.verdicts import Verdict

VERDICT_WAIT_S = 0.4  # a second is judged this long after its end, by when its verdict has come
SHOWN_S = 7  # figures and spectra are the middle of so many seconds
SAMPLED_SECONDS = 64  # at most, evenly spread, for the figures of a whole recording
LASTING_SHARE = 0.5  # of a recording, for a fault to be the electrode's state in it


@dataclass
class Span:
    """A stretch in which the channel in `row` had one fault. All four times count samples from the stream's first.

    The judge said so from `found` until `cleared`. Looking back, it lasted from `start` to `stop`. While it lasts,
    `stop` and `cleared` are infinite.
    """

    row: int
    state: str
    shared: bool
    start: int
    found: int
    stop: float = math.inf
    cleared: float = math.inf


class Judge:
    """Follows the lasting state of each electrode in a stream of raw (channels, samples) microvolts.

    Push each chunk with the verdicts that your own `Stream` or `Detector` gave for it, so that the network runs once.
    Nothing depends on how the samples are chunked. Without verdicts it still works, and says less of few channels.

    `states` has each channel's state now, and `electrodes()` adds the evidence and the remedy. `spans` lists every
    fault so far, and `overall()` sums up a recording. `seconds` counts those that were judged.
    """

    def __init__(
        self,
        sampling_rate: float,
        channel_names: Sequence[str],
        *,
        rail_uv: float | None = None,
        positions: Positions | None = None,
    ) -> None:
        self._rate, self._names, self._rail_uv = check_rate(sampling_rate), check_names(channel_names), rail_uv
        count = len(self._names)
        self.states: tuple[str, ...] = (states.GOOD,) * count
        self.spans: list[Span] = []
        self.seconds = 0
        self._rows = {name: row for row, name in enumerate(self._names)}
        self._spectra, self._votes = Spectra(self._rate), Votes(count)
        self._signs = Signs(self._spectra, [site for site, _ in sites_of(self._names, positions)])
        self._size, self._wait = self._spectra.size, round(VERDICT_WAIT_S * self._rate)
        self._held, self._filled = np.empty((count, self._size + self._wait)), 0
        self._verdicts: deque[Verdict] = deque()
        self._recent: deque[Second] = deque(maxlen=SHOWN_S)
        self._sampled: list[Second] = []
        self._sampled_every, self._heard = 1, 0
        self._open: dict[int, tuple[int, Span]] = {}  # by row, with its place in RULES
        self._closed: list[tuple[int, Span]] = []  # in the order of their ends
        self._silences: list[list[int]] = []  # the first and last seconds in which no channel had samples

    def push(self, chunk: ArrayLike, verdicts: Iterable[Verdict] = ()) -> None:
        signal = as_signal(chunk, len(self._names))
        self._verdicts.extend(verdicts)
        while signal.shape[1] >= (room := self._size + self._wait - self._filled):
            self._held[:, self._filled :], signal = signal[:, :room], signal[:, room:]
            self._judge(self._held[:, : self._size])
            self._held[:, : self._wait], self._filled = self._held[:, self._size :], self._wait
        self._held[:, self._filled : self._filled + signal.shape[1]] = signal
        self._filled += signal.shape[1]

    def flush(self, verdicts: Iterable[Verdict] = ()) -> None:
        """End the stream: judge its last whole second, and one of a few seconds by what most of them showed."""
        self._verdicts.extend(verdicts)
        if self._filled >= self._size:
            self._judge(self._held[:, : self._size])
        self._filled = 0
        quiet_s = self._votes.quiet_s()
        self._votes.conclude(self._heard)
        self._follow(quiet_s)

    def electrodes(self) -> list[Electrode]:
        """Each channel's state now, with the figures of the last seconds."""
        found = [self._open.get(row) for row in range(len(self._names))]
        return self._describe(
            [(each[0], each[1].shared) if each else (NO_FAULT, False) for each in found], self._recent
        )

    def overall(self) -> dict[str, Electrode]:
        """By name, each channel's commonest fault if it had one for half of the signal so far, and else "good".

        Time in which no channel had samples does not count, unless there was no other.
        """
        times: list[Counter[tuple[int, bool]]] = [Counter() for _ in self._names]
        silences = self._silences if self._heard else []
        for fault, span in (*self._closed, *self._open.values()):
            first, stop = span.start // self._size, int(min(span.stop, self.seconds * self._size)) // self._size
            silent = sum(max(0, min(stop, last + 1) - max(first, begin)) for begin, last in silences)
            times[span.row][fault, span.shared] += stop - first - silent
        least = max(1, LASTING_SHARE * (self._heard or self.seconds))
        faults = [each.most_common(1)[0][0] if each.total() >= least else (NO_FAULT, False) for each in times]
        return dict(zip(self._names, self._describe(faults, self._sampled), strict=True))

    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies in Hz, and the (channels, frequencies) power of the last seconds in uV^2/Hz."""
        powers = [second.powers_uv2 for second in self._recent] or [np.zeros((len(self._names), len(self._spectra.hz)))]
        return self._spectra.hz, np.sort(powers, axis=0)[len(powers) // 2] / math.log(2)  # a median is that much low

    def bad(self, start: int, samples: int, *, hindsight: bool = False) -> np.ndarray:
        """A (channels, samples) mask, from the stream's sample `start` on, of each electrode's own faults.

        It follows what the judge said at the time, or with `hindsight` what it has learnt since: a fault is found
        some seconds after it begins. Faults of the reference, the bias or the link are left out, and so are two
        electrodes that are bridged with each other: theirs is still the brain's signal, and better than a guess.
        """
        mask = np.zeros((len(self._names), samples), bool)
        # A live stream asks for each chunk, and must not go through all of its past.
        recent = takewhile(lambda each: each[1].cleared > start, reversed(self._closed))
        for fault, span in (*self._open.values(), *recent):
            first, stop = (span.start, span.stop) if hindsight else (span.found, span.cleared)
            if stop > start and not span.shared and fault != FIRST_SIGN + BRIDGE:
                mask[span.row, max(0, first - start) : int(min(stop - start, samples))] = True
        return mask

    def _judge(self, raw: np.ndarray) -> None:
        self.seconds += 1
        verdict, (raw, lost) = self._verdict(), _with_mask(raw)
        kinds = {}
        if verdict:
            dead = {self._rows[name]: fault for name, fault in verdict.faults.items() if name in self._rows}
            named = dict.fromkeys(verdict.channels, verdict.label) | verdict.kinds
            kinds = {self._rows[name]: kind for name, kind in named.items() if name in self._rows}
        if not verdict or lost is not None or len(self._rows) < len(raw):
            dead = find_faults(raw, self._rail_uv)
        found = np.zeros((len(RULES), len(raw)))
        for row, fault in dead.items():
            found[states.DEAD.index(fault), row] = 2
        before, quiet_s = self._votes.faults, self._votes.quiet_s()
        if len(dead) == len(raw) and found[0].all():
            # That says nothing of the electrodes, which are as they were when the samples come back.
            self._votes.push(found, slice(1))
            if self._silences and self._silences[-1][1] == self.seconds - 2:
                self._silences[-1][1] += 1
            else:
                self._silences.append([self.seconds - 1] * 2)
        else:
            second = self._signs.of(raw, lost, list(dead), kinds)
            found[FIRST_SIGN:] = second.signs
            self._votes.push(found)
            self._keep(second)
        if self._votes.faults is not before:
            self._follow(quiet_s)

    def _verdict(self) -> Verdict | None:
        """The last one that ends within this second, so that every hop of up to a second gives the same."""
        end_s, found = self.seconds * self._size / self._rate + 1e-3, None
        while self._verdicts and self._verdicts[0].start_s + self._verdicts[0].duration_s <= end_s:
            found = self._verdicts.popleft()
        return found if found and found.start_s + found.duration_s > end_s - 1 else None

    def _keep(self, second: Second) -> None:
        self._recent.append(second)
        if self._heard % self._sampled_every == 0:
            self._sampled.append(second._replace(powers_uv2=np.empty(0)))
            if len(self._sampled) == SAMPLED_SECONDS:
                self._sampled, self._sampled_every = self._sampled[::2], 2 * self._sampled_every
        self._heard += 1

    def _follow(self, quiet_s: np.ndarray) -> None:
        """Close and open spans where the votes have changed."""
        faults, end = self._votes.faults.tolist(), self.seconds * self._size
        now = [states.GOOD if fault == NO_FAULT else RULES[fault].state for fault in faults]
        # What every channel has is not the fault of each.
        dead, bridged = sum(state in states.DEAD for state in now), now.count(states.BRIDGED)
        everywhere = states.DEAD * (dead == len(now) > 1) + (states.BRIDGED,) * (bridged == len(now) > 2)
        for row, (fault, state) in enumerate(zip(faults, now, strict=True)):
            shared = state != states.GOOD and (RULES[fault].shared or state in everywhere)
            old, span = self._open.get(row, (NO_FAULT, None))
            if (old, bool(span and span.shared)) == (fault, shared):
                continue
            start = end - self._size * self._votes.age_s(row) if fault != NO_FAULT else end
            if span:
                span.cleared = end + self._wait
                span.stop = start = max(
                    span.start, start if fault != NO_FAULT else end - self._size * int(quiet_s[row] + 1)
                )
                self._closed.append(self._open.pop(row))
            if fault != NO_FAULT:
                earlier = next((each.stop for each in reversed(self.spans) if each.row == row), 0)
                self.spans.append(Span(row, state, shared, int(max(start, earlier)), end + self._wait))
                self._open[row] = fault, self.spans[-1]
        self.states = tuple(map(own_state, faults))

    def _describe(self, faults: Sequence[tuple[int, bool]], seconds: Sequence[Second]) -> list[Electrode]:
        """Each figure is the middle one of the seconds that showed the channel's fault, or of all if none did."""
        rows, figures = np.arange(len(faults)), np.full((len(FIGURES), len(faults)), np.nan)
        if seconds:
            measured = np.array([second.figures for second in seconds])
            sign = np.array([fault - FIRST_SIGN for fault, _ in faults])
            showed = (np.array([second.signs for second in seconds])[:, sign.clip(0), rows] > 1) & (sign >= 0)
            ordered = np.sort(np.where((showed | ~showed.any(axis=0))[:, None], measured, np.nan), axis=0)
            middle = (np.count_nonzero(ordered == ordered, axis=0) - 1).clip(0) // 2
            figures = np.take_along_axis(ordered, middle[None], axis=0)[0]
        return [describe(*fault, column, self._names) for fault, column in zip(faults, figures.T.tolist(), strict=True)]


def _with_mask(raw: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The samples with NaN for all that are no measurement, and the mask of those if there are any."""
    parts = list(pieces(raw))
    if all(lost is None for _, lost in parts):
        return raw, None
    raw = np.concatenate([part for part, _ in parts], axis=1)
    return raw, np.isnan(raw)


def check_electrodes(
    signal: ArrayLike,
    sampling_rate: float,
    channel_names: Sequence[str] | None = None,
    *,
    model: ModelSource = None,
    rail_uv: float | None = None,
    positions: Positions | None = None,
) -> dict[str, Electrode]:
    """Each electrode's state in a raw (channels, samples) signal of microvolts, by the channel's name.

    A result's `state` is "good", or the fault that it had for at least half of the signal; see `Electrode`. Give ten
    seconds or more where you can. `rail_uv` is the amplifier's range, where it is known.
    """
    signal = as_signal(signal)
    names = names_or_numbers(channel_names, signal)
    judge = Judge(sampling_rate, names, rail_uv=rail_uv, positions=positions)
    if signal.shape[1] < round(sampling_rate):
        raise SignalError(f"the signal lasts {signal.shape[1] / sampling_rate:.2g} s; give at least a second")
    front = Front(resolve_model(model, "detect"), sampling_rate, check_names(names), positions)
    windows = WindowJudge(front, 1.0, "normal", rail_uv)
    for piece, missing in pieces(signal):
        judge.push(piece, windows.take(piece, front.push(piece, missing)))
    judge.flush()
    return judge.overall()
