"""Clean one file into another, in bounded memory."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from edge.cli import printable, whole_file, writing_to
from edge.offline import methods
from edge.offline.bids import names as bids
from edge.offline.bids.recording import channel_columns, channel_table, description
from edge.offline.charts import clock, percent
from edge.offline.cleaning import Cleaning
from edge.offline.cleaning_report import render
from edge.offline.companions import Companions
from edge.offline.comparison import Comparison
from edge.offline.electrodes import MARKED
from edge.offline.jobs import Job
from edge.offline.quality import Quality, QualityMeter
from edge.offline.settings import Settings
from edge.recordings import Annotation, Reader
from edge.recordings.bands import Band, narrowest, stated_band
from edge.recordings.draft import Draft
from edge.recordings.events import events_in, extended, sidecar_of, write_events, write_json, write_sidecar
from edge.recordings.joins import is_join
from edge.recordings.recording import CLEANED_MARK
from edge.recordings.sidecars import not_among
from edge.recordings.source import Channel
from edge.recordings.writer import write_draft

SURVEY_SHARE = 0.45  # of the work, roughly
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
    measure = measure or bool(job.report)
    triggers = reader.trigger_events() if job.events or job.report else []
    companions = Companions(reader, settings, sorted(set(range(len(reader.channels))) - set(reader.rows)))
    meter = QualityMeter(reader)
    with ExitStack() as stack:
        scratch = {path: stack.enter_context(whole_file(path)) for path in job.outputs}
        for path in scratch.values():
            path.touch()  # a folder that cannot be written to should not cost the whole wait
        cleaning = Cleaning(reader, settings, lambda share: progress("cleaning", SURVEY_SHARE * share))
        findings = cleaning.findings
        comparison = Comparison(findings, reader, settings, [*reader.annotations, *triggers] * bool(job.report))
        with writing_to(job.target), closing(_draft(reader, job, settings, companions.rows, cleaning)) as draft:
            done = 0
            for eeg, others in reader.blocks(draft.other_rows):
                draft.add_others(companions.push(others))
                draft.add_eeg(cleaned := cleaning.push(eeg))
                if measure:
                    meter.push(eeg)
                    comparison.push(eeg, cleaned)
                done += eeg.shape[1]
                progress("cleaning", SURVEY_SHARE + (1 - SURVEY_SHARE) * done / reader.samples)
            draft.add_eeg(cleaned := cleaning.flush())
            draft.add_others(companions.flush())
            progress("writing", 1.0)
            draft.annotations = reader.annotations + findings.news(findings.annotations(), reader.annotations)
            draft.bad_channels = cleaning.still_bad(draft.bad_channels)
            notes = reader.notes + companions.notes + _warnings(reader, cleaning)
            notes += write_draft(scratch[job.target], draft)
        if job.events:
            found = findings.news([*findings.artifacts(), *findings.faults()], reader.annotations)
            with writing_to(job.events):
                _write_table(scratch[job.events], scratch[sidecar_of(job.events)], reader, draft, triggers, found)
        quality = None
        if measure:
            comparison.push(cleaned[:, :0], cleaned, last=True)
            quality = meter.result(cleaning, comparison)
        if job.root and quality:
            about, table, columns = (scratch[bids.sidecar_of(job.target, kind)] for kind in bids.SIDECARS)
            source = job.source.relative_to(job.root)
            sentence = methods.of_recording(settings, cleaning, quality)
            write_json(about, description(reader, draft, source, settings, sentence, quality.mains_hz))
            remarks = {name: why for name, why in quality.bad_channels.items() if why != MARKED}
            for name, share in quality.repaired_shares.items():
                remarks[name] = f"{remarks.get(name, '')}, rebuilt for {percent(share)} of the time".lstrip(", ")
            listing = channel_table(reader, draft, [*reader.rows, *companions.rows] * settings.filtered, remarks)
            listing.write(table)
            write_json(columns, channel_columns(reader, listing))
        if job.report and quality:
            page = render(printable(job.source.name), reader, settings, cleaning, comparison, quality, notes)
            with writing_to(job.report):
                scratch[job.report].write_text(page, encoding="utf-8")
    inputs = [str(name) for name in reader.raw.filenames if name] if reader.raw is not None else []
    return Outcome(_summary(reader, cleaning), notes, quality, inputs)


def _write_table(
    path: Path, sidecar: Path, reader: Reader, draft: Draft, triggers: list[Annotation], found: list[Annotation]
) -> None:
    """A BIDS recording's own table is the word on its events, so the file's are not listed a second time."""
    rate, sidecars = reader.sampling_rate, reader.sidecars
    if not (sidecars and sidecars.events and sidecars.events.rows):
        write_events(path, draft.gaps.merged_with([*reader.annotations, *triggers, *found]), rate)
        write_sidecar(sidecar)
        return
    tabled = list(map(reader.moved, events_in(sidecars.events)))
    joins = [each for each in reader.annotations if is_join(each.text)]
    added = found + not_among(draft.gaps.merged_with(joins), tabled, rate)
    table, about = extended(sidecars.events, sidecars.about_events, added, rate, reader.moved)
    table.write(path)
    write_json(sidecar, about)


def _draft(reader: Reader, job: Job, settings: Settings, companion_rows: list[int], cleaning: Cleaning) -> Draft:
    channels = list(reader.channels)
    bands = {
        row: stated_band([channels[row]], reader.raw, reader.sampling_rate) for row in reader.rows + companion_rows
    }
    for row, unit_uv in zip(reader.rows, reader.factors.tolist(), strict=True):
        channels[row] = _cleaned_channel(channels[row], unit_uv, settings, bands[row])
        if channels[row].name in cleaning.repairs.shares:  # its range was that of a bad electrode
            channels[row] = replace(channels[row], scale=None)
    for row in companion_rows:
        channels[row] = replace(channels[row], scale=None, prefiltering=settings.filter_text(bands[row]))
    draft = Draft(channels, reader.rows, reader.frame_rate, job.target)
    draft.start, draft.identification, draft.raw = reader.start, reader.identification, reader.raw
    draft.history, draft.band_hz = settings.history(reader.band_hz), narrowest(reader.band_hz, settings.band_hz)
    draft.exact, draft.mains_hz, draft.has_sidecars = not settings.filtered, reader.mains_hz, bool(job.root)
    return draft


def _cleaned_channel(channel: Channel, unit_uv: float, settings: Settings, band_hz: Band) -> Channel:
    """Unfiltered, a channel keeps its integers' scale and what its header says of earlier filters."""
    if settings.filtered:
        return replace(channel, unit="uV", scale=None, prefiltering=settings.history(band_hz))
    if scale := channel.scale:
        low_uv, high_uv = (float(f"{each * unit_uv:.12g}") for each in scale[:2])
        scale = scale._replace(physical_min=low_uv, physical_max=high_uv)
    earlier = channel.prefiltering.replace(CLEANED_MARK, "")[: PREFILTERING_LETTERS - len(CLEANED_MARK) - 1].strip()
    history = f"{earlier} {CLEANED_MARK}" if earlier else settings.history(band_hz)
    return replace(channel, unit="uV", scale=scale, prefiltering=history)


def _warnings(reader: Reader, cleaning: Cleaning) -> list[str]:
    notes, findings = [], cleaning.findings
    histories = [reader.channels[row].prefiltering for row in reader.rows]
    histories += [reader.raw.info["description"] or ""] if reader.raw is not None else []
    if any(CLEANED_MARK in each for each in histories):
        notes.append("it was cleaned before, and has now been cleaned twice")
    if reader.joins:
        notes.append(f"it has {len(reader.joins)} join(s), as from pauses or trials, and each part was cleaned apart")
    if not findings.count:
        subject = "each part is" if reader.joins else "it is"
        notes.append(f"{subject} shorter than one window of {findings.window_s:g} s, so it has no verdict")
    return notes + cleaning.electrodes.notes() + cleaning.repairs.notes()


def _summary(reader: Reader, cleaning: Cleaning) -> str:
    findings = cleaning.findings
    facts = [f"{len(reader.rows)} channel(s) at {reader.sampling_rate:g} Hz", clock(reader.duration_s)]
    facts += [f"{findings.share(findings.labels == 0):.0%} usable"] * bool(findings.count)
    facts += [f"{kind} {seconds:.0f} s" for kind, seconds in findings.flagged_s().items()]
    facts += ["TIMES SHIFTED by a gap"] * bool(reader.shift_warning)
    spatial = ", ".join(cleaning.removed.names())
    return f"{', '.join(facts)}; {f'spatial filter: {spatial}' if spatial else 'network alone'}"
