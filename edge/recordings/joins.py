"""Places where a recording was paused, cut or pieced together, so that one sample does not follow from the last."""

import math
import re
from collections.abc import Sequence

from edge.recordings.recording import Annotation

JOIN = "EDGE boundary"  # MNE's word, at which its own filters stop too
# BrainVision's, EEGLAB's and MNE's. EEGLAB's may have passed through a BrainVision file.
_JOIN = re.compile(r"(new segment|dc correction)(/.*)?|(\w+/|(edge|bad)[ _])?boundary|edge", re.IGNORECASE)


def is_join(text: str) -> bool:
    return _JOIN.fullmatch(text.strip()) is not None


def joins_in(annotations: Sequence[Annotation], sampling_rate: float, samples: int) -> list[int]:
    """The first sample of each part but the first. EEGLAB puts its mark half a sample before that."""
    marks = (each.onset_s * sampling_rate for each in annotations if is_join(each.text))
    return sorted({math.ceil(mark - 0.25) for mark in marks if 0.25 < mark < samples - 0.75})
