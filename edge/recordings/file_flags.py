"""The flags of every command that takes a recording."""

import argparse
from typing import Any


def add_file_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a file").add_argument
    add("--rate", type=float, metavar="HZ", help="the sampling rate, where the file gives none")
    add("--unit", help="V, mV, uV, nV or the microvolts in one count, where the file is silent or wrong")
    add(
        "--channels",
        metavar="A,B",
        help="the channels to use, by name or place from 1, or all; 1=Fp1 also renames (default: the EEG)",
    )
    add("--stream", metavar="NAME", help="the stream of an XDF file, by name or number (default: the one of EEG)")
    add("--keep-gaps", action="store_true", help="give even very long gaps their true length, so that no time shifts")


def file_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `open_recording` or `read_recording`."""
    same = {name: getattr(arguments, name) for name in ("unit", "channels", "keep_gaps", "stream")}
    return {"sampling_rate": arguments.rate, **same}
