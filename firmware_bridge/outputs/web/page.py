"""The live page's routes."""

import errno
import json
import threading
import time
from collections import OrderedDict, deque
from pathlib import Path
from typing import TYPE_CHECKING, Any

from edge.cli import printable
from edge.errors import EdgeError
from firmware_bridge.boards import Source
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.web import box_routes, downloads
from firmware_bridge.outputs.web.address import new_key, page_urls, split_address
from firmware_bridge.outputs.web.monitor import MARKER_LETTERS, Monitor
from firmware_bridge.outputs.web.server import Refusal, Request, Response, Server
from firmware_bridge.outputs.web.turns import Turns, signal_queues

if TYPE_CHECKING:
    from firmware_bridge.outputs.saving import Saver

STATIC = Path(__file__).with_name("static")
KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
JSON = "application/json"
ACTIONS = ("marker", "impedance")
MARKER_BYTES = 180
LATE_MARKER_S = 30.0
MARKERS_PER_S = 10
KEPT_IDS = 500


class LivePage:
    """Serves the page on `address`, under `key`. The viewers' markers are added to `markers`, as (sample, text).

    Viewers ask for the state again and again, so nothing queues for a slow one, and each answer's age is known.
    """

    def __init__(
        self,
        address: str,
        key: str,
        source: Source,
        tally: Tally,
        saver: "Saver | None",
        markers: deque[tuple[int, str]],
        may_shut_down: bool = False,
    ) -> None:
        self._box = box_routes.BoxRoutes(may_shut_down)
        self._source, self._tally, self._saver, self._markers = source, tally, saver, markers
        self._monitor = Monitor(source, tally)
        self._run = new_key()[:8]  # tells a viewer that the counts have begun again
        self._files = {path.name: path.read_bytes() for path in STATIC.iterdir() if path.suffix in KINDS}
        self._marking = threading.Lock()
        self._marked: OrderedDict[str, int] = OrderedDict()
        self._marked_s: deque[float] = deque(maxlen=MARKERS_PER_S)
        host, port = split_address(address)
        turns = Turns(lambda: signal_queues(source, saver))
        try:
            self._server = Server(host, port, key, self._answer, turns)
        except (OSError, UnicodeError, TypeError) as error:  # the last two are for a host that is no name at all
            remedies = {errno.EADDRINUSE: "choose another port", errno.EACCES: "choose a port above 1023"}
            remedy = remedies.get(getattr(error, "errno", 0), "give one of this machine's addresses, or 0.0.0.0")
            cause = getattr(error, "strerror", None) or error
            raise EdgeError(f"cannot serve the live page on {address} ({cause}): {remedy}") from error
        self.addresses = page_urls(host, self._server.server_address[1], key)

    def push(self, step: Step) -> None:
        self._monitor.push(step)

    def close(self) -> None:
        self._server.close()

    def _answer(self, request: Request) -> Response:
        path = request.path or "index.html"
        if path in box_routes.METHODS:
            return self._box.answer(request)
        if request.method != (method := "POST" if path in ACTIONS else "GET"):
            raise Refusal(405, f"{method} is the only method here.")
        if path == "state":
            return self._state(request.query)
        if path == "marker":
            return Response(json.dumps(self._mark(request.body)).encode(), JSON)
        if path == "impedance":
            return self._measure()
        if path.startswith("electrodes/"):
            return self._close_up(path.removeprefix("electrodes/"))
        if path == "recordings":
            return Response(json.dumps(downloads.listing(self._saver)).encode(), JSON)
        if path.startswith("recordings/"):
            return downloads.download(self._saver, path.removeprefix("recordings/"))
        if path in self._files:
            return Response(self._files[path], f"{KINDS[Path(path).suffix]}; charset=utf-8")
        raise Refusal(404, "There is no such page.")

    def _state(self, query: dict[str, str]) -> Response:
        frame, known = self._monitor.frame, query.get("run") == self._run
        try:
            traces = {name: frame.trace(name, int(query.get(name, 0)) if known else 0) for name in frame.traces}
        except ValueError as error:
            raise Refusal(400, "raw and cleaned are whole numbers.") from error
        now_s, path = time.perf_counter(), self._saver.path if self._saver else None
        answer = {
            "run": self._run,
            "setup": None if known else self._monitor.setup | {"saves": self._saver is not None},
            "now_s": now_s,
            "age_s": now_s - frame.made_s,
            "quiet_s": now_s - frame.heard_s,
            "recording": path.name if path else None,
        }
        # The frame is encoded once for all viewers, and the traces are copied once: every thread keeps its peak memory.
        parts = [json.dumps(answer)[:-1].encode(), b',"traces":{']
        for name, (start, points) in traces.items():
            parts += [b'"%b":{"start":%d,"points":"' % (name.encode(), start), points, b'"}', b","]
        return Response(b"".join([*parts[:-1], b"},", frame.json[1:]]), JSON)

    def _measure(self) -> Response:
        if self._source.fault:
            raise Refusal(409, "The board is not answering.")
        try:
            self._source.request_impedance()
        except EdgeError as error:
            raise Refusal(409, f"{error}.") from error
        return Response(b'{"measuring": true}', JSON)

    def _close_up(self, row: str) -> Response:
        count = len(self._source.channel_names)
        if row not in map(str, range(count)):
            raise Refusal(404, f"Give a channel's number, from 0 to {count - 1}.")
        return Response(json.dumps(self._monitor.frame.close_ups.of(int(row))).encode(), JSON)

    def _mark(self, body: bytes) -> dict[str, Any]:
        """The body is JSON with a `text`. The page adds the time of the touch, and an id against repeats."""
        now_s, rate = time.perf_counter(), self._source.sampling_rate
        try:
            asked = json.loads(body)
            text, at_s = printable(asked["text"]).strip(), float(asked.get("at_s", now_s))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            raise Refusal(400, 'Send JSON, such as {"text": "eyes closed"}.') from error
        if not text or len(text) > MARKER_LETTERS or len(text.encode()) > MARKER_BYTES:
            raise Refusal(400, f"Give the marker a name of 1 to {MARKER_LETTERS} letters.")
        with self._marking:
            name = str(asked.get("id") or new_key())[:40]
            if name not in self._marked:
                self._check_marker(asked.get("run", self._run), at_s, now_s)
                live = self._source.realtime
                sample = max(0, round((at_s - self._monitor.clock.zero_s) * rate)) if live else self._tally.samples
                self._markers.append((sample, text))
                self._marked[name] = sample
                self._marked_s.append(now_s)
                if len(self._marked) > KEPT_IDS:
                    self._marked.popitem(last=False)
            return {"text": text, "sample": self._marked[name], "time_s": self._marked[name] / rate}

    def _check_marker(self, run: object, at_s: float, now_s: float) -> None:
        if self._saver is None:
            raise Refusal(409, "Nothing is being saved: start edge-run with --save.")
        if self._saver.path is None or self._monitor.clock.zero_s > now_s:
            raise Refusal(409, "Nothing is being saved at the moment.")
        if run != self._run or not now_s - LATE_MARKER_S <= at_s <= now_s + 1:
            raise Refusal(409, "The marker's time is not in the last seconds of this run.")
        if len(self._markers) >= KEPT_IDS or (len(self._marked_s) == MARKERS_PER_S and now_s - self._marked_s[0] < 1):
            raise Refusal(429, f"The page takes {MARKERS_PER_S} markers a second at most.")
