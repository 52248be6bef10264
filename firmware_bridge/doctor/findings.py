"""What a check says."""

from typing import Literal, NamedTuple

Status = Literal["ok", "warn", "fail", "skip"]


class Finding(NamedTuple):
    """The message of a "warn" or a "fail" ends with its remedy."""

    status: Status
    message: str
