"""One self-contained HTML page about a cleaned recording."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path

from edge.offline import charts
from edge.offline.cleaning import Settings
from edge.offline.comparison import Comparison
from edge.offline.findings import Findings
from edge.recordings import Reader

GENERATOR = '<meta name="generator" content="edge-clean">'
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def render(name: str, reader: Reader, settings: Settings, comparison: Comparison, notes: Sequence[str]) -> str:
    findings = comparison.findings
    started = f", from {reader.start:%Y-%m-%d %H:%M:%S}" if reader.start else ""
    about = (
        f"{reader.format}, {len(reader.channel_names)} EEG channel(s) at {reader.sampling_rate:g} Hz, "
        f"{charts.clock(reader.duration_s)} long{started}"
    )
    body = [f"<h1>{escape(name)}</h1><p>{escape(about)}</p>"]
    if reader.shift_warning:
        body.append(f"<p><strong>{escape(reader.shift_warning)}</strong></p>")
    if findings.count:
        body += [_figures(findings), _timeline(findings), _traces(comparison), _spectra(comparison)]
    if notes:
        body.append(f"<h2>Notes</h2><ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>")
    body.append(_method(reader, settings))
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{GENERATOR}'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(name)}: cleaning report</title>"
        f"<style>{Path(__file__).with_suffix('.css').read_text()}</style></head>\n<body>"
        + "\n".join(body)
        + "</body></html>\n"
    )


def _key(text: str, colour: str) -> str:
    return f'<span class="key"><i style="background:{colour}"></i>{escape(text)}</span>'


def _before_and_after() -> str:
    return _key("before (filtered only)", "#eb9a6b") + _key("after", "#12355b")


def _figures(findings: Findings) -> str:
    tiles = [f"<div><b>{findings.share(findings.labels == 0):.0%}</b>usable as recorded</div>"]
    for kind, seconds in findings.flagged_s().items():
        key = _key(f"{kind}, {charts.clock(seconds)}", charts.colour(kind, findings.kinds))
        tiles.append(f"<div><b>{seconds / findings.duration_s:.1%}</b>{key}</div>")
    return f'<div class="figures">{"".join(tiles)}</div>'


def _timeline(findings: Findings) -> str:
    kinds = findings.kinds
    seen = [kind for code, kind in enumerate(kinds) if code and (code in findings.labels or code in findings.states)]
    keys = "".join(_key(kind, charts.colour(kind, kinds)) for kind in seen) or "Nothing was flagged. "
    paler = "Paler columns are flagged for less of their time." * (findings.count > charts.TIMELINE_COLUMNS)
    return f'<h2>Artifacts by channel</h2><p>{keys}{paler}</p><div class="scrolls">{charts.timeline(findings)}</div>'


def _pairs(title: str, explanation: str, figures: dict[str, str]) -> str:
    content = "".join(f"<figure><figcaption>{escape(key)}</figcaption>{svg}</figure>" for key, svg in figures.items())
    return content and f'<h2>{title}</h2><p>{_before_and_after()}{explanation}</p><div class="pairs">{content}</div>'


def _traces(comparison: Comparison) -> str:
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


def _spectra(comparison: Comparison) -> str:
    titles = {"Flagged windows, affected channels": True, "Clean windows, where the lines should agree": False}
    spectra = {title: each for title, flagged in titles.items() if (each := comparison.spectra_db(flagged)) is not None}
    low_db = 10 * math.floor(min((each[:, 1:].min() for each in spectra.values()), default=0) / 10)
    high_db = 10 * math.floor(max((each[:, 1:].max() for each in spectra.values()), default=0) / 10) + 10
    figures = {title: charts.spectrum(comparison.hz, each, low_db, high_db) for title, each in spectra.items()}
    return _pairs("Spectra", "Averaged in dB over windows and channels.", figures)


def _method(reader: Reader, settings: Settings) -> str:
    filters = settings.cleaner.spec.filters
    notches = " and ".join(f"{hz:g} Hz" for hz in filters.notch_hz) or "no frequency"
    rows = {
        "Usable": "the share of time with no artifact found on any working channel, before cleaning",
        "Filters": f"causal, {filters.highpass_hz:g} to {filters.lowpass_hz:g} Hz, with notches at {notches}",
        "Detector": f"{settings.detector.spec.architecture}, {settings.sensitivity} sensitivity",
        "Cleaner": f"{settings.cleaner.spec.architecture}, {settings.strength} strength",
        "Not cleaned": ", ".join(reader.left_out) or "no channel",
    }
    cells = "".join(f"<tr><th>{title}</th><td>{escape(text)}</td></tr>" for title, text in rows.items())
    return f"<h2>Method</h2><table>{cells}</table>"
