"""Measure edge-run: how soon it alerts, how soon it starts, and its memory over a day."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import edge
from edge.recordings import BdfRecorder
from firmware_bridge.boards.simulated import SimulatedBoard

EDGE_RUN = str(Path(sys.executable).with_name("edge-run"))
LATE_S = 1.0  # an alert that starts this long after an artifact has ended is not its alert
# edge-run's own code, with the simulated person at full speed, and its resident memory printed each hour.
A_DAY = """
import sys
from firmware_bridge.run.command import main
from firmware_bridge.boards.simulated import SimulatedBoard

calls = 0

def read(person):
    global calls
    calls += 1
    if calls % 3600 == 0:
        status = dict(line.split(":") for line in open("/proc/self/status"))
        resident, peak = (int(status[key].split()[0]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM"))
        print(f"hour {calls // 3600:2}: {resident:.1f} MB resident, {peak:.1f} MB at the peak", file=sys.stderr)
    return person.take(250)

SimulatedBoard.read = read
sys.exit(main())
"""


def simulate(path: Path, seconds: int) -> Path:
    person = SimulatedBoard(seed=1)
    with BdfRecorder(path, person.sampling_rate, person.channel_names) as out:
        signal = person.take(int(seconds * person.sampling_rate))
        for event in person.events:
            if event.label != "clean" and event.start_s + event.duration_s < seconds - LATE_S:
                out.annotate(event.start_s, event.duration_s, event.action)
        out.write(signal)
    return path


def delays_s(path: Path, flags: list[str]) -> list[tuple[str, float]]:
    """For each annotation, the signal from its onset to the alert: infinite if none came, NaN if it was on already."""
    lines = subprocess.run([EDGE_RUN, "--file", path, "--jsonl", *flags], capture_output=True, check=True).stdout
    verdicts = list(map(json.loads, lines.splitlines()))
    known_s = np.array([verdict["start_s"] + verdict["duration_s"] for verdict in verdicts])
    alerts = np.array([verdict["alert"] for verdict in verdicts])
    results = []
    for note in edge.read_recording(path).annotations:
        before = np.flatnonzero(known_s <= note.onset_s)
        hits = known_s[alerts & (known_s > note.onset_s) & (known_s <= note.onset_s + note.duration_s + LATE_S)]
        counts = len(before) and not alerts[before[-1]]
        results.append((note.text, hits.min(initial=np.inf) - note.onset_s if counts else np.nan))
    return results


def delay(files: list[Path], flags: list[str]) -> None:
    found = [result for path in files for result in delays_s(path, flags)]
    print(f"{'event':12}{'counted':>8}{'missed':>8}{'median s':>10}{'p90 s':>8}{'already on':>12}")
    for name in (*sorted({text for text, _ in found}), "all"):
        values = np.array([value for text, value in found if name in (text, "all")])
        if len(counted := values[~np.isnan(values)]):
            median, p90 = np.quantile(counted, [0.5, 0.9], method="higher")
            missed, already = np.isinf(counted).sum(), len(values) - len(counted)
            print(f"{name:12}{len(counted):8}{missed:8}{median:10.2f}{p90:8.2f}{already:12}")


def first_line_s(command: list[str]) -> float:
    """The time until a command prints a line, or ends."""
    began_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        assert child.stdout
        line = child.stdout.readline()
        elapsed_s = time.perf_counter() - began_s
        child.stdout.read()
    if child.returncode or (command[0] == EDGE_RUN and not line):
        sys.exit(f"{' '.join(command)} failed")
    return elapsed_s


def start(files: list[Path], flags: list[str]) -> None:
    commands = {"import numpy, onnxruntime": [sys.executable, "-c", "import numpy, onnxruntime"]}
    commands |= {path.name: [EDGE_RUN, "--file", str(path), "--clean", "--duration", "4", *flags] for path in files}
    rounds = [list(map(first_line_s, commands.values())) for _ in range(12)][1:]  # the first fills the caches
    medians_s = list(map(statistics.median, zip(*rounds, strict=True)))
    for name, median_s in zip(commands, medians_s, strict=True):
        print(f"{name:40}{median_s:7.3f} s{median_s / medians_s[0]:6.2f}x")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to edge-run.")
    parser.add_argument("measure", choices=["delay", "start", "memory"])
    parser.add_argument("files", nargs="*", type=Path, help="recordings, annotated for delay (default: simulated)")
    args, flags = parser.parse_known_args()
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    if args.measure == "memory":
        command = [sys.executable, "-c", A_DAY, "--demo", "--clean", "--jsonl", "--duration", str(24 * 3600), *flags]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        return
    with tempfile.TemporaryDirectory() as folder:
        # An installed package has its bytecode, whatever this environment says about writing it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = folder
        files = args.files or [simulate(Path(folder) / "simulated.bdf", 900)]
        (delay if args.measure == "delay" else start)(files, flags)


if __name__ == "__main__":
    main()
