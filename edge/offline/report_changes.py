"""The parts of a report that say what was taken from the signal: when, where and from which sources."""

import numpy as np

from edge.dsp.signals import kinds_to_remove
from edge.html_page import Html, figure, join, table, tag
from edge.models.front import Front
from edge.offline.changes import BANDS_HZ, BESIDE, BESIDE_S, FLAGGED, QUIET
from edge.offline.charts import percent
from edge.offline.comparison import Comparison
from edge.offline.head_maps import head_map
from edge.offline.removed import Removed
from edge.offline.settings import Settings
from edge.recordings import Reader
from edge.spatial.learner import spatial_lack
from edge.spatial.sources import BLINK, GLANCE, STEADY

TIME_NAMES = {FLAGGED: "Flagged", BESIDE: f"Clean, within {BESIDE_S:g} s of a flag", QUIET: "Clean and quiet"}
FULL_CHANGE = 0.5
MOST_MAPS = 12
WORK = {BLINK: ("eye", "Blinks"), GLANCE: ("eye", "Sideways glances"), STEADY: ("muscle", "Steady muscle")}


def changes(comparison: Comparison, reader: Reader) -> Html:
    found, rows = comparison.changes, []
    for time, name in TIME_NAMES.items():
        if found.overall(time) is not None:
            shares = [comparison.findings.share(found.times == time), found.share_taken(time), found.overall(time)]
            shares += [found.typical(time, band=band) for band in (None, *BANDS_HZ)]
            rows.append((name, *map(percent, shares)))
    if not rows:
        return Html()
    header = ["Seconds", "Time", "Of all taken", "Change", "Median channel"]
    header += [f"{low}\u2013{high} Hz" for low, high in BANDS_HZ.values()]
    text = (
        "A change is the RMS of what was taken, as a share of the RMS before, so a change of 10% is 1% of the power. "
        "It is not all lost brain signal: a blink's tail reaches into the seconds beside it, and small eye movements "
        "and steady muscle are taken without being flagged. The bands are those of the median channel."
    )
    parts = [tag("h2", "What cleaning changed"), tag("p", text), table(rows, header)]
    maps = []
    for band, (low, high) in BANDS_HZ.items():
        if np.isfinite(values := found.by_channel(BESIDE, QUIET, band=band)).sum() > 1:
            top = int(np.nanargmax(values))
            picture = head_map(
                values, reader.channel_names, reader.positions, FULL_CHANGE, "The change in clean seconds"
            )
            most = tag("p", f"Most at {reader.channel_names[top]}, {percent(float(values[top]))}")
            maps.append(figure(f"{low}\u2013{high} Hz", join(picture, most)))
    advice = (
        f"The maps show the change in all clean seconds, from none in white to {FULL_CHANGE:.0%} in deep red. Slow "
        "change on the forehead is the mark of the eyes, and fast change at the rim that of muscle. Change from 4 to "
        "13 Hz at the middle or back of the head is likely to be brain signal: if that matters to you, try "
        "--strength low or --remove."
    )
    return join(*parts, *[tag("p", advice), tag("div", *maps, class_="maps")] * bool(maps))


def sources(removed: Removed, reader: Reader, settings: Settings) -> Html:
    heading, chosen = tag("h2", "Removed sources"), kinds_to_remove(settings.remove)
    if not (found := removed.sources):
        lack = spatial_lack(Front(settings.cleaner_model, reader.sampling_rate, reader.channel_names))
        reason = lack or "no source was found, as when artifacts are few or no channel is free of them"
        return join(heading, tag("p", f"The network worked alone on this recording, with no spatial filter: {reason}."))
    rows = [
        (title, _workers(removed, name) if chosen is None or kind in chosen else "left in, as you chose")
        for name, (kind, title) in WORK.items()
    ]
    rows.append(("Anything else", "the network"))
    maps = []
    for source in found[:MOST_MAPS]:
        picture = head_map(source.pattern, reader.channel_names, reader.positions, 1.0, "A removed source")
        maps.append(figure(source.name, picture))
    text = (
        "Each map shows how strongly a source reaches each channel, with the nose up and red and blue for the two "
        "signs. A blink should lie on the forehead, a sideways glance on the two temples, and muscle on a few "
        "electrodes near the rim. In a long recording, these are from the stretch that had the most."
    )
    text += f" Only {MOST_MAPS} of the {len(found)} sources are shown." * (len(found) > MOST_MAPS)
    return join(
        heading,
        tag("p", "Which stage had the job of removing each kind:"),
        table(rows),
        tag("p", text),
        tag("div", *maps, class_="maps"),
    )


def _workers(removed: Removed, name: str) -> str:
    """While the spatial filter has the blinks, the network leaves glances alone too."""
    own, left = removed.share(name), removed.share(name, *[BLINK] * (name == GLANCE))
    shares = {"the spatial filter": own, "the network": 1 - left, "neither": left - own}
    return ", ".join(
        who if share == 1 else f"{who} for {percent(share)} of the time" for who, share in shares.items() if share
    )
