"""Each channel's type, in MNE's words, for the formats that can state one."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from edge.recordings.channels import find_eeg
from edge.recordings.draft import Draft
from edge.recordings.recording import RecordingError
from edge.recordings.source import Channel
from edge.recordings.triggers import TRIGGER_UNIT
from edge.recordings.units import microvolts_per

_TRIGGER = re.compile(r"status|trig|stim|marker|event|(?<![a-z])(sti|trg)(?![a-z])", re.IGNORECASE)
_ELECTRODE_KINDS = {"eog": r"eog|(?<![a-z])[lr]oc(?![a-z])", "ecg": "e[ck]g", "emg": "emg|chin"}


def kinds_of(draft: Draft) -> list[str]:
    channels, stated = draft.channels, draft.stated_kinds
    if is_fif(draft.raw):
        return stated
    # MNE's other readers say "eeg" where they do not know.
    eeg = set(draft.rows)
    with suppress(RecordingError):
        eeg.update(row for row in find_eeg(channels)[0] if microvolts_per(channels[row].unit))
    return [
        kind if kind != "eeg" else _by_name(channel) or ("eeg" if row in eeg else "misc")
        for row, (channel, kind) in enumerate(zip(channels, stated, strict=True))
    ]


def is_fif(raw: Any) -> bool:
    return raw is not None and str(raw.filenames[0]).lower().endswith((".fif", ".fif.gz"))


def is_biosemi_status(channel: Channel) -> bool:
    return channel.name.lower() == "status" and channel.scale is not None and channel.scale.digital_max >= 2**15


def trigger_bits(values: np.ndarray, status: Channel) -> np.ndarray:
    """The low 16 bits of BioSemi's Status. The rest tell the amplifier's state."""
    scale = status.scale
    assert scale
    return np.rint((values - scale.physical_min) / scale.step + scale.digital_min) % 65536


def _by_name(channel: Channel) -> str | None:
    if channel.unit == TRIGGER_UNIT or _TRIGGER.search(channel.name):
        return "stim"
    named = (kind for kind, words in _ELECTRODE_KINDS.items() if re.search(words, channel.name, re.IGNORECASE))
    return next(named, None) if microvolts_per(channel.unit) else None  # MNE holds these types in volts
