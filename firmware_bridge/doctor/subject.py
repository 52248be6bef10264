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
from firmware_bridge.boards.names import DEMO, uses_builtin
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
        self.unreachable = False  # whether a check has already failed to open the board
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
    def uses_builtin(self) -> bool:
        return uses_builtin(self.config.board, self.config.driver, lambda: not self.brainflow_error)

    @property
    def needs_brainflow(self) -> bool:
        return self.config.board not in ("", DEMO) and not self.uses_builtin

    @cached_property
    def source(self) -> Source | None:
        """The source, not yet open, or None if the settings name none."""
        return self.new_source() if any(getattr(self.config, key) for key in SOURCES) else None

    def new_source(self) -> Source:
        """A source can be opened only once."""
        config = self.config.updated({"wait": False, "lsl_markers": ""})
        tries_brainflow = config.board not in ("", DEMO) and not uses_builtin(config.board, config.driver, lambda: True)
        if tries_brainflow and isinstance(self.brainflow_error, Crash):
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
