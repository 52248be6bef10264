"""Checks that ask the board itself: its battery, and its electrodes' impedance."""

import sys
import time
from collections.abc import Iterator

from edge.cli import StopSignals
from edge.errors import EdgeError
from firmware_bridge.boards import Source
from firmware_bridge.boards.impedance import OPEN_KOHM, REFERENCE
from firmware_bridge.boards.names import MUSES, UNICORN
from firmware_bridge.doctor.findings import Finding
from firmware_bridge.doctor.subject import Subject, Unchecked

LOW_BATTERY_PERCENT = 20
BATTERY_S = 12.0
GEL_KOHM = 20


def check_battery(subject: Subject) -> Iterator[Finding]:
    board = subject.config.board
    if board != UNICORN and not (board in MUSES and subject.uses_builtin):
        raise Unchecked("only a Unicorn, and a Muse through the built-in driver, report theirs")
    if subject.source is None or (percent := subject.source.battery_percent) is None:  # the electrodes were not heard
        with _board(subject) as source:
            deadline_s = time.monotonic() + BATTERY_S
            while source.battery_percent is None and time.monotonic() < deadline_s:
                source.read()
            if (percent := source.battery_percent) is None:
                raise Unchecked(f"the board did not report it in {BATTERY_S:g} s")
    if percent < LOW_BATTERY_PERCENT:
        yield Finding("warn", f"the board's battery is at {percent:.0f}%: charge it, while nobody wears it")
    else:
        yield Finding("ok", f"the board's battery is at {percent:.0f}%")


def check_impedance(subject: Subject) -> Iterator[Finding]:
    if subject.source is None or not subject.source.measures_impedance:
        raise EdgeError("only a Cyton, a Daisy and a Ganglion measure impedance: name one with --board")
    with StopSignals(), _board(subject) as source:  # so that the test current ends when the terminal closes too
        print("Measuring each electrode's impedance. Sit still.", file=sys.stderr)
        source.request_impedance()
        while source.measuring_impedance:
            source.read()
        measured = source.impedance_kohm
        if not measured:
            raise EdgeError(source.fault or "the board measured nothing: switch it off and on, and try again")
    limits_kohm = source.impedance_limits_kohm
    for name in dict.fromkeys([*source.channel_names, *measured]):
        yield _judged("the reference" if name == REFERENCE else name, measured.get(name), *limits_kohm)


def _board(subject: Subject) -> Source:
    subject.require_service_stopped("the board")
    if subject.unreachable:
        raise Unchecked("the board cannot be reached")
    return subject.new_source()


def _judged(name: str, kohm: float | None, high_kohm: float, bad_kohm: float) -> Finding:
    if kohm is None:
        return Finding("fail", f"{name} could not be measured: check the board's battery and range, and try again")
    found = f"{name}: {'over ' * (kohm >= OPEN_KOHM)}{kohm:.{0 if kohm >= 10 else 1}f} kOhm"
    if kohm > bad_kohm:
        return Finding("fail", f"{found}, which is no contact: check its lead, and seat it on the skin")
    if kohm > high_kohm:
        return Finding("warn", f"{found}, which is poor contact: part the hair under it, and press it down or add gel")
    return Finding(
        "ok", f"{found}, which will do for a dry electrode; with gel, add more" if kohm > GEL_KOHM else found
    )
