"""Switch the header's SPI on in config.txt, for a PiEEG."""

import re

from firmware_bridge.boards.names import PIEEGS
from firmware_bridge.flash.targets import Target
from firmware_bridge.run.config import Config

FIRMWARE_CONFIG = "config.txt"


def spi_files(target: Target, config: Config) -> dict[str, bytes]:
    if config.board not in PIEEGS:
        return {}
    text = target.read(FIRMWARE_CONFIG)
    if _spi_is_on(text):
        return {}
    newline = b"\r\n" if b"\r\n" in text else b"\n"
    return {FIRMWARE_CONFIG: text + newline.join((b"", b"[all]", b"dtparam=spi=on", b""))}


def _spi_is_on(text: bytes) -> bool:
    """Whether it is on for every model: a section such as [pi4] holds only for some."""
    on, for_all = False, True
    for line in map(bytes.strip, text.splitlines()):
        if line.startswith(b"["):
            for_all = line.startswith(b"[all]")
        elif setting := re.match(rb"dtparam=(?:\S*,)?spi(?:=(\w+))?(?:,|\s|$)", line):
            on = setting[1] in (None, b"on", b"true", b"yes", b"1") and (on or for_all)
    return on
