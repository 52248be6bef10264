"""The serial line protocol, which docs/live.md describes: $EDGE,1,17,ALERT,eye,97,3*hh"""

import re
from functools import reduce
from operator import xor

from edge.decoding import Decision
from firmware_bridge.outputs.status import Status

VERSION = 1
HEARTBEAT_S = 0.5
KIND_LETTERS = 16
MOST_LISTED_CLASSES = 12
MASK_CHANNELS = 128  # with these limits, a line has at most 80 bytes


def encode(sequence: int, status: Status) -> bytes:
    mask = sum(1 << row for row in set(status.channels) if row < MASK_CHANNELS)
    score = round(100 * status.score)
    return _line(f"EDGE,{VERSION},{sequence % 256},{status.state},{_word(status.kind)},{score},{mask:X}")


def encode_decision(sequence: int, decision: Decision) -> bytes:
    """$DECO,1,17,CLASS,left,83,0,83/17*hh. The last field is empty where so many classes would not fit the line."""
    start, shares = f"DECO,{VERSION},{sequence % 256}", decision.probabilities
    if decision.label is None:
        return _line(f"{start},ABSTAIN,{_word(str(decision.reason))},0,,")
    percents, place = [str(round(100 * share)) for share in shares.values()], list(shares).index(decision.label)
    body = f"{start},CLASS,{_word(decision.label)},{percents[place]},{place},"
    return _line(body + "/".join(percents) * (len(percents) <= MOST_LISTED_CLASSES))


def _word(label: str) -> str:
    # Labels come from model files, and must not be able to end a field or a line.
    return re.sub(r"[^a-z0-9_]", "_", label.lower())[:KIND_LETTERS]


def _line(body: str) -> bytes:
    return b"$%b*%02X\r\n" % (body.encode(), reduce(xor, body.encode()))
