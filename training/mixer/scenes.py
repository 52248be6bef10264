"""Raw scenes: one person in one state under one montage, with brain signal and each artifact kept apart."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from edge.simulation.artifacts import Artifacts
from edge.simulation.brain import Brain
from edge.simulation.head import off_scalp, positions_of
from edge.simulation.shapes import RATE_HZ, log_uniform, pick, sign, smooth_step
from edge.simulation.tracks import Tracks, stretch
from training.mixer.corpus import Corpus, Recorded
from training.mixer.labels import LABELS, STEP
from training.mixer.montages import Montage, as_named, device_montage, random_montage
from training.network import IGNORED

STATE_SHARES = {
    "awake": 0.61, "light sleep": 0.105, "deep sleep": 0.07, "child": 0.03, "anaesthesia": 0.012, "seizure": 0.145,
    "infant": 0.035,
}  # fmt: skip
# The chance of each kind of artifact in a scene. Sleepers hardly blink, and seizures tense the jaw.
AWAKE = {"eye": 0.53, "muscle": 0.23, "chew": 0.06, "electrode": 0.11, "motion": 0.21}
ASLEEP = {"eye": 0.03, "muscle": 0.22, "chew": 0.02, "electrode": 0.09, "motion": 0.05}
BRIEF = {"eye": 0.47, "muscle": 0.18, "chew": 0.12, "electrode": 0.08, "motion": 0.2}
CHANCES = {
    "awake": AWAKE,
    "child": {"eye": 0.25, "muscle": 0.2, "chew": 0.04, "electrode": 0.1, "motion": 0.08},
    "seizure": {"eye": 0.05, "muscle": 0.3, "chew": 0.08, "electrode": 0.07, "motion": 0.03},
}
FAINTEST_EYES_UV = 55.0
DEVICE_SHARES = {"muse": 0.35, "epoc": 0.35, "cap": 0.3}
MOST_HEADSET_CHANNELS = 14
NATURAL_SHARE, DEVICE_SHARE, CAP_SHARE = 0.17, 0.22, 0.78  # of the waking scenes, each of those that are left


@dataclass
class Scene:
    """(channels, samples) microvolts at RATE_HZ.

    A natural recording has its own artifacts within `brain`, and says what is known of them in `labels`.
    """

    names: tuple[str, ...]
    state: str
    brain: np.ndarray
    artifacts: dict[str, np.ndarray] = field(default_factory=dict)
    labels: np.ndarray | None = None


class Scenes:
    """Draws scenes from a corpus and the simulated head. With an empty corpus, everything is simulated."""

    def __init__(self, corpus: Corpus, seed: int, variants: int) -> None:
        self._corpus, self._tracks = corpus, Tracks(seed, variants, corpus.waveforms)

    def draw(
        self, rng: Generator, channels: int, samples: int, state: str, brief: bool = False, fixed: Montage | None = None
    ) -> Scene:
        """A `brief` scene is to be cut into lone seconds, so more happens in it. Without `fixed`, any montage."""
        any_headset = state == "awake" and fixed is None
        if any_headset and rng.random() < NATURAL_SHARE and (scene := self._natural(rng, channels, samples)):
            if brief and channels == 1 and scene.labels is not None:
                # What the headset's sensors marked may be any swing, blinks included.
                scene.labels = np.where(scene.labels >= LABELS.index("electrode"), IGNORED, scene.labels)
            return scene
        resting, device = None, _device(rng, channels, DEVICE_SHARES)
        if any_headset and rng.random() < DEVICE_SHARE and (quiet := _one(rng, self._corpus.quiet, device, channels)):
            rows = _rows(rng, quiet, channels)
            montage = device_montage(rng, device, [quiet.names[row] for row in rows])
            resting = stretch(rng, quiet.signal, samples)[rows] * np.float32(rng.lognormal(0, 0.2))
        else:
            montage = fixed or random_montage(rng, channels)
        chances = BRIEF if brief and state == "awake" else CHANCES.get(state, ASLEEP)
        chances = chances | {"electrode": chances["electrode"] * min(1.3, 0.3 + channels / 8)}
        kinds = [kind for kind, chance in chances.items() if rng.random() < chance]
        if brief and state == "awake" and not kinds:
            kinds = [pick(rng, chances)]
        scene = self.compose(rng, montage, samples, state, kinds, resting, brief)
        names, named = as_named(rng, scene.names)
        # Some amplifiers, and some files, have the polarity the other way round.
        if rng.random() < (0.22 if state != "awake" else 0.11 if named else 0.36):
            scene.brain, scene.artifacts = -scene.brain, {kind: -wave for kind, wave in scene.artifacts.items()}
        _interrupt(rng, scene)
        return replace(scene, names=names)

    def compose(
        self,
        rng: Generator,
        montage: Montage,
        samples: int,
        state: str,
        kinds: list[str],
        brain: np.ndarray | None = None,
        brief: bool = False,
    ) -> Scene:
        """A scene with these kinds of artifact, on the given `brain` signal or else on one in this state."""
        source = Artifacts(rng, self._tracks, montage.positions, samples, montage.recording, brief)
        if brain is None:
            signal = Brain(rng, self._tracks, montage.positions, samples).state(state, self._cap(rng, montage, samples))
            signal = signal + source.harmless() if rng.random() < 0.6 else signal
            brain = montage.matrix @ signal.astype(np.float32, copy=False)
            if montage.bipolar and state != "awake":  # such activity is more uneven than the smooth fields here
                brain *= log_uniform(rng, 1, 1.8)
        artifacts = {}
        for kind in kinds:
            wave = montage.matrix @ source.of_kind(kind).astype(np.float32, copy=False)
            swings = kind in ("motion", "electrode")
            if brief and kind == "eye":  # a lone second shows only what reaches its electrodes well
                wave *= np.clip(FAINTEST_EYES_UV / (np.ptp(wave, axis=1).max() + 1e-6), 1, 4)
            if state != "awake" and swings:  # smaller ones could not be told from the brain
                wave *= max(1, 7 * brain.std() / (np.abs(wave).max() + 1e-6)) ** (np.abs(wave).max() > 20)
            # The first artifact after a long quiet, or the last before one. Large waves that were there from the
            # start are more often the brain's.
            if not brief and rng.random() < (0.55 if swings else 0.25):
                since_s = (np.arange(samples, dtype=np.float32) - rng.integers(samples) * 0.8) / RATE_HZ
                level = np.median(wave[:, ::STEP], axis=1, keepdims=True)
                wave = (wave - level) * smooth_step((1 if swings and rng.random() < 0.7 else sign(rng)) * since_s / 0.5)
            artifacts[kind] = wave
        return Scene(montage.names, state, brain, artifacts)

    def _cap(self, rng: Generator, montage: Montage, samples: int) -> np.ndarray | None:
        """Recorded waking EEG at the montage's electrodes, each taken from the nearest that were recorded."""
        if not self._corpus.caps or rng.random() > CAP_SHARE:
            return None
        cap = self._corpus.caps[rng.integers(len(self._corpus.caps))]
        places = positions_of(cap.names) * (sign(rng), 1)
        weights = (((montage.positions[:, None] - places) ** 2).sum(axis=2) + 1e-3) ** -2
        weights *= (1 - 0.7 * off_scalp(montage.positions))[:, None] / weights.sum(axis=1, keepdims=True)
        weights *= sign(rng) * rng.lognormal(0, 0.25) * rng.lognormal(0, 0.08, (len(weights), 1))
        signal = weights.astype(np.float32) @ stretch(rng, cap.signal, samples)
        if rng.random() < 0.5:  # cleaning by ICA leaves too few sources, and a model must not come to rely on that
            signal += rng.uniform(0.1, 0.5) * Brain(rng, self._tracks, montage.positions, samples).resting()
        return signal

    def _natural(self, rng: Generator, channels: int, samples: int) -> Scene | None:
        recorded = _one(rng, self._corpus.natural, _device(rng, channels, DEVICE_SHARES | {"epoc": 0.8}), channels)
        if recorded is None or recorded.labels is None or (room := recorded.labels.shape[1] - samples // STEP - 1) < 1:
            return None
        frames = samples // STEP
        # Of a few stretches, the one with most seconds that are known to be clean, or known not to be.
        known = np.asarray((recorded.labels == 0).all(0) if rng.random() < 0.4 else (recorded.labels > 0).any(0))
        start = max(rng.integers(room, size=4), key=lambda at: known[at : at + frames].sum())
        labels = recorded.labels[:, start : start + frames]
        rows = np.sort(np.argsort(rng.random(len(labels)) - 0.7 * (labels > 0).any(axis=1))[:channels])
        signal = recorded.signal[rows, start * STEP : start * STEP + samples] * np.float32(rng.lognormal(0, 0.12))
        return Scene(as_named(rng, [recorded.names[row] for row in rows])[0], "awake", signal, labels=labels[rows])


def _device(rng: Generator, channels: int, shares: dict[str, float]) -> str:
    return pick(rng, shares) if channels <= MOST_HEADSET_CHANNELS else "cap"


def _one(rng: Generator, by_device: dict[str, list[Recorded]], device: str, channels: int) -> Recorded | None:
    fitting = [recorded for recorded in by_device.get(device, ()) if len(recorded.names) >= channels]
    return fitting[rng.integers(len(fitting))] if fitting else None


def _rows(rng: Generator, recorded: Recorded, channels: int) -> np.ndarray:
    """Any channels, or those around one of them."""
    places = positions_of(recorded.names)
    distances = np.linalg.norm(places - places[rng.integers(len(places))], axis=1)
    return np.sort(np.argsort(distances if rng.random() < 0.5 else rng.random(len(places)))[:channels])


def _interrupt(rng: Generator, scene: Scene) -> None:
    """Now and then a channel is dead, or the link drops and the filters hold their last value."""
    channels, samples = scene.brain.shape
    parts = [scene.brain, *scene.artifacts.values()]
    if channels > 1 and rng.random() < 0.06:
        dead = rng.random(channels) < rng.uniform(0.1, 0.6)
        for part in parts:
            part[dead] = 0
    if rng.random() < 0.04:
        start = int(rng.integers(samples))
        stop = min(samples - 1, start + int(log_uniform(rng, 0.15, 15) * RATE_HZ))
        for part in parts:
            part[:, stop:] -= part[:, stop, None] - part[:, start, None]
            part[:, start:stop] = part[:, start, None]
