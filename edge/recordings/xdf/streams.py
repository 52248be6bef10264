"""Which streams an XDF file holds, and which of them is wanted."""

import re
from dataclasses import dataclass
from typing import BinaryIO
from xml.etree import ElementTree

from edge.cli import printable
from edge.models.spec import MIN_RATE_HZ
from edge.recordings.channels import is_other
from edge.recordings.recording import RecordingError, quoted
from edge.recordings.source import Channel, check_channel_count

MAGIC = b"XDF:"
MOST_HEADER_BYTES = 1 << 24
_STREAM_HEADER, _SAMPLES = 2, 3
_MARKERS = re.compile("marker|event|trig|stim", re.IGNORECASE)
_EEG = re.compile("eeg|exg|ecog", re.IGNORECASE)


@dataclass
class Stream:
    number: int
    name: str
    kind: str
    rate_hz: float
    worded: bool
    channels: list[Channel]
    empty: bool = True

    @property
    def is_markers(self) -> bool:
        lone = not self.rate_hz and len(self.channels) == 1 and not _EEG.search(self.kind) and not is_other(self.kind)
        return self.worded or lone or _MARKERS.search(self.kind) is not None

    def __str__(self) -> str:
        return f"{self.number} {quoted(self.name)} ({self.kind[:20] or 'no type'}{', empty' * self.empty})"


def survey(file: BinaryIO, size: int) -> tuple[list[Stream], int]:
    """The streams, and where the last whole chunk ends. pyxdf's survey keeps every chunk, and fails on a cut one."""
    streams: dict[int, Stream] = {}
    end = file.seek(len(MAGIC))
    while start := file.read(15):
        width = start[0]
        if width not in (1, 4, 8):
            # A crash leaves zeros. Past other damage pyxdf finds its way, and any stream may go on there.
            for stream in streams.values():
                stream.empty = stream.empty and _only_zeros(start)
            return list(streams.values()), end if _only_zeros(start) else size
        length, tag, number = (
            int.from_bytes(start[first:stop], "little")
            for first, stop in ((1, width + 1), (width + 1, width + 3), (width + 3, width + 7))
        )
        if end + 1 + width + length > size:
            break
        if tag == _STREAM_HEADER:
            file.seek(end + width + 7)
            streams[number] = _stream(number, file.read(min(max(0, length - 6), MOST_HEADER_BYTES)))
        elif tag == _SAMPLES and number in streams:
            streams[number].empty = False
        end = file.seek(end + 1 + width + length)
    return list(streams.values()), end


def _only_zeros(content: bytes) -> bool:
    return not content.strip(b"\0")


def _stream(number: int, content: bytes) -> Stream:
    def text(element: ElementTree.Element, tag: str) -> str:
        return printable(element.findtext(tag) or "").strip()

    try:
        info = ElementTree.fromstring(content.decode(errors="replace"))
        count, rate_hz = int(text(info, "channel_count")), float(text(info, "nominal_srate"))
    except (ElementTree.ParseError, ValueError) as error:
        raise RecordingError(f"the header of its stream {number} is damaged") from error
    check_channel_count(count)
    channels = []
    for each in info.findall("desc/channels/channel")[:count]:
        kind = text(each, "type")
        eeg = False if kind and not _EEG.search(kind) and (is_other(kind) or kind.upper() in ("REF", "GND")) else None
        channels.append(Channel(text(each, "label") or text(each, "name"), text(each, "unit"), eeg))
    channels += [Channel("")] * (count - len(channels))
    channels = [each if each.name else Channel(str(at + 1), each.unit, each.eeg) for at, each in enumerate(channels)]
    worded = text(info, "channel_format") == "string"
    return Stream(number, text(info, "name"), text(info, "type"), rate_hz, worded, channels)


def choose(streams: list[Stream], wanted: str | None) -> Stream:
    signals = [each for each in streams if not each.worded and not each.empty and each.channels]
    if wanted is None:
        signals = [each for each in signals if not each.is_markers and not is_other(each.kind)]
        found = [each for each in signals if _EEG.fullmatch(each.kind)]
        # Where no type says so, a name may; and a lone fast stream of no type is all that there is.
        found = found or [each for each in signals if _EEG.search(each.kind + each.name)]
        found = found or [each for each in signals if not each.kind and each.rate_hz >= MIN_RATE_HZ]
        problem = "it has several streams of EEG" if found else "none of its streams is known to hold EEG"
    else:
        found = [each for each in signals if each.name.casefold() == wanted.strip().casefold()]
        found = found or [each for each in signals if str(each.number) == wanted.strip()]
        problem = f"{quoted(wanted)} {'names several' if found else 'is none'} of its streams of samples"
    if len(found) != 1:
        raise RecordingError(
            f"{problem}: choose a name or number with --stream, from {', '.join(map(str, streams[:24]))}"
            if streams
            else "it holds no samples"
        )
    return found[0]
