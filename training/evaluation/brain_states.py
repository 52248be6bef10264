"""What a model does to large brain signal, on simulated scenes of each state that it never trained on."""

from itertools import count
from pathlib import Path

import numpy as np
from scipy import signal as dsp

import edge
from edge.models.loading import ModelSource
from edge.models.spec import CLEAN
from edge.simulation.brain import STATES
from edge.simulation.shapes import RATE_HZ
from training.mixer.corpus import Corpus, read_corpus
from training.mixer.montages import BANANA, CYTON, montage_of
from training.mixer.scenes import Scenes

SCENE_S = 60
FAINTEST_UV = 1.0
LEAST_MUSCLE = 0.5  # of the brain signal's RMS. A fainter one is rightly left, and its decibels say nothing
SEED = 2**20  # far from any that training takes
# Each layout's channels, and whether the model is told their names.
LAYOUTS = (["C3-M2"], True), (["Fpz-Cz"], True), (["C4"], False), (CYTON, True), (CYTON, False), (BANANA, True)
_SLOW = dsp.butter(4, [0.5, 12], "bandpass", fs=RATE_HZ, output="sos")


def score_brain_states(
    detector: ModelSource = None, cleaner: ModelSource = None, data: Path | None = None, repeats: int = 4
) -> dict[str, dict[str, float]]:
    """Means over the scenes of each state. With `data`, the training folder, they build on its validation people."""
    scenes = Scenes(read_corpus(data, "validation") if data else Corpus(), SEED, 100)
    scores = {}
    for state in STATES:
        rng, rows = np.random.default_rng([SEED, STATES.index(state)]), []
        for channels, named in LAYOUTS * repeats:
            drawn = (scenes.compose(rng, montage_of(channels), SCENE_S * RATE_HZ, state, ["muscle"]) for _ in count())
            # A scene's muscle may fade out before its first burst, which leaves nothing to remove.
            scene = next(scene for scene in drawn if np.abs(scene.artifacts["muscle"]).max() > FAINTEST_UV)
            truth, muscle = (edge.preprocess(signal, RATE_HZ) for signal in (scene.brain, scene.artifacts["muscle"]))
            gain = max(1, LEAST_MUSCLE * truth.std() / muscle.std())
            names, tense = channels if named else None, scene.brain + gain * scene.artifacts["muscle"]
            alone, mended = (edge.clean(signal, RATE_HZ, names, model=cleaner) for signal in (scene.brain, tense))
            verdicts = edge.detect(scene.brain, RATE_HZ, names, model=detector)
            rows.append(
                (
                    100 * np.mean([verdict.label != CLEAN for verdict in verdicts]),
                    100 * np.sum(dsp.sosfiltfilt(_SLOW, alone) ** 2) / np.sum(dsp.sosfiltfilt(_SLOW, truth) ** 2),
                    10 * np.log10(np.sum((gain * muscle) ** 2) / np.sum((mended - truth) ** 2)),
                )
            )
        titles = "flagged (%)", "0.5-12 Hz power kept (%)", "muscle on top removed (dB)"
        scores[state] = dict(zip(titles, np.mean(rows, axis=0).tolist(), strict=True))
    return scores
