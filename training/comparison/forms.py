"""Take a checkpoint through fp16, int8 and pruning with the user's own commands, and time the files."""

import json
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge.errors import EdgeError
from edge.models.loading import load_model
from training.progress import say

PRUNED_SHARE = 0.5
# Each form, and the end of its file's name.
FORMS = {"fp32": "00-fp32", "fp16": "00-fp16", "int8": "00-int8", "pruned int8": f"{100 * PRUNED_SHARE:.0f}-int8"}
CHANNELS = 19
VALIDATION_BATCHES, TIMED_WINDOWS = 8, 100
MOST_TUNING_STEPS, TUNING_SHARE = 500, 0.2  # of the steps that a model was trained for


def make_forms(checkpoint: Path, folder: Path, data: Path, cache: Path, steps: int) -> dict[str, dict[str, Any]]:
    """The size, times and loss of each form that edge-quantize accepts. With no `steps`, none is pruned."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    tuning_steps = min(MOST_TUNING_STEPS, round(TUNING_SHARE * steps))
    common = [checkpoint, "--data", data / "train", "--cache", cache, "--out", folder / "m.onnx", "--overwrite"]
    common += ["--keep", folder, "--validation-batches", VALIDATION_BATCHES, "--steps", tuning_steps]
    _command("quantize.command", [*common, "--prune", 0, "--precision", "fp32", "fp16", "int8"])
    if steps:  # whatever pruning loses is to be shown
        _command("quantize.command", [*common, "--prune", PRUNED_SHARE, "--precision", "int8", "--max-loss", 1000])
    files = {form: path for form, end in FORMS.items() if (path := folder / f"m-{end}.onnx").exists()}
    rows = timed(list(files.values()), folder / "times.json") if files else []
    return {
        form: {
            "size_kb": path.stat().st_size / 1024,
            "loss": load_model(path).spec.provenance["quality_loss"],
            "ms": {row["task"]: row["p50_ms"] for row in rows if row["model"] == path.stem},
        }
        for form, path in files.items()
    }


def timed(models: Sequence[object], out: Path, *flags: str) -> list[dict[str, Any]]:
    """edge-bench's rows for one verdict a second."""
    _command("edge.bench.command", [*models, "--channels", CHANNELS, "--windows", TIMED_WINDOWS, "--out", out, *flags])
    return [row for row in json.loads(out.read_text())["rows"] if row["pushes"] == 1]


def _command(module: str, arguments: Sequence[object]) -> None:
    """In a process of its own, since this package may not import quantize. A file that is refused is no failure."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    last = "".join(done.stderr.strip().splitlines()[-1:])
    if done.returncode and last.startswith("edge-quantize:"):
        say(last)
    elif done.returncode:
        raise EdgeError(f"{module} failed on {arguments[0]}: {last or f'exit status {done.returncode}'}")
