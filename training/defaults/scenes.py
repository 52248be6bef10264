"""Preprocessed 8-channel scenes of brain signal and of artifacts, kept apart so that they can be mixed later.

Preprocessing is linear, so mixing after it equals mixing before it, the filters' start-up included.
"""

from collections.abc import Callable

import numpy as np
from scipy import signal as dsp

from edge.dsp.preprocessing import to_model_rate
from edge.models.spec import ModelSpec
from training import simulation
from training.defaults.corpus import SCENE_S, Corpus
from training.defaults.mining import RATE
from training.simulation.shapes import band_noise, log_uniform, wander

CHANNELS = 8
SAMPLES = SCENE_S * RATE
MARGIN = RATE  # cut from the front once the amplifier's own filters have settled
SCENES_PER_AMPLIFIER = 64
SOURCES = {"clinical": 0.27, "restless": 0.17, "muse": 0.16, "cap": 0.04, "simulated": 0.13, "large": 0.23}
KIND_SHARES = {"eye": 0.42, "muscle": 0.16, "chew": 0.05, "electrode": 0.1, "motion": 0.27}
_FOREHEAD = simulation.positions_of(["Fp1", "Fp2", "Fpz", "AF7", "AF8", "AF3", "AF4", "F7", "F8"])
_SCALP = simulation.positions_of(
    [row + side for row in ("F", "C", "P") for side in "z3478"] + ["O1", "O2", "TP9", "TP10", "Fp1", "Fp2", "AF3"]
)


def amplifier_scenes(rng: np.random.Generator, corpus: Corpus, spec: ModelSpec) -> dict[str, np.ndarray]:
    """Scenes as one random amplifier would record them. "source" and "kind" index SOURCES and KIND_SHARES."""
    sources = rng.choice(len(SOURCES), SCENES_PER_AMPLIFIER, p=list(SOURCES.values()))
    kinds = rng.choice(len(KIND_SHARES), SCENES_PER_AMPLIFIER, p=list(KIND_SHARES.values()))
    brain = np.concatenate([_brain(rng, corpus, list(SOURCES)[source]) for source in sources])
    artifacts = np.concatenate([_artifact(rng, corpus, list(KIND_SHARES)[kind]) for kind in kinds])
    record = _amplifier(rng, spec)
    return {"brain": record(brain), "artifact": record(artifacts), "source": sources, "kind": kinds}


def _amplifier(rng: np.random.Generator, spec: ModelSpec) -> Callable[[np.ndarray], np.ndarray]:
    rate = int(rng.choice([100, 125, 128, 160, 200, 250, 256, 500], p=[0.02, 0.08, 0.15, 0.05, 0.15, 0.3, 0.15, 0.1]))
    sections = []
    if rng.random() < 0.3:
        sections.append(dsp.butter(rng.integers(1, 3), log_uniform(rng, 0.1, 1), "high", fs=RATE, output="sos"))
    if rng.random() < 0.2:
        sections.append(dsp.butter(rng.integers(1, 4), rng.uniform(33, 70), fs=RATE, output="sos"))
    both_ways = rng.random() < 0.4  # as files that were filtered offline are

    def record(raw: np.ndarray) -> np.ndarray:
        raw = raw - raw[:, :1]
        if sections:
            raw = (dsp.sosfiltfilt if both_ways else dsp.sosfilt)(np.vstack(sections), raw)
        raw = dsp.resample_poly(raw.astype(np.float32), rate, RATE, axis=1, padtype="edge")[:, MARGIN * rate // RATE :]
        scenes = np.concatenate([to_model_rate(rows, rate, spec) for rows in np.split(raw, len(raw) // 64)])
        return scenes.clip(-6e4, 6e4).astype(np.float16).reshape(SCENES_PER_AMPLIFIER, CHANNELS, -1)

    return record


def _positions(rng: np.random.Generator) -> np.ndarray:
    """The first one or two are usually on the forehead, as on most headsets."""
    positions = rng.permutation(_SCALP)[:CHANNELS]
    frontal = rng.choice([0, 1, 2, 4, 6], p=[0.08, 0.17, 0.55, 0.15, 0.05])
    positions[:frontal] = rng.permutation(_FOREHEAD[:3] if frontal <= 2 and rng.random() < 0.7 else _FOREHEAD)[:frontal]
    return positions


def _reference(rng: np.random.Generator, signal: np.ndarray) -> np.ndarray:
    choice = rng.random()
    if choice < 0.12:
        return signal - signal.mean(axis=0) * rng.uniform(0.4, 1)
    if choice < 0.2:
        return signal - np.roll(signal, 2, axis=0)
    if choice < 0.3:  # a reference near the first electrode, as the Muse's is on the forehead
        return (signal - signal[0] * rng.uniform(0.6, 0.95))[::-1]
    return signal


def _artifact(rng: np.random.Generator, corpus: Corpus, kind: str) -> np.ndarray:
    signal = simulation.artifact(rng, kind, _positions(rng), SAMPLES + MARGIN, RATE, corpus.waveforms)
    return signal if kind == "electrode" else _reference(rng, signal)


def _brain(rng: np.random.Generator, corpus: Corpus, source: str) -> np.ndarray:
    samples, positions = SAMPLES + MARGIN, _positions(rng)
    if source == "large":
        signal = _large(rng, corpus, positions, samples)
    elif corpus.quiet.get(source):
        signal = _recorded(rng, corpus, source, samples)
    else:
        signal = simulation.background(rng, positions, samples, RATE)
    if source != "muse" and rng.random() < 0.4:
        signal = _reference(rng, signal)
    return signal + _harmless_noise(rng, corpus, samples) if rng.random() < 0.6 else signal


def _recorded(rng: np.random.Generator, corpus: Corpus, source: str, samples: int) -> np.ndarray:
    stretches = corpus.quiet[source]
    rows: list[np.ndarray] = []
    index = rng.integers(len(stretches))
    # Played faster or slower, a few people stand for many. Raw recordings are not: their mains hum would move.
    speed = rng.uniform(0.82, 1.15) if source in ("clinical", "restless") else 1
    needed = int(samples * speed)
    while len(rows) < CHANNELS:  # a headset with few channels borrows from its next stretch
        stretch = stretches[index % len(stretches)]
        start = rng.integers(max(1, stretch.shape[1] - needed))
        order = rng.permutation(len(stretch))
        if source == "clinical" and rng.random() < 0.6:  # Fp1 and Fp2 come first, where the eyes will be
            order = np.concatenate((order[order < 2], order[order >= 2]))
        elif source == "restless":
            order = np.concatenate((order[order < 2], rng.permutation([2, *order[order > 2][: CHANNELS - 3]])))
        part = stretch[order[:CHANNELS], start : start + needed]
        part = np.pad(part, ((0, 0), (needed - part.shape[1], 0)), "reflect")
        rows += [np.interp(np.arange(samples) * speed, np.arange(needed), row) for row in part]
        index += 1
    gain = rng.lognormal(-0.35, 0.3) if source == "cap" else rng.lognormal(0, 0.2)
    return np.array(rows[:CHANNELS]) * gain


def _large(rng: np.random.Generator, corpus: Corpus, positions: np.ndarray, samples: int) -> np.ndarray:
    resting = simulation.background(rng, positions, samples, RATE)
    if not corpus.quiet.get("clinical"):
        return resting + simulation.large_activity(rng, positions, samples, RATE)
    real = _recorded(rng, corpus, "clinical", samples)
    if rng.random() < 0.8:
        return (real if rng.random() < 0.5 else resting) + simulation.large_activity(rng, positions, samples, RATE)
    # Real alpha, slowed to theta or delta and enlarged, is irregular in ways that no formula is.
    speed = rng.uniform(0.3, 0.9)
    rhythm = dsp.sosfilt(_ABOVE_DELTA, real - real[:, :1])
    slowed = np.array([np.interp(np.arange(samples) * speed, np.arange(samples), row) for row in rhythm])
    return resting + slowed * log_uniform(rng, 25, 180) / slowed.std()


def _harmless_noise(rng: np.random.Generator, corpus: Corpus, samples: int) -> np.ndarray:
    """What good raw recordings hold too: a noise floor, muscle tone, drift, mains hum and a trace of the heart."""
    time = np.arange(samples) / RATE
    noise = log_uniform(rng, 0.3, 6) * rng.standard_normal((CHANNELS, samples))
    if rng.random() < 0.4:
        tone = band_noise(rng, CHANNELS + 1, samples, RATE, rng.uniform(10, 30), 90)
        shared = rng.random()  # through the reference electrode
        noise += rng.uniform(2, 11) * (shared**0.5 * tone[0] + (1 - shared) ** 0.5 * tone[1:])
    if rng.random() < 0.4:
        noise += rng.normal(0, log_uniform(rng, 2, 40), (CHANNELS, 1)) * (time + 0.5 * wander(rng, samples, RATE, 0.3))
    if rng.random() < 0.4:
        hum = np.sin(2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.05)) * time + rng.uniform(0, 2 * np.pi))
        noise += log_uniform(rng, 2, 300) * rng.uniform(0.2, 1, (CHANNELS, 1)) * hum
    if (hearts := corpus.waveforms.get("ecg")) and rng.random() < 0.15:
        heart = hearts[rng.integers(len(hearts))]
        start = rng.integers(len(heart) - samples)
        noise += rng.normal(0, 12, (CHANNELS, 1)) * heart[start : start + samples]
    return noise


_ABOVE_DELTA = dsp.butter(2, 4, "high", fs=RATE, output="sos")
