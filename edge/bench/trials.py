"""A decoder's accuracy on annotated trials, as it comes out of the live path."""

from collections.abc import Iterator, Sequence

import numpy as np

from edge.decoding import Decision, decode
from edge.dsp.montage import montage_matrix
from edge.errors import SignalError
from edge.models.loading import Model
from edge.recordings import Recording

HOP_S, LONG_HOPS = 0.25, 16  # a long window moves by this part of itself


def count_decisions(model: Model, recording: Recording) -> np.ndarray:
    """The windows in its trials, those decided rightly, those that it did not abstain on, and the right ones of those.

    The board is taken to have the decoder's electrodes and no others.
    """
    rows = np.flatnonzero(montage_matrix(model.spec.montage, recording.channel_names).any(axis=0))
    signal, names = recording.signal[rows], [recording.channel_names[row] for row in rows]
    hop_s, rate = max(HOP_S, model.spec.window_s / LONG_HOPS), recording.sampling_rate
    always, wary = (
        decode(signal, rate, names, hop_s, model=model, rail_uv=recording.rail_uv, abstain_on=reasons)
        for reasons in ((), None)
    )
    counts = np.zeros(4)
    for index, label in _in_trials(always, recording, model.spec.labels, hop_s):
        counts += 1, always[index].label == label, wary[index].label is not None, wary[index].label == label
    return counts


def decoder_figures(counts: np.ndarray) -> dict[str, float]:
    windows, right, answered, answered_right = counts.tolist()
    figures = {"accuracy": right / windows, "abstained": 1 - answered / windows}
    return figures | ({"answered_accuracy": answered_right / answered} if answered else {})


def measure_decoder(model: Model, recordings: Sequence[Recording]) -> dict[str, float]:
    counts = np.sum([count_decisions(model, recording) for recording in recordings], axis=0)
    if not counts[0]:
        raise SignalError(f"--data has no whole window in a trial that is annotated {' or '.join(model.spec.labels)}")
    return decoder_figures(counts)


def _in_trials(
    decisions: Sequence[Decision], recording: Recording, labels: Sequence[str], hop_s: float
) -> Iterator[tuple[int, str]]:
    """A window counts if it lies inside its trial, or is the nearest to the trial's start."""
    classes, starts_s = {label.lower(): label for label in labels}, np.array([one.start_s for one in decisions])
    for onset_s, duration_s, text, _ in recording.annotations if decisions else ():
        if label := classes.get(text.strip().lower()):
            spare_s = max(hop_s / 2, (duration_s or 0) - decisions[0].duration_s)
            inside = (starts_s > onset_s - hop_s / 2) & (starts_s <= onset_s + spare_s)
            yield from ((index, label) for index in np.flatnonzero(inside).tolist())
