"""edge-flash."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from edge.cli import add_version_flag, printable, run_command
from edge.errors import EdgeError
from firmware_bridge.flash import card_paths
from firmware_bridge.flash.first_boot import BY_SSH, cloud_init_is_spent
from firmware_bridge.flash.page_address import show_page
from firmware_bridge.flash.plan import Plan, make_plan
from firmware_bridge.flash.remote import ADDRESS, connect
from firmware_bridge.flash.settings import ROLES, choose_settings
from firmware_bridge.flash.spi import FIRMWARE_CONFIG
from firmware_bridge.flash.system import RELEASES
from firmware_bridge.flash.targets import Folder, Image, Target
from firmware_bridge.run.config import DRIVERS

SETTING_FLAGS: tuple[str, ...] = ("board", "port", "driver", "lsl_in", "lsl_markers", *ROLES, "save")
SETTING_FLAGS += ("web", "web_key", "web_shutdown")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    return run_command("edge-flash", lambda: _flash(arguments))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="edge-flash",
        description="Put eeg-edge on a Raspberry Pi OS card, on an image or on a running Pi, as a service. "
        "The Pi needs no network. Settings that you do not give stay as they are on the target.",
    )
    add_version_flag(parser)
    add = parser.add_argument
    add("target", metavar="TARGET", help="the card's mounted boot partition (bootfs), an .img file, or user@host")
    add("--config", type=Path, metavar="FILE", help="an edge-run config to place, with the models that it names")
    add(
        "--board", metavar="NAME", help="the amplifier, such as muse-2 or pieeg (on a new card: cyton); demo needs none"
    )
    add("--port", help="its serial port on the Pi, or a headset's name or address (default: look for it)")
    add("--driver", choices=DRIVERS, help="auto uses a built-in driver, unless the card has a build of BrainFlow")
    add("--lsl-in", metavar="NAME", help="take the EEG from this Lab Streaming Layer stream, in place of a board")
    add("--lsl-markers", metavar="NAME", help="save the markers of this LSL stream with the signal")
    add("--save", metavar="FOLDER", help="record on the Pi, such as in recordings/; '' turns it off")
    add("--web", metavar="[HOST:]PORT", help="serve the live page, with 0.0.0.0:8080 to phones too; '' turns it off")
    add("--new-key", dest="web_key", action="store_const", const="", help="give the page a new secret address")
    add("--web-shutdown", action=argparse.BooleanOptionalAction, help="let the page shut the Pi down")
    add("--detector", metavar="MODEL", help="your own detector, or 'small'; '' goes back to the default")
    add("--cleaner", metavar="MODEL", help="your own cleaner, or 'small'; '' goes back to the default")
    add("--decoder", metavar="MODEL", help="a decoder to run beside them; '' takes it off")
    add(
        "--brainflow",
        type=Path,
        metavar="WHEEL",
        help="your ARM build of BrainFlow, for a board with no built-in driver",
    )
    add("--os", choices=RELEASES, help="the card's release, if its files do not show it")
    add("--wheels", type=Path, metavar="FOLDER", help="where to keep downloads; a filled folder needs no network")
    add("--ssh-option", action="append", default=[], metavar="KEY=VALUE", help="passed to ssh -o, such as Port=2222")
    add("--dry-run", action="store_true", help="check everything and list the changes, but leave the target alone")
    return parser


def _flash(arguments: argparse.Namespace) -> None:
    with _open(arguments.target, arguments.ssh_option) as target:
        system = target.system(arguments.os)
        print(f"{printable(target.name)}: {system}", file=sys.stderr)
        if system.guessed:
            print("The release is a guess from the card's date. For Bookworm, add --os bookworm.", file=sys.stderr)
        flags = {key: value for key in SETTING_FLAGS if (value := getattr(arguments, key)) is not None}
        settings = choose_settings(target, system, arguments.config, flags)
        plan = make_plan(target, system, settings, arguments.wheels or _cache(), arguments.brainflow)
        if cloud_init_is_spent(target):
            print(f"This card seems to have booted before. If so, it will not install: {BY_SSH}.", file=sys.stderr)
        _list(plan, target)
        if arguments.dry_run:
            print("Dry run: nothing was written.")
            return
        if plan.files or plan.stale or target.running:
            target.write(plan.files, plan.stale)
        if not target.running:
            step = "Write the image to a card" if isinstance(target, Image) else "Eject the card"
            print(f"Ready. {step} and boot the Pi. The settings are in {card_paths.CONFIG} on the boot partition.")
        elif FIRMWARE_CONFIG in plan.files:
            print("SPI is now on. Reboot the Pi, so that it finds the board.")
        if settings.config.web:
            show_page(settings.config, target)


def _open(text: str, ssh_options: Sequence[str]) -> AbstractContextManager[Target]:
    path = Path(f"{text}/" if re.fullmatch("[A-Za-z]:", text) else text)
    if text.startswith(("\\\\.\\", "//./")) or (path.exists() and not path.is_dir() and not path.is_file()):
        raise EdgeError(f"{text} is a raw device, which is never written: mount the card and give its bootfs folder")
    if text and path.is_dir():
        return nullcontext(Folder(path))
    if path.is_file():
        return nullcontext(Image(path))
    if ADDRESS.fullmatch(text) and not text.endswith(".img"):
        return connect(text, ssh_options)
    raise EdgeError(f"there is no {text!r}: give a mounted boot partition, an image file, or user@host")


def _cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base, "eeg-edge", "wheels")


def _list(plan: Plan, target: Target) -> None:
    for name, content in plan.files.items():
        print(f"{'change' if name in target.names else 'add':6} {len(content) / 1e3:7.0f} kB  {name}")
    for name in plan.stale:
        print(f"{'remove':18} {printable(name)}")
    if not plan.files and not plan.stale:
        print("The files there are up to date.")


if __name__ == "__main__":
    sys.exit(main())
