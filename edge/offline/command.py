"""edge-clean: clean and annotate a recording, or a folder of them."""

import argparse
import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from edge.cli import StopSignals, add_version_flag, run_command, say
from edge.errors import EdgeError
from edge.offline.bids import names as bids
from edge.offline.cluster import connected, run_on_cluster
from edge.offline.files import clean_file
from edge.offline.jobs import (
    BESIDE,
    Guard,
    Job,
    Study,
    bids_root,
    is_batch,
    names_a_file,
    plan_bids,
    plan_file,
    plan_folder,
)
from edge.offline.progress import ProgressLine
from edge.offline.settings import Settings, add_settings_flags
from edge.offline.study import announce, clean_study
from edge.offline.workers import run_all, usable_cores
from edge.recordings import open_recording
from edge.recordings.file_flags import add_file_options, file_options
from edge.recordings.placing import CAPS
from edge.recordings.sidecars import sidecar_paths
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
    add("source", type=Path, metavar="IN", help="a recording, a folder of them, or a BIDS dataset")
    add("target", metavar="OUT", help="an .edf, .bdf, .fif or .csv file, or a folder")
    add("--report", nargs="?", const=BESIDE, metavar="FILE", help="also write an HTML report (default: beside OUT)")
    add(
        "--events", nargs="?", const=BESIDE, metavar="FILE", help="also write a BIDS events table (default: beside OUT)"
    )
    add(
        "--format",
        choices=FORMATS,
        help="of the files in a folder (default: edf, or bdf for .bdf files; in BIDS, bdf for all but .edf files)",
    )
    add("--jobs", type=int, metavar="N", help="files of a folder to clean at once (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="clean a folder on this Dask cluster: an address or a scheduler file")
    add("--overwrite", action="store_true", help="also replace a CSV or a file that is no result, but never an input")
    add("--cap", type=str.lower, choices=CAPS, metavar="CAP", help=f"places numbered electrodes: {', '.join(CAPS)}")
    add_file_options(parser)
    add_settings_flags(parser)
    return parser


def _run(arguments: argparse.Namespace) -> int:
    target = Path(arguments.target)
    if not os.path.lexists(arguments.source):
        raise EdgeError(f"there is no file or folder {arguments.source}")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise EdgeError(f"--jobs is {arguments.jobs}; give 1 or more")
    if arguments.scheduler is not None and (arguments.jobs or not arguments.scheduler.strip()):
        raise EdgeError("--scheduler needs an address, and no --jobs: the cluster's workers do the cleaning")
    planned = _plan(arguments, target)
    settings, reading = Settings.from_flags(arguments), file_options(arguments)
    reading |= {"cap": arguments.cap} if arguments.cap else {}
    settings.load_models()
    try:
        if isinstance(planned, Job):
            if arguments.scheduler:
                raise EdgeError(f"--scheduler spreads the files of a folder, and {arguments.source} is one recording")
            Guard([planned], arguments.overwrite).check(planned.outputs)
            _clean_one(planned, settings, reading)
            return 0
        clean = partial(clean_study, planned, settings, reading, overwrite=arguments.overwrite)
        if arguments.scheduler:
            with connected(arguments.scheduler) as client:
                return int(clean(partial(run_on_cluster, client)) > 0)
        processes = arguments.jobs or usable_cores()
        return int(clean(lambda work, jobs, watch: run_all(work, jobs, processes, watch)) > 0)
    finally:
        say("", passing=True)


def _plan(arguments: argparse.Namespace, target: Path) -> Job | Study:
    source, choices = arguments.source, (arguments.format, arguments.report, arguments.events)
    batch, root = is_batch(source), bids_root(source)
    to_folder = batch or arguments.target.endswith(("/", os.sep)) or target.is_dir()
    as_dataset = root and (batch or not (names_a_file(target) or arguments.report or arguments.events))
    if root and as_dataset and not bids.missing_extra():
        if arguments.format not in (None, *bids.VALID_FORMATS):
            say(f"BIDS allows no EEG as {arguments.format.upper()}, so its validator will refuse these files")
        return plan_bids(source, root, target, *choices)
    if root or sidecar_paths(source):
        remedy = bids.missing_extra() or "give a dataset as IN and a folder as OUT to get them"
        say(f"{source}: its BIDS sidecars were seen and are obeyed, but the result gets none of its own; {remedy}")
    if batch:
        return plan_folder(source, target, *choices)
    if to_folder or (as_dataset and not target.suffix):
        target.mkdir(parents=True, exist_ok=True)
    return plan_file(source, target, *choices)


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
