import threading
import time
from contextlib import closing

import numpy as np
import pytest

from firmware_bridge.boards.reconnect import Reconnecting
from firmware_bridge.outputs.web import server, turns
from tests.support.browser import fetch
from tests.support.running import wait_for
from tests.support.scripted import Scripted

KEY = "0123456789abcdefghij"


@pytest.fixture
def serve():
    servers = []

    def start(answer, is_behind=lambda: False):
        servers.append(server.Server("127.0.0.1", 0, KEY, answer, turns.Turns(is_behind)))
        return f"http://127.0.0.1:{servers[-1].server_address[1]}/{KEY}/"

    yield start
    for each in servers:
        each.close()


def test_only_one_viewer_works_at_a_time_and_together_they_keep_to_their_share(serve):
    spans_s = []

    def answer(_):
        began_s, used_s = time.monotonic(), time.thread_time()
        while time.thread_time() - used_s < 0.005:
            time.sleep(0)
        spans_s.append((began_s, time.monotonic()))
        return server.Response(b"")

    viewers = [threading.Thread(target=fetch, args=[url]) for url in [serve(answer)] * 8]
    for act in (threading.Thread.start, threading.Thread.join):
        list(map(act, viewers))
    starts_s, ends_s = np.transpose(spans_s)
    assert len(spans_s) == 8 and (starts_s[1:] >= ends_s[:-1]).all()
    assert starts_s[-1] - starts_s[0] >= 7 * 0.005 / turns.CPU_SHARE


def test_while_the_signal_queues_viewers_wait_and_a_marker_does_not(serve, monkeypatch):
    monkeypatch.setattr(turns, "STAND_BACK_S", 600)
    behind, looks, answered = True, [], []

    def answer(request):
        answered.append(request.method)
        return server.Response(b"")

    url = serve(answer, lambda: looks.append(0) or behind)
    (viewer := threading.Thread(target=fetch, args=[url])).start()
    wait_for(lambda: len(looks) > 2)
    assert (fetch(url, "marker", {})[0], answered) == (200, ["POST"])
    behind = False
    viewer.join()
    assert answered == ["POST", "GET"]


def test_a_download_gives_way_before_each_piece_and_still_ends_whole(serve, monkeypatch, tmp_path):
    monkeypatch.setattr(turns, "STAND_BACK_S", 0)
    (path := tmp_path / "file").write_bytes(content := np.random.default_rng(0).bytes(3 * server.DOWNLOAD_BYTES + 9))
    looks = []
    response = server.Response(content[:5], rest=(path.open("rb"), len(content) - 5))
    assert fetch(serve(lambda _: response, lambda: looks.append(0) or True))[2] == content
    assert len(looks) == 1 + 4


def test_a_boards_backlog_is_what_waits_in_its_queue_or_in_its_port():
    with Reconnecting(Scripted(np.zeros((1, 25_000)), ["Cz"], chunk=5000)) as queued:
        wait_for(lambda: queued.backlog_s >= 20)
        list(queued)
        wait_for(lambda: not queued.backlog_s)
    held, board = threading.Event(), Scripted(np.zeros((1, 0)), ["Cz"])
    board.read = lambda: held.wait() and None
    with closing(Reconnecting(board)) as source:
        source.open()
        wait_for(lambda: turns.signal_queues(source, None))
        held.set()
