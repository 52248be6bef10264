"""Clean a folder of recordings, and write the table and the page that compare them."""

from contextlib import closing, suppress
from functools import partial
from typing import Any

from edge.cli import printable, say, whole_file
from edge.errors import EdgeError
from edge.offline import methods
from edge.offline.bids.dataset import Derivative
from edge.offline.files import Outcome, Progress, clean_file
from edge.offline.index_page import render_index
from edge.offline.jobs import INDEX_NAME, TABLE_NAME, Guard, Job, Study, is_batch
from edge.offline.ledger import Ledger
from edge.offline.progress import ProgressLine
from edge.offline.quality_table import Row, worst_first, write_table
from edge.offline.settings import Settings, installed_version
from edge.offline.workers import Runner
from edge.recordings import open_recording
from edge.recordings.through_mne import parts_of


def clean_study(study: Study, settings: Settings, reading: dict[str, Any], run: Runner, overwrite: bool) -> int:
    """Give the number of files that failed."""
    source, results, jobs = study.source, study.results, study.jobs
    guard, ledger = Guard([*jobs, *study.others], overwrite), Ledger(results, settings, reading)
    table, index = results / TABLE_NAME, results / INDEX_NAME
    guard.check([table, index])
    derivative = Derivative(source, results, overwrite) if study.is_bids else None
    ended: dict[Job, Outcome | str] = {}

    def end(job: Job, outcome: Outcome | str, remark: str = "") -> None:
        ended[job] = outcome
        if isinstance(outcome, str):
            say(f"edge-clean: {outcome if job.source.name in outcome else f'{job.source}: {outcome}'}")
        else:
            say(f"[{len(ended)}/{len(jobs)}] {job.source}{remark}")
            announce(job, outcome)

    with ledger.held([table, index, *(path for job in jobs for path in job.outputs)]):
        if derivative:
            derivative.describe(settings, reading, "The cleaning of this dataset has begun, and has not ended.")
        for job in jobs:
            try:
                if outcome := ledger.finished(job):
                    end(job, outcome, " was already cleaned")
                else:
                    guard.check(
                        job.outputs, ours=job.outputs if derivative and derivative.is_ours else ledger.written(job)
                    )
            except EdgeError as error:
                end(job, str(error))
        earlier = sum(isinstance(each, Outcome) for each in ended.values())
        # The largest go first, so that no core is left alone with one at the end.
        sizes = {job: _size(job) for job in jobs if job not in ended}
        waiting = sorted(sizes, key=lambda job: -sizes[job])
        watch = _Watch(sizes, ended, len(jobs))
        work = partial(_clean, settings.portable(), reading, _identity(settings))
        try:
            with closing(run(work, waiting, watch)) as endings:
                for job, result in endings:
                    if isinstance(result, Outcome):
                        ledger.add(job, result)
                    watch.advance(job, 1.0)
                    end(job, result)
        except KeyboardInterrupt:
            say(f"stopped after {len(ended)} of {len(jobs)} files; the same command goes on from here")
            raise
        listed = {job: ended[job] for job in jobs} | {
            job: done for job in study.others if (done := ledger.finished(job))
        }
        rows = worst_first([Row.of(job, outcome, source, results) for job, outcome in listed.items()])
        if derivative:
            derivative.finish([job for job, outcome in listed.items() if isinstance(outcome, Outcome)])
            qualities = [row.quality for row in rows if row.quality]
            derivative.describe(settings, reading, methods.of_study(settings, qualities))
        with whole_file(table) as scratch:
            write_table(scratch, rows)
        with whole_file(index) as scratch:
            scratch.write_text(render_index(printable(source.resolve().name), rows, settings), encoding="utf-8")
    failed = sum(isinstance(each, str) for each in ended.values())
    counts = [f"cleaned {len(jobs) - failed} of {len(jobs)} files" + f" ({earlier} in an earlier run)" * bool(earlier)]
    say("; ".join([*counts, *[f"{failed} failed"] * bool(failed), f"see {index} and {table}"]))
    return failed


def announce(job: Job, outcome: Outcome, notes_told: int = 0) -> None:
    for note in outcome.notes[notes_told:]:
        say(f"{job.source}: {note}")
    shown = filter(None, (job.target, job.report)) if job.root else job.outputs  # BIDS names the sidecars
    print(printable(f"{', '.join(map(str, shown))}: {outcome.summary}"), flush=True)


def _identity(settings: Settings) -> tuple[str, dict[str, Any]]:
    return installed_version(), settings.fingerprint()


def _clean(settings: Settings, reading: dict[str, Any], identity: object, job: Job, progress: Progress) -> Outcome:
    """The one job of every process, here or on a cluster."""
    if _identity(settings) != identity:
        raise EdgeError("its worker has another eeg-edge or another model than this command: install the same on each")
    if is_batch(job.source):
        raise EdgeError(f"{job.source} is a linked or unreadable folder, and was not entered: clean it by itself")
    progress("reading", None)
    reader = open_recording(job.source, **reading)
    job.target.parent.mkdir(parents=True, exist_ok=True)
    return clean_file(reader, job, settings, progress, measure=True)


def _size(job: Job) -> int:
    size = 1
    for path in parts_of(job.source):
        with suppress(OSError):
            size += path.stat().st_size
    return size


class _Watch:
    """The progress of all the files as one line, with each file weighed by its size."""

    def __init__(self, sizes: dict[Job, int], ended: dict[Job, Outcome | str], count: int) -> None:
        self._sizes, self._ended, self._count = sizes, ended, count
        self._total, self._done = sum(sizes.values()), 0.0
        self._shares = dict.fromkeys(sizes, 0.0)
        self._line = ProgressLine()

    def advance(self, job: Job, share: float) -> None:
        self._done += (share - self._shares[job]) * self._sizes[job]
        self._shares[job] = share

    def __call__(self, job: Job, stage: str, share: float | None) -> None:
        self.advance(job, share or 0.0)
        self._line.name = f"{len(self._ended)} of {self._count} files done"
        self._line("cleaning", self._done / self._total)
