"""Say where the flashed Pi's live page will be."""

import ipaddress
import re
import sys
from contextlib import suppress

import segno
import yaml

from firmware_bridge.flash.remote import Remote
from firmware_bridge.flash.targets import Target
from firmware_bridge.outputs.web.address import EVERY_HOST, page_url, split_address
from firmware_bridge.run.config import Config

DEFAULT_NAME = "raspberrypi"
QUIET_ZONE = 4  # modules around a QR code, as its standard asks
BLOCKS = " \u2584\u2580\u2588"  # neither, the lower, the upper and both halves
WHITE_ON_BLACK, PLAIN = "\x1b[97;40m", "\x1b[0m"


def show_page(config: Config, target: Target) -> None:
    host, port = split_address(config.web)
    if host == "localhost" or (_is_ip(host) and ipaddress.ip_address(host).is_loopback):
        print(f"The live page, on the Pi itself only: {page_url(host, port, config.web_key)}")
        print(f"For a phone, flash again with --web 0.0.0.0:{port}.")
        return
    url = page_url(pi_name(target) if host in EVERY_HOST else host, port, config.web_key)
    print(f"The live page, on the Pi's network: {url}")
    with suppress(UnicodeEncodeError):  # an output without block characters
        print(qr_code(url, coloured=sys.stdout.isatty()))
    powers = ", set the clock and shut the Pi down" if config.web_shutdown else " and set the clock"
    print(f"Anyone who has this address can see the signal, fetch the recordings{powers}.")


def pi_name(target: Target) -> str:
    """What a phone calls the Pi. An ssh alias would mean nothing to it."""
    if isinstance(target, Remote):
        host = target.name.partition("@")[2]
        return host if _is_ip(host) else f"{target.hostname.partition('.')[0]}.local"
    name = None
    if "user-data" in target.names:
        with suppress(yaml.YAMLError, ValueError, AttributeError):
            name = yaml.safe_load(target.read("user-data")).get("hostname")
    if "firstrun.sh" in target.names:
        script = target.read("firstrun.sh").decode(errors="replace")
        if found := re.search(r"""echo ['"]?([\w.-]+)['"]? *> */etc/hostname|set_hostname ['"]?([\w.-]+)""", script):
            name = found[1] or found[2]
    label = re.match(r"[A-Za-z0-9-]+", str(name or ""))
    return f"{label[0] if label else DEFAULT_NAME}.local"


def qr_code(text: str, coloured: bool) -> str:
    """Two rows of modules to a line. The light ones are drawn, as on a dark terminal."""
    light = [[not dark for dark in row] for row in segno.make_qr(text).matrix_iter(border=QUIET_ZONE)]
    light.append(light[-1])  # the count of rows is odd
    lines = (
        "".join(BLOCKS[2 * upper + lower] for upper, lower in zip(*pair, strict=True))
        for pair in zip(light[::2], light[1::2], strict=True)
    )
    return "\n".join(f"{WHITE_ON_BLACK}{line}{PLAIN}" if coloured else line for line in lines)


def _is_ip(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
