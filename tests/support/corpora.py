"""Small corpora on disk, whose artifacts are plain enough to check by arithmetic."""

import zlib

import numpy as np

from edge.models.spec import ModelSpec
from edge.recordings import Annotation, Recording, write_recording

RATE = 128
NAMES = ["Fp1", "Fp2", "C3", "O1"]
EVENTS = [(2, 2, "eye"), (7, 2, "muscle")]
# Tones stand for the kinds, so that a window's content tells what its label should be.
TONE_HZ = {"eye": 3, "muscle": 30, "chew": 20}
DETECTOR = ModelSpec("detect", "test", RATE, RATE, labels=("clean", "eye", "muscle"))
CLEANER = ModelSpec("clean", "test", RATE, RATE, output_samples=RATE, hop_samples=RATE)


def brain(seed, seconds=12, channels=4, rate=RATE):
    return np.random.default_rng(zlib.crc32(str(seed).encode())).normal(0, 8, (channels, round(seconds * rate)))


def with_tones(signal, events, rate=RATE):
    time, signal = np.arange(signal.shape[1]) / rate, signal.copy()
    for onset_s, duration_s, label in events:
        inside = (time >= onset_s) & (time < onset_s + duration_s)
        signal += 150 * inside * np.sin(2 * np.pi * TONE_HZ.get(label, 0) * (time - onset_s))
    return signal


def write(path, signal, events=(), names=NAMES, rate=RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_recording(path, Recording(signal, rate, list(names), [Annotation(*event) for event in events]))
    return path


def annotated(folder, people=4, events=EVENTS):
    for person in range(people):
        write(folder / f"s{person}_rest.edf", with_tones(brain(person), events), events)
    return folder


def pairs(folder, people=3, seconds=12):
    for person in range(people):
        write(folder / "clean" / f"s{person}.edf", clean := brain(person, seconds))
        write(folder / "contaminated" / f"s{person}.edf", with_tones(clean, EVENTS))
    return folder


def mixed(folder, people=3, seconds=12):
    for person in range(people):
        write(folder / "clean" / f"s{person}.edf", brain(person, seconds))
    for label, name in (("eye", "VEOG"), ("muscle", "EMG")):
        tone = with_tones(brain(label, 40, 1) / 100, [(0, 40, label)])
        write(folder / "artifacts" / label / "a.edf", tone, names=[name])
    return folder


def strongest_hz(windows):
    """For (windows, channels, RATE samples)."""
    return np.abs(np.fft.rfft(np.asarray(windows))).max(axis=1).argmax(axis=1)
