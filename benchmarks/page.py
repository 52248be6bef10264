"""Measure the live page in Chromium, against an emulated Cyton: python -m benchmarks.page. See docs/live-page.md."""

import argparse
import io
import multiprocessing
import os
import random
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np

import edge
from tests.support.browser import PHONE, address_of, chromium, fetch_json
from tests.support.cyton import EmulatedCyton
from tests.support.running import process, wait_for

PICTURE = Path(__file__).parents[1] / "docs" / "live-page.png"
TOUCHES = 40
WATCH_S = 45
LIVE = "body:not(.stale)"
# The browser's own record of when things happen, in seconds of the wall clock.
NOTE_TOUCHES = "window.touches = []; addEventListener('pointerdown', e => touches.push(e.timeStamp))"
FIND_BUTTON = """() => {
    mark.scrollIntoView({block: 'center'});
    const box = mark.getBoundingClientRect();
    return [box.x + box.width / 2, box.y + box.height / 2];
}"""
NOTE_SILENCE = """new MutationObserver(() => window.silent ??= document.body.matches('.stale') ? Date.now() : null)
    .observe(document.body, {attributes: true})"""


@contextmanager
def run(flags: list[str]) -> Iterator[tuple[Any, EmulatedCyton, str, Path]]:
    with tempfile.TemporaryDirectory() as folder, EmulatedCyton(Path(folder, "cyton")) as board:
        path = Path(folder, "out.bdf")
        with process("--board", "cyton", "--port", board.port, "--web", 0, "--save", path, "--quiet", *flags) as child:
            yield child, board, address_of(child), path


@contextmanager
def slowed(url: str, most_s: float) -> Iterator[str]:
    """The same page through a relay that holds everything up by a random time, each way."""

    def carry(source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError), sink:
            while data := source.recv(1 << 20):
                time.sleep(random.uniform(0, most_s))
                sink.sendall(data)

    def relay() -> None:
        with suppress(OSError):
            while True:
                ends = listener.accept()[0], socket.create_connection(("127.0.0.1", urlsplit(url).port))
                for pair in (ends, ends[::-1]):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=carry, args=pair, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}{urlsplit(url).path}"


def markers(browser: Any, flags: list[str]) -> None:
    """A marker's sample in the file, against the moment of the touch on the emulated board's own clock."""
    for most_s in (0, 0.2):
        with (
            run(flags) as (child, board, direct, path),
            slowed(direct, most_s) as url,
            browser.new_page(**PHONE) as tab,
        ):
            tab.goto(url, timeout=0)
            tab.evaluate(NOTE_TOUCHES)
            tab.wait_for_selector("#mark:enabled", timeout=0)
            place = tab.evaluate(FIND_BUTTON)
            for _ in range(TOUCHES):
                time.sleep(random.uniform(0.2, 0.5))
                tab.touchscreen.tap(*place)
            touches_s = np.array(tab.evaluate("touches.map(ms => (performance.timeOrigin + ms) / 1000)"))
            touches_s += time.monotonic() - time.time()
            wait_for(lambda direct=direct: len(fetch_json(direct, "state")["markers"]) == TOUCHES)
            time.sleep(1)
            child.terminate()
            child.communicate()
            onsets_s = [each.onset_s for each in edge.read_recording(path).annotations if each.text == "marker"]
            errors_ms = 1000 * (board.time_of(0) + np.array(onsets_s) - touches_s)
        low, median, high = np.quantile(errors_ms, [0, 0.5, 1])
        print(f"{len(errors_ms)} markers, delays up to {most_s} s: median {median:+.0f} ms, {low:+.0f} to {high:+.0f}")


def silence(browser: Any, flags: list[str]) -> None:
    waits_s = []
    with run(flags) as (child, _, url, _), browser.new_page(**PHONE) as tab:
        tab.goto(url)
        tab.evaluate(NOTE_SILENCE)
        for _ in range(10):
            tab.wait_for_selector(LIVE)
            time.sleep(random.uniform(1, 2))
            tab.evaluate("window.silent = null")
            stopped_s = time.time()
            child.send_signal(signal.SIGSTOP)
            waits_s.append(wait_for(lambda: tab.evaluate("window.silent")) / 1000 - stopped_s)
            child.send_signal(signal.SIGCONT)
    print(f"a frozen device is told after {min(waits_s):.2f} to {max(waits_s):.2f} s")


def crowd(url: str) -> None:
    """100 viewers that keep coming back: half ask for all the state without a pause, and half never read."""

    def view(reads: bool) -> None:
        request = f"GET {urlsplit(url).path}state HTTP/1.1\r\n\r\n".encode()
        while True:
            with suppress(OSError), socket.create_connection(("127.0.0.1", urlsplit(url).port)) as link:
                link.sendall(request * 200)
                while reads and link.recv(1 << 20):
                    pass
                time.sleep(0 if reads else 10)
            time.sleep(0.5)

    for number in range(100):
        threading.Thread(target=view, args=(number % 2,), daemon=True).start()
    time.sleep(WATCH_S)


def viewers(browser: Any, flags: list[str]) -> None:
    for name in ("no viewer", "one viewer", "100 greedy or stalled"):
        with run(flags) as (child, _, url, _), ExitStack() as stack:
            if name == "one viewer":
                stack.enter_context(browser.new_page(**PHONE)).goto(url)
            began_s = cpu_s(child.pid)
            if name.startswith("100"):
                others = multiprocessing.get_context("spawn").Process(target=crowd, args=(url,))
                others.start()
                others.join()
            else:
                time.sleep(WATCH_S)
            used_s = cpu_s(child.pid) - began_s
            time.sleep(2)
            state = fetch_json(url, "state")
            status = dict(line.split(":", 1) for line in Path(f"/proc/{child.pid}/status").read_text().splitlines())
        print(
            f"{name:22} peak {int(status['VmHWM'].split()[0]) * 1024 / 1e6:.1f} MB, {used_s / WATCH_S:.1%} of a core, "
            f"median latency {state['latency_ms']:.2f} ms, lost {state['lost'][1]:.1%}"
        )


def picture(browser: Any, flags: list[str]) -> None:
    """The manual's picture, of the recording that --file gives: the map, and then a bad electrode's evidence."""
    from PIL import Image

    with (
        tempfile.TemporaryDirectory() as folder,
        process("--realtime", "--web", 0, "--save", folder, "--quiet", *flags) as child,
        browser.new_page(**PHONE, device_scale_factor=1.5) as tab,
    ):
        tab.goto(address_of(child))
        tab.wait_for_selector(f"{LIVE} #troubles button", timeout=0)
        time.sleep(5)
        shots = [tab.screenshot()]
        tab.locator("#troubles button").first.tap()
        tab.wait_for_selector("#close-up")
        tab.evaluate("scrollBy(0, document.querySelector('#close-up').getBoundingClientRect().top - 135)")
        shots.append(tab.screenshot())
    left, right = (Image.open(io.BytesIO(each)) for each in shots)
    both = Image.new("RGB", (2 * left.width + 30, left.height), "white")
    both.paste(left)
    both.paste(right, (left.width + 30, 0))
    both.quantize(dither=Image.Dither.NONE).save(PICTURE, optimize=True)


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    measures = {each.__name__: each for each in (markers, silence, viewers, picture)}
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to edge-run.")
    parser.add_argument("measure", choices=measures)
    args, flags = parser.parse_known_args()
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    with chromium() as browser:
        measures[args.measure](browser, flags)


if __name__ == "__main__":
    main()
