"""The band of frequencies that a recording's filters have left, as headers state it."""

import math
import re
from collections.abc import Iterable
from typing import Any

from edge.recordings.source import Channel

Band = tuple[float, float]  # 0 and infinity stand for no filter
UNFILTERED: Band = (0.0, math.inf)
_CORNER = re.compile(r"(HP|LP)\s*[:=]\s*(\d+(?:[.,]\d*)?|\.\d+)\s*(s\b|kHz)?", re.IGNORECASE)


def narrowest(*bands: Band | None) -> Band:
    stated = [UNFILTERED, *filter(None, bands)]
    return max(low for low, _ in stated), min(high for _, high in stated)


def stated_band(channels: Iterable[Channel], raw: Any, sampling_rate: float) -> Band:
    """The narrowest of what EDF's prefiltering fields and an `mne.io.Raw` say."""
    bands = [(raw.info["highpass"] or 0.0, raw.info["lowpass"] or math.inf)] if raw is not None else []
    for text in {channel.prefiltering for channel in channels}:
        for side, number, unit in _CORNER.findall(text):
            hz = float(number.replace(",", ".")) * (1000 if len(unit) > 1 else 1)
            if hz and len(unit) == 1:
                hz = 1 / (2 * math.pi * hz)  # clinical amplifiers give a time constant
            bands.append((hz, math.inf) if side.upper() == "HP" else (0.0, hz or math.inf))
    low, high = narrowest(*bands)
    high = high if high < sampling_rate / 2 else math.inf
    return (float(low), float(high)) if low < min(high, sampling_rate / 2) else UNFILTERED


def band_text(band: Band) -> str:
    """As EDF's prefiltering field says it."""
    return " ".join(f"{side}:{hz:g}Hz" for side, hz in zip(("HP", "LP"), band, strict=True) if 0 < hz < math.inf)
