"""Score the shipped model at each level, and draw its pictures. See docs/model-card.md.

The scorer, score.py, lies beside the folder of recordings.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure

import edge
from benchmarks.scoring import Scores, as_table, load_scorer
from edge.bench.marked_tables import Table
from edge.models.loading import resolve_model
from edge.models.spec import LEVELS
from firmware_bridge.run.config import Config
from firmware_bridge.run.hysteresis import Hysteresis
from training.evaluation.brain_states import score_brain_states

BLINK_EVERY_S = 8


def false_alerts(scorer: SimpleNamespace, data: Path, sensitivity: str) -> Scores:
    """Alerts as edge-run raises them, per hour of the clean recordings."""
    alerts = seconds = 0.0
    for path in scorer.files(data, "clean/*.edf"):
        clean = scorer.read(path, scorer.MONTAGES[8])
        hysteresis = Hysteresis(resolve_model(None, "detect").spec.labels, clean.names)
        verdicts = edge.detect(clean.x, clean.rate, clean.names, Config.hop_s, sensitivity=sensitivity)
        on = [int(hysteresis.push(verdict).state == "ALERT") for verdict in verdicts]
        alerts += np.sum(np.diff(on, prepend=0) == 1)
        seconds += clean.x.shape[1] / clean.rate
    return {"false alerts per hour, 8 ch": 3600 * alerts / seconds}


def changes(scorer: SimpleNamespace, data: Path, preprocess: Callable, clean: Callable) -> Scores:
    """What is changed in the median clean recording, and in the pauses between simulated blinks."""
    alone: list[float] = []
    between: list[float] = []
    for path in scorer.files(data, "clean/*_rest.edf"):
        rest = scorer.read(path, scorer.MONTAGES[8])
        phase_s = np.arange(rest.x.shape[1]) / rest.rate % BLINK_EVERY_S
        spread = [scorer.VERTICAL[scorer.CAP.index(name)] / max(scorer.VERTICAL) for name in rest.names]
        blinks = np.outer(spread, 200 * np.exp(-(((phase_s - 1) / 0.07) ** 2) / 2))
        for found, signal, where in ((alone, rest.x, slice(None)), (between, rest.x + blinks, phase_s > 4)):
            before, after = preprocess(signal, rest.rate), clean(signal, rest.rate, rest.names)
            before, after = (scorer.band(part, rest.rate)[:, where] for part in (before, after))
            found.append(100 * (after - before).std() / before.std())
    return {
        "clean EEG changed, median person (%)": float(np.median(alone)),
        "changed between blinks, median person (%)": float(np.median(between)),
    }


def detection(scorer: SimpleNamespace, data: Path) -> dict[str, Scores]:
    columns = {}
    for level in LEVELS:
        detect = partial(edge.detect, sensitivity=level)
        scores = scorer.score_detection(data, detect) | scorer.score_headsets(data, detect)
        columns[level] = scores | false_alerts(scorer, data, level)
    small = partial(edge.detect, model="small")
    columns["small"] = scorer.score_detection(data, small) | scorer.score_headsets(data, small)
    peers = {"100 µV rule": partial(scorer.peak_to_peak, 100), "potato": scorer.potato}
    for name, peer in peers.items():
        scores = scorer.score_detection(data, peer)
        # Neither names a kind, and the potato cannot judge a lone epoch.
        unfair = "kind|called|cued" if name == "potato" else "kind|called"
        columns[name] = {row: value for row, value in scores.items() if not re.search(unfair, row)}
    return columns


def cleaning(scorer: SimpleNamespace, data: Path) -> dict[str, Scores]:
    pairs = {level: (edge.preprocess, partial(edge.clean, strength=level)) for level in LEVELS}
    pairs["small"] = edge.preprocess, partial(edge.clean, model="small")
    pairs |= {f"ASR {cutoff}": (scorer.plain_filter, partial(scorer.asr, cutoff)) for cutoff in (5, 20)}
    columns = {name: scorer.score_cleaning(data, *pair) | changes(scorer, data, *pair) for name, pair in pairs.items()}
    for name in pairs.keys() - {*LEVELS, "small"}:  # ASR leaves a single channel as it is
        columns[name] = {
            row: value for row, value in columns[name].items() if not re.search("1 ch|^seiz|sleep|ripple", row)
        }
    columns["normal"] |= scorer.score_stream(data, edge)
    return columns


def draw(path: Path, picture: Path, start_s: int = 4, stop_s: int = 19) -> None:
    recording = edge.read_recording(path)
    rate, rows = recording.sampling_rate, (0, 2, 6)
    shown = slice(round(start_s * rate), round(stop_s * rate))
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, sharey=True)
    for axes, title, process in ((top, "Filtered", edge.preprocess), (bottom, "Cleaned", edge.clean)):
        signal = process(recording.signal, rate)[:, shown]
        for place, row in enumerate(rows):
            axes.plot(np.arange(shown.start, shown.stop) / rate, signal[row] - 400 * place, "#222", linewidth=0.5)
        axes.set(yticks=[0, -400, -800], yticklabels=[f"ch {row + 1}" for row in rows], xlim=(start_s, stop_s))
        axes.set_ylabel(title)
        axes.spines[:].set_visible(False)
    for verdict in edge.detect(recording.signal, rate)[start_s:stop_s]:
        colour = {"clean": "white", "eye": "#d5e6fa", "muscle": "#fcecc0"}.get(verdict.label, "#e6e6e6")
        top.axvspan(verdict.start_s, verdict.start_s + 1, color=colour, linewidth=0)
        top.text(verdict.start_s + 0.5, 1.02, verdict.label, ha="center", size=8, transform=top.get_xaxis_transform())
    bottom.set_xlabel("Seconds. Channels are 400 µV apart")
    figure.savefig(picture, dpi=100)


def draw_sleep(scorer: SimpleNamespace, path: Path, picture: Path, length_s: int = 30) -> None:
    """The half minute with the largest slow wave, as it is and with a simulated clench on top."""
    sleep = scorer.read(path)
    rate, half = sleep.rate, length_s * sleep.rate // 2
    middle = half + int(np.abs(scorer.band(sleep.x[0], rate, 0.5, 4)[half:-half]).argmax())
    shown, time_s = slice(middle - half, middle + half), np.arange(sleep.x.shape[1]) / rate
    noise = scorer.band(np.random.default_rng(0).standard_normal(sleep.x.shape), rate, 20, 100)
    tense = sleep.x + 60 * noise / noise.std() * (np.abs(time_s - middle / rate - 7) < 1.5)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    signals = {"Filtered": edge.preprocess(tense, rate), "Cleaned": edge.clean(tense, rate, sleep.names)}
    for axes, (title, signal) in zip(figure.subplots(2, sharex=True, sharey=True), signals.items(), strict=True):
        axes.plot(time_s[: 2 * half], signal[0, shown], "#222", linewidth=0.5)
        axes.set(xlim=(0, length_s), ylabel=f"{title}, µV")
        axes.spines[:].set_visible(False)
    axes.set_xlabel("Seconds")
    figure.savefig(picture, dpi=100)


def tables(data: Path, docs: Path) -> Iterator[Table]:
    scorer = load_scorer(data, "score.py")
    draw(data / "formats" / "openbci_gui" / "v6_cyton_blinks_jaw_alpha.txt", docs / "before-and-after.png")
    draw_sleep(scorer, scorer.files(data / "eval", "sleep/*.edf")[0], docs / "sleep.png")
    states = score_brain_states(data=data / "train")
    yield Table("states", as_table(states))
    yield Table("detector", as_table(detection(scorer, data / "eval")))
    yield Table("cleaner", as_table(cleaning(scorer, data / "eval")))
