"""Each channel's type, in MNE's words, for the formats that can state one."""

import re
from contextlib import suppress
from typing import Any

from edge.recordings.channels import find_eeg
from edge.recordings.draft import Draft
from edge.recordings.recording import RecordingError
from edge.recordings.source import Channel
from edge.recordings.triggers import is_trigger
from edge.recordings.units import microvolts_per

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
        kind if kind != "eeg" or channel.kind else _by_name(channel) or ("eeg" if row in eeg else "misc")
        for row, (channel, kind) in enumerate(zip(channels, stated, strict=True))
    ]


def is_fif(raw: Any) -> bool:
    return raw is not None and str(raw.filenames[0]).lower().endswith((".fif", ".fif.gz"))


def _by_name(channel: Channel) -> str | None:
    if is_trigger(channel):
        return "stim"
    named = (kind for kind, words in _ELECTRODE_KINDS.items() if re.search(words, channel.name, re.IGNORECASE))
    return next(named, None) if microvolts_per(channel.unit) else None  # MNE holds these types in volts
