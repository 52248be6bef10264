"""What the header of a Lab Streaming Layer stream means. These rules serve a live stream and an XDF file alike."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from xml.etree import ElementTree

from edge.cli import printable
from edge.models.spec import MIN_RATE_HZ
from edge.recordings.channels import is_other
from edge.recordings.lines import decode
from edge.recordings.recording import RecordingError
from edge.recordings.source import Channel, check_channel_count

MUSE_LSL_EXCESS = 24  # samples: muse-lsl moves its stamps on by two packets more than it lost
_MUSE_LSL_LEAST_LEAP = 30  # one lost packet shows as 36
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL writes units
_MARKERS = re.compile("marker|event|trig|stim", re.IGNORECASE)
_EEG = re.compile("eeg|exg|ecog", re.IGNORECASE)
_SILENT_TYPES = ("", "data", "signal")  # UnicornLSL's and OpenViBE's say as little as none
_DEVICES = re.compile("video|camera|frame|audio|gaze|pupil|mocap|mouse|nirs", re.IGNORECASE)
# liblsl writes control characters as references that XML forbids.
_FORBIDDEN = re.compile(r"&#0*([0-8]|1[124-9]|2\d|3[01]);|[\0-\x08\x0b\x0c\x0e-\x1f]")
_UNICORN = [Channel(name, "uV", True) for name in ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")] + [
    Channel(name, eeg=False)
    for name in (
        *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
        *("Battery Level", "Counter", "Validation Indicator"),
    )
]


@dataclass
class Outlet:
    """A stream as its sender describes it. `kind` is LSL's type, and `rate_hz` is 0 if it has no steady rate."""

    name: str
    kind: str
    rate_hz: float
    worded: bool
    channels: list[Channel]

    @property
    def is_markers(self) -> bool:
        if _DEVICES.search(self.kind):
            return False
        lone = not self.rate_hz and len(self.channels) == 1 and not _EEG.search(self.kind) and not is_other(self.kind)
        return self.worded or lone or _MARKERS.search(self.kind) is not None

    @property
    def may_be_eeg(self) -> bool:
        return not (self.is_markers or is_other(self.kind) or _DEVICES.search(self.kind))

    def true_loss(self, claimed: float) -> float:
        """The samples that were lost, where the stamps leave out so many."""
        by_muse_lsl = self.name == "Muse" and self.rate_hz == 256
        return claimed - MUSE_LSL_EXCESS if by_muse_lsl and claimed >= _MUSE_LSL_LEAST_LEAP else claimed


def likely_eeg(outlets: Sequence[Outlet]) -> list[int]:
    """The places of the streams that most plainly hold EEG: by type, or else by name, or else by their rate."""
    signals = {place: each for place, each in enumerate(outlets) if each.may_be_eeg}
    typed = [place for place, each in signals.items() if _EEG.fullmatch(each.kind)]
    named = [place for place, each in signals.items() if _EEG.search(each.kind + each.name)]
    silent = {place: each for place, each in signals.items() if each.kind.lower() in _SILENT_TYPES}
    return typed or named or [place for place, each in silent.items() if each.rate_hz >= MIN_RATE_HZ]


def parse_outlet(header: bytes) -> Outlet:
    """`header` is the XML that liblsl sends, and that XDF stores."""
    try:
        info = ElementTree.fromstring(_FORBIDDEN.sub(" ", decode(header)))
        count, rate_hz = int(_text(info, "channel_count")), float(_text(info, "nominal_srate"))
        if count < 0 or not 0 <= rate_hz < math.inf:
            raise ValueError(count, rate_hz)
    except (ElementTree.ParseError, ValueError) as error:
        raise RecordingError("the header of a stream is damaged") from error
    check_channel_count(count)
    name, kind = _text(info, "name"), _text(info, "type")
    described = info.findall("desc/channels/channel")[:count]
    described += [ElementTree.Element("channel")] * (count - len(described))
    channels = [_channel(each, place) for place, each in enumerate(described)]
    unlabelled = all(each.name == str(place + 1) for place, each in enumerate(channels))
    if unlabelled and (count, rate_hz) == (len(_UNICORN), 250) and (kind == "Data" or name.startswith("UN-")):
        channels = list(_UNICORN)
    return Outlet(name, kind, rate_hz, _text(info, "channel_format") == "string", channels)


def _channel(element: ElementTree.Element, place: int) -> Channel:
    kind, unit, scaling = _text(element, "type"), _text(element, "unit"), 1.0
    with suppress(ValueError):
        stated = float(_text(element, "scaling_factor"))
        scaling = stated if 1e-12 < stated < 1e12 else 1.0
    # Many programs call every channel EEG, so only the other types are believed.
    other = not _EEG.search(kind) and (is_other(kind) or kind.upper() in ("REF", "GND"))
    name = _text(element, "label") or _text(element, "name") or str(place + 1)
    return Channel(name, _POWERS_OF_TEN.get(unit, unit), False if other else None, scaling=scaling)


def _text(element: ElementTree.Element, tag: str) -> str:
    return printable(element.findtext(tag) or "").strip()
