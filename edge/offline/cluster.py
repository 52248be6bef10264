"""Clean files on the workers of a Dask cluster, which see the same folders under the same names."""

import logging
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from edge.cli import needs_extra, printable, say
from edge.errors import EdgeError
from edge.offline.files import Outcome
from edge.offline.jobs import Job
from edge.offline.workers import Watch, Work, attempt

CONNECT_S = 10.0
POLL_S, LOOK_S = 0.1, 5.0  # at the files, and at the cluster
# Readers collect a library's warnings through state that a process's threads share.
_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address, or of the one that wrote this scheduler file."""
    with needs_extra("dask"):
        from distributed import Client
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)  # it would print a trace for what gets one line here
    try:
        try:
            where = {"scheduler_file" if _is_file(address) else "address": address}
            client = Client(**where, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise EdgeError(
                f"no Dask scheduler answers at {address!r}: give its address, such as tcp://host:8786, or its file"
            ) from error
        with client:
            yield client
    finally:
        log.setLevel(level)


def _is_file(address: str) -> bool:
    """A scheduler that was started just now may not have written its file yet."""
    path, until_s = Path(address), time.monotonic() + CONNECT_S
    while path.suffix == ".json" and not path.is_file():
        if time.monotonic() > until_s:
            raise FileNotFoundError(address)
        time.sleep(POLL_S)
    return path.is_file()


def run_on_cluster(
    client: Any, work: Work, jobs: Sequence[Job], watch: Watch
) -> Generator[tuple[Job, Outcome | str], None, None]:
    """As `run_all`. The scheduler gives a dead worker's file to another, and gives up on one that kills several."""
    run = uuid.uuid4().hex
    waiting = {
        client.submit(_clean_there, work, _absolute(job), key=f"edge_clean-{run}-{place}", priority=-place): job
        for place, job in enumerate(jobs)
    }
    told, looked_s = "", -LOOK_S
    try:
        while waiting:
            if time.monotonic() - looked_s >= LOOK_S:
                advice, looked_s = _advice(client), time.monotonic()
                if advice and advice != told:
                    say(told := advice)
            time.sleep(POLL_S)
            for future in [each for each in waiting if each.done()]:
                if (result := _result(future, waiting[future])) is not None:
                    yield waiting.pop(future), result
            if waiting:
                watch(next(iter(waiting.values())), "cleaning", None)
    finally:
        with suppress(Exception):
            client.cancel(list(waiting))


def _advice(client: Any) -> str:
    try:
        threads = client.nthreads()
    except Exception as error:  # whatever a closed connection leads Dask to
        raise _lost() from error
    if not threads:
        return "the cluster has no worker now; waiting for one (Ctrl-C stops)"
    return "a worker cleans one file at a time: start one for each core, with --nthreads 1" * (
        max(threads.values()) > 1
    )


def _lost() -> EdgeError:
    return EdgeError("the Dask scheduler was lost: start it again, and the same command goes on from here")


def _result(future: Any, job: Job) -> Outcome | str | None:
    """None if the result went down with its worker, and is being made again."""
    from distributed import KilledWorker

    try:
        result = future.result(LOOK_S)
    except TimeoutError:
        return None
    except CancelledError as error:
        raise _lost() from error
    except KilledWorker:
        return "each worker that took it died, as when memory runs out: give the workers more"
    except Exception as error:
        return f"a worker could not run it ({printable(repr(error))[:200]}): install the same eeg-edge on each"
    return result.replace(str(job.source.absolute()), str(job.source)) if isinstance(result, str) else result


def _absolute(job: Job) -> Job:
    """A worker has a working folder of its own."""
    paths = {field.name: getattr(job, field.name) for field in fields(job)}
    return replace(job, **{name: path.absolute() for name, path in paths.items() if path})


def _clean_there(work: Work, job: Job) -> Outcome | str:
    if not job.source.parent.is_dir():
        return f"a worker cannot see {job.source.parent}: put the study and its results on a disk that all share"
    with _ONE_AT_A_TIME:
        return attempt(work, job, lambda *_: None)
