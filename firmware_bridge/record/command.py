"""edge-record: cue a person through rest and artifacts, and save the labelled recording."""

import argparse
import os
import random
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from edge.cli import StopSignals, add_version_flag, printable, run_command, say
from edge.errors import EdgeError
from edge.recordings import BdfRecorder
from firmware_bridge import box
from firmware_bridge.boards import Source
from firmware_bridge.boards.board_flags import add_source_options, config_from
from firmware_bridge.boards.choose import Picked, make_source
from firmware_bridge.boards.names import DEMO
from firmware_bridge.boards.simulated import SimulatedBoard
from firmware_bridge.outputs.dating import NEVER_SET
from firmware_bridge.record.cues import ACTIONS, MIN_SPAN_S, REACTION_S, RESTS, Cue, parse_cue, schedule, total_s
from firmware_bridge.record.session import Listener, Session

MAX_ROUNDS = 100
SIMULATED_REACTION_S = (0.25, 0.6)
KNOWN_LABELS = {"electrode", *(cue.label for cue in RESTS + ACTIONS)}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="edge-record",
        description="Cue a person through about three minutes of rest, blinks, gaze, clenching, chewing and head "
        "movement, and save a labelled recording for edge-train.",
        epilog="example: edge-record me.bdf --board cyton",
    )
    add_version_flag(parser)
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="the .bdf file to make")
    add("--rounds", type=int, default=5, help="how often each action is asked for (default: %(default)s)")
    add("--reaction", type=float, default=REACTION_S, metavar="S", help="left unlabelled after a prompt (%(default)s)")
    add("--cue", action="append", default=[], metavar="LABEL=TEXT", help="one more action: 'talk=Count aloud'")
    add("--fast", action="store_true", help="with --demo, do not wait for real time")
    add = add_source_options(parser).add_argument
    add("--rate", metavar="HZ", help="the LSL stream's sampling rate, if it does not state one")
    add("--unit", help="its unit, such as uV, if it does not state one")
    arguments = parser.parse_args(argv)
    with StopSignals():
        return run_command("edge-record", lambda: _run(arguments))


def _check(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out.suffix.lower() != ".bdf":
        raise EdgeError(f"cannot record to {out}: end its name in .bdf")
    if os.path.lexists(out):
        raise EdgeError(f"{out} exists, and a recording is never overwritten: choose another name")
    if not out.parent.is_dir():
        raise EdgeError(f"cannot write {out}: the folder {out.parent} does not exist")
    if not 1 <= arguments.rounds <= MAX_ROUNDS:
        raise EdgeError(f"--rounds is {arguments.rounds}; give 1 to {MAX_ROUNDS}")
    longest_s = ACTIONS[0].duration_s - MIN_SPAN_S
    if not 0 <= arguments.reaction <= longest_s:
        raise EdgeError(f"--reaction is {arguments.reaction}; give 0 to {longest_s:g} seconds")


def _source(arguments: argparse.Namespace) -> tuple[Source, Callable[[Cue], None] | None]:
    config = config_from(arguments)
    if not config.board and not config.lsl_in:
        raise EdgeError(
            "there is no headset to record: give --board NAME or --lsl-in NAME, or --demo for a simulated person"
        )
    if config.board != DEMO:
        if arguments.fast:
            raise EdgeError("--fast works only with --demo")
        return make_source(config), None
    if config.lsl_markers:
        raise EdgeError("the simulated person takes part in no experiment: leave out --lsl-markers")
    if arguments.cue:
        raise EdgeError("the simulated person cannot follow a --cue of your own: use a real board")
    person, delays = SimulatedBoard(spontaneous=False, realtime=not arguments.fast), random.Random(0)
    return (
        Picked(person, config.channels, config.channel_names),
        lambda cue: person.cue(cue.action, cue.duration_s, delays.uniform(*SIMULATED_REACTION_S)),
    )


def _run(arguments: argparse.Namespace) -> None:
    _check(arguments)
    cues = schedule(arguments.rounds, [parse_cue(text) for text in arguments.cue])
    source, prompted = _source(arguments)
    say(f"{len(cues)} cues, {total_s(cues) / 60:.1f} minutes. Keep up each action until its bar runs out.")
    if prompted is None and sys.stdin and sys.stdin.isatty():
        say("Put on the headset, sit comfortably, and press Enter.")
        with suppress(EOFError):
            input()
    with source:
        listener = Listener(source)
        listener.check()
        with BdfRecorder(arguments.out, source.sampling_rate, source.channel_names) as recorder:
            if box.clock_source() is None:
                recorder.annotate(0, 0, NEVER_SET)
            session = Session(listener, recorder, arguments.reaction, prompted)
            try:
                session.run(cues)
            finally:
                say("", passing=True)
                spans = ", ".join(f"{label} {count}" for label, count in sorted(session.spans.items())) or "none"
                facts = f"{session.now_s:.0f} s from {source.name}; labelled spans: {spans}"
                print(printable(f"{arguments.out}: {facts}"))
    own = ",".join(sorted(set(session.spans) - KNOWN_LABELS))
    data = shlex.quote(str(arguments.out)) + (f" --data-option new_labels={own}" if own else "")
    say(f"Next: edge-train --from default --data {data} --out mine.safetensors")
