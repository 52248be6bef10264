"""The config that goes onto the card, and the user's own models with it."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any

from edge.errors import EdgeError
from edge.models.loading import SHIPPED
from firmware_bridge.boards.board_flags import SOURCES, with_one_source
from firmware_bridge.boards.brainflow_builds import NOT_ON_LINUX
from firmware_bridge.boards.names import BLUETOOTH_BOARDS, DEMO, PIEEGS
from firmware_bridge.boards.pieeg.board import pins_of
from firmware_bridge.flash import card_paths
from firmware_bridge.flash.system import System
from firmware_bridge.flash.targets import Target
from firmware_bridge.outputs.web.address import new_key, split_address
from firmware_bridge.run.config import Config
from firmware_bridge.run.config_file import parse_config, read_config, render_config

ROLES = ("detector", "cleaner", "decoder")
DESKTOP_PORT = re.compile(r"COM\d+|/dev/(cu|tty)\..*", re.IGNORECASE)
# The service's unit closes these to it, or empties them when it stops; the rest are another computer's.
OUT_OF_REACH = re.compile(r"/(home|root|boot|etc|usr|tmp|var/tmp|Users|Volumes)(/|$)|[A-Za-z]:")
LOWEST_PORT = 1024  # that the service's user may listen on


@dataclass(frozen=True)
class Settings:
    config: Config
    content: bytes
    models: dict[str, bytes]

    @property
    def extras(self) -> set[str]:
        """The project's extras that these settings need."""
        # LiteRT runs a live stream faster than onnxruntime does.
        return {"tflite", "lsl"} if _uses_lsl(self.config) else {"tflite"}


def choose_settings(target: Target, system: System, source: Path | None, flags: Mapping[str, Any]) -> Settings:
    """The config in `source`, or else the card's, or else the template, with the flags' changes."""
    changes = dict(flags)
    if source:
        content, resolved = source.read_bytes(), read_config(source)
        changes = {role: path for role in ROLES if (path := getattr(resolved, role))} | changes
    else:
        content = render_config().encode() if (on_card := _on_card(target)) is None else on_card
    try:
        written = parse_config(content)
    except EdgeError as error:
        raise EdgeError(f"{card_paths.CONFIG} on {target.name}: {error}, or replace the file with --config") from error
    models = {}
    local = {role: Path(changes[role]) for role in ROLES if changes.get(role) and changes[role] not in SHIPPED}
    for role, path in local.items():
        model = path.read_bytes()
        # A changed model gets a new name, so the config that a failed update goes back to still finds its own.
        stem = re.sub(r"[^A-Za-z0-9_-]", "_", path.stem)[:40]
        suffix = ".tflite" if model[4:8] == b"TFL3" else ".onnx"
        changes[role] = f"{card_paths.MODELS}/{stem}-{sha256(model).hexdigest()[:8]}{suffix}"
        models[changes[role]] = model
    config = written.updated(with_one_source(changes))
    if "port" not in flags and not source and _ports_differ(config.board, written.board):
        config = config.updated({"port": ""})  # it was the other board's
    if config.web and not config.web_key:
        config = config.updated({"web_key": ("web_key" not in flags and _key_on_card(target)) or new_key()})
    if flags.get("web_shutdown") and not config.web:
        raise EdgeError("--web-shutdown needs the live page: add --web 0.0.0.0:8080")
    _check_settings(config, system)
    for role in ROLES:
        _check_place(role, getattr(config, role), target, system, models)
    _try_models(config, {role: path for role, path in local.items() if _runs_here(changes[role])})
    return Settings(config, content if config == written else _edited(content, written, config), models)


def _on_card(target: Target) -> bytes | None:
    names = (name for name in (card_paths.CONFIG, f"{card_paths.CONFIG}.txt") if name in target.names)
    return next(map(target.read, names), None)


def _key_on_card(target: Target) -> str:
    """A new config keeps the page's address, which phones have saved."""
    try:
        return parse_config(_on_card(target) or b"").web_key
    except EdgeError:
        return ""


def _ports_differ(*boards: str) -> bool:
    """Whether one board's port means nothing to the other, as a Cyton's serial port does to a Muse."""
    families = {board.partition("-")[0] for board in boards if board not in ("", DEMO)}
    return len(families) > 1 and any(board in BLUETOOTH_BOARDS | PIEEGS for board in boards)


def _uses_lsl(config: Config) -> bool:
    return bool(config.lsl or config.lsl_in or config.lsl_markers)


def _check_settings(config: Config, system: System) -> None:
    """Refuse what would work on this computer, and not in the Pi's service."""
    if not any(getattr(config, key) for key in SOURCES):
        raise EdgeError("the config names no board: add --board cyton, or the name of yours, or --lsl-in NAME")
    if DESKTOP_PORT.fullmatch(config.serial):
        raise EdgeError(f'a Pi has no port {config.serial}: for an Arduino, set serial = "/dev/ttyACM0"')
    if OUT_OF_REACH.match(config.save.replace("\\", "/")):
        raise EdgeError(f'the Pi\'s service cannot keep recordings in {config.save}: set save = "recordings/"')
    if DESKTOP_PORT.fullmatch(config.port):
        raise EdgeError(f"a Pi has no port {config.port}: use --port /dev/ttyUSB0, or --port '' to have it found")
    if _uses_lsl(config) and system.architecture == "armhf":
        raise EdgeError("no wheel has liblsl for 32-bit ARM: do without LSL, or use the 64-bit system")
    if NOT_ON_LINUX.fullmatch(config.board):
        raise EdgeError(f"BrainFlow does not read the {config.board} on Linux: send it to --lsl-in from another system")
    if config.board in PIEEGS and (taken := {config.led, config.buzzer, *config.rgb_led} & pins_of(config.board)):
        raise EdgeError(f"the {config.board} uses GPIO {taken.pop()} itself: choose another pin for the alert")
    if config.web and (port := split_address(config.web)[1]) < LOWEST_PORT:
        raise EdgeError(f"the Pi's service cannot serve the page on port {port}: give {LOWEST_PORT} or more")


def _check_place(role: str, path: str, target: Target, system: System, placed: Mapping[str, bytes]) -> None:
    if system.model_suffix == ".tflite" and path.lower().endswith(".onnx"):
        raise EdgeError(f"the {role} is an .onnx file, and 32-bit ARM runs only .tflite: export one with edge-quantize")
    name = str(PurePosixPath(path.replace("\\", "/")))
    if name.startswith(f"{card_paths.FOLDER}/") and name not in {*target.names, *placed}:
        raise EdgeError(f"the config's {role} {path!r} is not on {target.name}: give the file with --{role}")


def _runs_here(name: str) -> bool:
    return any(map(find_spec, ("ai_edge_litert", "tflite_runtime") if name.endswith(".tflite") else ("onnxruntime",)))


def _try_models(config: Config, paths: Mapping[str, Path]) -> None:
    """Have edge-doctor run the models now, since a card's failure would show only on the Pi."""
    if not paths:
        return
    with tempfile.TemporaryDirectory() as scratch:
        trial = Path(scratch, card_paths.CONFIG)
        board = Config(board=config.board, channels=config.channels, channel_names=config.channel_names)
        settings = {role: path.resolve().as_posix() for role, path in paths.items()}
        trial.write_text(render_config(board.updated(settings)), encoding="utf-8")
        doctor = [
            sys.executable,
            "-P",
            "-m",
            "firmware_bridge.doctor.command",
            "--config",
            str(trial),
            "--only",
            "models",
        ]
        result = subprocess.run(doctor, capture_output=True, text=True, errors="replace")
    if result.returncode:
        failures = re.findall(r"^FAIL\s+\S+\s+(.*)", result.stdout, re.MULTILINE)
        raise EdgeError(failures[0] if failures else "the models could not be tried: edge-doctor says why")


def _edited(content: bytes, old: Config, new: Config) -> bytes:
    """The user's file with only the changed lines replaced, where that gives the right settings."""
    fresh = render_config(new)
    with suppress(UnicodeDecodeError, EdgeError):
        text = content.decode()
        newline = "\r\n" if "\r\n" in text else "\n"
        for key in (key for key, value in vars(new).items() if value != getattr(old, key)):
            (line,) = re.findall(rf"^(?:# )?{key} = .*$", fresh, re.MULTILINE)
            places = (re.search(rf"^{start}{key}[ \t]*=[^\r\n]*", text, re.MULTILINE) for start in (r"[ \t]*", "# ?"))
            place = next(filter(None, places), None)
            if place:
                text = text[: place.start()] + line + text[place.end() :]
            else:
                text += newline * (not text.endswith("\n")) + line + newline
        if parse_config(text.encode()) == new:
            return text.encode()
    return fresh.encode()
