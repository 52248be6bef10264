"""edge-clean: clean and annotate a recording, or a folder of them."""

import argparse
import os
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from edge.cli import StopSignals, add_version_flag, printable, run_command, say
from edge.errors import EdgeError
from edge.models.spec import LEVELS
from edge.offline.charts import clock
from edge.offline.cleaning import Settings
from edge.offline.files import clean_file
from edge.offline.jobs import BESIDE, Guard, Job, is_batch, plan
from edge.recordings import open_recording
from edge.recordings.file_flags import add_file_options, file_options
from edge.recordings.writer import FORMATS

REDRAW_S, LOG_EVERY_S = 0.2, 10.0


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    with StopSignals():
        return run_command("edge-clean", lambda: _run(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-clean",
        description="Filter and clean a recording's EEG, and annotate its artifacts as BAD_eye, BAD_muscle and so on.",
        epilog="example: edge-clean session.txt clean.edf --report",
    )
    add_version_flag(parser)
    add = parser.add_argument
    add("source", type=Path, metavar="IN", help="a recording, or a folder of them")
    add("target", metavar="OUT", help="an .edf, .bdf or .csv file, or a folder")
    add("--report", nargs="?", const=BESIDE, metavar="FILE", help="also write an HTML report (default: beside OUT)")
    add(
        "--events", nargs="?", const=BESIDE, metavar="FILE", help="also write a BIDS events table (default: beside OUT)"
    )
    add("--format", choices=FORMATS, help="of the files in a folder (default: edf, or bdf for .bdf files)")
    add("--overwrite", action="store_true", help="also replace a CSV or a file that is no result, but never an input")
    add_file_options(parser)
    add = parser.add_argument_group("models").add_argument
    add("--detector", metavar="MODEL", help="your own detector, an .onnx or .tflite file")
    add("--cleaner", metavar="MODEL", help="your own cleaner")
    add("--sensitivity", choices=LEVELS, default="normal", help="how readily artifacts are annotated")
    add("--strength", choices=LEVELS, default="normal", help="how readily they are subtracted")
    return parser


def _run(arguments: argparse.Namespace) -> int:
    target = Path(arguments.target)
    if not os.path.lexists(arguments.source):
        raise EdgeError(f"there is no file or folder {arguments.source}")
    if arguments.target.endswith(("/", os.sep)) and not is_batch(arguments.source):
        target.mkdir(parents=True, exist_ok=True)
    jobs = plan(arguments.source, target, arguments.format, arguments.report, arguments.events)
    guard = Guard(jobs, arguments.overwrite)
    settings = Settings.load(arguments.detector, arguments.cleaner, arguments.sensitivity, arguments.strength)
    if not is_batch(arguments.source):
        _clean(jobs[0], guard, settings, arguments, "")
        return 0
    failed = 0
    for number, job in enumerate(jobs, 1):
        try:
            _clean(job, guard, settings, arguments, f"[{number}/{len(jobs)}] ")
        except BrokenPipeError:
            raise
        # Whatever one file does, the others are still cleaned.
        except Exception as error:
            reason = str(error) if isinstance(error, EdgeError | OSError) else repr(error)
            say(f"edge-clean: {reason if job.source.name in reason else f'{job.source}: {reason}'}")
            failed += 1
    say(f"cleaned {len(jobs) - failed} of {len(jobs)} files" + (f"; {failed} failed" if failed else ""))
    return int(failed > 0)


def _clean(job: Job, guard: Guard, settings: Settings, arguments: argparse.Namespace, position: str) -> None:
    guard.check(job)
    progress = _Progress(position + job.source.name)
    try:
        if position and not sys.stderr.isatty():
            say(f"{position}{job.source}")
        if is_batch(job.source):
            raise EdgeError(f"{job.source} is a linked or unreadable folder, and was not entered: clean it by itself")
        progress("reading", None)
        reader = open_recording(job.source, **file_options(arguments))
        for note in reader.notes:
            say(f"{job.source}: {note}")
        if position:
            job.target.parent.mkdir(parents=True, exist_ok=True)
        findings, notes = clean_file(reader, job, settings, progress)
    finally:
        say("", passing=True)
    for note in notes:
        say(f"{job.source}: {note}")
    facts = [f"{len(reader.rows)} channel(s) at {reader.sampling_rate:g} Hz", clock(reader.duration_s)]
    facts += [f"{findings.share(findings.labels == 0):.0%} usable"] * bool(findings.count)
    facts += [f"{kind} {seconds:.0f} s" for kind, seconds in findings.flagged_s().items()]
    facts += ["TIMES SHIFTED by a gap"] * bool(reader.shift_warning)
    print(printable(f"{', '.join(map(str, job.outputs))}: {', '.join(facts)}"), flush=True)


class _Progress:
    """One line that redraws itself in a terminal, and a line now and then in a log."""

    def __init__(self, name: str) -> None:
        self._name, self._live = name, sys.stderr.isatty()
        self._stage = ""
        self._began_s = self._shown_s = time.monotonic()

    def __call__(self, stage: str, done: float | None) -> None:
        now_s, new = time.monotonic(), stage != self._stage
        if new:
            self._stage, self._began_s = stage, now_s
        if now_s - self._shown_s < (REDRAW_S if self._live else LOG_EVERY_S) and not (new and self._live):
            return
        self._shown_s = now_s
        if done and not new:
            stage += f" {done:.0%}, {clock((now_s - self._began_s) * (1 - done) / done)} left"
        line = f"{self._name}: {stage}"
        say(line[1 - shutil.get_terminal_size().columns :] if self._live else line, passing=self._live)
