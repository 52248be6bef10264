"""edge-doctor."""

import argparse
import json
import sys
from collections.abc import Callable, Iterator, Sequence

from edge.cli import add_version_flag, printable, run_command
from edge.errors import EdgeError
from firmware_bridge.boards import SourceError
from firmware_bridge.boards.board_flags import add_source_options
from firmware_bridge.boards.ports import PortError
from firmware_bridge.doctor import board, hardware, software
from firmware_bridge.doctor.electrodes import check_electrodes
from firmware_bridge.doctor.findings import Finding
from firmware_bridge.doctor.subject import Subject, Unchecked
from firmware_bridge.run.config import ConfigError

JSON_VERSION = 1
MIN_DURATION_S, MAX_DURATION_S = 2, 600
CHECKS: dict[str, Callable[[Subject], Iterator[Finding]]] = {
    "runtimes": software.check_runtimes,
    "config": software.check_config,
    "brainflow": software.check_brainflow,
    "models": software.check_models,
    "service": software.check_service,
    "power": hardware.check_power,
    "clock": hardware.check_clock,
    "storage": hardware.check_storage,
    "gpio": hardware.check_gpio,
    "ports": hardware.check_ports,
    "lsl": software.check_lsl,
    "latency": hardware.check_latency,
    "electrodes": check_electrodes,
    "battery": board.check_battery,
    "impedance": board.check_impedance,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="edge-doctor",
        description="Check this machine, the settings, the board and each electrode, and give the remedy for each "
        "problem. It takes edge-run's settings, and on a flashed Pi reads the card's config by default.",
    )
    add_version_flag(parser)
    add = add_source_options(parser).add_argument
    add("--file", help="judge the electrodes of this recording")
    add("--rate", metavar="HZ", help="its sampling rate, if it does not state one")
    add("--unit", help="its unit, such as uV, if it does not state one")
    add = parser.add_argument
    add("--detector", metavar="MODEL", help="a detector to try")
    add("--cleaner", metavar="MODEL", help="a cleaner to try")
    add("--decoder", metavar="MODEL", help="a decoder to try")
    add("--led", metavar="GPIO", help="a pin to try")
    add("--serial", metavar="PORT", help="an alert port to try")
    add("--duration", type=float, default=10, metavar="S", help="seconds to listen to the electrodes (default: 10)")
    add("--impedance", action="store_true", help="also measure each electrode of a Cyton, Daisy or Ganglion in kOhm")
    add("--only", metavar="A,B", help=f"make only these checks, from {', '.join(CHECKS)}")
    add("--json", action="store_true", help="print the findings as one JSON object")
    args = parser.parse_args(argv)
    return run_command("edge-doctor", lambda: _examine(args))


def _examine(args: argparse.Namespace) -> int:
    names = (
        [name.strip() for name in args.only.split(",")]
        if args.only
        else [name for name in CHECKS if name != "impedance"]
    )
    if args.impedance and "impedance" not in names:  # it sends a current through the person, so only when asked
        names.append("impedance")
    for name in names:
        if name not in CHECKS:
            raise EdgeError(f"there is no check {name!r}: choose from {', '.join(CHECKS)}")
    if not MIN_DURATION_S <= args.duration <= MAX_DURATION_S:
        raise EdgeError(f"--duration is {args.duration:g}; give {MIN_DURATION_S} to {MAX_DURATION_S} seconds")
    subject, found = Subject(args), list[dict[str, str]]()
    for name in names:
        for status, message in _findings(name, subject, config_is_checked="config" in names):
            if status == "fail" and any(each["message"] == message for each in found):
                status, message = "skip", "mend the problem above first"
            found.append({"check": name, "status": status, "message": message})
            if not args.json:
                text = printable(message)
                print(f"{status.upper() if status in ('fail', 'warn') else status:4}  {name:10}  {text}", flush=True)
    failures, warnings = (sum(finding["status"] == status for finding in found) for status in ("fail", "warn"))
    if args.json:
        print(json.dumps({"version": JSON_VERSION, "findings": found}, indent=2))
    else:
        print(f"Problems: {failures}. Warnings: {warnings}." if failures or warnings else "No problem was found.")
    return int(failures > 0)


def _findings(name: str, subject: Subject, config_is_checked: bool) -> Iterator[Finding]:
    try:
        yield from CHECKS[name](subject)
    except Unchecked as reason:
        yield Finding("skip", str(reason))
    except (EdgeError, OSError) as error:
        subject.unreachable |= isinstance(error, SourceError | PortError) and name == "electrodes"
        repeated = isinstance(error, ConfigError) and name != "config" and config_is_checked
        yield Finding("skip", "mend the config first") if repeated else Finding("fail", str(error))


if __name__ == "__main__":
    sys.exit(main())
