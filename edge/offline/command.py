"""edge-clean: clean and annotate a recording, or a folder of them."""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from edge.cli import StopSignals, add_version_flag, run_command, say
from edge.errors import EdgeError
from edge.offline.files import clean_file
from edge.offline.jobs import BESIDE, Guard, Job, is_batch, plan
from edge.offline.progress import ProgressLine
from edge.offline.settings import Settings, add_settings_flags
from edge.offline.study import announce, clean_study
from edge.offline.workers import usable_cores
from edge.recordings import open_recording
from edge.recordings.file_flags import add_file_options, file_options
from edge.recordings.writer import FORMATS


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
    add("target", metavar="OUT", help="an .edf, .bdf, .fif or .csv file, or a folder")
    add("--report", nargs="?", const=BESIDE, metavar="FILE", help="also write an HTML report (default: beside OUT)")
    add(
        "--events", nargs="?", const=BESIDE, metavar="FILE", help="also write a BIDS events table (default: beside OUT)"
    )
    add("--format", choices=FORMATS, help="of the files in a folder (default: edf, or bdf for .bdf files)")
    add("--jobs", type=int, metavar="N", help="files of a folder to clean at once (default: one for each core)")
    add("--overwrite", action="store_true", help="also replace a CSV or a file that is no result, but never an input")
    add_file_options(parser)
    add_settings_flags(parser)
    return parser


def _run(arguments: argparse.Namespace) -> int:
    target = Path(arguments.target)
    if not os.path.lexists(arguments.source):
        raise EdgeError(f"there is no file or folder {arguments.source}")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise EdgeError(f"--jobs is {arguments.jobs}; give 1 or more")
    if arguments.target.endswith(("/", os.sep)) and not is_batch(arguments.source):
        target.mkdir(parents=True, exist_ok=True)
    jobs = plan(arguments.source, target, arguments.format, arguments.report, arguments.events)
    guard = Guard(jobs, arguments.overwrite)
    settings, reading = Settings.from_flags(arguments), file_options(arguments)
    settings.load_models()
    try:
        if is_batch(arguments.source):
            processes = arguments.jobs or usable_cores()
            return int(clean_study(arguments.source, target, jobs, guard, settings, reading, processes) > 0)
        guard.check(jobs[0].outputs)
        _clean_one(jobs[0], settings, reading)
        return 0
    finally:
        say("", passing=True)


def _clean_one(job: Job, settings: Settings, reading: dict[str, Any]) -> None:
    progress = ProgressLine(job.source.name)
    progress("reading", None)
    reader = open_recording(job.source, **reading)
    for note in reader.notes:
        say(f"{job.source}: {note}")
    notes_told = len(reader.notes)
    outcome = clean_file(reader, job, settings, progress, measure=False)
    say("", passing=True)
    announce(job, outcome, notes_told)
