"""--wait for an LSL stream. A session needs the stream's rate and channels, so this comes before there is one."""

import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack

from edge.cli import StopSignals, printable
from firmware_bridge.boards.base import POLL_S, Absent, Source
from firmware_bridge.boards.choose import make_source
from firmware_bridge.outputs.status import STARTING, Status
from firmware_bridge.run.config import Config
from firmware_bridge.run.watchdog import Watchdog
from firmware_bridge.run.wiring import make_alerts


def await_source(config: Config) -> Source | None:
    """Keep the alerts and systemd informed until the stream is there. None means that the run was stopped first."""
    watchdog, absence, said = Watchdog(), "", list[str]()
    page_promised = False
    with StopSignals() as signals, ThreadPoolExecutor(1) as pool, ExitStack() as stack:
        alerts = []
        for _, alert in make_alerts(config):
            stack.callback(alert.close)
            alerts.append(alert)
        watchdog.ready()
        search = pool.submit(make_source, config)
        while not signals.received():
            if wait([search], POLL_S).done:
                try:
                    return search.result()
                except Absent as error:
                    absence, search = str(error), pool.submit(make_source, config)
            for alert in alerts:
                alert.show(Status("FAULT", "board", 1.0) if absence else STARTING)
            faults = [fault for fault in (absence, *(alert.fault for alert in alerts)) if fault]
            for fault in faults:
                if fault not in said:
                    print(printable(fault), file=sys.stderr)
            if absence and config.web and not page_promised:
                print("the live page starts once the stream is there", file=sys.stderr)
                page_promised = True
            said = faults
            watchdog.ping(absence or f"looking for the LSL stream {config.lsl_in!r}")
    return None
