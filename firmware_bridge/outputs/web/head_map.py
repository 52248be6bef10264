"""Where the page draws each channel on the head."""

from collections.abc import Sequence

from edge.dsp.positions import Position, Positions, sites_of


def places_of(channel_names: Sequence[str], positions: Positions | None = None) -> list[Position | None]:
    """Each channel at its electrode, or between its two in a bipolar chain. None for those that go into a list."""
    sites = sites_of(channel_names, positions)
    electrodes = {site for site, _ in sites if site}
    chained = len({reference for _, reference in sites if reference in electrodes}) > 1
    places: list[Position | None] = []
    for site, reference in sites:
        if site and reference and chained:
            site = (site[0] + reference[0]) / 2, (site[1] + reference[1]) / 2
        place = (round(site[0], 3), round(site[1], 3)) if site else None
        places.append(None if place in places else place)
    return places
