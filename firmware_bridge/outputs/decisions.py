"""A decoder's decisions as text: for the lines on stdout, the saved annotations and the summary."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import Any

from edge.decoding import Decision
from edge.detector import Verdict
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.step import Step

SLACK_S = 1e-4
LONGEST_RUN_S = 10  # what a power cut can cost of the annotations


def decision_fields(decision: Decision) -> dict[str, Any]:
    shares = {label: round(share, 4) for label, share in decision.probabilities.items()}
    return vars(decision) | {"probabilities": shares}


def decision_words(decision: Decision) -> str:
    if decision.label is None:
        return f"abstains: {decision.reason} on {','.join(decision.channels)}"
    return f"{decision.label} {decision.probabilities[decision.label]:.2f}"


class Pairing:
    """Gives each verdict the decisions that end from its own end to the next verdict's, and holds it until then.

    Every line thus stays a verdict, which is all that older programs expect.
    """

    def __init__(self, hop_s: float) -> None:
        self._hop_s = hop_s
        self._verdicts: deque[tuple[Verdict, Status]] = deque()
        self._decisions: deque[Decision] = deque()

    def push(self, step: Step) -> Iterator[tuple[Verdict, Status, list[Decision]]]:
        self._verdicts += step.verdicts
        self._decisions += step.decisions
        while self._verdicts and (next_s := _end_s(self._verdicts[0][0]) + self._hop_s - SLACK_S) < step.undecided_s:
            count = sum(_end_s(decision) < next_s for decision in self._decisions)
            yield *self._verdicts.popleft(), [self._decisions.popleft() for _ in range(count)]


class Runs:
    """Joins like decisions that follow each other into one annotation, with their mean probability."""

    def __init__(self) -> None:
        self._run: list[Decision] = []

    def push(self, step: Step) -> Iterator[tuple[float, float, str]]:
        """The start, the end and the text of each run that is over."""
        for decision in step.decisions:
            if self._run and (decision.label, decision.reason) != (self._run[0].label, self._run[0].reason):
                yield self._end()
            self._run.append(decision)
            if _end_s(decision) - self._run[0].start_s >= LONGEST_RUN_S:
                yield self._end()
        if self._run and step.undecided_s == math.inf:
            yield self._end()

    def _end(self) -> tuple[float, float, str]:
        run, self._run = self._run, []
        if (label := run[0].label) is None:
            text = f"abstained/{run[0].reason}"
        else:
            text = f"decided/{label}/{sum(one.probabilities[label] for one in run) / len(run):.2f}"
        return run[0].start_s, _end_s(run[-1]), text


class DecisionTally:
    def __init__(self, labels: Sequence[str]) -> None:
        self._labels, self._reasons = Counter(dict.fromkeys(labels, 0)), Counter[str | None]()

    def push(self, step: Step) -> None:
        for decision in step.decisions:
            if decision.label is None:
                self._reasons[decision.reason] += 1
            else:
                self._labels[decision.label] += 1

    def summary(self) -> list[str]:
        if not (total := self._labels.total() + self._reasons.total()):
            return ["the signal was too short for one window of the decoder"]
        shares = [f"{label} {100 * count / total:.1f} %" for label, count in self._labels.items()]
        if self._reasons:
            reasons = ", ".join(str(reason) for reason, _ in self._reasons.most_common())
            shares.append(f"abstained {100 * self._reasons.total() / total:.1f} % ({reasons})")
        return [f"the decoder's {total} window{'s' * (total != 1)}: {', '.join(shares)}"]

    def close(self) -> None:
        pass


def _end_s(window: Verdict | Decision) -> float:
    return window.start_s + window.duration_s
