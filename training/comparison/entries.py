"""The papers' models in their best variants, and a fair run for each."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from edge.cli import whole_file
from training.loop import History
from training.loop.state import state_path
from training.run import complete, train

CPU_SECONDS = 480
PATIENCE = 10  # of the twenty or more validations in a run. With fewer, noise at the peak rate ends it
LEAST_GAIN, FEWEST_STEPS = 0.02, 200
# Large enough for a steady validation loss, and ending at a low rate, so that no model is judged on a noisy step.
SCHEDULE = {"steps": 10**7, "validation_batches": 12, "patience": PATIENCE, "decay_to": 0.05}
# The recordings have no ear electrodes, so the classifiers take 20 of their 22 channels.
_KIM = {"options": {"montage": "tcp20"}}
# The polynomials that the thesis takes out of its 4 s windows hold delta waves, which then count as harm.
_UNET = {"options": {"detrend_order": 0, "target_detrend_order": 0}}


class Entry(NamedTuple):
    settings: dict[str, Any]
    thesis: str  # its own figure, on other data
    measure: str  # the same figure, as edge-eval names it


ENTRIES = {
    "kim-rnn": Entry(_KIM, "accuracy 58.0 %", "accuracy"),
    "kim-cnn": Entry(_KIM, "accuracy 65.2 %", "accuracy"),
    "kim-deep-cnn": Entry(_KIM, "accuracy 65.2 %", "accuracy"),
    "kim-ensemble": Entry(_KIM, "accuracy 67.6 %", "accuracy"),
    "teicun": Entry(_UNET, "Pearson 0.869, +26.9 dB", "pearson"),
    "unet": Entry(_UNET, "Pearson 0.830", "pearson"),
    "dcae": Entry({}, "RRMSE 0.54", "rrmse"),
    "dclstmae": Entry({}, "RRMSE 0.50", "rrmse"),
    "dcnn": Entry({}, "on a montage: RRMSE 0.52, +8.8 dB", "rrmse"),
    "rescnn": Entry({}, "", "rrmse"),
    # These two learn to copy their input in their theses, which cleans only where it fails. sdae's rate was 1e-6.
    # The thesis prefers stacked-cnn, whose coarser pooling leaves a quarter more validation loss on these targets.
    "crae": Entry({"options": {"variant": "single", "target": "clean"}}, "evoked SNR 5.33 dB", "pearson"),
    "sdae": Entry(
        {"options": {"depth": 1, "target": "clean"}, "learning_rate": 1e-3}, "no correlation with its input", "pearson"
    ),
}


def checkpoint_of(out: Path, name: str) -> Path:
    return out / name / f"{name}.safetensors"


def trained(name: str, data: Path, out: Path, cpu_seconds: float) -> dict[str, Any]:
    """How a model's run went. It is resumed if unfinished, and done anew if a smaller budget cut it short."""
    checkpoint, settings = checkpoint_of(out, name), ENTRIES[name].settings
    notes = checkpoint.with_name("run.json")
    unfinished = state_path(checkpoint).exists()
    if notes.exists() and checkpoint.exists() and not unfinished:
        run = json.loads(notes.read_text())
        if run["settings"] == settings and run["budget_s"] >= cpu_seconds:
            return run
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    notes.unlink(missing_ok=True)
    places = {"data": data / "train", "cache": out / "cache", "out": checkpoint}
    config = complete(SCHEDULE | settings | places | {"architecture": name, "cpu_seconds": cpu_seconds})
    network, history = train(config, resume=unfinished, overwrite=not unfinished)
    run = {"task": network.spec.task, "steps": history.steps[-1], "cpu_s": history.cpu_s, "budget_s": cpu_seconds}
    run |= {"levelled_off": levelled_off(history), "settings": settings}
    write_json(notes, run)
    return run


def levelled_off(history: History) -> bool:
    """Whether a run that had learnt something ran out of patience, or gained next to nothing in its second half.

    The falling learning rate flattens the end of any curve, so the last few validations alone would say too little.
    """
    untrained, *losses = history.validation_loss
    best = min(losses)
    if history.steps[-1] < FEWEST_STEPS or len(losses) <= PATIENCE or best > (1 - LEAST_GAIN) * untrained:
        return False
    return min(losses[:-PATIENCE]) == best or best > (1 - LEAST_GAIN) * min(losses[: len(losses) // 2])


def write_json(path: Path, content: object) -> None:
    with whole_file(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1))
