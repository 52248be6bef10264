"""Trials of native code. Each runs in a process of its own, since a library built for another CPU kills its process."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

import edge
from edge.errors import EdgeError

TIMEOUT_S = 300


class Crash(EdgeError):
    """A trial killed its process, or hung."""


def probe(trial: str, *arguments: Any) -> Any:
    """The result of one of the functions below. Its error is raised here."""
    command = [sys.executable, "-P", "-m", "firmware_bridge.doctor.probe"]
    try:
        result = subprocess.run(
            command,
            input=json.dumps([trial, arguments]),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT_S,
        )
    except subprocess.TimeoutExpired as error:
        raise Crash(f"hung for {TIMEOUT_S} s") from error
    if result.returncode < 0:
        raise Crash(f"died ({signal.strsignal(-result.returncode)})")
    if result.returncode or not result.stdout:
        raise Crash(f"failed ({(result.stderr.strip().splitlines() or [f'exit code {result.returncode}'])[-1]})")
    answer = json.loads(result.stdout.splitlines()[-1])
    if "error" in answer:
        raise EdgeError(answer["error"])
    return answer["result"]


def version_of(package: str) -> str:
    try:
        return f"{package} {version(package)}"
    except PackageNotFoundError:
        return package


def models(paths: dict[str, str], rate: float, names: list[str] | None) -> dict[str, list[str]]:
    """Put noise through each task's model, as a board with these channels would, and give the models' labels."""
    from edge.models.loading import resolve_model

    labels = {}
    for task, path in paths.items():
        model = resolve_model(path, task, live=True)
        electrodes = dict.fromkeys(part for name in model.spec.montage for part in name.split("-"))
        channels = names or list(electrodes) or ["Fp1", "Fp2"]
        noise = np.random.default_rng(0).normal(0, 20, (len(channels), int((model.spec.window_s + 1) * rate)))
        if task == "detect":
            edge.detect(noise, rate, channels, model=model)
        elif task == "decode":
            edge.decode(noise, rate, channels, model=model, abstain_on=())
        else:
            edge.clean(noise, rate, channels, model=model)
        labels[task] = list(model.spec.labels)
    return labels


def brainflow() -> None:
    from firmware_bridge.boards.brainflow_board import load_brainflow

    load_brainflow()


def gpio(pins: list[int]) -> str:
    """Claim each pin, and give the name of the library that drives it."""
    import gpiozero

    from firmware_bridge.outputs.gpio import Led

    start = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # lgpio makes a pipe in the working directory
        try:
            for pin in pins:
                Led(pin).close()
        finally:
            os.chdir(start)
    return type(gpiozero.Device.pin_factory).__name__


if __name__ == "__main__":
    name, given = json.load(sys.stdin)
    try:
        reply = {"result": globals()[name](*given)}
    except EdgeError as failure:
        reply = {"error": str(failure)}
    print(f"\n{json.dumps(reply)}")
