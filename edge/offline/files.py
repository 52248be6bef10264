"""Clean one file into another, in bounded memory."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

from edge.cli import printable, whole_file, writing_to
from edge.offline.charts import clock
from edge.offline.cleaning import Cleaning
from edge.offline.cleaning_report import render
from edge.offline.comparison import Comparison
from edge.offline.findings import Findings
from edge.offline.jobs import Job
from edge.offline.quality import Quality, QualityMeter
from edge.offline.settings import CLEANED_MARK, Settings
from edge.recordings import Reader
from edge.recordings.draft import Draft
from edge.recordings.events import sidecar_of, write_events, write_sidecar
from edge.recordings.source import Channel
from edge.recordings.writer import write_draft

PREFILTERING_LETTERS = 80  # in an EDF header
Progress = Callable[[str, float | None], None]  # the stage, and the share of it that is done


@dataclass(frozen=True)
class Outcome:
    """`summary` is one line for the terminal. `inputs` are the files that MNE read for it, if any."""

    summary: str
    notes: list[str]
    quality: Quality | None
    inputs: list[str]


def clean_file(reader: Reader, job: Job, settings: Settings, progress: Progress, measure: bool) -> Outcome:
    """Write the job's outputs. `measure` asks for the quality even without a report."""
    cleaning = Cleaning(reader, settings)
    findings = cleaning.findings
    measure = measure or bool(job.report)
    comparison = Comparison(findings, reader.sampling_rate, settings)
    meter = QualityMeter(reader)
    with ExitStack() as stack:
        scratch = {path: stack.enter_context(whole_file(path)) for path in job.outputs}
        for path in scratch.values():
            path.touch()  # a folder that cannot be written to should not cost the whole wait
        with writing_to(job.target), closing(_draft(reader, job, settings)) as draft:
            done = 0
            for eeg, others in reader.blocks(draft.other_rows):
                draft.add_others(others)
                draft.add_eeg(cleaned := cleaning.push(eeg))
                if measure:
                    meter.push(eeg)
                    comparison.push(eeg, cleaned)
                done += eeg.shape[1]
                progress("cleaning", done / reader.samples)
            draft.add_eeg(cleaned := cleaning.flush())
            progress("writing", 1.0)
            existing = set(reader.annotations)
            draft.annotations = reader.annotations + [each for each in findings.annotations() if each not in existing]
            draft.bad_channels = list(cleaning.dead_channels())
            notes = reader.notes + _warnings(reader, cleaning) + write_draft(scratch[job.target], draft)
        if job.events:
            events = draft.gaps.merged_with([*reader.annotations, *findings.artifacts(), *findings.faults()])
            with writing_to(job.events):
                write_events(scratch[job.events], events, reader.sampling_rate)
                write_sidecar(scratch[sidecar_of(job.events)])
        quality = None
        if measure:
            comparison.push(cleaned[:, :0], cleaned, last=True)
            quality = meter.result(cleaning, comparison)
        if job.report and quality:
            page = render(printable(job.source.name), reader, settings, cleaning, comparison, quality, notes)
            with writing_to(job.report):
                scratch[job.report].write_text(page, encoding="utf-8")
    inputs = [str(name) for name in reader.raw.filenames if name] if reader.raw is not None else []
    return Outcome(_summary(reader, findings), notes, quality, inputs)


def _draft(reader: Reader, job: Job, settings: Settings) -> Draft:
    channels = list(reader.channels)
    for row, unit_uv in zip(reader.rows, reader.factors.tolist(), strict=True):
        channels[row] = _cleaned_channel(channels[row], unit_uv, settings)
    draft = Draft(channels, reader.rows, reader.frame_rate, job.target)
    draft.start, draft.identification, draft.raw = reader.start, reader.identification, reader.raw
    draft.history, draft.band_hz = settings.history, settings.band_hz
    draft.exact = not settings.filtered
    return draft


def _cleaned_channel(channel: Channel, unit_uv: float, settings: Settings) -> Channel:
    """Unfiltered, a channel keeps its integers' scale and what its header says of earlier filters."""
    if settings.filtered:
        return replace(channel, unit="uV", scale=None, prefiltering=settings.history)
    if scale := channel.scale:
        low_uv, high_uv = (float(f"{each * unit_uv:.12g}") for each in scale[:2])
        scale = scale._replace(physical_min=low_uv, physical_max=high_uv)
    earlier = channel.prefiltering.replace(CLEANED_MARK, "")[: PREFILTERING_LETTERS - len(settings.history) - 1]
    return replace(channel, unit="uV", scale=scale, prefiltering=f"{earlier.strip()} {settings.history}".strip())


def _warnings(reader: Reader, cleaning: Cleaning) -> list[str]:
    notes, findings = [], cleaning.findings
    histories = [reader.channels[row].prefiltering for row in reader.rows]
    histories += [reader.raw.info["description"] or ""] if reader.raw is not None else []
    if any(CLEANED_MARK in each for each in histories):
        notes.append("it was cleaned before, and has now been cleaned twice")
    if not findings.count:
        notes.append(f"it is shorter than one window of {findings.window_s:g} s, so it has no verdict")
    if dead := cleaning.dead_channels():
        notes.append(f"flat or railed for most of the time: {', '.join(dead)}")
    return notes


def _summary(reader: Reader, findings: Findings) -> str:
    facts = [f"{len(reader.rows)} channel(s) at {reader.sampling_rate:g} Hz", clock(reader.duration_s)]
    facts += [f"{findings.share(findings.labels == 0):.0%} usable"] * bool(findings.count)
    facts += [f"{kind} {seconds:.0f} s" for kind, seconds in findings.flagged_s().items()]
    facts += ["TIMES SHIFTED by a gap"] * bool(reader.shift_warning)
    return ", ".join(facts)
