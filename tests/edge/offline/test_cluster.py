"""edge-clean --scheduler, with a real scheduler and workers on loopback."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

import edge
from edge.offline import cluster
from edge.offline.command import main
from edge.simulation.gestures import NAMES
from tests.support.running import wait_for

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")

# It stops in the middle of its first file, which it has begun to write.
STALL = """
import pathlib, time
from edge.offline import files
files.write_draft = lambda *_: (pathlib.Path("stalled").touch(), time.sleep(600))
"""
WORKER = """
import asyncio, sys, distributed
async def work():
    options = dict(nthreads=1, host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", memory_limit=0)
    async with distributed.Worker(sys.argv[1], local_directory=".", **options) as worker:
        await worker.finished()
asyncio.run(work())
"""


@contextmanager
def worker(address, folder, preamble=""):
    environment = os.environ | {"PYTHONPATH": str(Path(edge.__file__).parents[1])}
    command = [sys.executable, "-c", preamble + WORKER, address]
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.parent.name != ".edge-clean")
    return {path.relative_to(folder): path.read_bytes() for path in found}


def test_a_killed_worker_costs_a_retry_and_the_files_are_the_local_ones(tmp_path, signal, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("raw", "node"):
        Path(folder).mkdir()
    for name, samples in (("a", 1000), ("b", 2000), ("c", 750)):
        edge.write_recording(f"raw/{name}.edf", edge.Recording(signal[:2, :samples], 250, list(NAMES[:2])))
    Path("raw/broken.edf").write_bytes(b"")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        address = stack.enter_context(distributed.LocalCluster(n_workers=0, **options)).scheduler_address
        doomed = stack.enter_context(worker(address, "node", STALL))
        command = ["raw", "there", "--report", "--events", "--scheduler", address]
        running = pool.submit(main, command)
        wait_for(lambda: Path("node/stalled").exists() or running.done())
        assert list(Path("there").glob(".*.part.edf"))
        doomed.kill()
        stack.enter_context(worker(address, "node"))
        assert running.result() == 1 and "cleaned 3 of 4 files; 1 failed" in capsys.readouterr().err
        Path("there/c.edf").unlink()
        assert main(command) == 1 and "(2 in an earlier run)" in capsys.readouterr().err
    assert main(["raw", "here", "--report", "--events", "--jobs", "1"]) == 1
    assert files(Path("there")) == files(Path("here"))


def test_an_absent_scheduler_is_one_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    (tmp_path / "x.edf").touch()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert main([str(tmp_path), str(tmp_path / "out"), "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "no Dask scheduler answers at '127.0.0.1:" in line


def test_a_scheduler_file_is_waited_for_and_never_taken_for_a_host(tmp_path, monkeypatch):
    path, asked = tmp_path / "dask.json", []
    monkeypatch.setattr(distributed, "Client", lambda **where: asked.append(where) or ExitStack())
    monkeypatch.setattr(cluster, "CONNECT_S", 0)
    with pytest.raises(edge.EdgeError, match="no Dask scheduler answers"), cluster.connected(str(path)):
        pass
    monkeypatch.setattr(cluster, "CONNECT_S", 600)
    monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=lambda: 0, sleep=lambda _: path.touch()))
    with cluster.connected(str(path)):
        assert [where["scheduler_file"] for where in asked] == [str(path)]
