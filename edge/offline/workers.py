"""Clean files side by side, each core in a process of its own."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any

from edge.cli import StopSignals, reason_for
from edge.errors import EdgeError
from edge.offline.files import Outcome, Progress
from edge.offline.jobs import Job

PATIENCE_S = 10.0
# Or every worker would start a thread for every core.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Work = Callable[[Job, Progress], Outcome]
Watch = Callable[[Job, str, float | None], None]
Runner = Callable[[Work, Sequence[Job], Watch], Generator[tuple[Job, Outcome | str], None, None]]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    work: Work, jobs: Sequence[Job], processes: int, watch: Watch
) -> Generator[tuple[Job, Outcome | str], None, None]:
    """Each job as it ends, with its outcome or why it failed. Whatever one file does, the others are still cleaned."""
    if min(processes, len(jobs)) <= 1:
        yield from ((job, attempt(work, job, partial(watch, job))) for job in jobs)
        return
    waiting = deque(jobs)
    busy: dict[Any, _Worker] = {}
    idle: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < processes:
                worker = idle.pop() if idle else _Worker(work)
                busy[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait(list(busy)):
                worker = busy[pipe]
                try:
                    message = worker.pipe.recv()
                except (EOFError, OSError):
                    busy.pop(pipe).stop()
                    yield worker.job, "its process was killed, as when memory runs out: try again with --jobs 1"
                    continue
                if isinstance(message, tuple):
                    watch(worker.job, *message)
                else:
                    idle.append(busy.pop(pipe))
                    yield worker.job, message
    finally:
        for worker in busy.values():
            worker.process.terminate()
        for worker in (*busy.values(), *idle):
            worker.stop()


def attempt(work: Work, job: Job, progress: Progress) -> Outcome | str:
    try:
        return work(job, progress)
    except BrokenPipeError:
        raise
    except (EdgeError, OSError, MemoryError) as error:
        return reason_for(error)
    except Exception as error:
        return repr(error)


class _Worker:
    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the runtime's threads half alive
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, theirs), daemon=True)
        with _inherited():
            self.process.start()
        theirs.close()

    def give(self, job: Job) -> None:
        self.job = job
        with suppress(OSError):  # a worker that has died is noticed when its answer is awaited
            self.pipe.send(job)

    def stop(self) -> None:
        self.pipe.close()
        self.process.join(PATIENCE_S)
        self.process.kill()
        self.process.join()
        self.process.close()


@contextmanager
def _inherited() -> Iterator[None]:
    """What a worker starts with. Ctrl-C reaches every process, and one that is still importing would print a trace."""
    added = {name: value for name, value in _ONE_THREAD.items() if name not in os.environ}
    os.environ.update(added)
    in_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN) if in_main else None
    try:
        yield
    finally:
        if in_main:
            signal.signal(signal.SIGINT, handler)
        for name in added:
            del os.environ[name]


def _serve(work: Work, pipe: Connection) -> None:
    """Clean until the pipe closes. It also does so when the command is killed, so no worker is left behind."""
    with suppress(KeyboardInterrupt, EOFError, OSError), StopSignals():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # a second signal would cut the tidying short
        while True:
            pipe.send(attempt(work, pipe.recv(), lambda *news: pipe.send(news)))
