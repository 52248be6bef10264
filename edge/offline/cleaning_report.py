"""One self-contained HTML page about a cleaned recording."""

import math
from collections.abc import Sequence
from pathlib import Path

from edge.html_page import Html, figure, join, page, table, tag
from edge.offline import charts
from edge.offline.cleaning import Cleaning
from edge.offline.comparison import Comparison
from edge.offline.findings import Findings
from edge.offline.quality import Quality
from edge.offline.settings import Settings
from edge.recordings import Reader

COMMAND = "edge-clean"
STYLE = Path(__file__).with_suffix(".css").read_text("utf-8")
UNFILTERED = "The result is not filtered. The traces and spectra below are, so that drift and hum do not hide them."
MEANINGS = {
    "Usable": "the share of time with no artifact found on any working channel, before cleaning",
    "Bad channels": "marked so in the file, or flat, railed, missing or noisy for most of the time",
    "Hum": "the raw RMS at the mains frequency, in the median second; for a recording, the median good channel",
    "Lost": "the share of samples that are missing",
    "Change": "the RMS of what cleaning took from the clean seconds, as a share of their RMS, filters aside",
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
        body += [_figures(findings, quality), _timeline(findings)]
        body += [tag("p", UNFILTERED)] * (not settings.filtered)
        body += [_traces(comparison), _spectra(comparison)]
    body += [tag("h2", "Hum and loss by channel"), _channels(quality)]
    if notes:
        body += [tag("h2", "Notes"), tag("ul", *(tag("li", note) for note in notes))]
    own = {"Reference": str(cleaning.reference), "Not cleaned": ", ".join(reader.left_out) or "no channel"}
    body += [tag("h2", "Method"), table((MEANINGS | settings.method() | own).items())]
    return page(COMMAND, f"{name}: cleaning report", body, STYLE)


def key(text: str, colour: str) -> Html:
    return tag("span", tag("i", style=f"background:{colour}"), text, class_="key")


def percent(share: float | None) -> str:
    return "" if share is None else "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}" if share else "0%"


def tiles(figures: Sequence[tuple[str, str]]) -> Html:
    """Large figures, each above its meaning."""
    return tag("div", *(tag("div", tag("b", number), meaning) for number, meaning in figures), class_="figures")


def _figures(findings: Findings, quality: Quality) -> Html:
    figures = [(f"{quality.usable_share:.0%}", "usable as recorded")]
    for kind, seconds in findings.flagged_s().items():
        meaning = key(f"{kind}, {charts.clock(seconds)}", charts.colour(kind, findings.kinds))
        figures.append((f"{seconds / findings.duration_s:.1%}", meaning))
    if quality.clean_change is not None:
        figures.append((f"{quality.clean_change:.1%}", "change in clean seconds"))
    return tiles(figures)


def _channels(quality: Quality) -> Html:
    hum = {name: f"{uv:.1f} \u00b5V" for name, uv in quality.hum_uv.items()}
    rows = [
        (name, hum.get(name, "not measured"), percent(lost), quality.bad_channels.get(name, ""))
        for name, lost in quality.lost_shares.items()
    ]
    return table(rows, ("Channel", f"Hum at {quality.mains_hz} Hz" if quality.mains_hz else "Hum", "Lost", "Bad"))


def _timeline(findings: Findings) -> Html:
    kinds = findings.kinds
    seen = [kind for code, kind in enumerate(kinds) if code and (code in findings.labels or code in findings.states)]
    keys = join(*(key(kind, charts.colour(kind, kinds)) for kind in seen)) or "Nothing was flagged. "
    paler = "Paler columns are flagged for less of their time." * (findings.count > charts.TIMELINE_COLUMNS)
    chart = tag("div", charts.timeline(findings), class_="scrolls")
    return join(tag("h2", "Artifacts by channel"), tag("p", keys, paler), chart)


def _pairs(title: str, explanation: str, figures: dict[str, Html]) -> Html:
    if not figures:
        return Html()
    keys = key("before (filtered only)", "#eb9a6b"), key("after", "#12355b")
    content = tag("div", *(figure(caption, svg) for caption, svg in figures.items()), class_="pairs")
    return join(tag("h2", title), tag("p", *keys, explanation), content)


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
    titles = {"Flagged windows, affected channels": True, "Clean windows, where the lines should agree": False}
    spectra = {title: each for title, flagged in titles.items() if (each := comparison.spectra_db(flagged)) is not None}
    low_db = 10 * math.floor(min((each[:, 1:].min() for each in spectra.values()), default=0) / 10)
    high_db = 10 * math.floor(max((each[:, 1:].max() for each in spectra.values()), default=0) / 10) + 10
    figures = {title: charts.spectrum(comparison.hz, each, low_db, high_db) for title, each in spectra.items()}
    return _pairs("Spectra", "Averaged in dB over windows and channels.", figures)
