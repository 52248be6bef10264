"""Where a recording's electrodes sit: by the points that the file gives, or by the cap that was worn."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from edge.dsp.electrodes import canonical
from edge.dsp.positions import Position, is_banked, position_of, sites_of
from edge.recordings.channels import NET_REFERENCES
from edge.recordings.recording import RecordingError, missing_extra, quoted
from edge.recordings.source import Channel, Point

# Each cap's montage in MNE, which has the makers' coordinates.
CAPS = {f"biosemi{size}": f"biosemi{size}" for size in (16, 32, 64, 128, 160, 256)}
CAPS |= {"egi32": "GSN-HydroCel-32", "egi64": "GSN-HydroCel-65_1.0"}
CAPS |= {"egi128": "GSN-HydroCel-129", "egi256": "GSN-HydroCel-257"}
RING_DEGREES = 92.0  # from the top of a sphere that fits the head, down to Fpz, T7 and Oz
LEAST_RING_DEGREES, MOST_RING_DEGREES = 65.0, 110.0
CENTRE_HEIGHT = 0.4  # of the head's radius, above the ears and the nasion
LEAST_NAMED = 3
AGREEMENT = 0.3  # the median distance within which points bear their names out
_NET_SITE = re.compile(r"E?(\d+)")


def place(
    channels: Sequence[Channel], rows: Sequence[int], cap: str | None, maker: str
) -> tuple[dict[str, Position | None], str, list[str]]:
    """The positions that the names of these rows would not give, where they come from, and notes.

    `cap` is the user's word, and `maker` whatever the file says of who made the cap or the amplifier.
    """
    names, every_name = [channels[row].name for row in rows], [each.name for each in channels]
    points = {each.name: each.point for each in channels if each.point}
    found, notes = _from_points(points, is_banked(every_name))
    origin = "the file"
    if cap is not None and str(cap).lower() not in CAPS:
        raise RecordingError(f"the cap is {quoted(str(cap))}; choose from {', '.join(CAPS)}")
    if worn := (cap and cap.lower()) or (not found and _stated_cap(every_name, maker)):
        try:
            by_cap = _from_cap(worn, names)
        except RecordingError as error:
            if cap:
                raise
            by_cap, notes = {}, [f"its electrodes have no positions, since {error}"]
        origin = f"the file and the cap {worn}" if found else f"the cap {worn}"
        found = by_cap | found
    positions: dict[str, Position | None] = {name: found[name] for name in names if name in found}
    if not positions:
        origin = ""
        if sum(bool(re.fullmatch(r"[A-H]\d+", canonical(name))) for name in names) >= 32 and not notes:
            unplaced = not any(site for site, _ in sites_of(names))
            notes += ["its electrodes are numbered and have no positions: name the cap with --cap"] * unplaced
    # A few channels picked from a BioSemi's banks would pass for the 10-20 system's.
    if is_banked(every_name) and not is_banked(names):
        positions = dict.fromkeys(names) | positions
    return positions, origin, notes


def _stated_cap(names: Sequence[str], maker: str) -> str:
    """A maker has one layout of each of these sizes. BioSemi's smaller ones may be a part of a larger cap."""
    bare = [canonical(name) for name in names]
    if re.search("biosemi", maker, re.IGNORECASE):
        size = sum(bool(re.fullmatch(r"[A-H]\d\d?", name)) for name in bare) * is_banked(names)
        return f"biosemi{size}" if size in (128, 160, 256) else ""
    if re.search(r"\begi\b|geodesic|hydrocel", maker, re.IGNORECASE):
        last = max((int(name[1:]) for name in bare if re.fullmatch(r"E\d{1,3}", name)), default=0)
        return next((f"egi{size}" for size in (32, 64, 128, 256) if size - 4 <= last <= size + 1), "")
    return ""


def _from_cap(cap: str, names: Sequence[str]) -> dict[str, Position]:
    try:
        from mne.channels import make_standard_montage
    except ModuleNotFoundError as error:
        raise missing_extra(f"the cap {cap} needs MNE", "mne") from error
    points = make_standard_montage(CAPS[cap]).get_positions()["ch_pos"]
    places = list(map(_pair, _flattened(np.array(list(points.values())))))
    if cap.startswith("egi"):
        labels = {f"E{at + 1}": each for at, each in enumerate(places)}
        labels |= dict.fromkeys(("CZ", *NET_REFERENCES), places[-1])
        keys = [f"E{int(match[1])}" if (match := _NET_SITE.fullmatch(key)) else key for key in map(canonical, names)]
    else:
        # The smaller caps have 10-20 names too, in the order of their pins.
        by_name = zip(map(position_of, points), places, strict=True)
        places = [named or each for named, each in by_name] if len(places) <= 64 else places
        labels = {f"{'ABCDEFGH'[at // 32]}{at % 32 + 1}": each for at, each in enumerate(places)}
        keys = [re.sub(r"^1-", "", canonical(name)) for name in names]  # ActiView numbers chained amplifiers
        if not is_banked(keys) and any(position_of(key) and key not in labels for key in keys):
            labels = {key: site for key in keys if (site := position_of(key))}
    if not any(key in labels for key in keys):
        raise RecordingError(f"none of its channels is an electrode of the cap {cap}: leave out --cap, or rename them")
    return {name: labels[key] for name, key in zip(names, keys, strict=True) if key in labels}


def _from_points(points: Mapping[str, Point], banked: bool) -> tuple[dict[str, Position], list[str]]:
    """Heads and coordinate systems differ, so electrodes with known names settle where the ring lies."""
    if len(set(points.values())) < LEAST_NAMED:
        return {}, []
    flat, notes = _flattened(np.array(list(points.values()))), []
    named = {at: site for at, name in enumerate(points) if not banked and (site := position_of(name))}
    if len(named) >= LEAST_NAMED:
        rows, expected = list(named), np.array([complex(*site) for site in named.values()])
        fitted = [_stretched(flat * turn, rows, expected) for turn in (1, 1j, -1, -1j)]
        misses = [float(np.median(np.abs(each[rows] - expected))) for each in fitted]
        best = 0 if misses[0] < AGREEMENT else int(np.argmin(misses))
        if misses[best] >= AGREEMENT:
            notes.append("its electrode positions disagree with their names, and were used as they are")
        else:
            flat = fitted[best]
            notes += [f"its electrode positions were turned by {90 * best} degrees, to suit their names"] * bool(best)
    return dict(zip(points, map(_pair, flat), strict=True)), notes


def _stretched(flat: np.ndarray, rows: list[int], expected: np.ndarray) -> np.ndarray:
    gain = np.vdot(flat[rows], expected).real / max(np.vdot(flat[rows], flat[rows]).real, 1e-9)
    return flat * np.clip(gain, RING_DEGREES / MOST_RING_DEGREES, RING_DEGREES / LEAST_RING_DEGREES)


def _flattened(points: np.ndarray) -> np.ndarray:
    """(x + iy) for points in any unit whose axes run to the right, to the nose and up."""
    points = points / np.abs(points).max()
    x, y, z = (points - _centre(points)).T
    return np.degrees(np.arctan2(np.hypot(x, y), z)) / RING_DEGREES * np.exp(1j * np.arctan2(y, x))


def _centre(points: np.ndarray) -> np.ndarray:
    radii = np.linalg.norm(points, axis=1)
    if np.ptp(radii) < 0.02 * radii.max():
        return np.zeros(3)
    with suppress(np.linalg.LinAlgError):
        spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if len(points) >= 8 and spreads[-1] > 0.2 * spreads[0]:
            return np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], radii**2, rcond=None)[0][:3]
    return np.array([0, 0, CENTRE_HEIGHT * np.median(radii)])  # a headband's points fit no one sphere


def _pair(flat: complex) -> Position:
    return round(float(flat.real), 4), round(float(flat.imag), 4)


def as_point(values: Sequence[float]) -> Point | None:
    """Files fill unknown points with zeros or NaN."""
    x, y, z = map(float, values[:3])
    return (x, y, z) if 1e-9 < abs(x) + abs(y) + abs(z) < 1e9 else None
