"""Which streams an XDF file holds, which of them is wanted, and which of its chunks are sound."""

from dataclasses import dataclass, field
from typing import BinaryIO

from edge.recordings.outlets import Outlet, likely_eeg, parse_outlet
from edge.recordings.recording import RecordingError, quoted

MAGIC = b"XDF:"
MOST_HEADER_BYTES = 1 << 24
SEARCH_BYTES = 1 << 20
_STREAM_HEADER, _SAMPLES = 2, 3
_WIDTHS = (1, 4, 8)  # in which a length or a count is stored
_BOUNDARY = bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")  # recorders write it so that a reader finds its way again


@dataclass
class RecordedStream:
    number: int
    outlet: Outlet
    empty: bool = True

    def __str__(self) -> str:
        return (
            f"{self.number} {quoted(self.outlet.name)} ({self.outlet.kind[:20] or 'no type'}{', empty' * self.empty})"
        )


@dataclass
class Survey:
    """`spans` are the first and the stop byte of each run of sound chunks."""

    streams: dict[int, RecordedStream] = field(default_factory=dict)
    spans: list[list[int]] = field(default_factory=lambda: [[0, len(MAGIC)]])
    damaged: bool = False
    cut: bool = False


def survey(file: BinaryIO, size: int) -> Survey:
    """pyxdf's own survey keeps every chunk and fails on a cut one, and its reader allocates whatever one claims."""
    found, at = Survey(), len(MAGIC)
    while at < size:
        if (stop := _take_chunk(file, at, size, found.streams)) is None:
            if (stop := _after_next_boundary(file, at)) is None:
                found.cut = True
                break
            found.damaged = True
        elif found.spans[-1][1] == at:
            found.spans[-1][1] = stop
        else:
            found.spans.append([at, stop])
        at = stop
    return found


def _take_chunk(file: BinaryIO, at: int, size: int, streams: dict[int, RecordedStream]) -> int | None:
    """Where the chunk ends, if it is sound."""
    file.seek(at)
    start = file.read(24).ljust(24, b"\0")
    width = start[0]
    length, tag, number = (
        int.from_bytes(start[first:stop], "little")
        for first, stop in ((1, width + 1), (width + 1, width + 3), (width + 3, width + 7))
    )
    if width not in _WIDTHS or length < 2 or (stop := at + 1 + width + length) > size:
        return None
    if tag == _STREAM_HEADER:
        file.seek(at + width + 7)
        streams[number] = RecordedStream(number, parse_outlet(file.read(min(max(0, length - 6), MOST_HEADER_BYTES))))
    elif tag == _SAMPLES and number in streams:
        count_width = start[width + 7]
        samples = int.from_bytes(start[width + 8 :][:count_width], "little")
        if count_width not in _WIDTHS or samples * (1 + len(streams[number].outlet.channels)) > length:
            return None
        streams[number].empty &= not samples
    return stop


def _after_next_boundary(file: BinaryIO, at: int) -> int | None:
    while file.seek(at) and len(block := file.read(SEARCH_BYTES)) >= len(_BOUNDARY):
        if (place := block.find(_BOUNDARY)) >= 0:
            return at + place + len(_BOUNDARY)
        at += len(block) - len(_BOUNDARY) + 1
    return None


def choose(streams: list[RecordedStream], wanted: str | None) -> RecordedStream:
    signals = [each for each in streams if not each.outlet.worded and not each.empty and each.outlet.channels]
    if wanted is None:
        found = [signals[place] for place in likely_eeg([each.outlet for each in signals])]
        problem = "it has several streams of EEG" if found else "none of its streams is known to hold EEG"
    else:
        found = [each for each in signals if each.outlet.name.casefold() == wanted.strip().casefold()]
        # muse-lsl gives all its outlets one name.
        found = [found[place] for place in likely_eeg([each.outlet for each in found])] or found
        found = found or [each for each in signals if str(each.number) == wanted.strip()]
        problem = f"{quoted(wanted)} {'names several' if found else 'is none'} of its streams of samples"
    if len(found) != 1:
        raise RecordingError(
            f"{problem}: choose a name or number with --stream, from {', '.join(map(str, streams[:24]))}"
            if streams
            else "it holds no samples"
        )
    return found[0]
