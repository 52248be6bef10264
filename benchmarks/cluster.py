"""Time a study on one and on two Dask workers: python -m benchmarks.cluster FOLDER. See docs/studies.md."""

import argparse
import filecmp
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import LocalCluster

from edge.offline.jobs import LEDGER_FOLDER
from edge.offline.workers import usable_cores

COMMAND = [sys.executable, "-c", "from edge.offline.command import main; raise SystemExit(main())"]


def timed(source: Path, results: Path, *flags: str) -> float:
    began_s = time.perf_counter()
    subprocess.run([*COMMAND, source, results, *flags], check=True, capture_output=True)
    return time.perf_counter() - began_s


def on_cluster(source: Path, results: Path, workers: int) -> float:
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **options) as cluster:
        return timed(source, results, "--scheduler", cluster.scheduler_address)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of recordings")
    source = parser.parse_args().folder
    if usable_cores() < 2:
        parser.error("this needs two cores, with nothing else running on them")
    print("| Run | Seconds | Speed-up | The same files |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        first = Path(scratch, "first")
        alone_s = timed(source, first, "--jobs", "1")
        print(f"| `--jobs 1` | {alone_s:.1f} | 1.00 | |", flush=True)
        names = [
            each.relative_to(first) for each in first.rglob("*") if each.is_file() and LEDGER_FOLDER not in each.parts
        ]
        for title, workers in (("`--jobs 2`", 0), ("Dask, one worker", 1), ("Dask, two workers", 2)):
            results = Path(scratch, str(workers))
            took_s = on_cluster(source, results, workers) if workers else timed(source, results, "--jobs", "2")
            same = all(filecmp.cmp(first / name, results / name, shallow=False) for name in names)
            print(f"| {title} | {took_s:.1f} | {alone_s / took_s:.2f} | {'yes' if same else 'NO'} |", flush=True)


if __name__ == "__main__":
    main()
