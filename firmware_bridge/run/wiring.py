"""Open the outputs that the settings ask for. Each is imported only then, to keep the start short."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from edge.errors import EdgeError
from firmware_bridge.boards import Source
from firmware_bridge.outputs.decisions import Pairing
from firmware_bridge.outputs.guard import Guarded
from firmware_bridge.outputs.printing import VerdictLines
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.run.config import Config
from firmware_bridge.run.session import Session

if TYPE_CHECKING:
    from firmware_bridge.outputs.saving import Saver


def make_alerts(config: Config) -> Iterator[tuple[str, Any]]:
    """Open each alert in turn, and give it with the cause that its faults go by."""
    from firmware_bridge.outputs import gpio

    indicators: list[tuple[str, str, Any, Any]] = [
        ("led", "the LED", gpio.Led, config.led),
        ("rgb_led", "the RGB LED", gpio.RgbLed, config.rgb_led),
        ("buzzer", "the buzzer", gpio.Buzzer, config.buzzer),
    ]
    for cause, name, make, pins in indicators:
        if pins not in (None, ()):
            yield cause, Guarded(name, partial(make, pins))
    if config.serial:
        from firmware_bridge.outputs.serial_alert import SerialAlert

        yield "serial", SerialAlert(config.serial, config.baud, config.wait)


class Wiring(ExitStack):
    """Adds outputs to a session, each under the cause that its faults go by, and closes them at the end."""

    def __init__(self, session: Session, source: Source, config: Config, tally: Tally) -> None:
        super().__init__()
        self._session, self._source, self._config, self._tally = session, source, config, tally
        self._addresses: list[str] = []

    def add_alerts(self) -> None:
        for cause, alert in make_alerts(self._config):
            self._add(cause, alert, self._session.alerts)
            if cause == "serial" and self._session.decisions:
                self._session.outputs.insert(0, alert)

    def add_saver(self) -> "Saver":
        from firmware_bridge.outputs.saving import Saver

        saver = Saver(self._config.save, self._source, self._config.wait)
        self._add("save", saver, self._session.outputs)
        return saver

    def add_lsl(self) -> None:
        from firmware_bridge.boards.lsl_library import load_pylsl
        from firmware_bridge.outputs.lsl import LslOutlets

        if not self._source.realtime:
            raise EdgeError("LSL clients need a file at its own speed: add --realtime")
        if not self._config.wait:
            load_pylsl()  # trying again installs nothing
        self._add("lsl", Guarded("LSL", partial(LslOutlets, self._source)), self._session.outputs)
        if decisions := self._session.decisions:
            from firmware_bridge.outputs.decision_outlets import DecisionOutlets

            make = partial(DecisionOutlets, self._source, decisions.model.spec.labels)
            self._add("lsl_decisions", Guarded("LSL for the decoder", make), self._session.outputs)

    def add_page(self, saver: "Saver | None", say: Callable[[str], None]) -> None:
        from firmware_bridge.outputs.web.address import new_key
        from firmware_bridge.outputs.web.page import LivePage

        key, may_shut_down = self._config.web_key or new_key(), self._config.web_shutdown
        markers: deque[tuple[int, str]] = deque()

        def make() -> LivePage:
            page = LivePage(self._config.web, key, self._source, self._tally, saver, markers, may_shut_down)
            self._addresses[:] = page.addresses
            for address in page.addresses:
                say(f"live page: {address}")
            return page

        self._add("web", Guarded("the live page", make), self._session.outputs)
        self._session.markers.append(lambda: [markers.popleft() for _ in range(len(markers))])
        if not self._source.realtime:
            say("the file runs at full speed: add --realtime to watch it on the page")

    def add_view(self) -> None:
        from firmware_bridge.outputs.view import LiveView

        make = partial(LiveView, self._source, self._tally, self._session.cleans, self._addresses)
        self._add("stdout", Guarded("the terminal view", make), self._session.outputs)

    def add_lines(self) -> None:
        pairing = Pairing(self._config.hop_s) if self._session.decisions else None
        self._add("stdout", VerdictLines(self._config.jsonl, self._source.realtime, pairing), self._session.outputs)

    def _add(self, cause: str, part: Any, among: list[Any]) -> None:
        self.callback(part.close)
        self._session.watched[cause] = part
        among.append(part)
