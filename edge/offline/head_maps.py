"""One value for each channel, drawn on the head as inline SVG."""

from collections.abc import Sequence

import numpy as np

from edge.dsp.positions import Positions, sites_of
from edge.html_page import Html, tag
from edge.offline.charts import svg
from edge.recordings.gaps import runs

LEAST_PLACED = 3
CELLS = 56
REACH = 0.55  # from the nearest electrode, beyond which nothing is known
SIZE, RING = 200, 66  # of the picture, and of the ring through Fpz and T7 in it
MOST_BARS, MOST_NAMED = 16, 8
# Blue to red through white, in steps that stay apart in grey and for the colour blind.
_SHADES = ("#1f5fa6", "#4a8ac2", "#86b6d9", "#c3dcec", "#f6f6f4", "#f8d3bd", "#eda081", "#d5644f", "#b0202f")


def head_map(values: np.ndarray, names: Sequence[str], positions: Positions, full: float, description: str) -> Html:
    """`full` is the value of the deepest colour. Channels that have no one place on the head are shown as bars."""
    sites = sites_of(names, positions)
    placed = {site: value for (site, _), value in zip(sites, values, strict=True) if site and np.isfinite(value)}
    references = {reference for site, reference in sites if site}
    if len(placed) < LEAST_PLACED or len(references) > 2:
        return _bars(np.nan_to_num(values) / full, names, description)
    points = np.array([complex(*site) for site in placed])
    edge = max(1.25, float(np.abs(points).max()) + 0.05)
    per_unit, middle = RING * 1.35 / max(edge, 1.35), SIZE / 2
    ticks = np.linspace(-edge, edge, CELLS + 1)
    centres = (ticks[1:] + ticks[:-1]) / 2
    grid = centres[None] - 1j * centres[:, None]
    distances = np.abs(grid[..., None] - points)
    # Splines of the distance pass through each value, and do not swing beyond them.
    level = np.mean(list(placed.values()))
    among = np.hypot(np.abs(points[:, None] - points), 0.1)
    weights = np.linalg.lstsq(among, np.array(list(placed.values())) - level, rcond=1e-8)[0]
    shades = np.rint(((np.hypot(distances, 0.1) @ weights + level) / full).clip(-1, 1) * 4).astype(int) + 4
    shades[(distances.min(axis=2) > REACH) | (np.abs(grid) > edge)] = -1
    at, parts = middle + per_unit * ticks, []
    for shade, colour in enumerate(_SHADES):
        boxes = (
            f"M{at[first]:.1f} {at[line]:.1f}H{at[stop]:.1f}V{at[line + 1]:.1f}H{at[first]:.1f}z"
            for line, cells in enumerate(shades)
            for first, stop in runs(cells == shade)
        )
        parts.append(f'<path fill="{colour}" shape-rendering="crispEdges" d="{"".join(boxes)}"/>')
    radius, top = 1.25 * per_unit, middle - 1.25 * per_unit
    parts.append(f'<circle class="axis" cx="{middle}" cy="{middle}" r="{radius:.1f}"/>')
    parts.append(f'<path class="axis" d="M{middle - 9} {top + 0.5:.1f}l9 -11l9 11"/>')
    for name, (site, _) in zip(names, sites, strict=True):
        if site:
            x, y = f"{middle + per_unit * site[0]:.1f}", f"{middle - per_unit * site[1]:.1f}"
            parts.append(tag("circle", tag("title", name), cx=x, cy=y, r="1.3", fill="#1c2127"))
            if len(placed) <= MOST_NAMED:
                anchor = "start" if site[0] < -0.9 else "end" if site[0] > 0.9 else "middle"
                parts.append(tag("text", name[:6], x=x, y=y, dy="-4", text_anchor=anchor, class_="site"))
    return svg(SIZE, SIZE, description, parts)


def _bars(shares: np.ndarray, names: Sequence[str], description: str) -> Html:
    rows = sorted(np.argsort(-np.abs(shares), kind="stable")[:MOST_BARS].tolist())
    parts: list[str] = []
    for place, row in enumerate(rows):
        top, width = 4 + 15 * place, 58 * float(shares[row].clip(-1, 1))
        parts.append(tag("text", names[row][:12], x="76", y=str(top + 10), text_anchor="end"))
        parts.append(f'<path fill="{_SHADES[7 if width > 0 else 1]}" d="M140 {top}h{width:.1f}v12H140z"/>')
    parts.append(f'<path class="axis" d="M140 0v{15 * len(rows) + 5}"/>')
    return svg(SIZE, 15 * len(rows) + 6, description, parts)
