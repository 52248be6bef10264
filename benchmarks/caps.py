"""Score the shipped model beside ICA on raw caps, by score_caps.py, and draw a blink. See docs/model-card.md."""

import json
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from matplotlib.figure import Figure

import edge
from benchmarks.scoring import Scores, as_table, load_scorer
from edge.bench.marked_tables import Table

CHANNELS = (19, 64, 8)
TIME = "CPU time for a recording (s)"
SHOWN, SHOWN_S = ("Fp1", "F3", "Fz", "Cz"), 1.5
GAP_UV = 160


def scores_of(scorer: SimpleNamespace, data: Path, channels: int, preprocess: Callable, clean: Callable) -> Scores:
    """Medians over the people."""
    spent_s = []

    def timed(*given: object) -> np.ndarray:
        began_s = time.process_time()
        cleaned = clean(*given)
        spent_s.append(time.process_time() - began_s)
        return cleaned

    table = scorer.score(data, [channels], preprocess, timed)
    scores = {row: float(np.median(table[row][channels])) for row in scorer.TARGETS if row in table}
    return scores | {TIME: float(np.median(spent_s))}


def ica_scores(scorer: SimpleNamespace, data: Path, channels: int, runs: Path) -> Scores:
    """These take minutes and do not depend on the model, so they are kept."""
    if not (kept := runs / f"caps-ica-{channels}.json").exists():
        runs.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(scores_of(scorer, data, channels, scorer.unchanged, scorer.ica)))
    return json.loads(kept.read_text())


def draw(scorer: SimpleNamespace, data: Path, picture: Path) -> None:
    """The large, lone blink during which the raw Cz has the strongest rhythm, as it is and cleaned."""
    blinks, names = [], scorer.MONTAGES[19]
    for cap in map(scorer.read, scorer.files(data, "caps/*.edf")):
        scorer.find_events(cap)
        rhythm = scorer.band(cap.x[cap.names.index("Cz")], cap.rate, 7, 13)
        lone = [at for at in cap.blinks if np.count_nonzero(np.abs(cap.blinks - at) < 2 * cap.rate) == 1]
        height_uv = scorer.band(cap.x[cap.names.index("Fp1")] - cap.x[cap.names.index("Cz")], cap.rate, 0.5, 8)
        plain = [at for at in lone if height_uv[at] > GAP_UV]
        blinks += [(rhythm[at - cap.rate // 4 : at + cap.rate // 4].std(), at, cap) for at in plain]
    _, at, cap = max(blinks, key=lambda blink: blink[0])
    raw = cap.x[[cap.names.index(name) for name in names]]
    near = np.arange(-round(SHOWN_S * cap.rate), round(SHOWN_S * cap.rate))
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    signals = {"As recorded": raw, "Cleaned": edge.clean(raw, cap.rate, names, filter="none")}
    for axes, (title, signal) in zip(figure.subplots(1, 2, sharey=True), signals.items(), strict=True):
        shown = scorer.band(signal[[names.index(name) for name in SHOWN]], cap.rate, 0.5, 30)[:, at + near]
        places_uv = -GAP_UV * np.arange(len(SHOWN))
        axes.axvspan(-0.2, 0.25, color="#d5e6fa", linewidth=0)
        axes.plot(near / cap.rate, shown.T + places_uv, "#222", linewidth=0.8)
        axes.set(title=title, yticks=places_uv, yticklabels=SHOWN, xlim=(-SHOWN_S, SHOWN_S))
        axes.set_xlabel(f"Seconds from the blink. Channels are {GAP_UV} µV apart")
        axes.spines[:].set_visible(False)
    figure.savefig(picture, dpi=100)


def tables(data: Path, runs: Path, docs: Path) -> Iterator[Table]:
    scorer, data = load_scorer(data, "score_caps.py"), data / "eval"
    scorer.mne.set_log_level("error")
    draw(scorer, data, docs / "blink.png")
    ways: dict[str, tuple[Callable, Callable]] = {
        "offline": (scorer.unchanged, partial(edge.clean, filter="none")),
        "live": (edge.preprocess, edge.clean),
        "no look-ahead": (edge.preprocess, partial(edge.clean, lookahead=False)),
    }
    for channels in CHANNELS:
        columns = {"ICA with ICLabel": ica_scores(scorer, data, channels, runs)}
        columns |= {name: scores_of(scorer, data, channels, *pair) for name, pair in ways.items()}
        yield Table(f"caps-{channels}", as_table(columns))
