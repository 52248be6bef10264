"""Open the live page in a real browser, and ask its server for things."""

import http.client
import json
import shutil
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
DESKTOP = {"viewport": {"width": 1280, "height": 900}}
# Without these, Chromium calls its maker at every start.
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def find_chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver, closing(driver.chromium.launch(executable_path=find_chromium(), args=QUIET)) as b:
        yield b


def address_of(child):
    """The page's address, from the stderr of a running edge-run."""
    return next(line for line in child.stderr if line.startswith("live page: ")).split()[-1]


def fetch(url, path="", body=None, method=None):
    """The status, headers and body. The path is sent as it is written."""
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.hostname, parts.port, timeout=60)) as link:
        content = json.dumps(body) if isinstance(body, dict) else body
        link.request(method or ("GET" if body is None else "POST"), parts.path + path, content)
        response = link.getresponse()
        return response.status, dict(response.getheaders()), response.read()


def fetch_json(url, path, body=None):
    status, _, content = fetch(url, path, body)
    assert status == 200, content
    return json.loads(content)
