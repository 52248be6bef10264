"""The config file: read as any editor may have saved it, and written as commented TOML."""

import codecs
import json
import os
import re
import tomllib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from edge.errors import EdgeError
from edge.models.loading import SHIPPED
from firmware_bridge.run.config import Config, ConfigError

VERSION = 1
TEMPLATE = Path(__file__).with_name("config.toml")
APPLIANCE = Config(board="cyton", wait=True, led=17)  # what a new card starts with
PATH_KEYS = ("file", "detector", "cleaner", "decoder", "save")
# A flashed Pi's service may read the card's boot partition, and write only to its own folder.
CARD_FOLDER, SERVICE_FOLDER = Path("/boot/firmware"), Path("/var/lib/eeg-edge")
MAX_BYTES = 1_000_000
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0", '"""\'\' ', "\ufeff\u200b\x1a")


def read_config(path: str | os.PathLike[str]) -> Config:
    """The settings in a file, with its relative paths resolved against its folder."""
    path = Path(path)
    as_text = path.with_name(f"{path.name}.txt")  # Notepad's "Save as" adds this, and Windows hides it
    if not path.exists() and as_text.is_file():
        path = as_text
    try:
        with path.open("rb") as file:
            config = parse_config(file.read(MAX_BYTES))
    except OSError as error:
        raise ConfigError(f"cannot read the config {path}: {error.strerror}") from error
    except EdgeError as error:
        raise ConfigError(f"{path}: {error}") from error
    paths: dict[str, Any] = {key: _resolved(value, path.parent) for key in PATH_KEYS if (value := getattr(config, key))}
    paths |= {key: name for key in ("detector", "cleaner") if (name := getattr(config, key)) in SHIPPED}
    if config.save and path.parent.resolve() == CARD_FOLDER:
        paths["save"] = _resolved(config.save, SERVICE_FOLDER)
    return replace(config, **paths)


def parse_config(content: bytes) -> Config:
    """The settings in a file's content, with paths as they were written."""
    settings: dict[str, Any] = {}
    for written, value in _load(_decode(content)).items():
        if (key := written.lower().replace("-", "_")) in settings:
            raise ConfigError(f"{key} is set twice; keep one")
        settings[key] = value
    version = str(settings.pop("version", VERSION))
    if not re.fullmatch(r"[1-9][0-9]{0,8}", version):
        raise ConfigError(f"version is {version!r}; set it to {VERSION}")
    if int(version) > VERSION:
        raise ConfigError(f"it has version {version}, and this release reads up to {VERSION}: upgrade eeg-edge")
    return Config().updated(settings)


def render_config(config: Config = APPLIANCE) -> str:
    """The commented template, with every setting that differs from its default switched on."""
    defaults, settings = asdict(Config()), asdict(config)

    def line(match: re.Match[str]) -> str:
        key = match[1]
        return match[0] if settings[key] == defaults[key] else f"{key} = {_toml(settings[key])}"

    return re.sub(r"^# (\w+) = .*$", line, TEMPLATE.read_text(encoding="utf-8"), flags=re.MULTILINE)


def _resolved(value: str, folder: Path) -> str:
    value = value.replace("\\", "/")
    # A closing slash says that a folder is meant, and Path would drop it.
    return str(folder / os.path.expanduser(value)) + ("/" if value.endswith("/") else "")  # noqa: PTH111


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _decode(content: bytes) -> str:
    if content.startswith(b"{\\rtf"):
        raise ConfigError("it was saved as rich text; save it as plain text")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    return "\n".join(map(_decode_line, content.removeprefix(codecs.BOM_UTF8).splitlines()))


def _decode_line(line: bytes) -> str:
    """Line by line, as one editor may have added to what another wrote."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def _load(text: str) -> dict[str, Any]:
    """Valid TOML is taken as it is. Otherwise the slips that have only one meaning are mended first."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        lines = text.translate(_TYPOGRAPHY).split("\n")
    try:
        return tomllib.loads("\n".join(map(_mended, lines)))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        number = int(place[1]) if place else len("\n".join(lines).rstrip().split("\n"))
        remedy = "it is set twice; keep one" if "overwrite" in str(error) else 'write it as name = "value"'
        raise ConfigError(f"line {number}, {lines[number - 1].strip()[:60]!r}, cannot be read: {remedy}") from error


def _mended(line: str) -> str:
    """Quote a bare value, such as cyton or True, and keep the backslashes of a Windows path."""
    match = re.fullmatch(r"""(\s*[\w-]+\s*=\s*)(?:"([^"]*)"|([^\s"'\[{#][^"#]*?))\s*(?:#.*)?""", line)
    if match:
        try:
            tomllib.loads(line)
        except ValueError:
            return match[1] + _toml(match[2] or match[3] or "")
    return line
