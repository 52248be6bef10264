"""What the checks share. Each part is worked out once, when a check first needs it."""

import argparse
import shutil
import subprocess
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from edge.errors import EdgeError
from firmware_bridge.boards import Source
from firmware_bridge.boards.board_flags import SOURCES, config_from
from firmware_bridge.boards.choose import make_source
from firmware_bridge.boards.names import BUILTIN_BOARDS, DEMO
from firmware_bridge.doctor.probe import Crash, probe
from firmware_bridge.run.config import Config, ConfigError
from firmware_bridge.run.config_file import CARD_FOLDER

CARD = CARD_FOLDER
SERVICE = "eeg-edge.service"


class Unchecked(Exception):
    """A check cannot be made, for the reason given."""


class Subject:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        if not args.config and (CARD / "eeg-edge.toml").exists():
            args.config = str(CARD / "eeg-edge.toml")

    @cached_property
    def config(self) -> Config:
        try:
            return config_from(self.args)
        except EdgeError as error:
            raise ConfigError(str(error)) from error

    @cached_property
    def brainflow_error(self) -> EdgeError | None:
        if not find_spec("brainflow"):
            return EdgeError("BrainFlow is not installed")
        try:
            probe("brainflow")
        except EdgeError as error:
            return error
        return None

    @property
    def needs_brainflow(self) -> bool:
        board = self.config.board
        return board not in ("", DEMO) and (board not in BUILTIN_BOARDS or self.config.driver == "brainflow")

    @cached_property
    def source(self) -> Source | None:
        """The source, not yet open, or None if the settings name none."""
        config = self.config.updated({"wait": False, "lsl_markers": ""})
        if not any(getattr(config, key) for key in SOURCES):
            return None
        if config.board not in ("", DEMO) and config.driver != "builtin" and isinstance(self.brainflow_error, Crash):
            raise ConfigError(f'BrainFlow {self.brainflow_error}: install it again, or set driver = "builtin"')
        try:
            return make_source(config)
        except EdgeError as error:
            if config.lsl_in:  # the stream is at fault, which the config cannot show
                raise
            raise ConfigError(str(error)) from error

    @cached_property
    def service_state(self) -> str | None:
        """systemd's word for the service, or None where there is none."""
        if not Path("/etc/systemd/system", SERVICE).exists() or not shutil.which("systemctl"):
            return None
        return subprocess.run(["systemctl", "is-active", SERVICE], capture_output=True, text=True).stdout.strip()

    def require_service_stopped(self, what: str) -> None:
        if self.service_state in ("active", "activating"):
            raise Unchecked(f"the service is using {what}: run sudo systemctl stop eeg-edge first")
