"""As much of HTTP/1.1 as one page needs, in bounded memory and time.

http.server would load OpenSSL, at 7 MB, and has no limit on its threads or on a request that trickles in.
"""

import os
import socket
import socketserver
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from http import HTTPStatus
from typing import Any, BinaryIO
from urllib.parse import parse_qsl, unquote

from firmware_bridge.outputs.web.turns import Turns

MAX_CONNECTIONS = 32
MAX_HEAD_BYTES = 16_384  # a browser also sends the cookies of whatever else this host serves
MAX_BODY_BYTES = 2048
REQUEST_S = 5.0  # for a whole request to arrive, and for an answer to be taken
DOWNLOAD_S = 30.0  # for which a download may stand still
DOWNLOAD_BYTES = 262_144  # in each turn
ACCEPT_S = 0.002  # between new connections
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class Request:
    """`path` is what follows the key and its slash."""

    method: str
    path: str
    query: dict[str, str]
    body: bytes


@dataclass(frozen=True)
class Response:
    """`rest` is a file, of which so many bytes follow `body`. It is closed afterwards."""

    body: bytes
    kind: str = "text/plain; charset=utf-8"
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)
    rest: tuple[BinaryIO, int] | None = None


class Refusal(Exception):
    """An answer in one line, after which the connection is closed."""

    def __init__(self, status: int, reason: str) -> None:
        self.response = Response(f"{reason}\n".encode(), status=status, headers={"Connection": "close"})


class Server(socketserver.ThreadingTCPServer):
    """Gives `answer` the requests whose path starts with the key. Each connection has a thread."""

    daemon_threads = True
    allow_reuse_address = os.name == "posix"  # on Windows, this would let two programs share the port
    request_queue_size = 64

    def __init__(self, host: str, port: int, key: str, answer: Callable[[Request], Response], turns: Turns) -> None:
        self._key, self._answer, self._turns = key, answer, turns
        self._links: dict[socket.socket, bool] = {}  # oldest first, with whether each has shown the key
        self._changed = threading.Condition()
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), socketserver.BaseRequestHandler)
        threading.Thread(target=self.serve_forever, args=(0.2,), name="live page", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()
        with self._changed:
            for link in self._links:
                _hang_up(link)
            self._changed.wait_for(lambda: not self._links, 1)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """When all places are taken, a connection that has not shown the key gives up its own."""
        time.sleep(ACCEPT_S)
        with self._changed:
            if len(self._links) >= MAX_CONNECTIONS:
                stranger = next((link for link, known in self._links.items() if not known), None)
                if stranger is None:
                    return False
                _hang_up(stranger)
                if not self._changed.wait_for(lambda: len(self._links) < MAX_CONNECTIONS, 1):
                    return False
            self._links[request] = False
        return True

    def finish_request(self, request: Any, client_address: Any) -> None:
        with suppress(OSError):
            request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            unread = bytearray()
            while self._serve(request, unread):
                self._turns.charge()
        self._turns.charge()

    def shutdown_request(self, request: Any) -> None:
        with self._changed:
            super().shutdown_request(request)
            self._links.pop(request, None)
            self._changed.notify_all()

    def _serve(self, link: socket.socket, unread: bytearray) -> bool:
        """Answer one request, and say whether another may follow."""
        method, goes_on = "", False
        try:
            method, target, body, stays = _read(link, unread)
            response, goes_on = self._route(link, method, target, body), stays
        except Refusal as refusal:
            response = refusal.response
        file, size = response.rest or (None, 0)
        try:
            headers = {**HEADERS, "Content-Type": response.kind, "Content-Length": len(response.body) + size}
            lines = [f"HTTP/1.1 {response.status} {HTTPStatus(response.status).phrase}"]
            lines += [f"{name}: {value}" for name, value in {**headers, **response.headers}.items()]
            link.settimeout(REQUEST_S)
            link.sendall("\r\n".join([*lines, "", ""]).encode())
            if method != "HEAD":
                link.sendall(response.body)
            if method == "POST" or response.status >= 300:  # these may have had no turn
                self._turns.wait()
            if file and method != "HEAD":
                return self._send_file(link, file, len(response.body), size) and goes_on
            return goes_on
        finally:
            if file:
                file.close()

    def _send_file(self, link: socket.socket, file: BinaryIO, start: int, size: int) -> bool:
        """In pieces, since a download shares the card with the recording. This says whether all was sent."""
        link.settimeout(DOWNLOAD_S)
        for sent in range(0, size, DOWNLOAD_BYTES):
            self._turns.wait()
            if link.sendfile(file, start + sent, piece := min(DOWNLOAD_BYTES, size - sent)) < piece:
                return False
        return True

    def _route(self, link: socket.socket, method: str, target: str, body: bytes) -> Response:
        place, _, query = target.partition("?")
        key, slash, path = place.removeprefix("/").partition("/")
        # Every letter is compared, so that the time taken does not tell how many were right.
        if sum(a != b for a, b in zip(key, self._key, strict=False)) + (len(key) != len(self._key)):
            raise Refusal(403, "This page needs its key: open the whole address that edge-run or edge-flash printed.")
        with self._changed:
            self._links[link] = True
        if not slash:
            return Response(b"", status=307, headers={"Location": f"/{self._key}/"})
        method = "GET" if method == "HEAD" else method
        path = unquote(path.lstrip("/"))  # the printed address ends in a slash, and people add another
        # A marker is placed when it arrives, so a POST has its turn afterwards.
        with nullcontext() if method == "POST" else self._turns.turn():
            return self._answer(Request(method, path, dict(parse_qsl(query)), body))


def _read(link: socket.socket, unread: bytearray) -> tuple[str, str, bytes, bool]:
    """A request's method, target and body, and whether its sender keeps the connection."""
    deadline_s = time.monotonic() + REQUEST_S

    def receive() -> None:
        if (left_s := deadline_s - time.monotonic()) <= 0:
            raise TimeoutError
        link.settimeout(left_s)
        if not (data := link.recv(4096)):
            raise ConnectionAbortedError
        unread.extend(data)
        if len(data) < 16:
            time.sleep(0.01)  # a request that comes byte by byte must not keep a thread busy

    while (end := unread.find(b"\r\n\r\n")) < 0:
        if len(unread) > MAX_HEAD_BYTES:
            raise Refusal(431, "The request is too long.")
        receive()
    first, *lines = unread[:end].decode("latin-1").split("\r\n")
    headers = {name.lower(): value.strip().lower() for name, _, value in (line.partition(":") for line in lines)}
    words, length = first.split(" "), headers.get("content-length", "0")
    if len(words) != 3 or not (length.isascii() and length.isdigit()) or "transfer-encoding" in headers:
        raise Refusal(400, "The request is not understood.")
    if len(length) > 9 or int(length) > MAX_BODY_BYTES:
        raise Refusal(413, "The request is too long.")
    while len(unread) < (stop := end + 4 + int(length)):
        receive()
    body = bytes(unread[end + 4 : stop])
    del unread[:stop]
    return words[0], words[1], body, words[2] == "HTTP/1.1" and headers.get("connection") != "close"


def _hang_up(link: socket.socket) -> None:
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)
