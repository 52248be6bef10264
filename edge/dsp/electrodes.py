"""Electrode names, as different systems spell them."""

import re
from functools import lru_cache

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_DECORATION = re.compile(r"^EEG[\s_:-]+|[\s_-]+(REF|LE|AR|AVG)$|\.+$")


@lru_cache(maxsize=1024)
def canonical(name: str) -> str:
    """One spelling for an electrode: `EEG FP1-REF`, `Fp1.` and `fp1` give `FP1`, and `T3` gives `T7`."""
    bare = _DECORATION.sub("", name.strip().upper())
    return "-".join(_OLD_NAMES.get(part, part) for part in bare.split("-"))
