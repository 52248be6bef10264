"""The parts of a report that show what cleaning did to blinks and to evoked responses."""

import math

import numpy as np

from edge.dsp.positions import sites_of
from edge.html_page import Html, figure, join, tag
from edge.offline import charts
from edge.offline.averages import LEAST_BLINKS, Average, Responses
from edge.offline.head_maps import head_map
from edge.recordings import Reader

SHOWN_CHANNELS = 3
USUAL_SITE = (0.0, -0.45)  # by Pz, far from the eyes and the muscles
PEAK_S = 0.05  # to each side of a blink's peak


def blink(average: Average | None, reader: Reader) -> Html:
    if not average or not average.sizes_uv().any():
        return join(tag("h2", "The average blink"), tag("p", f"Fewer than {LEAST_BLINKS} blinks were found."))
    names, sizes_uv = reader.channel_names, average.sizes_uv()
    peaks_uv = average.pair[..., np.abs(average.times_s) <= PEAK_S].mean(axis=2)
    by_size = np.argsort(-np.abs(np.nan_to_num(peaks_uv[0])), kind="stable").tolist()
    by_size = [row for row in by_size if sizes_uv[0, row]]
    largest = by_size[0]
    rows = list(dict.fromkeys([largest, int(sizes_uv[1].argmax()), by_size[len(by_size) // 2], by_size[-1]]))
    full_uv = max(abs(float(np.nan_to_num(peaks_uv[0, largest]))), 1e-6)
    maps = (
        figure(f"{when}, \u00b1{uv:.0f} \u00b5V", head_map(values, names, reader.positions, uv, "The blink's peak"))
        for when, uv, values in zip(("Before", "After"), (full_uv, full_uv / 4), peaks_uv, strict=True)
    )
    text = (
        f"The mean of {average.count} blinks. At {names[largest]} its peak goes from {peaks_uv[0, largest]:.0f} "
        f"to {peaks_uv[1, largest]:.0f} \u00b5V. The traces include the channel on which most is left, some of which "
        "can be the brain's own response to blinking. The maps show the peak, with red positive, and the second is "
        "four times as sensitive."
    )
    waves = figure("Around the peak", charts.averages(average, rows, names, 10.0, "The average blink"))
    content = tag("div", waves, tag("div", *maps, class_="maps"), class_="pairs")
    return join(tag("h2", "The average blink"), tag("p", charts.BEFORE_AND_AFTER, text), content)


def responses(found: Responses, reader: Reader) -> Html:
    sites = [site for site, _ in sites_of(reader.channel_names, reader.positions)]
    distances = {row: math.dist(site, USUAL_SITE) for row, site in enumerate(sites) if site}
    usual = sorted(distances, key=distances.__getitem__)
    figures = [each for event in found.averages.items() for each in _event(*event, reader.channel_names, usual)]
    if not figures:
        return Html()
    text = (
        "In trials without an artifact, the two lines should agree: where they part, cleaning has taken brain "
        "signal, or steady muscle and eye movements too small to be flagged. In those with one, the dark line should "
        "come to resemble that of the others. Shown are the channel that changed most, the one with the largest "
        "response, and one near Pz. Each figure has its own scale, and counts its trials. A change is an RMS over all "
        "channels, as a share of the response before."
    )
    text += f" Rarer events are not shown: {', '.join(found.unshown[:24])}." * bool(found.unshown)
    content = tag("div", *figures, class_="pairs")
    return join(tag("h2", "Evoked responses"), tag("p", charts.BEFORE_AND_AFTER, text), content)


def _event(text: str, pair: tuple[Average, Average], names: list[str], usual: list[int]) -> list[Html]:
    """Its two figures share their channels. `usual` are rows, from the one that a reader would first look at."""
    if not (filled := [each for each in pair if each.count]):
        return []
    before_uv, after_uv, change_uv = filled[0].sizes_uv()
    changed = int((change_uv if change_uv.any() else filled[-1].sizes_uv()[2]).argmax())
    by_size = np.argsort(-after_uv, kind="stable").tolist()
    rows = [row for row in (changed, by_size[0], *usual, *by_size) if before_uv[row]]
    rows = list(dict.fromkeys(rows))[:SHOWN_CHANNELS] or [0]
    figures = []
    for average, which in zip(pair, ("without", "with"), strict=True):
        caption = f"{text}: {average.count or 'none'} {which} an artifact"
        chart = Html()
        if average.count:
            before, _, change = np.linalg.norm(average.sizes_uv(), axis=1)
            caption += f", {change / max(before, 1e-9):.0%} change"
            chart = charts.averages(average, rows, names, 1.0, "An evoked response")
        figures.append(figure(caption, chart))
    return figures
