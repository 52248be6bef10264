"""edge-run's flags. Those named like a setting of the config file are checked with it."""

import argparse
from typing import Any, NoReturn

from edge.cli import add_version_flag
from firmware_bridge.boards.board_flags import add_source_options
from firmware_bridge.run.config import LEVELS, Config

EXAMPLES = """examples:
  edge-run --demo
  edge-run --board cyton --led 17 --serial /dev/ttyACM0 --save recordings/
  edge-run --file session.edf --jsonl
  edge-run --print-config > eeg-edge.toml"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="edge-run",
        usage="%(prog)s (--demo | --board NAME | --lsl-in NAME | --file FILE | --config FILE) [options]",
        description="Detect and clean EEG artifacts live, and alert on them.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add_version_flag(parser)
    switch: dict[str, Any] = {"action": "store_true", "default": None}

    add = add_source_options(parser).add_argument
    add("--wait", **switch, help="keep trying if the board, alert port or --save folder is absent at first")
    add("--file", help="replay a recording, at full speed")
    add("--realtime", **switch, help="replay it at its own speed")
    add("--rate", metavar="HZ", help="the sampling rate of a file or an LSL stream that does not state one")
    add("--unit", help="its unit, such as uV, if it does not state one")
    add("--stream", metavar="NAME", help="the stream of an XDF file, by name or number")
    add("--keep-gaps", **switch, help="give even its very long gaps their true length, so that no time shifts")
    add("--duration", type=float, metavar="S", help="stop after this many seconds of signal")

    add = parser.add_argument_group("detection and cleaning").add_argument
    add("--sensitivity", choices=LEVELS, help="how readily a window is flagged (default: normal)")
    add("--hop-s", metavar="S", help=f"seconds between verdicts (default: {Config.hop_s})")
    add("--clean", **switch, help="subtract artifacts; --save, --lsl, --web and most flags on cleaning imply it")
    add("--strength", choices=LEVELS, help="how readily the cleaner acts (default: normal)")
    add("--remove", metavar="KINDS", help="subtract only these, such as eye,muscle (default: all kinds)")
    add("--repair", **switch, help="rebuild bad electrodes from the others, in the cleaned signal")
    add(
        "--lookahead",
        action=argparse.BooleanOptionalAction,
        help="with --no-lookahead, cleaned samples come with no delay, and only the eyes' artifacts are removed",
    )
    add("--detector", metavar="MODEL", help="your own detector from edge-quantize, or 'small', a lighter default")
    add("--cleaner", metavar="MODEL", help="your own cleaner, or 'small'")

    add = parser.add_argument_group("decoding").add_argument
    add("--decoder", metavar="MODEL", help="also run this decoder, a file from edge-quantize --task decode")
    add("--decoder-hop-s", metavar="S", help="seconds between decisions (default: --hop-s, or a window of over 10 s)")
    add("--abstain-on", metavar="REASONS", help="silence it only for these, such as muscle,flat, or for none")

    add = parser.add_argument_group("alerts").add_argument
    add("--led", metavar="PIN", help="the GPIO (BCM) number of an LED")
    add("--rgb-led", metavar="R,G,B", help="the three pins of an RGB LED, whose colour shows the kind")
    add("--buzzer", metavar="PIN", help="the pin of an active buzzer")
    add("--serial", metavar="PORT", help="send alerts and a heartbeat to this serial port")
    add("--baud", help=f"its speed (default: {Config.baud})")
    add("--alert-on", metavar="KINDS", help="alert only on these, such as eye,muscle (default: all)")
    add("--hold-ms", metavar="MS", help=f"how long an alert outlasts its last verdict (default: {Config.hold_ms})")

    add = parser.add_argument_group("output").add_argument
    add("--jsonl", **switch, help="print each verdict as a line of JSON")
    add("--quiet", action="store_true", help="print only faults and the summary")
    add("--save", metavar="OUT", help="record raw and cleaned signal and the verdicts: a .bdf file, or a folder")
    add("--lsl", **switch, help="offer the cleaned signal and the verdicts as Lab Streaming Layer outlets")
    add("--web", metavar="[HOST:]PORT", help="serve a live page; with the host 0.0.0.0, to other devices too")
    add("--print-config", action="store_true", help="print these settings as a commented config file, and stop")
    add("--list-boards", action="store_true", help="print the boards' names and ids, and stop")
    return parser
