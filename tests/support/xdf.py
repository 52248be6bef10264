"""XDF files, written to the format's specification."""

import struct

import numpy as np

_TYPES = {"float32": "<f4", "int32": "<i4"}
_FIELDS = ("label", "unit", "type", "scaling_factor")
BOUNDARY = b"\x01\x12\x05\x00" + bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")


def chunk(tag, content):
    return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content


def file(*streams, date=b"<datetime>2024-05-06T07:08:09+0200</datetime>"):
    head = b"<?xml version='1.0'?><info><version>1.0</version>" + date + b"</info>"
    return b"XDF:" + chunk(1, head) + b"".join(streams)


def _stream(number, name, kind, rate, form, count, description, samples, stamps, offset_s, size):
    fields = {"name": name, "type": kind, "channel_count": count, "nominal_srate": rate, "channel_format": form}
    info = "".join(f"<{tag}>{value}</{tag}>" for tag, value in fields.items())
    owner = struct.pack("<I", number)
    chunks = [chunk(2, owner + f"<?xml version='1.0'?><info>{info}<desc>{description}</desc></info>".encode())]
    for at_s in np.arange(min(stamps, default=0), max(stamps, default=0) + 6, 5):
        chunks.append(chunk(4, owner + struct.pack("<dd", at_s - offset_s, offset_s)))
    rows = [b"\x08" + struct.pack("<d", stamp - offset_s) + each for stamp, each in zip(stamps, samples, strict=True)]
    for part in (rows[first : first + size] for first in range(0, len(rows), size)):
        chunks.append(chunk(3, owner + b"\x04" + struct.pack("<I", len(part)) + b"".join(part)))
    return b"".join(chunks)


def stream(number, signal, stamps, rate, name="amp", kind="EEG", channels=(), offset_s=0.0, form="float32"):
    """`stamps` are on the recorder's clock, and the stream's own is `offset_s` behind. Channels: `_FIELDS`."""
    fields = ("".join(f"<{tag}>{text}</{tag}>" for tag, text in zip(_FIELDS, each, strict=False)) for each in channels)
    tags = (f"<channel>{each}</channel>" for each in fields)
    samples = [row.tobytes() for row in np.asarray(signal).T.astype(_TYPES[form])]
    description = f"<channels>{''.join(tags)}</channels>"
    return _stream(number, name, kind, rate, form, len(signal), description, samples, stamps, offset_s, 125)


def markers(number, texts, offset_s=0.0):
    samples = [bytes([1, len(each.encode())]) + each.encode() for each in texts.values()]
    return _stream(number, "cues", "Markers", 0, "string", 1, "", samples, list(texts), offset_s, 1)
