"""edge-run: detect and clean artifacts live, and alert on them."""

import argparse
import math
import os
import sys
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from edge.cli import StopSignals, run_command
from edge.errors import EdgeError
from firmware_bridge.boards.board_flags import config_from
from firmware_bridge.boards.choose import make_source
from firmware_bridge.boards.names import DEMO, known_boards
from firmware_bridge.outputs.decisions import DecisionTally
from firmware_bridge.outputs.printing import Log
from firmware_bridge.outputs.spatial import SpatialNews
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.run.config import Config
from firmware_bridge.run.config_file import render_config
from firmware_bridge.run.flags import make_parser
from firmware_bridge.run.session import Session
from firmware_bridge.run.wiring import Wiring


def main(argv: Sequence[str] | None = None) -> int:
    args = make_parser().parse_args(argv)
    return run_command("edge-run", lambda: _work(args))


def _work(args: argparse.Namespace) -> int:
    if args.list_boards:
        print("\n".join(f"{number:3}  {name}" for name, number in sorted(known_boards().items())))
        return 0
    config = config_from(args)
    if args.print_config:
        if sys.stdout is None:
            raise EdgeError("stdout is closed, so there is nowhere to print the config")
        sys.stdout.buffer.write(render_config(config).encode(errors="surrogateescape"))
        return 0
    if args.duration is not None and not 0 < args.duration < math.inf:
        raise EdgeError(f"--duration is {args.duration}; give a number of seconds above 0")
    return _run(config, args.duration, args.quiet)


def _run(config: Config, duration_s: float | None, quiet: bool) -> int:
    viewing = (
        not (quiet or config.jsonl) and bool(sys.stdout and sys.stdout.isatty()) and os.environ.get("TERM") != "dumb"
    )
    if viewing and config.board == DEMO:
        config = replace(config, clean=True)
    if not (config.lsl_in and config.wait):
        source = make_source(config)
    else:
        from firmware_bridge.run.awaiting import await_source

        if (found := await_source(config)) is None:
            return 0
        source = found
    with StopSignals() as signals, closing(source), closing(Log(source.realtime)) as log:
        session = Session(source, config)
        # The view shows the messages itself, and they would tear it.
        tally = Tally(source.sampling_rate, (lambda _: None) if viewing and sys.stderr.isatty() else log.say)
        decided = session.decisions and DecisionTally(session.decisions.model.spec.labels)
        spatial = SpatialNews(session.stream, source.sampling_rate, session.spatial_lack, config.lookahead, tally.note)
        session.outputs += [tally, decided, spatial] if decided else [tally, spatial]
        with Wiring(session, source, config, tally) as wiring:
            wiring.add_alerts()
            saver = wiring.add_saver() if config.save else None
            if config.lsl:
                wiring.add_lsl()
            source.open()
            log.say(f"{source.name}: {len(source.channel_names)} channels at {source.sampling_rate:g} Hz")
            if session.cleans:
                log.say(spatial.opening())
            if config.web:
                wiring.add_page(saver, log.say)
            if config.cleans and not (viewing or config.decoder or config.save or config.lsl or config.web):
                log.say("the cleaned signal goes nowhere: add --save OUT or --lsl to keep it")
            if viewing:
                wiring.add_view()
            elif not quiet:
                wiring.add_lines()
            session.run(signals.received, duration_s)
        # The warning is repeated, since the verdicts have long scrolled it away.
        parts = tally, decided, spatial, session.electrodes, saver
        lines = [line for part in parts if part for line in part.summary()]
        for line in filter(None, (*lines, source.shift_warning)):
            log.say(line)
    return 1 if saver and saver.failed else 0
