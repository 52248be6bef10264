"""From the words in annotations to labels, and from labelled events to labelled windows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from edge.errors import EdgeError
from edge.models.spec import CLEAN, NO_SIGNAL
from training.datasets.takes import Event, Span, within

ARTIFACT = "artifact"  # of no stated kind
IGNORE = "ignore"  # time that is neither learnt from nor scored
KINDS = ("eye", "muscle", "chew", "electrode", "motion", ARTIFACT)
PARENTS = {"chew": "muscle"}  # what a model without the label calls it
ALIASES = {
    **dict.fromkeys(("none", "rest"), CLEAN),
    **dict.fromkeys(("blink", "eog", "saccade"), "eye"),
    **dict.fromkeys(("emg", "clench"), "muscle"),
    **dict.fromkeys(("gap", "acq_skip", "boundary", "flat", "railed", "missing", NO_SIGNAL), IGNORE),
    "bad": ARTIFACT,
}


class Vocabulary:
    def __init__(self, rename: Sequence[str], new_labels: Sequence[str], aliases: Mapping[str, str] = ALIASES) -> None:
        self._labels = {label: label for label in (CLEAN, IGNORE, *KINDS)} | dict(aliases)
        self._labels |= {_word(label): _word(label) for label in new_labels}
        for pair in rename:
            old, _, new = pair.rpartition(":")
            if not old or not new.strip():
                raise EdgeError(f"rename holds {pair!r}; write each as OLD:NEW, such as jaw:muscle")
            self._labels[_word(old)] = _word(new)

    def __contains__(self, text: str) -> bool:
        return _word(text) in self._labels

    def label(self, text: str, where: object) -> str:
        if text not in self:
            word = _word(text)
            raise EdgeError(
                f"{where} has the unknown label {text!r}: map it to one of {CLEAN}, {', '.join(KINDS)} or {IGNORE}, "
                f"with --data-option {f'rename={word}:{IGNORE}'!r}, or keep it with {f'new_labels={word}'!r}"
            )
        return self._labels[_word(text)]


def _word(text: str) -> str:
    return text.strip().lower().removeprefix("bad_").removeprefix("bad ")


def in_order(labels: Iterable[str]) -> tuple[str, ...]:
    """Clean first, then the known kinds, then any others."""
    found = set(labels) - {CLEAN, IGNORE}
    return (CLEAN, *(kind for kind in KINDS if kind in found), *sorted(found - set(KINDS)))


def output_for(labels: Sequence[str], label: str) -> int | None:
    """The output of a model that stands for a label of the data."""
    return next((labels.index(name) for name in (label, PARENTS.get(label), ARTIFACT) if name in labels), None)


def index_in(labels: Sequence[str], label: str) -> int:
    """The same, where there must be one."""
    if (output := output_for(labels, label)) is not None:
        return output
    raise EdgeError(
        f"the data has the label {label!r}, and the model only {', '.join(labels)}: "
        f"map it to one of those or to {IGNORE}, as with --data-option rename={label}:{IGNORE}"
    )


def window_labels(
    events: Iterable[Event], unmarked_is_clean: bool, starts_s: np.ndarray, window_s: float
) -> np.ndarray:
    """Each window's label. The starts are sorted.

    A window has the artifact that covers most of it, if that covers half of it or it holds half of the event. Where
    only marked time is known, a longer event has to cover all of it. Other windows that touch an artifact are ignored.
    """
    spans: dict[str, list[Span]] = defaultdict(list)
    for start_s, stop_s, label in sorted(events):
        if spans[label] and start_s <= spans[label][-1][1] + 1e-6:
            spans[label][-1] = (spans[label][-1][0], max(stop_s, spans[label][-1][1]))
        else:
            spans[label].append((start_s, stop_s))
    labels = np.full(len(starts_s), IGNORE, object)
    labels[within(spans.pop(CLEAN, ()), starts_s, window_s) | unmarked_is_clean] = CLEAN
    most_s = np.zeros(len(starts_s))
    for label, listed in spans.items():
        for start_s, stop_s in listed:
            near = slice(*np.searchsorted(starts_s, (start_s - window_s + 1e-6, stop_s - 1e-6)))
            covered_s = np.minimum(starts_s[near] + window_s, stop_s) - np.maximum(starts_s[near], start_s)
            needed_s = min(window_s, stop_s - start_s) * (0.5 if unmarked_is_clean else 1) - 1e-3
            wins = (covered_s >= needed_s) & (covered_s > most_s[near]) & (label != IGNORE)
            labels[near] = np.where(wins, label, np.where(most_s[near] > 0, labels[near], IGNORE))
            most_s[near] = np.where(wins, covered_s, most_s[near])
    return labels
