"""Work out every change to a target before making any."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from edge.errors import EdgeError
from firmware_bridge.boards.names import BUILTIN_BOARDS, DEMO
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
        if brainflow:
            check_brainflow(brainflow, system, settings.config.board)
        else:
            _require_no_brainflow(settings.config, system)
        runtime = runtime_files(system, settings.extras, cache, brainflow)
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


def _require_no_brainflow(config: Config, system: System) -> None:
    if config.board not in ("", DEMO) and (config.board not in BUILTIN_BOARDS or config.driver == "brainflow"):
        raise EdgeError(
            f"reading the {config.board} with BrainFlow needs an ARM build of it, which PyPI does not have: "
            f"{build_advice(config.board, system)}, and add --brainflow WHEEL"
        )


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
