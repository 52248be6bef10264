"""A model's quality on annotated recordings, with nothing but the device install."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge.bench import metrics
from edge.bench.trials import measure_decoder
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
    return [_marked(read_recording(path)) for path in paths]


def measure_quality(model: Model, marked: Sequence[Marked], task: str) -> dict[str, float]:
    if task == "decode":
        return measure_decoder(model, [one.recording for one in marked])
    for kind in ("artifact", "clean"):
        if not any(getattr(one, kind).any() for one in marked):
            raise EdgeError(
                f"--data has no stretch that is marked as {kind}: give a recording such as edge-record makes"
            )
    return (_detector if task == "detect" else _cleaner)(model, marked)


def _marked(recording: Recording) -> Marked:
    artifact, quiet = np.zeros((2, recording.signal.shape[1]), bool)
    for onset_s, duration_s, text, _ in recording.annotations:
        if duration_s and text not in (GAP, PADDING) and not text.startswith("cue:"):
            start, stop = (max(0, round(s * recording.sampling_rate)) for s in (onset_s, onset_s + duration_s))
            (quiet if text.lower() in CLEAN_WORDS else artifact)[start:stop] = True
    # Where clean stretches are marked, the rest is unknown. Where only artifacts are, the rest is clean.
    return Marked(recording, artifact, (quiet if quiet.any() else artifact.any()) & ~artifact)


def _detector(model: Model, marked: Sequence[Marked]) -> dict[str, float]:
    windows = []
    for recording, artifact, quiet in marked:
        rate = recording.sampling_rate
        for verdict in detect(
            recording.signal, rate, recording.channel_names, HOP_S, model=model, rail_uv=recording.rail_uv
        ):
            span = slice(round(verdict.start_s * rate), round((verdict.start_s + verdict.duration_s) * rate))
            if verdict.label == NO_SIGNAL:
                continue
            spoilt = artifact[span].sum() >= MIN_ARTIFACT_S * rate
            if spoilt or quiet[span].all():
                windows.append((spoilt, verdict.label != CLEAN, verdict.score))
    truth, said, scores = np.reshape(windows, (-1, 3)).T
    if truth.all() or not truth.any():
        raise EdgeError(f"--data has no whole {'clean' if truth.any() else 'artifact'} window with a usable channel")
    figures = metrics.label_figures(metrics.count_labels(truth, said, 2))
    auroc = metrics.auroc(metrics.count_scores(truth, scores))
    return {"auroc": auroc, "found": figures["detected"], "false_alerts": figures["false_alarms"]}


def _cleaner(model: Model, marked: Sequence[Marked]) -> dict[str, float]:
    power = np.full(4, 1e-12)
    for recording, artifact, quiet in marked:
        signal, rate = recording.signal, recording.sampling_rate
        before = Preprocessor(rate, len(signal), model.spec.filters).push(signal)
        after = clean(signal, rate, recording.channel_names, model=model)
        parts = before[:, artifact], after[:, artifact], (after - before)[:, quiet], before[:, quiet]
        power += [np.nansum(part**2) for part in parts]
    return {"removed_db": float(metrics.ratio_db(*power[:2])), "clean_change": float(metrics.rrmse(*power[2:]))}
