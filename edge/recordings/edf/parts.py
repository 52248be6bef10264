"""The bytes of EDF+ and BDF+: header, samples and annotation lists."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

import numpy as np

from edge.cli import printable
from edge.recordings.channels import unique
from edge.recordings.edf.reading import BDF_MAGIC, CHANNEL_MARK, SIGNAL_FIELD_BYTES
from edge.recordings.recording import GAP, Annotation, RecordingError
from edge.recordings.source import Channel, Scale

EDF_BYTES, BDF_BYTES = 2, 3
RECORD_COUNT_AT = 236
LARGEST_PHYSICAL = 9_999_999
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def number_field(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """The nearest that eight characters come to a number."""
    for decimals in range(7, -1, -1):
        text = f"{Decimal(repr(float(value))).quantize(Decimal(10) ** -decimals, rounding):f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
        if len(text) <= 8:
            return text
    raise RecordingError(f"{value:g} is too large for an EDF header")


def scale_for(low: float, high: float, width: int) -> Scale:
    """The finest scale that a header can state for these values."""
    top = 2 ** (8 * width - 1)
    low, high = (float(np.clip(each, -LARGEST_PHYSICAL, LARGEST_PHYSICAL)) for each in (low, high))
    if high - low < 1e-4:
        low, high = max(low - 1, -LARGEST_PHYSICAL), min(high + 1, LARGEST_PHYSICAL)
    return Scale(float(number_field(low, ROUND_FLOOR)), float(number_field(high, ROUND_CEILING)), -top, top - 1)


def labels_for(names: Sequence[str]) -> list[str]:
    """Names as a header can hold them: ASCII, 16 characters, and no two alike."""
    labels = [_ascii(name).strip() or str(place + 1) for place, name in enumerate(names)]
    return unique(["EDF Annotations", "BDF Annotations", *labels], 16)[2:]


def _ascii(text: str) -> str:
    text = unicodedata.normalize("NFKD", printable(text).replace("\u00b5", "u").replace("\u03bc", "u"))
    return "".join(each if each.isascii() else "?" for each in text if not unicodedata.combining(each))


def field(text: object, size: int) -> bytes:
    return _ascii(str(text))[:size].ljust(size).encode()


def header(
    channels: Sequence[Channel],
    record_frames: int,
    record_s: str,
    records: int,
    annotation_bytes: int,
    width: int,
    start: datetime | None,
    identification: tuple[str, str] = ("", ""),
) -> bytes:
    kind, top = "BDF" if width == BDF_BYTES else "EDF", 2 ** (8 * width - 1)
    signals: list[tuple[object, ...]] = []
    for each in channels:
        assert each.scale
        ranges = (*map(number_field, each.scale[:2]), *each.scale[2:])
        samples = each.per_frame * record_frames
        signals.append((each.name, each.transducer, each.unit, *ranges, each.prefiltering, samples, ""))
    signals.append((f"{kind} Annotations", "", "", -1, 1, -top, top - 1, "", annotation_bytes // width, ""))
    # The short date holds only these years; the recording field has the year in full.
    short = start if start and 1985 <= start.year <= 2084 else (start or datetime(1985, 1, 1)).replace(1985, 1, 1)
    patient, recording = _identification(*identification, start)
    fixed = [
        (patient, 80),
        (recording, 80),
        (f"{short:%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(signals) + 1), 8),
        (f"{kind}+C", 44),
        (records, 8),
        (record_s, 8),
        (len(signals), 4),
    ]
    fixed += [(signal[at], size) for at, size in enumerate(SIGNAL_FIELD_BYTES) for signal in signals]
    return (BDF_MAGIC if width == BDF_BYTES else field("0", 8)) + b"".join(field(*each) for each in fixed)


def _identification(patient: str, recording: str, start: datetime | None) -> tuple[str, str]:
    """EDF+ prescribes subfields, after which the free text of a plain EDF file may follow."""
    if not re.match(r"\S+ [FMX] (X|\d\d-[A-Z]{3}-\d{4}) \S+", patient):
        patient = f"X X X X {patient.replace(' ', '_')}"
    rest = re.match(r"Startdate \S+ (\S+ \S+ \S.*)", recording)
    date = f"{start.day:02}-{_MONTHS[start.month - 1]}-{start.year:04}" if start else "X"
    return patient, f"Startdate {date} {rest[1] if rest else 'X X eeg-edge ' + recording.replace(' ', '_')}"


def sample_bytes(values: np.ndarray, scale: Scale, width: int) -> np.ndarray:
    """Values as little-endian integers, with one more axis for the bytes."""
    digital = np.rint((values - scale.physical_min) / scale.step + scale.digital_min)
    digital = digital.clip(min(scale[2:]), max(scale[2:])).astype("<i4")
    return digital[..., None].view(np.uint8)[..., :width]


def hold_last(values: np.ndarray, last: float) -> np.ndarray:
    """EDF has no NaN. The value before stands in for it, which makes no step for a filter to ring on."""
    present = np.isfinite(values)
    return values if present.all() else np.concatenate(([last], values[present]))[np.cumsum(present)]


def _seconds(value: float) -> str:
    return f"{value:+.7f}".rstrip("0").rstrip(".")


def record_stamp(onset_s: float) -> bytes:
    return f"{_seconds(onset_s)}\x14\x14\0".encode()


def annotation_lists(annotation: Annotation, shift_s: float, labels: dict[str, str]) -> list[bytes]:
    """One list, or one for each channel that the annotation names."""
    onset_s, duration_s, text, channels = annotation
    if not (math.isfinite(onset_s) and 0 <= duration_s < math.inf):
        raise RecordingError(f"the annotation {text!r} has onset {onset_s} and duration {duration_s}")
    timing = _seconds(onset_s + shift_s) + ("\x15" + _seconds(duration_s)[1:] if duration_s else "")
    # An event outlives its channel, but a gap is only about the samples.
    named = [labels.get(name) or printable(name)[:64] for name in channels if name in labels or text != GAP]
    endings = [CHANNEL_MARK + name for name in named] if channels else [""]
    return [f"{timing}\x14{printable(text)}{ending}\x14\0".encode() for ending in endings]
