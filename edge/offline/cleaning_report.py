"""One self-contained HTML page about a cleaned recording."""

import math
from collections.abc import Sequence
from pathlib import Path

from edge.html_page import Html, figure, join, page, table, tag
from edge.offline import charts, methods, report_averages, report_changes
from edge.offline.charts import key, percent
from edge.offline.cleaning import Cleaning
from edge.offline.comparison import Comparison
from edge.offline.electrodes import MARKED, Electrodes
from edge.offline.findings import Findings
from edge.offline.quality import Quality
from edge.offline.settings import Settings
from edge.recordings import Reader

COMMAND = "edge-clean"
STYLE = Path(__file__).with_suffix(".css").read_text("utf-8")
UNFILTERED = "The result is not filtered. The traces and spectra below are, so that drift and hum do not hide them."
PASSING = "bad for a while"
MEANINGS = {
    "Usable": "the share of time with no artifact found on any working channel, before cleaning",
    "Bad channels": "marked so in the file, or found to have a fault for at least half of the time",
    "Hum": "the raw RMS at the mains frequency, in the median second; for a recording, the median good channel",
    "Lost": "the share of samples that are missing",
    "Changed": "the share of all channels' samples that cleaning moved by more than 1 \u00b5V, filters aside",
    "Alpha change": "the RMS of what cleaning took from 8 to 13 Hz in the clean seconds, as a share of what was there, "
    "on the median channel",
}


def render(
    name: str,
    reader: Reader,
    settings: Settings,
    cleaning: Cleaning,
    comparison: Comparison,
    quality: Quality,
    notes: Sequence[str],
) -> str:
    findings = comparison.findings
    started = f", from {reader.start:%Y-%m-%d %H:%M:%S}" if reader.start else ""
    about = (
        f"{reader.format}, {len(reader.channel_names)} EEG channel(s) at {reader.sampling_rate:g} Hz, "
        f"{charts.clock(reader.duration_s)} long{started}"
    )
    body = [tag("h1", name), tag("p", about)]
    body += [tag("p", tag("strong", warning)) for warning in (reader.shift_warning, reader.unit_warning) if warning]
    if findings.count:
        body.append(_figures(findings, quality))
    sentence = methods.of_recording(settings, cleaning, quality)
    body += [tag("h2", methods.TITLE), tag("p", sentence)]
    in_tables = cleaning.electrodes.notes() + cleaning.repairs.notes() if findings.count else []
    if notes := [note for note in notes if note not in in_tables]:
        body += [tag("h2", "Notes"), tag("ul", *(tag("li", note) for note in notes))]
    if findings.count:
        body += [_electrodes(cleaning, quality, reader), _timeline(findings, cleaning.electrodes, reader)]
        body += [tag("p", UNFILTERED)] * (not settings.filtered)
        body.append(report_averages.blink(comparison.blinks.average, reader))
        body.append(report_changes.sources(cleaning.removed, reader, settings))
        body += [report_averages.responses(comparison.responses, reader), report_changes.changes(comparison, reader)]
        body += [_traces(comparison), _spectra(comparison)]
    body += [tag("h2", "Hum and loss by channel"), _channels(quality)]
    own = {"Reference": str(cleaning.reference), "Not cleaned": ", ".join(reader.left_out) or "no channel"}
    own["Positions"] = f"from {reader.placed_by or 'the names of the channels, where those give one'}"
    body += [tag("h2", "Terms and settings"), table((MEANINGS | methods.detector(settings) | own).items())]
    return page(COMMAND, f"{name}: cleaning report", body, STYLE)


def tiles(figures: Sequence[tuple[str, str]]) -> Html:
    """Large figures, each above its meaning."""
    return tag("div", *(tag("div", tag("b", number), meaning) for number, meaning in figures), class_="figures")


def _figures(findings: Findings, quality: Quality) -> Html:
    figures = [(f"{quality.usable_share:.0%}", "usable as recorded")]
    for kind, seconds in findings.flagged_s().items():
        meaning = key(f"{kind}, {charts.clock(seconds)}", charts.colour(kind, findings.kinds))
        figures.append((f"{seconds / findings.duration_s:.1%}", meaning))
    shares = {"of samples changed": quality.changed_share, "alpha change in clean seconds": quality.alpha_change}
    figures += [(percent(share), meaning) for meaning, share in shares.items() if share is not None]
    figures.append((f"{len(quality.bad_channels)} of {len(quality.lost_shares)}", "channels bad"))
    figures += [(str(len(quality.repaired_shares)), "repaired")] * bool(quality.repaired_shares)
    return tiles(figures)


def _electrodes(cleaning: Cleaning, quality: Quality, reader: Reader) -> Html:
    """A line for each cause, and the evidence on each channel folded away."""
    groups: dict[str, list[str]] = {}
    electrodes, details = cleaning.electrodes, []
    for row, name in enumerate(reader.channel_names):
        cause, shares = quality.bad_channels.get(name), electrodes.fault_shares(row)
        if not cause and not shares:
            continue
        groups.setdefault(cause or PASSING, []).append(name)
        said = [f"{state} for {percent(share)} of the time" for state, share in shares.items()]
        said += ["marked as bad in the file"] * (cause == MARKED)
        phrases = [", ".join(said), electrodes.overall[name].evidence if cause not in (None, MARKED) else ""]
        details.append((name, " ".join(map(_sentence, filter(None, phrases)))))
    remedies = {each.state: f" Next time: {each.remedy}." for each in electrodes.overall.values() if not each.shared}
    rows = [(cause, f"{', '.join(names)}.{remedies.get(cause, '')}") for cause, names in groups.items()]
    if quality.repaired_shares:
        repaired = (f"{name} ({percent(share)} of the time)" for name, share in quality.repaired_shares.items())
        rows.append(("repaired", f"{', '.join(repaired)}."))
    if left := cleaning.repairs.left:
        rows.append(("not repaired", f"{', '.join(left)}, for too few good neighbours."))
    rows += [("in common", f"{each}.") for each in electrodes.shared_faults()]
    if not rows:
        text = "No electrode had a fault." if electrodes.overall else "The electrodes were not judged."
        return join(tag("h2", "Electrodes"), tag("p", text))
    evidence = tag("details", tag("summary", "The evidence"), table(details))
    return join(tag("h2", "Electrodes"), table(rows), evidence if details else "")


def _sentence(phrase: str) -> str:
    return f"{phrase[:1].upper()}{phrase[1:]}."


def _channels(quality: Quality) -> Html:
    hum = {name: f"{uv:.1f} \u00b5V" for name, uv in quality.hum_uv.items()}
    rows = [
        (name, hum.get(name, "not measured"), percent(lost), quality.bad_channels.get(name, ""))
        for name, lost in quality.lost_shares.items()
    ]
    return table(rows, ("Channel", f"Hum at {quality.mains_hz} Hz" if quality.mains_hz else "Hum", "Lost", "Bad"))


def _timeline(findings: Findings, electrodes: Electrodes, reader: Reader) -> Html:
    kinds = findings.kinds
    seen = [kind for code, kind in enumerate(kinds) if code and (code in findings.labels or code in findings.states)]
    keys = join(*(key(kind, charts.colour(kind, kinds)) for kind in seen)) or "Nothing was flagged. "
    paler = "Paler columns are flagged for less of their time." * (findings.count > charts.TIMELINE_COLUMNS)
    faults = [each for each in electrodes.spans if not each.shared and each.state not in kinds]
    lines = " A black line marks an electrode's fault." * bool(faults)
    chart = tag("div", charts.timeline(findings, faults, reader.sampling_rate), class_="scrolls")
    return join(tag("h2", "Artifacts by channel"), tag("p", keys, paler, lines), chart)


def _pairs(title: str, explanation: str, figures: dict[str, Html]) -> Html:
    if not figures:
        return Html()
    content = tag("div", *(figure(caption, svg) for caption, svg in figures.items()), class_="pairs")
    return join(tag("h2", title), tag("p", charts.BEFORE_AND_AFTER, explanation), content)


def _traces(comparison: Comparison) -> Html:
    findings = comparison.findings
    figures, shown = {}, set()
    for kind in (*findings.flagged_s(), findings.kinds[0]):
        for choice, words in (("strongest", "the strongest"), ("random", "one at random")):
            if (excerpt := comparison.excerpts.get((kind, choice))) and excerpt.window_start_s not in shown:
                shown.add(excerpt.window_start_s)
                figures[f"{kind}: {words}, at {charts.clock(excerpt.window_start_s)}"] = charts.traces(
                    excerpt, findings.channel_names, comparison.sampling_rate, findings.window_s
                )
    return _pairs("Before and after", "The verdict is on the shaded window.", figures)


def _spectra(comparison: Comparison) -> Html:
    titles = {"Flagged windows, affected channels": True, "Clean windows, all channels": False}
    spectra = {title: each for title, flagged in titles.items() if (each := comparison.spectra_db(flagged)) is not None}
    low_db = 10 * math.floor(min((each[:, 1:].min() for each in spectra.values()), default=0) / 10)
    high_db = 10 * math.floor(max((each[:, 1:].max() for each in spectra.values()), default=0) / 10) + 10
    figures = {title: charts.spectrum(comparison.hz, each, low_db, high_db) for title, each in spectra.items()}
    return _pairs("Spectra", "Averaged in dB over windows and channels.", figures)
