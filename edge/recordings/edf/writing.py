"""Whole EDF+ and BDF+ files."""

import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from edge.recordings.draft import Draft
from edge.recordings.edf import parts as edf
from edge.recordings.recording import PADDING, Annotation
from edge.recordings.source import Scale
from edge.recordings.triggers import is_biosemi_status, trigger_bits

COARSE_STEP_UV = 0.5
NOTED_CLIP_UV = 5.0
LONGEST_RECORD_S = 30
MOST_TINY_RECORDS = 200_000  # past this, a padded last record is a lesser evil than their overhead
TINY_RECORD_FRAMES = 16
LABEL_LETTERS = 16
SMALLEST_RANGE = 1e-4  # that a header's eight characters state well
_TYPE_WORDS = {kind: kind.upper() for kind in ("eog", "ecg", "emg", "seeg", "dbs", "stim", "bio", "misc")}
_TYPE_WORDS |= {"ecog": "ECoG", "resp": "Resp", "temperature": "Temp"}


def write_edf(path: Path, draft: Draft, width: int) -> list[str]:
    """Write the draft with `width` bytes a sample, and say what did not fit."""
    notes: list[str] = []
    scales = {row: scale for row in range(len(draft.channels)) if (scale := _scale(draft, row, width, notes))}
    names = [draft.channels[row].name for row in scales]
    labels = dict(zip(names, edf.labels_for([_label(draft, row) for row in scales]), strict=True))
    draft.written = labels
    channels = [
        replace(draft.channels[row], name=labels[draft.channels[row].name], scale=scales[row]) for row in scales
    ]
    if untyped := [name for row, name in zip(scales, names, strict=True) if _is_untyped(draft, row)]:
        notes.append(f"the labels of {_listed(untyped)} cannot say their types; FIF can")
    if faint := [each.name for row, each in enumerate(draft.channels) if _is_too_faint(draft, row)]:
        notes.append(f"{_listed(faint)} left out, as their values are too small for an EDF header; FIF keeps them")
    notes += _precision_notes(draft, scales, width)
    record_frames, record_s = _record(draft.frames, draft.frame_rate)
    records = math.ceil(draft.frames / record_frames)
    annotations = draft.all_annotations()
    if filler := records * record_frames - draft.frames:
        annotations.append(
            Annotation(float(draft.frames / draft.frame_rate), float(filler / draft.frame_rate), PADDING)
        )
    shift_s = draft.start.microsecond / 1e6 if draft.start else 0.0
    lists = _spread([line for each in annotations for line in edf.annotation_lists(each, shift_s, labels)], records)
    stamp_bytes = len(f"+{records * float(record_s) + 1:.7f}") + 3
    room = math.ceil((stamp_bytes + max(map(len, lists), default=0)) / width) * width
    last = [sorted((0.0, *scale[:2]))[1] for scale in scales.values()]
    with path.open("wb") as file:
        file.write(
            edf.header(channels, record_frames, record_s, records, room, width, draft.start, draft.identification)
        )
        done = 0
        for block in draft.blocks(record_frames):
            parts = []
            for place, (row, scale) in enumerate(scales.items()):
                size = draft.channels[row].per_frame * record_frames
                values = edf.hold_last(np.append(block[row], [np.nan] * (-len(block[row]) % size)), last[place])
                last[place] = values[-1]
                if scale is _LOW_BITS:
                    values = trigger_bits(values, draft.channels[row])
                parts.append(edf.sample_bytes(values, scale, width).reshape(-1, size * width))
            numbers = range(done, done := done + len(parts[0]))
            stamped = (edf.record_stamp(n * float(record_s) + shift_s) + b"".join(lists[n : n + 1]) for n in numbers)
            parts.append(
                np.frombuffer(b"".join(each.ljust(room, b"\0") for each in stamped), np.uint8).reshape(-1, room)
            )
            file.write(np.concatenate(parts, axis=1).tobytes())
    return notes


_LOW_BITS = Scale(0, 65535, -32768, 32767)


def _precision_notes(draft: Draft, scales: dict[int, Scale], width: int) -> list[str]:
    notes = []
    kept = [row for row in draft.rows if scales[row] is draft.channels[row].scale]
    step_uv = max((abs(scales[row].step) for row in draft.rows if row not in kept), default=0)
    if step_uv > COARSE_STEP_UV:
        notes.append(f"its range makes steps of up to {step_uv:.2g} uV; {'BDF' if width == 2 else 'CSV'} is finer")
    elif step_uv and draft.exact:
        notes.append(f"all its samples are rounded to steps of up to {step_uv:.2g} uV; FIF keeps them as they were")
    if clipped := {row: uv for row in kept if (uv := _excess(draft, row, scales[row])) > NOTED_CLIP_UV}:
        notes.append(
            f"the input's range holds back up to {max(clipped.values()):.0f} uV of the cleaning on "
            f"{_listed([draft.channels[row].name for row in clipped])}; FIF has no range"
        )
    return notes


def _excess(draft: Draft, row: int, scale: Scale) -> float:
    """How far a channel's values reach beyond a scale."""
    return float(max(min(scale[:2]) - draft.lows[row], draft.highs[row] - max(scale[:2]), 0))


def _label(draft: Draft, row: int) -> str:
    """EDF+ puts a type before the name, as in "EOG left". A label without one is taken for EEG."""
    name = draft.channels[row].name
    word = "" if draft.has_sidecars else _TYPE_WORDS.get(draft.stated_kinds[row], "")
    if not word or name.upper().startswith(f"{word.upper()} ") or name.lower() in ("status", "trigger"):
        return name
    return f"{word} {name}" if len(word) + len(name) < LABEL_LETTERS else name


def _is_untyped(draft: Draft, row: int) -> bool:
    kind, label = draft.stated_kinds[row], _label(draft, row).upper()
    said = kind in _TYPE_WORDS and label.startswith(f"{_TYPE_WORDS[kind].upper()} ")
    return kind != "eeg" and not draft.has_sidecars and not said and label not in ("STATUS", "TRIGGER")


def _is_too_faint(draft: Draft, row: int) -> bool:
    """As MEG is, in teslas."""
    low, high = draft.lows[row], draft.highs[row]
    return row not in draft.rows and not draft.channels[row].scale and -SMALLEST_RANGE < low < high < SMALLEST_RANGE


def _listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


def _scale(draft: Draft, row: int, width: int, notes: list[str]) -> Scale | None:
    """A channel that brings its scale, or is not EEG, keeps its exact values wherever the format can hold them."""
    channel, top = draft.channels[row], 2 ** (8 * width - 1)
    low, high = (draft.lows[row], draft.highs[row]) if draft.lows[row] <= draft.highs[row] else (0.0, 0.0)
    too_large = max(-low, high) > edf.LARGEST_PHYSICAL
    if (own := channel.scale) and -top <= own.digital_min and own.digital_max < top:
        stated = all(abs(each) < 1e7 and float(edf.number_field(each)) == each for each in own[:2])
        # Only cleaned EEG can leave its range. Clipping moves it back towards the input; a new scale would move all.
        if stated and (row in draft.rows or _excess(draft, row, own) <= abs(own.step)):
            return own
    if row in draft.rows:
        notes += [f"{channel.name} is clipped at {edf.LARGEST_PHYSICAL} uV"] * bool(too_large)
        return edf.scale_for(low, high, width)
    if _is_too_faint(draft, row):
        return None
    if is_biosemi_status(channel) and width == edf.EDF_BYTES:
        notes.append("Status keeps its 16 trigger bits; BDF keeps the amplifier's status bits too")
        return _LOW_BITS
    if too_large:
        notes.append(f"{channel.name} was left out, as its values are too large for an EDF header; CSV keeps them")
        return None
    if draft.whole[row] and high - low < 2 * top:
        first = low if -top <= low and high < top - 1 else -top
        span = max(1, high - low)
        return Scale(low, low + span, int(first), int(first + span))
    return edf.scale_for(low, high, width)


def _record(frames: int, frame_rate: Fraction) -> tuple[int, str]:
    """The frames in a record and its duration: one that gives the exact rate, needs no filler, and is near 1 s."""
    most = max(1, int(LONGEST_RECORD_S * frame_rate))
    divisors = [n for n in range(1, min(most, math.isqrt(frames)) + 1) if frames % n == 0]
    second = max(1, round(frame_rate))
    candidates = {*divisors, *(frames // n for n in divisors), *range(1, 65), second, frame_rate.numerator}

    def cost(count: int) -> tuple[float, int, float]:
        duration_s = float(edf.number_field(float(count / frame_rate)))
        error = abs(count / duration_s / float(frame_rate) - 1) if duration_s else 1.0
        wasteful = count < min(TINY_RECORD_FRAMES, second) and frames / count > MOST_TINY_RECORDS
        return error + 1e-20 * wasteful, -frames % count, abs(math.log(count / frame_rate))

    best = min((count for count in candidates if count <= most), key=cost)
    return best, edf.number_field(float(best / frame_rate))


def _spread(lists: list[bytes], records: int) -> list[bytes]:
    """Annotation lists shared evenly among the first records, since every record gets the fullest one's room."""
    each = max(1, math.ceil(len(lists) / records))
    return [b"".join(lists[first : first + each]) for first in range(0, len(lists), each)]
