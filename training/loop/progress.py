"""Progress on stderr, and the learning curve."""

import time
from datetime import timedelta
from pathlib import Path

from edge.cli import whole_file
from training.loop.state import History
from training.progress import Status, say

__all__ = ["Progress", "plot_curve", "say"]


class Progress:
    def __init__(self, done: float) -> None:
        self._done_before, self._started, self._status = done, time.monotonic(), Status()

    def step(self, step: int, done: float, loss: float) -> None:
        self._status.show(self._line(step, done, f"loss {loss:.4g}"))

    def validation(self, history: History, done: float) -> None:
        step = history.steps[-1]
        losses = f"loss {history.training_loss[-1]:.4g}  validation {history.validation_loss[-1]:.4g}"
        say(self._line(step, done, losses) + ("  best" if history.best_step == step else ""))

    def _line(self, step: int, done: float, losses: str) -> str:
        left_s = (time.monotonic() - self._started) * (1 - done) / max(done - self._done_before, 1e-9)
        return f"step {step:>6} {done:4.0%}  {losses}  {timedelta(seconds=round(left_s))} left"


def plot_curve(history: History, title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(history.steps[1:], [loss or 0 for loss in history.training_loss[1:]], ".-", label="training")
    axes.plot(history.steps, history.validation_loss, ".-", label="validation")
    axes.axvline(history.best_step, color="grey", linestyle=":", label="kept")
    axes.set(title=title, xlabel="step", ylabel="loss", yscale="log" if min(history.validation_loss) > 0 else "linear")
    axes.legend()
    with whole_file(path) as scratch:
        figure.savefig(scratch, dpi=110)
