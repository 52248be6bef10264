"""Find the best form of a network within a budget."""

import math
import statistics
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from edge.bench.timing import interleaved
from edge.models.contract import example_inputs
from edge.models.loading import open_model
from edge.models.runtimes import Run
from quantize.errors import ExportError
from quantize.searching.workshop import Candidate, Workshop
from training.progress import say

TIMED_CALLS = 50
# Losses closer than this share of the allowed one are a draw, which the smaller file wins.
DRAW_SHARE = 0.1


@dataclass(frozen=True)
class Budget:
    max_loss: float
    max_kb: float = math.inf
    max_ms: float = math.inf

    @property
    def limits_cost(self) -> bool:
        return min(self.max_kb, self.max_ms) < math.inf

    def too_costly(self, candidate: Candidate) -> list[str]:
        over = {"too large": candidate.size_kb > self.max_kb, "too slow": candidate.inference_ms > self.max_ms}
        return [reason for reason, found in over.items() if found]

    def objections(self, candidate: Candidate) -> list[str]:
        return self.too_costly(candidate) + ["loses too much"] * (candidate.loss > self.max_loss)

    def choose(self, candidates: Sequence[Candidate]) -> Candidate | None:
        """With a limit on size or time, the file that fits and loses least. Otherwise the smallest that is allowed."""
        fitting = [candidate for candidate in candidates if not self.objections(candidate)]
        if fitting and self.limits_cost:
            least = min(candidate.loss for candidate in fitting)
            fitting = [candidate for candidate in fitting if candidate.loss <= least + DRAW_SHARE * self.max_loss]
        return min(fitting, key=lambda candidate: candidate.size_kb, default=None)

    def refusal(self, candidates: Sequence[Candidate], unit: str) -> str:
        """Why none was chosen, with the figures of the nearest."""
        if affordable := [candidate for candidate in candidates if not self.too_costly(candidate)]:
            least = min(candidate.loss for candidate in affordable)
            remedy = "try more --steps, less --prune or a larger --max-loss"
            return f"it would lose {least:.2f} {unit} or more, and {self.max_loss:g} is allowed; {remedy}"
        size_kb, time_ms = (min(getattr(one, name) for one in candidates) for name in ("size_kb", "inference_ms"))
        remedy = "widen the budget, or allow more pruning with more --steps or a larger --max-loss"
        return f"the smallest file has {size_kb:.1f} KB and the fastest takes {time_ms:.3f} ms; {remedy}"


def search(
    workshop: Workshop,
    levels: Sequence[float],
    precisions: Sequence[str],
    budget: Budget,
    channels: int,
    stop: bool,
    fallbacks: Sequence[str] = (),
) -> list[Candidate]:
    """Each precision at each level of pruning. With `stop`, only for as long as more pruning could help.

    Where all of a level lose too much, the `fallbacks` are tried in turn.
    """
    candidates: list[Candidate] = []
    precisions = list(dict.fromkeys(precisions))
    for done, level in enumerate(levels := sorted(set(levels))):
        if level and not workshop.prune_to(level):
            say(f"pruning by {level:.0%} would remove nothing more")
            continue
        # After the fine-tuning, whose time would otherwise be taken for the first file's.
        workshop.progress.expect((len(levels) - done) * sum(map(workshop.most_files, (*precisions, *fallbacks))))
        latest = [workshop.candidate(precision, budget.max_loss) for precision in precisions]
        for precision in fallbacks:
            if all(candidate.loss > budget.max_loss for candidate in latest):
                latest.append(workshop.candidate(precision, budget.max_loss))
        candidates += latest
        _time(candidates, channels)
        hopeless = all(candidate.loss > budget.max_loss for candidate in latest)
        enough = budget.limits_cost and not all(map(budget.objections, latest))
        if stop and (hopeless or enough):
            break
    if not candidates:
        raise ExportError(f"{workshop.spec.architecture} has no layer that this much pruning would narrow")
    return candidates


def _seconds(run: Run, inputs: Sequence[np.ndarray]) -> float:
    # CPU time, so that other work on the machine does not decide a budget. Windows counts it in steps of 16 ms.
    clock = time.perf_counter if sys.platform == "win32" else time.thread_time
    started_s = clock()
    run(*inputs)
    return clock() - started_s


def _time(candidates: Sequence[Candidate], channels: int) -> None:
    models = [open_model(candidate.content) for candidate in candidates]
    calls = [partial(_seconds, model.run, example_inputs(model.spec, channels)) for model in models]
    for candidate, times_s in zip(candidates, interleaved(calls, TIMED_CALLS), strict=True):
        candidate.inference_ms = 1000 * statistics.median(times_s)
