"""From model files to rows of figures."""

import itertools
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib.util import find_spec
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.bench.bare import open_bare
from edge.bench.cases import BARE, Case, Runner, Times, chunks_for, electrodes
from edge.bench.cold import cold_start
from edge.bench.peers import PEERS
from edge.bench.quality import Marked, measure_quality
from edge.bench.timing import interleaved, paced
from edge.bench.workload import busy_seconds
from edge.cli import say
from edge.errors import ModelError, SignalError
from edge.models.loading import ROLES, default_file, load_model
from edge.models.runtimes import UNDESCRIBED, format_of, installed_runtime


class Settings(NamedTuple):
    rate: int
    windows: int
    realtime: bool


Planned = tuple[Case, dict[str, Any]]
LIVE_PUSHES = 4  # as many verdicts a second as edge-run gives
SHIPPED_NAMES = {**ROLES, "both": "joint"}
TASKS = (*SHIPPED_NAMES, "decode")


def plan_models(
    files: Mapping[Path, Collection[str]],
    threads: Sequence[int],
    channels: Sequence[int],
    rate: int,
    marked: Sequence[Marked],
    with_peers: bool = False,
) -> Iterator[Planned]:
    """Each case, with the figures that need no clock. A file is timed at those of its tasks that are asked for."""
    for (path, asked), name in zip(files.items(), _names(list(files)), strict=True):
        try:
            model = load_model(path)
        except ModelError as error:
            yield from _plan_bare(path, name, error, threads, channels, rate)
            continue
        made, content = model.spec.provenance, path.read_bytes()
        for task in (task for task in TASKS if task in asked and model.spec.does(task)):
            facts = {
                "model": SHIPPED_NAMES[task] if path == default_file(format_of(content)) else name,
                "task": task,
                "precision": str(made.get("precision", "unknown")),
                "runtime": str(installed_runtime(format_of(content))).replace("_", "-"),
                "size_kb": len(content) / 1024,
                "parameters": made["parameters"] if isinstance(made.get("parameters"), int) else None,
            }
            try:
                facts |= measure_quality(model, marked, task) if marked and task != "both" else {}
            except SignalError as error:
                say(f"no quality for {name}: {error}")
            counts = [len(electrodes(model.spec))] if model.spec.montage else channels
            for *count, pushes in itertools.product(threads, counts, _pushes(task, with_peers)):
                yield Case(str(path.resolve()), False, count[0], count[1], rate, task, pushes), facts


def _plan_bare(
    path: Path, name: str, refusal: ModelError, threads: Sequence[int], channels: Sequence[int], rate: int
) -> Iterator[Planned]:
    """The network alone, for a file that the streams cannot use."""
    try:
        inputs = {" ".join(map(str, open_bare(path, 1, count, rate).shapes)): count for count in channels}
    except OSError:
        raise refusal from None
    except ModelError as error:
        if UNDESCRIBED not in str(refusal):
            raise refusal from None
        remedy = "--channels and --rate set its free sizes"
        raise ModelError(f"{path} does not run on made-up input ({error}); {remedy}") from error
    say(f"only the network of {name} is timed" + ("" if UNDESCRIBED in str(refusal) else f": {refusal}"))
    content = path.read_bytes()
    runtime = str(installed_runtime(format_of(content))).replace("_", "-")
    for count, shapes in itertools.product(threads, inputs):
        facts = {"model": name, "task": BARE, "input": shapes, "runtime": runtime, "size_kb": len(content) / 1024}
        yield Case(str(path.resolve()), False, count, inputs[shapes], rate, BARE), facts


def plan_peers(channels: Sequence[int], rate: int) -> Iterator[Planned]:
    for name, peer in PEERS.items():
        if not find_spec(peer.package):
            say(f"{name} is left out: it needs pip install {peer.package}")
            continue
        facts = {"model": name, "task": peer.task, "runtime": peer.package}
        for count in channels:
            if count == 1:
                say(f"{name} is left out at 1 channel: it needs several")
                continue
            for pushes in _pushes(peer.task, True):
                yield Case(name, True, 1, count, rate, peer.task, pushes), facts


def _pushes(task: str, with_peers: bool) -> tuple[int, ...]:
    if task in ("both", "decode"):
        return (LIVE_PUSHES,)
    return (1, LIVE_PUSHES) if task == "detect" and with_peers else (1,)


def measure(plan: Sequence[Planned], settings: Settings) -> list[dict[str, Any]]:
    rows, runners, seconds = [], [], cache(busy_seconds)
    for number, (case, facts) in enumerate(plan, 1):
        say(f"starting {number} of {len(plan)} in a process of its own", passing=True)
        counts = {"pushes": case.pushes, "threads": case.threads, "channels": case.channels}
        rows.append({**facts, **counts, **cold_start(case)})
        runners.append(Runner(case, chunks_for(case, seconds(case.rate, case.channels))))
        runners[-1].first_result()
    with _one_blas_thread():
        found = (paced if settings.realtime else interleaved)(
            [runner.step for runner in runners], settings.windows, lambda done: say(f"timing: {done:.0%}", passing=True)
        )
    say("", passing=True)
    peers, job = {}, itemgetter("task", "pushes", "channels")
    for row, times, (case, _) in zip(rows, found, plan, strict=True):
        row |= statistics(times, not case.is_peer and case.task != BARE)
        if case.task == BARE:  # how much signal a call covers is unknown
            row |= {"inference_ms": row["p50_ms"], "real_time_factor": None, "pushes": None, "channels": None}
        if case.is_peer:
            peers[job(row)] = row
    for row in rows:
        if (peer := peers.get(job(row), row)) is not row:
            row |= {"peer": peer["model"], "times_faster": peer["p50_ms"] / row["p50_ms"]}
    return rows


def statistics(times: Sequence[Times], with_parts: bool) -> dict[str, float]:
    total_ms, preprocessing_ms, inference_ms = 1000 * np.transpose(times)
    figures = dict(
        zip(("p50_ms", "p95_ms", "p99_ms", "max_ms"), np.percentile(total_ms, (50, 95, 99, 100)), strict=True)
    )
    figures["real_time_factor"] = total_ms.mean() / 1000
    if with_parts:
        # Medians, because one interruption by the system can outweigh a thousand windows.
        ran = inference_ms > 0 if inference_ms.any() else slice(None)
        figures["inference_ms"] = np.median(inference_ms[ran])
        figures["preprocessing_share"] = np.median((preprocessing_ms / total_ms)[ran])
        figures["inference_share"] = np.median((inference_ms / total_ms)[ran])
    return {name: float(value) for name, value in figures.items()}


def _one_blas_thread() -> AbstractContextManager[object]:
    """The peers would use every core. They bring threadpoolctl, and our own products are too small to be split."""
    if not find_spec("threadpoolctl"):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def _names(paths: Sequence[Path]) -> list[str]:
    """The files' stems, with as much of their folders as tells them apart."""
    if len({path.name for path in paths}) == len(paths):
        return [path.stem for path in paths]
    whole = [path.absolute() for path in paths]
    return [str(path.relative_to(os.path.commonpath(whole)).with_suffix("")) for path in whole]
