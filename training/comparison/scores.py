"""What a method gains, and what it harms: clean EEG, recorded sleep, and simulated sleep on a whole cap."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge import preprocess, read_recording
from edge.errors import SignalError
from edge.models.spec import CLEAN
from edge.simulation.brain import Brain
from edge.simulation.head import positions_of
from edge.simulation.shapes import RATE_HZ
from edge.simulation.tracks import Tracks
from training.datasets import open_layout
from training.datasets.takes import Event, Take
from training.evaluation.methods import Method, NotApplicableError
from training.evaluation.scoring import evaluate
from training.mixer.montages import CAP

SCORED: dict[str, dict[str, Any]] = {"detect": {}, "clean": {"files": "*_rest.edf", "limit_s": 75}}
FIGURES = {"detect": ("auroc", "false_alarms"), "clean": ("snr_gain_db", "clean_change")}
SLOW_HZ = 0.5, 4
AWAKE = ("W", "N1")
SLEEPERS, SLEEP_S = 4, 40
SLEEPER_SEED = 2**31  # no training run draws its tracks from this


def scores_of(method: Method, data: Path) -> dict[str, Any]:
    """Harm is a share: of windows flagged by a detector, and of signal changed or slow power lost by a cleaner."""
    results = evaluate([method], open_layout("mixed", data / "eval", **SCORED[method.task]).takes("all"))
    figures = results["methods"].get(method.name, {}).get("figures", {})
    quality, harm = (figures.get(figure) for figure in FIGURES[method.task])
    return {
        "quality": quality,
        "figures": {name: figure["value"] for name, figure in figures.items() if figure},
        "clean_harm": harm and harm["value"],
        "sleep_harm": sleep_harm(method, _recorded_sleep(data / "eval" / "sleep")),
        "simulated_sleep_harm": sleep_harm(method, _simulated_sleep()),
    }


def sleep_harm(method: Method, takes: Iterator[Take]) -> float | None:
    """Over the seconds outside the takes' events. None if the method cannot run on these electrodes."""
    harmed = total = 0.0
    for take in takes:
        rate, seconds = round(take.sampling_rate), np.arange(int(take.duration_s))
        for event in take.events or ():
            seconds = seconds[(seconds + 1 <= event.start_s) | (seconds >= event.stop_s)]
        try:
            output = method.run(take, 1.0) if method.task == "detect" else method.run(take)
        except (NotApplicableError, SignalError):
            return None
        if method.task == "detect":
            flags = [verdict.label != CLEAN for verdict in output if round(verdict.start_s) in seconds]
            harmed, total = harmed + sum(flags), total + len(flags)
            continue
        asleep = np.isin(np.arange(output.shape[1]) // rate, seconds)
        before, after = (_slow_power(signal, rate, asleep) for signal in (preprocess(take.signal, rate), output))
        harmed, total = harmed + before - after, total + before
    return harmed / total if total else None


def _slow_power(signal: np.ndarray, rate: float, during: np.ndarray) -> float:
    hz = np.fft.rfftfreq(signal.shape[1], 1 / rate)
    slow = np.fft.irfft(np.fft.rfft(signal) * ((hz >= SLOW_HZ[0]) & (hz <= SLOW_HZ[1])), signal.shape[1])
    return float(np.sum(slow[:, during] ** 2))


def _recorded_sleep(folder: Path) -> Iterator[Take]:
    for path in sorted(folder.glob("*.edf")):
        recording = read_recording(path)
        take = Take(path.name, path.stem, recording.signal, recording.sampling_rate, recording.channel_names)
        awake = [note for note in recording.annotations if note.text in AWAKE]
        yield replace(take, events=[Event(one.onset_s, one.onset_s + (one.duration_s or 0), one.text) for one in awake])


def _simulated_sleep() -> Iterator[Take]:
    for sleeper in range(SLEEPERS):
        brain = Brain(np.random.default_rng(sleeper), Tracks(SLEEPER_SEED), positions_of(CAP), SLEEP_S * RATE_HZ)
        signal = brain.state(("light sleep", "deep sleep")[sleeper % 2]).astype(float)
        yield Take(f"sleeper {sleeper}", str(sleeper), signal, RATE_HZ, CAP)
