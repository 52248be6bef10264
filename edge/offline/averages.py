"""The average blink and the evoked responses, before and after cleaning, gathered as the signal streams by."""

from collections import Counter, deque
from collections.abc import Callable, Sequence

import numpy as np

from edge.offline.findings import FAULTS
from edge.recordings.joins import is_join
from edge.recordings.recording import Annotation

POINTS_PER_S = 250  # at least; the signal has nothing above 50 Hz
BLINK_S, RESPONSE_S = (-1.0, 1.0), (-0.2, 0.8)
BLINK_REACH_S = 0.35  # within which a blink rises and falls, as a glance does not
LEAST_BLINKS, LEAST_TRIALS = 3, 5
MOST_EVENTS = 12
LONGEST_EVENT_S = 10.0  # a longer one is a state, such as a stage of sleep

# Gives (before and after, channels, offsets) microvolts around a sample, with NaN where there is no such signal.
Cut = Callable[[int, np.ndarray], np.ndarray]


class Average:
    """Of stretches that begin `span_s[0]` from their event. Each is set to zero over its first fifth of a second."""

    def __init__(self, span_s: tuple[float, float], sampling_rate: float) -> None:
        first, last = (round(each * sampling_rate) for each in span_s)
        self.offsets = np.arange(first, last + 1, max(1, int(sampling_rate / POINTS_PER_S)))
        self.times_s = self.offsets / sampling_rate
        self.count = 0
        self._sums = self._counts = np.zeros(1)

    def add(self, pair: np.ndarray) -> None:
        if not (present := np.isfinite(pair).all(axis=0)).any():
            return
        pair, early = np.where(present, pair, 0), self.times_s < self.times_s[0] + 0.2
        level = pair[..., early].sum(axis=2, keepdims=True) / present[:, early].sum(axis=1, keepdims=True).clip(1)
        self._sums, self._counts = self._sums + (pair - level) * present, self._counts + present
        self.count += 1

    @property
    def pair(self) -> np.ndarray:
        """(before and after, channels, times) microvolts, and NaN where most stretches had none."""
        return np.where(2 * self._counts > self.count, self._sums / self._counts.clip(1), np.nan)

    def sizes_uv(self) -> np.ndarray:
        """Each channel's RMS before, after, and of the difference."""
        before, after = np.nan_to_num(self.pair)
        return np.sqrt(np.mean(np.square([before, after, before - after]), axis=2))


class Blinks:
    """Blinks are found in the signal before cleaning, so that one which the cleaner left counts too."""

    def __init__(self, sampling_rate: float) -> None:
        self._reach = np.arange(-round(BLINK_REACH_S * sampling_rate), round(BLINK_REACH_S * sampling_rate) + 1)
        # The reference decides a blink's sign, and peaks of the rarer sign are something else.
        self._by_sign = {sign: Average(BLINK_S, sampling_rate) for sign in (1, -1)}

    def look(self, cut: Cut, start: int, window: np.ndarray, rows: np.ndarray) -> None:
        """`window` has these rows of the signal before, from the sample `start`, and was judged to show the eyes."""
        row, at = np.unravel_index(np.abs(window).argmax(), window.shape)
        sign, peak = 1 if window[row, at] > 0 else -1, start + int(at)
        wave = sign * cut(peak, self._reach)[0, rows[row]]
        height = wave[len(wave) // 2]
        if all(half.min() < height / 2 for half in np.array_split(wave, 2)) and wave.max() <= height:
            self._by_sign[sign].add(cut(peak, self._by_sign[sign].offsets))

    @property
    def average(self) -> Average | None:
        commoner = max(self._by_sign.values(), key=lambda each: each.count)
        return commoner if commoner.count >= LEAST_BLINKS else None


class Responses:
    """`averages` has, for each frequent event, that of its trials without an artifact and that of those with one."""

    def __init__(self, events: Sequence[Annotation], sampling_rate: float) -> None:
        events = list(filter(_may_evoke, events))
        frequent = [
            text for text, count in Counter(each.text for each in events).most_common() if count >= LEAST_TRIALS
        ]
        self.unshown = frequent[MOST_EVENTS:]
        self.averages = {
            text: (Average(RESPONSE_S, sampling_rate), Average(RESPONSE_S, sampling_rate))
            for text in frequent[:MOST_EVENTS]
        }
        self._rate = sampling_rate
        self._waiting = deque(sorted({(each.onset_s, each.text) for each in events if each.text in self.averages}))

    def advance(self, cut: Cut, until_s: float, flagged: Callable[[int], bool | None]) -> None:
        """Take the trials that end by then. `flagged` says whether the one at a sample had an artifact, or None."""
        while self._waiting and self._waiting[0][0] + RESPONSE_S[1] + 2 / self._rate <= until_s:
            onset_s, text = self._waiting.popleft()
            if (had_one := flagged(sample := round(onset_s * self._rate))) is not None:
                average = self.averages[text][had_one]
                average.add(cut(sample, average.offsets))


def _may_evoke(event: Annotation) -> bool:
    ours = event.text.upper().startswith(("BAD_", "GAP OF ")) or event.text in FAULTS
    return not ours and not is_join(event.text) and event.duration_s <= LONGEST_EVENT_S
