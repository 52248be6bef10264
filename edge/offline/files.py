"""Clean one file into another, in bounded memory."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from edge.cli import printable, whole_file
from edge.offline.cleaning import Cleaning, Settings
from edge.offline.cleaning_report import render
from edge.offline.comparison import Comparison
from edge.offline.findings import Findings
from edge.offline.jobs import CLEANED_MARK, Job
from edge.recordings import Reader
from edge.recordings.draft import Draft
from edge.recordings.events import sidecar_of, write_events, write_sidecar
from edge.recordings.writer import write_draft


def clean_file(
    reader: Reader, job: Job, settings: Settings, progress: Callable[[str, float], None]
) -> tuple[Findings, list[str]]:
    """Write the job's outputs, and give the findings and the notes that writing added."""
    cleaning = Cleaning(reader, settings)
    findings = cleaning.findings
    comparison = Comparison(findings, reader.sampling_rate, settings.cleaner.spec.filters) if job.report else None
    with ExitStack() as stack:
        scratch = {path: stack.enter_context(whole_file(path)) for path in job.outputs}
        for path in scratch.values():
            path.touch()  # a folder that cannot be written to should not cost the whole wait
        draft = stack.enter_context(closing(_draft(reader, job, settings)))
        done = 0
        for eeg, others in reader.blocks(draft.other_rows):
            draft.add_others(others)
            draft.add_eeg(cleaned := cleaning.push(eeg))
            if comparison:
                comparison.push(eeg, cleaned)
            done += eeg.shape[1]
            progress("cleaning", done / reader.samples)
        draft.add_eeg(cleaned := cleaning.flush())
        progress("writing", 1.0)
        existing = set(reader.annotations)
        draft.annotations = reader.annotations + [each for each in findings.annotations() if each not in existing]
        notes = _warnings(reader, findings) + write_draft(scratch[job.target], draft)
        if job.events:
            events = draft.gaps.merged_with([*reader.annotations, *findings.artifacts(), *findings.faults()])
            write_events(scratch[job.events], events, reader.sampling_rate)
            write_sidecar(scratch[sidecar_of(job.events)])
        if job.report and comparison:
            comparison.push(np.empty((len(cleaned), 0)), cleaned, last=True)
            page = render(printable(job.source.name), reader, settings, comparison, reader.notes + notes)
            scratch[job.report].write_text(page, encoding="utf-8")
    return findings, notes


def _draft(reader: Reader, job: Job, settings: Settings) -> Draft:
    filters = settings.cleaner.spec.filters
    notches = "".join(f" N:{hz:g}Hz" for hz in filters.notch_hz)
    done = f"HP:{filters.highpass_hz:g}Hz LP:{filters.lowpass_hz:g}Hz{notches} {CLEANED_MARK}"
    channels = [
        replace(channel, unit="uV", scale=None, prefiltering=done) if row in reader.rows else channel
        for row, channel in enumerate(reader.channels)
    ]
    draft = Draft(channels, reader.rows, reader.frame_rate, job.target.parent)
    draft.start, draft.identification = reader.start, reader.identification
    return draft


def _warnings(reader: Reader, findings: Findings) -> list[str]:
    notes = []
    if any(CLEANED_MARK in reader.channels[row].prefiltering for row in reader.rows):
        notes.append("it was cleaned before, and has now been filtered and cleaned twice")
    if not findings.count:
        notes.append(f"it is shorter than one window of {findings.window_s:g} s, so it has no verdict")
    if dead := findings.dead_channels():
        notes.append(f"flat or railed for most of the time: {', '.join(dead)}")
    return notes
