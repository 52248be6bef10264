"""A model's quality on annotated recordings, with nothing but the device install."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.cleaner import clean
from edge.detector import detect
from edge.dsp.preprocessing import Preprocessor
from edge.errors import EdgeError
from edge.models.loading import Model
from edge.models.spec import CLEAN, NO_SIGNAL
from edge.recordings import Recording, read_recording
from edge.recordings.recording import GAP, PADDING

HOP_S = 0.5
CLEAN_WORDS = (CLEAN, "none", "null", "bckg")
# A window holds an artifact if this much of it is marked so. Windows with less, but some, are left out.
MIN_ARTIFACT_S = 0.2


class Marked(NamedTuple):
    """A recording, and which of its samples are artifact and which are clean. Some may be neither."""

    recording: Recording
    artifact: np.ndarray
    clean: np.ndarray


def read_marked(paths: Sequence[Path]) -> list[Marked]:
    marked = [_marked(read_recording(path)) for path in paths]
    for kind in ("artifact", "clean"):
        if not any(getattr(one, kind).any() for one in marked):
            raise EdgeError(
                f"--data has no stretch that is marked as {kind}: give a recording such as edge-record makes"
            )
    return marked


def measure_quality(model: Model, marked: Sequence[Marked]) -> dict[str, float]:
    return (_detector if model.spec.task == "detect" else _cleaner)(model, marked)


def _marked(recording: Recording) -> Marked:
    artifact, quiet = np.zeros((2, recording.signal.shape[1]), bool)
    for onset_s, duration_s, text, _ in recording.annotations:
        if duration_s and text not in (GAP, PADDING) and not text.startswith("cue:"):
            start, stop = (max(0, round(s * recording.sampling_rate)) for s in (onset_s, onset_s + duration_s))
            (quiet if text.lower() in CLEAN_WORDS else artifact)[start:stop] = True
    # Where clean stretches are marked, the rest is unknown. Where only artifacts are, the rest is clean.
    return Marked(recording, artifact, (quiet if quiet.any() else artifact.any()) & ~artifact)


def _detector(model: Model, marked: Sequence[Marked]) -> dict[str, float]:
    spoilt, unspoilt = [], []
    for recording, artifact, quiet in marked:
        rate = recording.sampling_rate
        for verdict in detect(
            recording.signal, rate, recording.channel_names, HOP_S, model=model, rail_uv=recording.rail_uv
        ):
            span = slice(round(verdict.start_s * rate), round((verdict.start_s + verdict.duration_s) * rate))
            if verdict.label == NO_SIGNAL:
                continue
            if artifact[span].sum() >= MIN_ARTIFACT_S * rate:
                spoilt.append((verdict.score, verdict.label != CLEAN))
            elif quiet[span].all():
                unspoilt.append((verdict.score, verdict.label != CLEAN))
    if not spoilt or not unspoilt:
        raise EdgeError(f"--data has no whole {'clean' if spoilt else 'artifact'} window with a usable channel")
    (high, found), (low, false) = np.transpose(spoilt), np.transpose(unspoilt)
    return {"auroc": auroc(high, low), "found": float(found.mean()), "false_alerts": float(false.mean())}


def auroc(positive: np.ndarray, negative: np.ndarray) -> float:
    """The chance that a positive scores above a negative, with ties counted half."""
    ordered = np.sort(negative)
    below = np.searchsorted(ordered, positive, "left") + np.searchsorted(ordered, positive, "right")
    return float(below.mean() / 2 / len(negative))


def _cleaner(model: Model, marked: Sequence[Marked]) -> dict[str, float]:
    power = np.full(4, 1e-12)
    for recording, artifact, quiet in marked:
        signal, rate = recording.signal, recording.sampling_rate
        before = Preprocessor(rate, len(signal), model.spec.filters).push(signal)
        after = clean(signal, rate, recording.channel_names, model=model)
        parts = before[:, artifact], after[:, artifact], (after - before)[:, quiet], before[:, quiet]
        power += [np.nansum(part**2) for part in parts]
    return {
        "removed_db": float(10 * np.log10(power[0] / power[1])),
        "clean_change": float(np.sqrt(power[2] / power[3])),
    }
