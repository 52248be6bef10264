"""The page's routes for a Pi with no screen: GET box, POST box/clock and POST box/shutdown."""

import json
import threading
import time
from typing import Any

from firmware_bridge import box
from firmware_bridge.outputs.web.server import Refusal, Request, Response

METHODS = {"box": "GET", "box/clock": "POST", "box/shutdown": "POST"}


class BoxRoutes:
    def __init__(self, may_shut_down: bool) -> None:
        self._may_shut_down = may_shut_down
        self._asking = threading.Lock()

    def answer(self, request: Request) -> Response:
        if request.method != METHODS[request.path]:
            raise Refusal(405, f"{METHODS[request.path]} is the only method here.")
        note = ""
        if request.method == "POST":
            if not self._asking.acquire(blocking=False):
                raise Refusal(429, "The Pi is busy with another request. Try again.")
            try:
                note = (self._set_clock if request.path == "box/clock" else self._shut_down)(_object(request.body))
            except box.BoxError as error:
                raise Refusal(409, f"It was not done: {error}.") from error
            finally:
                self._asking.release()
        state = {
            "clock": box.clock_source(),
            "time_s": time.time(),
            "utc_offset_s": time.localtime().tm_gmtoff,
            "can_set_clock": box.has_helper(),
            "can_shut_down": self._may_shut_down and box.has_helper(),
            "note": note,
        }
        return Response(json.dumps(state).encode(), "application/json")

    def _set_clock(self, asked: dict[str, Any]) -> str:
        time_s, zone, came_s = asked.get("time_s"), asked.get("zone", ""), time.monotonic()
        if not isinstance(time_s, int | float) or not isinstance(zone, str):
            raise Refusal(400, 'Send JSON, such as {"time_s": 1800000000.0, "zone": "Europe/Berlin"}.')
        if not box.EARLIEST_S <= time_s < box.LATEST_S:
            raise Refusal(400, "That time is not between 2025 and 2084: check this device's own clock.")
        note = ""
        if zone:  # first, since the recordings are corrected as soon as the clock is set
            try:
                box.set_zone(zone)
            except box.BoxError as error:
                note = f"The time zone stays as it was: {error}."
        if box.clock_source() != "network":  # which knows better, and would set it back
            box.set_clock(time_s + time.monotonic() - came_s)
        return note

    def _shut_down(self, asked: dict[str, Any]) -> str:
        if not self._may_shut_down:
            raise Refusal(409, "The settings do not allow that: set web_shutdown = true in eeg-edge.toml.")
        if asked.get("confirm") is not True:
            raise Refusal(400, 'To shut the Pi down, send {"confirm": true}.')
        box.shut_down()
        return ""


def _object(body: bytes) -> dict[str, Any]:
    try:
        asked = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return asked if isinstance(asked, dict) else {}
