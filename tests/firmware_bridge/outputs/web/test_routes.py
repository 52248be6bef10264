import re
import socket
import time
from collections import deque
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import mne
import numpy as np
import pytest

import edge
from edge.errors import EdgeError
from firmware_bridge.outputs.saving import Saver
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.web import address, server
from firmware_bridge.outputs.web.page import STATIC, LivePage
from firmware_bridge.run.config import Config
from tests.support.browser import address_of, fetch, fetch_json
from tests.support.running import process, wait_for
from tests.support.scripted import Scripted, background, play

KEY = "0123456789abcdefghij"
SIGNAL = background(2, 3.5)


@pytest.fixture
def served(tmp_path):
    """A page whose run has paused after SIGNAL, with its file still open."""
    source, tally, markers = Scripted(SIGNAL, ["C3", "C4"]), Tally(250, print), deque()
    with ExitStack() as stack:
        saver = stack.enter_context(closing(Saver(f"{tmp_path}/saved/", source)))
        page = stack.enter_context(closing(LivePage("0", KEY, source, tally, saver, markers)))
        play(source, tally, saver, page)
        wait_for(lambda: saver.path and saver.path.read_bytes()[236:244].strip() == b"3")
        yield page.addresses[0], saver, markers


def connect(url):
    return socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=60)


def test_every_route_needs_the_key(served):
    url, saver, markers = served
    root = url.removesuffix(f"{KEY}/")
    for path in ("", "page.js", "state", "electrodes/1", "recordings", f"recordings/{saver.path.name}", "marker"):
        body = {"text": "a"} if path == "marker" else None
        for key in ("", "/", f"{KEY[:-1]}/", f"{KEY}x/", f"{KEY[:-1]}x/"):
            assert fetch(root, key + path, body)[0] == 403
        assert not markers
        assert fetch(url, path, body)[0] == 200
    status, headers, _ = fetch(root, KEY)
    assert (status, headers["Location"]) == (307, f"/{KEY}/")


def test_a_route_may_follow_the_printed_address_with_a_slash_of_its_own(served):
    url, _, markers = served
    assert url.endswith("/") and fetch_json(url, "/marker", {"text": "eyes closed"})["text"] == markers[0][1]


def test_an_electrode_that_is_not_there_and_a_board_that_cannot_measure_are_refused(served):
    url = served[0]
    assert [fetch(url, f"electrodes/{row}")[0] for row in ("2", "-1", "C3", "")] == [404] * 4
    assert fetch(url.removesuffix(f"{KEY}/"), "impedance", b"")[0] == 403 and fetch(url, "impedance")[0] == 405
    status, _, reason = fetch(url, "impedance", b"")
    assert status == 409 and b"cannot measure impedance" in reason


def test_the_page_names_no_other_place_and_writes_no_markup(served):
    assert "default-src 'self'" in fetch(served[0])[1]["Content-Security-Policy"]
    for path in STATIC.iterdir():
        text = fetch(served[0], path.name)[2].decode().replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"://|innerHTML|insertAdjacentHTML", text)


def test_only_recordings_are_served(served, tmp_path):
    url, saver, _ = served
    for name in ("secret.bdf", "saved/notes.txt", "saved/.hidden.bdf", "saved/é 1.bdf"):
        (tmp_path / name).write_text("content")
    (saver.folder / "link.bdf").symlink_to(tmp_path / "secret.bdf")
    (saver.folder / "folder.bdf").mkdir()
    assert {each["name"] for each in fetch_json(url, "recordings")["files"]} == {"é 1.bdf", saver.path.name}
    assert fetch(url, "recordings/%C3%A9%201.bdf")[2] == b"content"
    outside = ("../secret.bdf", "..%2Fsecret.bdf", "folder.bdf/../../secret.bdf", f"{tmp_path}/secret.bdf", "link.bdf")
    for name in (*outside, "notes.txt", ".hidden.bdf", "folder.bdf", "a%00.bdf", "a" * 999 + ".bdf", ""):
        assert fetch(url, f"recordings/{name}")[0] == 404
    assert fetch(url, "../page.py")[0] == 404


def test_beside_a_named_file_other_recordings_are_private(tmp_path):
    with closing(Saver(f"{tmp_path}/a.b.bdf", Scripted(SIGNAL, ["C3", "C4"]))) as saver:
        names = ["a.b.bdf", "a.b-2.bdf", "axb.bdf", "patient.bdf"]
        assert list(filter(saver.is_recording, names)) == names[:2]


def test_a_recording_that_is_being_written_downloads_as_a_valid_file(served, tmp_path):
    url, saver, _ = served
    whole = saver.path.read_bytes()
    with saver.path.open("ab") as file:
        file.write(b"half a record")
    (tmp_path / "copy.bdf").write_bytes(content := fetch(url, f"recordings/{saver.path.name}")[2])
    assert content == whole
    raw = mne.io.read_raw_bdf(tmp_path / "copy.bdf", verbose="warning")
    np.testing.assert_allclose(raw.get_data(units="uV")[:2], SIGNAL[:, :750], atol=0.1)


def test_a_marker_goes_by_the_time_of_the_touch_and_a_repeat_adds_none(served):
    url, _, markers = served
    now_s = fetch_json(url, "state")["now_s"]
    first, second, again = (
        fetch_json(url, "marker", {"text": " go\n", "at_s": now_s - ago_s, "id": name})["sample"]
        for ago_s, name in ((2, "a"), (1, "b"), (0, "a"))
    )
    assert (second - first, again) == (250, first)
    assert list(markers) == [(first, "go"), (second, "go")]


def test_bad_requests_get_one_line_and_change_nothing(served):
    url, _, markers = served
    bodies = [b"", b"\xff", b"[]", b"[" * 2000, {}, {"text": 5}, {"text": " "}, {"text": "a" * 61}]
    bodies += [{"text": "a", "at_s": value} for value in (None, "soon", 10**400)]
    assert [fetch(url, "marker", body)[0] for body in bodies] == [400] * len(bodies)
    for extra in ({"at_s": float("nan")}, {"at_s": time.perf_counter() - 99}, {"at_s": 1e99}, {"run": "earlier"}):
        assert fetch(url, "marker", {"text": "a", **extra})[0] == 409
    assert fetch(url, "marker")[0] == fetch(url, "state", b"")[0] == 405
    assert fetch(url, f"state?run={fetch_json(url, 'state')['run']}&raw=x")[0] == 400
    for request, status in ((b"hello\r\n\r\n", 400), (b"POST / HTTP/1.1\r\nContent-Length: 9999\r\n\r\n", 413)):
        with connect(url) as link:
            link.sendall(request)
            assert link.recv(99).startswith(b"HTTP/1.1 %d" % status)
    assert not markers


def test_idle_connections_without_the_key_make_room_for_a_viewer(served, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", 600)
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(served[0])) for _ in range(server.MAX_CONNECTIONS + 5)]
        assert fetch(served[0], "state")[0] == 200
        assert [link.recv(1) for link in idle[:6]] == [b""] * 6


def test_viewers_beyond_the_limit_are_turned_away_until_one_leaves(served, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", 600)
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 1)

    def admitted():
        with connect(served[0]) as link:
            try:
                link.sendall(f"HEAD /{KEY}/ HTTP/1.1\r\n\r\n".encode())
                return link.recv(999)
            except ConnectionError:
                return False

    with connect(served[0]) as viewer:
        viewer.sendall(f"HEAD /{KEY}/ HTTP/1.1\r\n\r\n".encode())
        assert viewer.recv(999).endswith(b"\r\n\r\n")
        assert not admitted()
    wait_for(admitted)


def test_a_request_that_never_ends_is_dropped(served, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", 0.1)
    with connect(served[0]) as link:
        link.sendall(b"GET /")
        assert link.recv(1) == b""


def test_a_run_with_stalled_viewers_goes_on_and_saves_a_marker(tmp_path):
    (tmp_path / "big.bdf").write_bytes(bytes(20_000_000))
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    with process("--demo", "--web", 0, "--save", tmp_path, "--quiet", before=report) as child, ExitStack() as stack:
        url = address_of(child)
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[a-z0-9]{20}/", url)
        for path in ("recordings/big.bdf", "state"):
            request = f"GET {urlsplit(url).path}{path} HTTP/1.1\r\n\r\n".encode()
            stack.enter_context(connect(url)).sendall(request * 200)
        name = wait_for(lambda: fetch_json(url, "state")["recording"])
        marker = fetch_json(url, "marker", {"text": "go"})
        wait_for(lambda: fetch_json(url, "state")["elapsed_s"] > marker["time_s"] + 0.5)
        child.terminate()
        modules, err = child.communicate()
    assert child.returncode == 0
    assert "markers saved: 1\n" in err
    assert "Traceback" not in err
    assert not set(modules.split()) & {"ssl", "scipy", "http.server", "asyncio"}
    notes = edge.read_recording(tmp_path / name).annotations
    assert [each.onset_s for each in notes if each.text == "go"] == [pytest.approx(marker["sample"] / 250, abs=1e-6)]


@pytest.mark.parametrize(
    ("text", "parts"), [("80", ("127.0.0.1", 80)), ("0.0.0.0:81", ("0.0.0.0", 81)), ("[::1]:82", ("::1", 82))]
)
def test_an_address_is_loopback_unless_it_has_a_host(text, parts):
    assert address.split_address(Config().updated({"web": text}).web) == parts


@pytest.mark.parametrize("settings", [{"web": "65536"}, {"web": True}, {"web": ":80"}, {"web_key": "short"}])
def test_a_bad_address_or_key_is_refused(settings):
    with pytest.raises(EdgeError, match=r"^web(_key)? is .*; give"):
        Config().updated(settings)


def test_a_page_for_every_host_has_addresses_that_a_phone_can_open():
    hosts = [urlsplit(url).hostname for url in address.page_urls("0.0.0.0", 80, KEY)]
    assert hosts[-1].endswith(".local")
    assert not {"0.0.0.0", "127.0.0.1"} & set(hosts)
