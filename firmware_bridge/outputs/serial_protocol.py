"""The serial line protocol, which docs/live.md describes: $EDGE,1,17,ALERT,eye,97,3*hh"""

import re
from functools import reduce
from operator import xor

from firmware_bridge.outputs.status import Status

VERSION = 1
HEARTBEAT_S = 0.5
KIND_LETTERS = 16
MASK_CHANNELS = 128  # with these limits, a line has at most 80 bytes


def encode(sequence: int, status: Status) -> bytes:
    # Labels come from model files, and must not be able to end a field or a line.
    kind = re.sub(r"[^a-z0-9_]", "_", status.kind.lower())[:KIND_LETTERS]
    mask = sum(1 << row for row in set(status.channels) if row < MASK_CHANNELS)
    body = f"EDGE,{VERSION},{sequence % 256},{status.state},{kind},{round(100 * status.score)},{mask:X}".encode()
    return b"$%b*%02X\r\n" % (body, reduce(xor, body))
