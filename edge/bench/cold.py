"""What only a process of its own can show: the time to load, the first call and the peak memory."""

import json
import os
import subprocess
import sys
import time
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from edge.bench.cases import Case, Runner, chunks_for
from edge.bench.peers import PEERS
from edge.bench.workload import BUSY_S, busy_seconds
from edge.cli import printable
from edge.errors import EdgeError
from edge.models.runtimes import format_of, import_runtime

BLAS_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def cold_start(case: Case) -> dict[str, float | None]:
    command = [sys.executable, "-P", "-m", "edge.bench.cold", json.dumps(asdict(case))]
    environment = os.environ | dict.fromkeys(BLAS_THREADS, "1")
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment, check=False)
    if done.returncode:
        cause = f"signal {-done.returncode} ended it" if done.returncode < 0 else done.stderr.strip().split("\n")[-1]
        raise EdgeError(printable(f"{case.source} does not run on {case.channels} channels at {case.rate} Hz: {cause}"))
    return json.loads(done.stdout.splitlines()[-1])


def _measure(case: Case) -> dict[str, float | None]:
    chunks = chunks_for(case, busy_seconds(case.rate, case.channels))
    if case.is_peer:
        import_module(PEERS[case.source].package)
    else:
        with Path(case.source).open("rb") as file:
            import_runtime(format_of(file.read(8)))
    started_s = time.perf_counter()
    runner = Runner(case, chunks)
    load_s = time.perf_counter() - started_s
    first_s = runner.first_result().total_s
    for _ in range(BUSY_S):
        runner.step()
    return {"load_ms": 1000 * load_s, "first_ms": 1000 * first_s, "peak_mb": _peak_mb()}


def _peak_mb() -> float | None:
    if sys.platform == "win32":
        return None
    if sys.platform == "linux":  # where getrusage would count the parent's peak too
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    print(json.dumps(_measure(Case(**json.loads(sys.argv[1])))))
