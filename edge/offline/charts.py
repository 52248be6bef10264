"""The report's figures, as inline SVG."""

import math
from collections.abc import Sequence

import numpy as np

from edge.electrodes import Span
from edge.html_page import Html, join, tag
from edge.offline.averages import Average
from edge.offline.comparison import Excerpt
from edge.offline.findings import Findings
from edge.recordings.gaps import runs

TIMELINE_COLUMNS = 400
TRACE_POINTS = 700
SHADES = 4
# Okabe and Ito's colours, which people with colour blindness can tell apart; faults are grey.
_COLOURS = {"eye": "#0072b2", "muscle": "#d55e00", "electrode": "#cc79a7", "motion": "#009e73"}
_COLOURS |= {"no_signal": "#222222", "flat": "#8d949c", "railed": "#555b63", "missing": "#c3c8ce"}
_COLOURS |= {"repaired": "#f0e442"}
_SPARE_COLOURS = ("#7b3294", "#e69f00", "#56b4e9", "#8c6d31")
_TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)


def colour(kind: str, kinds: Sequence[str]) -> str:
    new = [each for each in kinds[1:] if each not in _COLOURS]
    return _COLOURS.get(kind) or _SPARE_COLOURS[new.index(kind) % len(_SPARE_COLOURS)]


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}" if minutes >= 60 else f"{minutes}:{second:02}"


def percent(share: float | None) -> str:
    return "" if share is None else "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}" if share else "0%"


def key(text: str, colour: str) -> Html:
    return tag("span", tag("i", style=f"background:{colour}"), text, class_="key")


BEFORE_AND_AFTER = join(key("before (filtered only)", "#eb9a6b"), key("after", "#12355b"))


def svg(width: int, height: float, description: str, parts: Sequence[str]) -> Html:
    """`parts` are markup, so any text in them must have been through `tag`."""
    return tag("svg", *map(Html, parts), viewBox=f"0 0 {width} {height:g}", role="img", aria_label=description)


def _label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return tag("text", text, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor)


def _name(x: float, y: float, name: str) -> str:
    return _label(x, y, name if len(name) <= 16 else name[:15] + "\u2026", "end")


def _path(style: str, commands: str) -> str:
    return f'<path class="{style}" d="{commands}"/>'


def _curve(style: str, xs: np.ndarray, ys: np.ndarray) -> str:
    """A line that breaks where values are missing."""
    stretches = (zip(xs[first:stop], ys[first:stop], strict=True) for first, stop in runs(np.isfinite(ys)))
    return _path(style, "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points) for points in stretches))


def timeline(findings: Findings, faults: Sequence[Span], sampling_rate: float) -> Html:
    """A row for the verdicts and one for each channel. Where a column spans many windows, paler means fewer.

    A line runs through each of an electrode's `faults`.
    """
    left, width, pitch = 116, 770, 20 if len(findings.channel_names) <= 32 else 13
    edges = np.linspace(0, findings.count, min(TIMELINE_COLUMNS, findings.count) + 1).round().astype(int)
    xs = left + width * np.append(findings.spans_s[:, 0], findings.spans_s[-1, 1])[edges] / findings.duration_s
    parts = [_label(950, 10, "usable", "end")]
    rows = zip(["Any channel", *findings.channel_names], [findings.labels, *findings.states], strict=True)
    for place, (name, states) in enumerate(rows):
        top = 16 + place * pitch + 8 * (place > 0)
        parts.append(_path("lane", f"M{left} {top}h{width}v{pitch - 2}h-{width}z"))
        counts = np.array(
            [np.add.reduceat(states == code, edges[:-1], dtype=int) for code in range(1, len(findings.kinds))]
        )
        leading, shades = counts.argmax(axis=0) + 1, np.ceil(SHADES * counts.sum(axis=0) / np.diff(edges)).astype(int)
        for code, shade in sorted(set(zip(leading[shades > 0].tolist(), shades[shades > 0].tolist(), strict=True))):
            spans, kind = runs((leading == code) & (shades == shade)), findings.kinds[code]
            boxes = "".join(f"M{xs[a]:.1f} {top}H{xs[b]:.1f}v{pitch - 2}H{xs[a]:.1f}z" for a, b in spans)
            style = f'fill="{colour(kind, findings.kinds)}" opacity="{shade / SHADES:g}"'
            parts.append(f'<path {style} d="{boxes}">{tag("title", name, ": ", kind)}</path>')
        middle = top + pitch / 2 + 3
        usable = "not judged" if place and name in findings.ignored else f"{findings.share(states == 0):.0%}"
        parts += [_name(left - 6, middle, name), _label(950, middle, usable, "end")]
    per_sample = width / (findings.duration_s * sampling_rate)
    lines: dict[tuple[int, str], set[str]] = {}
    for each in faults:
        first, stop = round(left + per_sample * each.start), math.ceil(left + per_sample * each.stop)
        lines.setdefault((each.row, each.state), set()).add(f"M{first} {23 + (each.row + 1.5) * pitch:g}H{stop}")
    for (row, state), strokes in lines.items():
        title = tag("title", findings.channel_names[row], ": ", state)
        parts.append(tag("path", title, d="".join(sorted(strokes)), stroke="#000", stroke_width="1.5"))
    bottom = 24 + (len(findings.channel_names) + 1) * pitch
    step_s = next((each for each in _TIME_STEPS_S if findings.duration_s / each <= 10), findings.duration_s // 10)
    for time_s in np.arange(0, findings.duration_s + 1e-9, step_s):
        x = left + width * time_s / findings.duration_s
        parts += [_path("axis", f"M{x:.1f} {bottom}v4"), _label(x, bottom + 16, clock(time_s))]
    return svg(960, bottom + 22, "Artifacts by channel and time", parts)


def traces(excerpt: Excerpt, names: Sequence[str], sampling_rate: float, window_s: float) -> Html:
    left, width, pitch = 112, 350, 56
    samples, bottom = excerpt.before.shape[1], pitch * len(excerpt.rows) + 4
    stride = max(1, samples // TRACE_POINTS)
    per_s = width * sampling_rate / samples
    xs = left + per_s * np.arange(0, samples, stride) / sampling_rate
    reach_uv = max(40.0, float(np.nanmax(np.abs([excerpt.before, excerpt.after]))))
    per_uv = 0.5 * pitch / reach_uv
    window_x = left + per_s * (excerpt.window_start_s - excerpt.start_s)
    parts = [_path("lane", f"M{window_x:.1f} 0h{per_s * window_s:.1f}V{bottom}H{window_x:.1f}z")]
    for place, row in enumerate(excerpt.rows):
        middle = 2 + pitch * (place + 0.5)
        parts.append(_name(left - 6, middle + 4, names[row]))
        parts.append(_curve("before", xs, middle - per_uv * excerpt.before[place, ::stride]))
        parts.append(_curve("after", xs, middle - per_uv * excerpt.after[place, ::stride]))
    for second in range(math.ceil(excerpt.start_s), math.ceil(excerpt.start_s + samples / sampling_rate)):
        x = left + per_s * (second - excerpt.start_s)
        parts += [_path("axis", f"M{x:.1f} {bottom}v4"), _label(x, bottom + 16, clock(second))]
    parts += _scale(bottom, reach_uv, per_uv)
    return svg(470, bottom + 22, "The signal before and after cleaning", parts)


def averages(average: Average, rows: Sequence[int], names: Sequence[str], least_uv: float, description: str) -> Html:
    """Positive is up. The scale reaches the largest value, and `least_uv` at least."""
    left, width, pitch = 112, 340, 64
    pair, times_s, bottom = average.pair[:, list(rows)], average.times_s, pitch * len(rows) + 4
    per_s = width / (times_s[-1] - times_s[0])
    xs, zero_x = left + per_s * (times_s - times_s[0]), left - per_s * times_s[0]
    reach_uv = max(least_uv, float(np.abs(np.nan_to_num(pair)).max()))
    per_uv = 0.6 * pitch / reach_uv
    parts = [_path("grid", f"M{zero_x:.1f} 0V{bottom + 8}")]
    for place, row in enumerate(rows):
        middle = 8 + pitch * (place + 0.5)
        parts += [_name(left - 6, middle + 4, names[row]), _path("grid", f"M{left} {middle}h{width}")]
        for style, values in zip(("before broad", "after"), pair[:, place], strict=True):
            parts.append(_curve(style, xs, middle - per_uv * values))
    bottom, step_s = bottom + 8, 0.2 if per_s > 250 else 0.5
    for tick in range(round(times_s[0] / step_s), round(times_s[-1] / step_s) + 1):
        x = zero_x + per_s * tick * step_s
        parts += [_path("axis", f"M{x:.1f} {bottom}v4"), _label(x, bottom + 16, f"{tick * step_s:.1f} s")]
    return svg(470, bottom + 22, description, parts + _scale(bottom, reach_uv, per_uv))


def _scale(bottom: float, reach_uv: float, per_uv: float) -> list[str]:
    decade = 10 ** math.floor(math.log10(reach_uv))
    bar_uv = max(each * decade for each in (1, 2, 5) if each * decade <= reach_uv)
    return [
        _path("bar", f"M12 {bottom + 18}v-{bar_uv * per_uv:.1f}"),
        _label(18, bottom + 16, f"{bar_uv:g} \u00b5V", "start"),
    ]


def spectrum(hz: np.ndarray, spectra_db: np.ndarray, low_db: int, high_db: int) -> Html:
    left, width, top, height = 44, 410, 20, 180
    parts = [_label(0, 10, "dB re 1 \u00b5V\u00b2/Hz", "start")]
    for level in range(low_db, high_db + 1, 10 if high_db - low_db <= 80 else 20):
        y = top + height * (high_db - level) / (high_db - low_db)
        parts += [_path("grid", f"M{left} {y:.1f}h{width}"), _label(left - 6, y + 4, str(level), "end")]
    for tick in range(0, int(hz[-1]) + 1, 10):
        x = left + width * tick / hz[-1]
        parts += [_path("axis", f"M{x:.1f} {top + height}v4"), _label(x, top + height + 16, f"{tick} Hz")]
    for style, levels in zip(("before wide", "after"), spectra_db, strict=True):
        ys = top + height * (high_db - levels) / (high_db - low_db)
        parts.append(_curve(style, left + width * hz[1:] / hz[-1], ys[1:]))
    return svg(470, top + height + 22, "Spectra before and after cleaning", parts)
