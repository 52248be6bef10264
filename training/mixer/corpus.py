"""Read the training folder into brain signal, artifact waveforms and model-labelled recordings, split by person."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.signal import resample_poly

from edge.dsp.positions import position_of
from edge.errors import EdgeError
from edge.simulation import shapes
from edge.simulation.shapes import RATE_HZ
from training.mixer import mining
from training.mixer.labels import STEP, blank_labels, mark, mark_clean
from training.network import IGNORED

VALIDATION_EVERY = 6  # about one person in six; for sources with one person, the last sixth of the time
SHORTEST_S = 5
FAINT_GLANCE_UV = 42.0  # a step between F7 and F8 that may be the eyes, so that its second is not certified clean
LEAST_CLEAN_SHARE = 0.04  # of a channel, without which its artifacts are not labelled either
SURE_SWING_UV = 220.0  # in cleaned waking EEG, a slow swing of this size is an artifact that was overlooked

Event = tuple[slice, str]


@dataclass(frozen=True)
class Recorded:
    """(channels, samples) microvolts at RATE_HZ. `labels`, if any, is (channels, frames) as in `mixer.labels`."""

    signal: np.ndarray
    names: tuple[str, ...]
    labels: np.ndarray | None = None


@dataclass
class Corpus:
    """`caps` are clean and cover the head, so they give any montage. `quiet` and `natural` are kept by device."""

    caps: list[Recorded] = field(default_factory=list)
    quiet: dict[str, list[Recorded]] = field(default_factory=lambda: defaultdict(list))
    natural: dict[str, list[Recorded]] = field(default_factory=lambda: defaultdict(list))
    waveforms: dict[str, list[np.ndarray]] = field(default_factory=lambda: defaultdict(list))


def read_corpus(folder: Path, split: str) -> Corpus:
    corpus, rng = Corpus(), np.random.default_rng(0)
    for signal, names, _ in _people(folder / "clean", split):
        sound = mining.swing_of(mining.band(signal, 0.5, 8), 1.5).max(axis=0) < SURE_SWING_UV
        corpus.caps.append(Recorded(mining.joined(signal, sound).astype(np.float32), names))
        # Real rhythms, slowed to theta or delta, are irregular in ways that no formula is.
        for row in rng.choice(len(signal), 4):
            rhythm = mining.band(corpus.caps[-1].signal[row, : 40 * RATE_HZ], rng.uniform(2, 6), 60)
            corpus.waveforms["slowed"].append(_unit(shapes.played(rhythm, shapes.log_uniform(rng, 0.18, 0.7))))
    for signal, _, _ in _people(folder / "ecg", split):
        heart = mining.band(signal[0], 1, 45)
        corpus.waveforms["ecg"].append(heart / np.percentile(np.abs(heart), 99.5))
    corpus.waveforms["eog"] += [signal for signal, _, _ in _people(folder / "eog", split)]
    for signal, names, _ in _people(folder / "natural_muse", split):
        _add_muse(corpus, mining.without_hum(signal), names)
    for signal, names, _ in _periods(folder / "natural_cap", "*.edf", split):
        _add_cap(corpus, mining.without_hum(signal), names)
    for name in ("natural_motor", "raw_caps"):
        for signal, names, _ in _people(folder / name, split, required=False):
            _add_cap(corpus, mining.without_hum(signal), names)
    for signal, names, events in _people(folder / "natural_epoc", split, required=False):
        _add_epoc(corpus, signal - np.median(signal, axis=1, keepdims=True), names, events)
    for signal, _, _ in _people(folder / "anaesthesia", split, required=False):
        corpus.waveforms["asleep"] += [_sleeplike(rng, signal[0, : 240 * RATE_HZ], 5) for _ in range(3)]
    for signal, _, _ in _periods(folder / "sleep", "*.edf", split, required=False):
        copies = min(12, signal.shape[1] // RATE_HZ // 4) * (signal.shape[1] > SHORTEST_S * RATE_HZ)
        corpus.waveforms["asleep"] += [_sleeplike(rng, row, 2.5) for row in signal for _ in range(copies)]
    _add_body_noise(corpus, folder / "body_noise", split)
    corpus.waveforms = {name: [np.asarray(row, np.float32) for row in rows] for name, rows in corpus.waveforms.items()}
    return corpus


def _unit(wave: np.ndarray) -> np.ndarray:
    return wave / wave.std()


def _sleeplike(rng: np.random.Generator, wave: np.ndarray, most: float) -> np.ndarray:
    """The recording with its delta raised by up to `most`, as deeper sleep and wider amplifiers give."""
    hz = shapes.frequencies(len(wave))
    delta = (shapes.log_uniform(rng, 1, most) - 1) / (1 + (hz / rng.uniform(1.5, 5)) ** 2)
    return shapes.shaped(wave, (1 + delta) * shapes.band_gain(hz, 0.35, 60, 2))


def _add_recording(
    corpus: Corpus, device: str, recorded: Recorded, calm: np.ndarray, pair: np.ndarray, lowest_uv: float
) -> None:
    """Keep a natural recording whole, its calm stretches, and a few of the blinks in `pair`."""
    assert recorded.labels is not None
    for span in mining.runs(calm, 2):
        mark_clean(recorded.labels, span)
    corpus.natural[device].append(Recorded(recorded.signal.astype(np.float32), recorded.names, recorded.labels))
    if (quiet := mining.joined(recorded.signal, calm)).shape[1] > SHORTEST_S * RATE_HZ:
        corpus.quiet[device].append(Recorded(quiet.astype(np.float32), recorded.names))
    # So that no one person's blink dominates.
    corpus.waveforms["blink"] += mining.blinks(pair, lowest_uv)[: {"muse": 6, "cap": 8}.get(device, 25)]


def _around(peak: int) -> slice:
    return slice(peak - STEP, peak + STEP)


def _mark_between_artifacts(labels: np.ndarray, signal: np.ndarray, at_rest: np.ndarray, swing_uv: float) -> None:
    """Call each channel clean where it is as quiet as it gets, or else drop its labels.

    Some people are never calm. Shown only their artifacts, the network learns to flag such people always.
    """
    unmarked = (labels == IGNORED).all(axis=0)
    for row, between in enumerate(mining.even(signal, swing_uv) & mining.relaxed(signal) & at_rest):
        for span in mining.runs(between, 1.1):
            mark_clean(labels[row : row + 1], span)
    labels[(labels == 0) & ~unmarked] = IGNORED
    clean, flagged = (labels == 0).mean(axis=1), (labels > 0).mean(axis=1)
    labels[clean < np.maximum(LEAST_CLEAN_SHARE, flagged / 4)] = IGNORED


def _add_muse(corpus: Corpus, signal: np.ndarray, names: tuple[str, ...]) -> None:
    pair, labels = -signal[[0, 3]], blank_labels(signal)  # blinks are negative at TP9 and TP10
    clenches = mining.clenches(signal)
    for row, span, _ in clenches:
        mark(labels, [row], span, "muscle")
    for peak in mining.blink_peaks(pair, 65):
        mark(labels, [0, 3], _around(peak), "eye")
    _mark_between_artifacts(labels, signal, mining.eyes_at_rest(pair.mean(axis=0), 55), 130)
    _add_recording(corpus, "muse", Recorded(signal, names, labels), mining.calm(signal, pair.mean(axis=0)), pair, 90)
    corpus.waveforms["muscle"] += [stretch for _, _, stretch in clenches[:6]]
    corpus.waveforms["pop"] += mining.pops(signal)[:10]


def _add_cap(corpus: Corpus, signal: np.ndarray, names: tuple[str, ...]) -> None:
    at, labels = dict(zip(names, signal, strict=True)), blank_labels(signal)
    rows, sides = [names.index("Fp1"), names.index("Fp2")], [names.index("F7"), names.index("F8")]
    forehead = signal[rows] - at["Cz"]
    blinks = mining.blink_peaks(forehead, np.clip(3 * mining.resting_swing_uv(forehead.mean(axis=0)), 65, 300))
    for peak in blinks:
        mark(labels, rows, _around(peak), "eye")
    upward, rightward = signal[rows].mean(axis=0) - at["Fz"], at["F8"] - at["F7"]
    glances = mining.glances(at["F7"] - at["Fz"], at["F8"] - at["Fz"], 70)
    glances = glances[mining.swing_of(mining.band(upward, None, 14), 1)[glances] < 90]
    for step in glances:
        mark(labels, sides, _around(step), "eye")
    at_rest = mining.eyes_at_rest(upward, 130) & mining.gaze_at_rest(rightward)
    _mark_between_artifacts(labels, signal, at_rest, 320)
    calm = mining.calm(signal, 2 * upward, 260) & at_rest
    calm &= ~ndimage.maximum_filter1d(np.abs(mining.steps_of(rightward)) > FAINT_GLANCE_UV, RATE_HZ)
    _add_recording(corpus, "cap", Recorded(signal, names, labels), calm, signal[rows], 200)
    corpus.waveforms["muscle"] += mining.steady_muscle(signal)[:3]
    places = [position_of(name) for name in names]
    if len(blinks) >= 8 and len(glances) >= 4:
        rises, steps = signal[:, blinks] - signal[:, blinks - RATE_HZ // 4], mining.steps_of(signal)[:, glances]
        gains = (
            mining.field_of(rises, rises[rows].mean(axis=0)),
            mining.field_of(steps, np.diff(steps[sides], axis=0) / 2),
        )
        field = [(*place, *pair) for place, *pair in zip(places, *gains, strict=True) if place]
        corpus.waveforms["eye_field"].append(np.transpose(field))


def _add_epoc(corpus: Corpus, signal: np.ndarray, names: tuple[str, ...], events: list[Event]) -> None:
    rows, labels = [names.index("AF3"), names.index("AF4")], blank_labels(signal)
    swing, calm = (
        mining.swing_of(mining.band(signal, 0.5, 40), 1),
        mining.calm(signal, 1.3 * signal[rows].mean(axis=0), 90),
    )
    for span, text in sorted(events, key=lambda event: event[1]):  # so that motion overrules bad contact
        kind, _, channel = text.partition(":")
        if kind == "blink":
            mark(labels, rows, _around((span.start + span.stop) // 2), "eye")
        elif kind == "rest":
            calm[span] = True
        elif kind in ("electrode", "motion"):
            calm[span] = False
            for row in [names.index(channel)] if channel in names else range(len(names)):
                for part in mining.runs(swing[row, span] > (80 if channel else 120), 0.2):
                    mark(labels, [row], slice(span.start + part.start, span.start + part.stop), kind)
                wave = signal[row, max(0, span.start - RATE_HZ // 3) : span.stop + RATE_HZ // 2]
                if channel and swing[row, span].max() > 250:
                    corpus.waveforms["contact"].append(mining.as_clip(wave[: 6 * RATE_HZ]))
                elif len(wave) > 4 * RATE_HZ and np.median(swing[row, span]) > 150 and row % 3 == 0:
                    corpus.waveforms["motion"].append(_unit(mining.band(wave, 0.3, 12)))
    # Unlabelled time is not certified clean, but it is where nothing swings: one channel's second, or all of them.
    frames = slice(0, labels.shape[1] * STEP, STEP)
    trailing = np.roll(mining.swing_of(mining.band(signal, 0.5, 40), 1.25), RATE_HZ // 2, axis=1)[:, frames]
    eyes = np.roll(mining.swing_of(mining.band(signal[rows].mean(axis=0), 0.7, 6), 1.25), RATE_HZ // 2)[frames]
    unmarked = (labels == IGNORED).all(axis=0) & (trailing.max(axis=0) < 95)
    labels[(labels == IGNORED) & (eyes < 40) & (unmarked | (trailing < 50))] = 0
    _add_recording(corpus, "epoc", Recorded(signal, names, labels), calm, signal[rows], 80)


def _add_body_noise(corpus: Corpus, folder: Path, split: str) -> None:
    for name, kind, lows_hz, high_hz, share in (
        ("muscle", "muscle", (10, 15, 20), 100, 1.0),
        ("electrode_motion", "motion", (0.3, 0.5), 20, 2.5),
        ("baseline_wander", "motion", (0.3,), 8, 0.1),
    ):
        # Long recordings are listed many times, to weigh `share` times as much as the many short mined clips.
        copies = max(1, round(share * len(corpus.waveforms[kind]) / 3 / len(lows_hz)))
        for signal, _, _ in _periods(folder, f"{name}.edf", split):
            for low_hz in lows_hz:
                first, second = (_unit(row).astype(np.float32) for row in mining.band(signal, low_hz, high_hz))
                corpus.waveforms[kind] += [first] * 2 * copies + [second] * copies


def _files(folder: Path, pattern: str, required: bool) -> list[Path]:
    if not (paths := sorted(folder.glob(pattern))) and required:
        raise EdgeError(f"there is no {pattern} in {folder}; docs/model-card.md describes the training folder")
    return paths


def _read(path: Path) -> tuple[np.ndarray, tuple[str, ...], list[Event]]:
    import edfio

    edf = edfio.read_edf(path)
    samples, rate = np.array([signal.data for signal in edf.signals]), round(edf.signals[0].sampling_frequency)
    events = [
        (slice(round(note.onset * RATE_HZ), round((note.onset + note.duration) * RATE_HZ)), note.text)
        for note in edf.annotations
        if note.duration
    ]
    level = samples.mean(axis=1, keepdims=True)  # an offset would come out of the resampler with a ripple
    return resample_poly(samples - level, RATE_HZ, rate, axis=1, padtype="line"), edf.labels, events


def _people(
    folder: Path, split: str, required: bool = True
) -> Iterator[tuple[np.ndarray, tuple[str, ...], list[Event]]]:
    """The files of the split's people. A name such as s07_rest starts with the person's number."""
    for path in _files(folder, "*.edf", required):
        person = int("".join(filter(str.isdigit, path.stem.split("_")[0])) or 0)
        if (person % VALIDATION_EVERY == 1) == (split == "validation"):
            yield _read(path)


def _periods(
    folder: Path, pattern: str, split: str, required: bool = True
) -> Iterator[tuple[np.ndarray, tuple[str, ...], list[Event]]]:
    for signal, names, _ in map(_read, _files(folder, pattern, required)):
        cut = signal.shape[1] - signal.shape[1] // VALIDATION_EVERY
        yield (signal[:, cut:] if split == "validation" else signal[:, :cut]), names, []
