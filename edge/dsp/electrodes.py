"""Electrode names, as different systems spell them."""

import re
from functools import lru_cache

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_DECORATION = re.compile(r"^EEG[\s_:-]+|^EEG\.(?=\w)|[\s_-]+(REF|LE|AR|AVG)$|\.+$")
_SITE = r"(?:(?:FP|AF|F[CT]?|CP?|TP?|PO?|O)(?:Z|10|[1-9])|[AEM][12])"
_PAIR = re.compile(rf"({_SITE})[_ ]?({_SITE})")


@lru_cache(maxsize=1024)
def canonical(name: str) -> str:
    """One spelling for an electrode: `EEG FP1-REF`, `Fp1.` and `fp1` give `FP1`, `T3` gives `T7`, `C3M2` `C3-M2`."""
    bare = _DECORATION.sub("", name.strip().upper())
    parts = pair.groups() if (pair := _PAIR.fullmatch(bare)) else bare.split("-")
    return "-".join(_OLD_NAMES.get(part, part) for part in parts)
