"""Score methods on recordings, and gather the results in the form that the JSON file has."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from edge.dsp.montage import montage_matrix
from edge.errors import EdgeError, SignalError
from training.datasets.recording_folders import Layout
from training.datasets.takes import Take
from training.evaluation.cleaning import CleaningScore
from training.evaluation.detection import DetectionScore
from training.evaluation.methods import Method, NotApplicableError
from training.evaluation.statistics import rank_tests
from training.progress import counted, say

FORMAT_VERSION = 1


def evaluate(
    methods: Sequence[Method],
    takes: Iterable[Take],
    *,
    hop_s: float = 1.0,
    stimulus: str | None = None,
    skip_incomplete: bool = False,
) -> dict[str, Any]:
    """The methods share a task, and every one of them sees the same recordings."""
    task = methods[0].task
    scores: dict[str, DetectionScore | CleaningScore] = {
        method.name: DetectionScore(method, hop_s) if task == "detect" else CleaningScore(method, stimulus)
        for method in methods
    }
    left_out, people, recordings = {}, set(), 0
    for take in counted(takes, "scoring"):
        if not _has_electrodes(methods, take, skip_incomplete):
            continue
        people.add(take.person)
        recordings += 1
        for name, score in list(scores.items()):
            try:
                score.add(take)
            except NotApplicableError as reason:
                left_out[name] = str(reason)
                del scores[name]
            except SignalError as error:
                raise EdgeError(f"{name} cannot run on {take.name}: {error}") from error
    if not recordings:
        raise EdgeError("the split is empty: it holds no recording that the models can run on")
    results = {method.name: method.about | scores[method.name].result() for method in methods if method.name in scores}
    headline = next((score.headline for score in scores.values()), "")
    by_person = {name: result["figures"][headline]["people"].values() for name, result in results.items()}
    tests = rank_tests({name: [value for value in values if value is not None] for name, values in by_person.items()})
    return {
        "format_version": FORMAT_VERSION,
        "task": task,
        "people": sorted(people),
        "recordings": recordings,
        "methods": results,
        "left_out": left_out,
        "rank_tests": tests and {"figure": headline, **tests},
    }


def _has_electrodes(methods: Sequence[Method], take: Take, skip_incomplete: bool) -> bool:
    for method in methods:
        try:
            montage_matrix(method.about.get("montage", ()), take.channel_names)
        except SignalError as error:
            if not skip_incomplete:
                raise EdgeError(f"{method.name} cannot run on {take.name}: {error}") from error
            say(f"left out {take.name}: {error}")
            return False
    return True


def choose_split(methods: Sequence[Method], layout: Layout, asked: str | None) -> str:
    """The part of the data to score. A model is never scored on people it learnt from, unless that is asked for."""
    learnt = [(method.name, origin) for method in methods for origin in _origins(method.about.get("provenance", {}))]
    everyone = layout.marks("all")
    known = not everyone or any(mark in everyone for _, origin in learnt for mark in origin.get("seen", ()))
    split = asked or ("test" if known else "all")
    if split in ("train", "validation"):
        return split
    marks = layout.marks(split)
    for name, origin in learnt:
        held_out = split == "test" and origin.get("split_in_time") == (layout.split_in_time() or "no")
        if not held_out and (mark := next((mark for mark in origin.get("seen", ()) if mark in marks), None)):
            raise EdgeError(
                f"{marks[mark]} is in two splits: {name} learnt from that person, who would now be scored; "
                "use --split test, with the same validation, test or leave_out options as in training"
            )
    return split


def _origins(provenance: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    yield provenance
    if isinstance(earlier := provenance.get("fine_tuned_from"), dict):
        yield from _origins(earlier)
