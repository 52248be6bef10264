"""Work out every change to a target before making any."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from edge.errors import EdgeError
from firmware_bridge.boards.brainflow_builds import need_of
from firmware_bridge.boards.choose import builtin_extra, make_board
from firmware_bridge.boards.names import BLUETOOTH_BOARDS, DEMO, UNICORN, uses_builtin
from firmware_bridge.flash import card_paths
from firmware_bridge.flash.brainflow_wheel import build_advice, check_brainflow
from firmware_bridge.flash.first_boot import first_boot_files
from firmware_bridge.flash.runtime import runtime_files
from firmware_bridge.flash.settings import Settings
from firmware_bridge.flash.spi import spi_files
from firmware_bridge.flash.system import System
from firmware_bridge.flash.targets import Target
from firmware_bridge.run.config import Config

CLUSTER_BYTES = 32_768
SPARE_BYTES = 1_000_000  # for the Pi's own notes


@dataclass(frozen=True)
class Plan:
    files: dict[str, bytes]  # only those that differ, in the order to write them
    stale: list[str]


def make_plan(target: Target, system: System, settings: Settings, cache: Path, brainflow: Path | None) -> Plan:
    hooks = spi_files(target, settings.config) | first_boot_files(target)
    with tempfile.TemporaryDirectory() as scratch:
        brainflow = brainflow or _earlier_brainflow(target, Path(scratch))
        config, extras = settings.config, settings.extras
        builtin = uses_builtin(config.board, config.driver, lambda: bool(brainflow))
        if brainflow:
            check_brainflow(brainflow, system, "" if builtin else config.board)
        elif not builtin and config.board not in ("", DEMO):
            raise EdgeError(
                f"reading the {config.board} with BrainFlow needs an ARM build of it, which PyPI does not have: "
                f"{build_advice(config.board, system)}, and add --brainflow WHEEL"
            )
        extras |= _driver_extras(config, system) if builtin else set()
        bluetooth = (
            config.board in BLUETOOTH_BOARDS if builtin else bool((need := need_of(config.board)) and need.bluetooth)
        )
        runtime = runtime_files(system, extras, cache, brainflow, bluetooth)
    # The config follows the runtime that understands it, and the boot files change only once all else is there.
    files = {**settings.models, **runtime, **_way_back(target, settings), card_paths.CONFIG: settings.content, **hooks}
    stale = [name for name in target.names - set(files) if name.startswith(f"{card_paths.RUNTIME}/")]
    stale += [name for name in card_paths.REJECTED if name in target.names]
    plan = Plan({name: content for name, content in files.items() if not target.holds(name, content)}, sorted(stale))
    _require_room(target, plan.files)
    return plan


def _earlier_brainflow(target: Target, folder: Path) -> Path | None:
    """The user's build from an earlier flash, so that an update does not take their board away."""
    for name in sorted(target.names):
        if name.startswith(f"{card_paths.RUNTIME}/wheels/brainflow-") and name.endswith(".whl"):
            (path := folder / Path(name).name).write_bytes(target.read(name))
            return path
    return None


def _driver_extras(config: Config, system: System) -> set[str]:
    """What the board's built-in driver needs."""
    make_board(config.updated({"driver": "builtin"}))  # which refuses a port or an option that it cannot use
    extra = builtin_extra(config)
    if extra == "bluetooth" and system.architecture == "armhf":
        remedy = "give its address with --port" if config.board == UNICORN else "add --brainflow with your own build"
        raise EdgeError(
            f"a 32-bit system cannot look for the {config.board}, as the Bluetooth library has no wheel for it: "
            f"use the 64-bit system, or {remedy}"
        )
    return {extra} if extra else set()


def _way_back(target: Target, settings: Settings) -> dict[str, bytes]:
    """The config that the installed version runs with, when it is about to be replaced."""
    installed = {card_paths.STATUS, card_paths.CONFIG} <= target.names
    if not installed or card_paths.PREVIOUS_CONFIG in target.names or target.holds(card_paths.CONFIG, settings.content):
        return {}
    return {card_paths.PREVIOUS_CONFIG: target.read(card_paths.CONFIG)}


def _require_room(target: Target, files: Mapping[str, bytes]) -> None:
    needed, free = sum(len(content) + CLUSTER_BYTES for content in files.values()) + SPARE_BYTES, target.free_bytes()
    if files and free < needed:
        raise EdgeError(
            f"{target.name} has {free / 1e6:.0f} MB free and {needed / 1e6:.0f} MB are needed: "
            f"delete files of your own from it, or the folder {card_paths.RUNTIME} of an earlier flash"
        )
