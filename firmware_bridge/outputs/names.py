"""Channel names for narrow places."""

import os
import re
from collections.abc import Sequence


def short_names(names: Sequence[str]) -> list[str]:
    """Names without what they all share: `EXG Channel 3` gives `3`, and `EEG Fp1-REF` gives `Fp1`."""
    start = len(re.sub(r"[^ ]*$", "", os.path.commonprefix(list(names))))  # noqa: RUF071
    end = len(re.sub(r"[^-]*$", "", os.path.commonprefix([name[::-1] for name in names])))  # noqa: RUF071
    return [name[start : len(name) - end] or name for name in names]


def shown_names(names: Sequence[str]) -> list[str]:
    """Short names that cannot be read as a count: `EXG Channel 0` gives `ch0`."""
    return [f"ch{name}" if name.isdecimal() else name for name in short_names(names)]
