"""Where the live page is: its host, its port and its key."""

import os
import re
import sys
from contextlib import suppress

LOOPBACK = "127.0.0.1"
EVERY_HOST = ("0.0.0.0", "::")
KEY_PATTERN = re.compile(r"[A-Za-z0-9_-]{16,128}")
_KEY_LETTERS = "abcdefghijkmnpqrstuvwxyz23456789"  # 32 that cannot be mistaken for one another
_SIOCGIFADDR = 0x8915
_ADDRESS = re.compile(r"(?:(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9._-]+)):)?([0-9]{1,5})")


def split_address(address: str) -> tuple[str, int]:
    """The host and the port in `[HOST:]PORT`. Port 0 stands for any free one."""
    match = _ADDRESS.fullmatch(address)
    if not match or int(match[3]) > 65535:
        raise ValueError("give a port up to 65535, such as 8080, or 0.0.0.0:8080 to let other devices in")
    return match[1] or match[2] or LOOPBACK, int(match[3])


def new_key() -> str:
    """100 random bits."""
    return "".join(_KEY_LETTERS[byte % 32] for byte in os.urandom(20))


def page_url(host: str, port: int, key: str) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{key}/"


def page_urls(host: str, port: int, key: str) -> list[str]:
    """The addresses to open, for a server on `host`. One that listens everywhere has this machine's own."""
    if host not in EVERY_HOST:
        return [page_url(host, port, key)]
    import socket

    return [page_url(each, port, key) for each in (*_own_addresses(), f"{socket.gethostname().split('.')[0]}.local")]


def _own_addresses() -> list[str]:
    """Each interface's IPv4 address, which is asked of the kernel so that nothing is sent."""
    if sys.platform != "linux":
        return []
    import fcntl
    import socket

    found = []
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        for _, name in socket.if_nameindex():
            with suppress(OSError):  # it has no address
                found.append(socket.inet_ntoa(fcntl.ioctl(link, _SIOCGIFADDR, name.encode().ljust(40, b"\0"))[20:24]))
    return [address for address in found if not address.startswith("127.")]
