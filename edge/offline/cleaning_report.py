"""One self-contained HTML page about a cleaned recording."""

import math
from collections.abc import Sequence
from pathlib import Path

from edge.html_page import Html, figure, join, page, table, tag
from edge.offline import charts
from edge.offline.cleaning import Settings
from edge.offline.comparison import Comparison
from edge.offline.findings import Findings
from edge.recordings import Reader

COMMAND = "edge-clean"


def render(name: str, reader: Reader, settings: Settings, comparison: Comparison, notes: Sequence[str]) -> str:
    findings = comparison.findings
    started = f", from {reader.start:%Y-%m-%d %H:%M:%S}" if reader.start else ""
    about = (
        f"{reader.format}, {len(reader.channel_names)} EEG channel(s) at {reader.sampling_rate:g} Hz, "
        f"{charts.clock(reader.duration_s)} long{started}"
    )
    body = [tag("h1", name), tag("p", about)]
    if reader.shift_warning:
        body.append(tag("p", tag("strong", reader.shift_warning)))
    if findings.count:
        body += [_figures(findings), _timeline(findings), _traces(comparison), _spectra(comparison)]
    if notes:
        body += [tag("h2", "Notes"), tag("ul", *(tag("li", note) for note in notes))]
    body.append(_method(reader, settings))
    return page(COMMAND, f"{name}: cleaning report", body, Path(__file__).with_suffix(".css").read_text("utf-8"))


def _key(text: str, colour: str) -> Html:
    return tag("span", tag("i", style=f"background:{colour}"), text, class_="key")


def _figures(findings: Findings) -> Html:
    tiles = [tag("div", tag("b", f"{findings.share(findings.labels == 0):.0%}"), "usable as recorded")]
    for kind, seconds in findings.flagged_s().items():
        key = _key(f"{kind}, {charts.clock(seconds)}", charts.colour(kind, findings.kinds))
        tiles.append(tag("div", tag("b", f"{seconds / findings.duration_s:.1%}"), key))
    return tag("div", *tiles, class_="figures")


def _timeline(findings: Findings) -> Html:
    kinds = findings.kinds
    seen = [kind for code, kind in enumerate(kinds) if code and (code in findings.labels or code in findings.states)]
    keys = join(*(_key(kind, charts.colour(kind, kinds)) for kind in seen)) or "Nothing was flagged. "
    paler = "Paler columns are flagged for less of their time." * (findings.count > charts.TIMELINE_COLUMNS)
    chart = tag("div", charts.timeline(findings), class_="scrolls")
    return join(tag("h2", "Artifacts by channel"), tag("p", keys, paler), chart)


def _pairs(title: str, explanation: str, figures: dict[str, Html]) -> Html:
    if not figures:
        return Html()
    keys = _key("before (filtered only)", "#eb9a6b"), _key("after", "#12355b")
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


def _method(reader: Reader, settings: Settings) -> Html:
    filters = settings.cleaner.spec.filters
    notches = " and ".join(f"{hz:g} Hz" for hz in filters.notch_hz) or "no frequency"
    rows = {
        "Usable": "the share of time with no artifact found on any working channel, before cleaning",
        "Filters": f"causal, {filters.highpass_hz:g} to {filters.lowpass_hz:g} Hz, with notches at {notches}",
        "Detector": f"{settings.detector.spec.architecture}, {settings.sensitivity} sensitivity",
        "Cleaner": f"{settings.cleaner.spec.architecture}, {settings.strength} strength",
        "Not cleaned": ", ".join(reader.left_out) or "no channel",
    }
    return join(tag("h2", "Method"), table(rows.items()))
