"""The settings of edge-run, checked alike whether they come from its flags or from a config file."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from edge.errors import EdgeError
from edge.models.loading import SHIPPED
from firmware_bridge.boards.names import BUILTIN_BOARDS, DEMO, find_board
from firmware_bridge.outputs.web.address import KEY_PATTERN, split_address

LEVELS = ("low", "normal", "high")
DRIVERS = ("auto", "brainflow", "builtin")
HIGHEST_GPIO = 27


class ConfigError(EdgeError):
    """A setting cannot be used."""


@dataclass(frozen=True)
class Config:
    """config.toml, beside this file, says what each setting means. Empty text and None mean "not set"."""

    board: str = ""
    port: str = ""
    driver: str = "auto"
    board_options: dict[str, str | int] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    channel_names: tuple[str, ...] = ()
    wait: bool = False
    file: str = ""
    realtime: bool = False
    rate: float | None = None
    unit: str = ""
    keep_gaps: bool = False
    stream: str = ""
    sensitivity: str = "normal"
    hop_s: float = 0.25
    clean: bool = False
    strength: str = "normal"
    remove: tuple[str, ...] = ()
    repair: bool = False
    lookahead: bool = True
    detector: str = ""
    cleaner: str = ""
    decoder: str = ""
    decoder_hop_s: float | None = None
    abstain_on: tuple[str, ...] = ()
    led: int | None = None
    rgb_led: tuple[int, ...] = ()
    buzzer: int | None = None
    alert_on: tuple[str, ...] = ()
    hold_ms: int = 300
    serial: str = ""
    baud: int = 115200
    save: str = ""
    lsl: bool = False
    jsonl: bool = False
    lsl_in: str = ""
    lsl_markers: str = ""
    web: str = ""
    web_key: str = ""
    web_shutdown: bool = False

    @property
    def cleans(self) -> bool:
        """Whether anything asks for the cleaned signal."""
        choices = self.remove, self.repair, not self.lookahead, self.cleaner
        return any((self.clean, *choices, self.save, self.lsl, self.web))

    @property
    def shipped_model(self) -> str:
        """What does a job that has no model set. `small`, named for one job, does both in one pass."""
        return next((name for name in (self.detector, self.cleaner) if name in SHIPPED), SHIPPED[0])

    def updated(self, settings: Mapping[str, Any]) -> "Config":
        """A copy with these settings, each checked. Numbers and lists may be given as text, as a flag gives them."""
        checked = {}
        for key, value in settings.items():
            if key not in _CHECKS:
                close = difflib.get_close_matches(key, _CHECKS, 1)
                remedy = f"did you mean {close[0]}?" if close else f"the settings are {', '.join(_CHECKS)}"
                raise ConfigError(f"there is no setting {key!r}: {remedy}")
            try:
                checked[key] = _CHECKS[key](value)
            except ValueError as error:
                raise ConfigError(f"{key} is {value!r}; {error}") from error
        config = replace(self, **checked)
        config._check_together()
        return config

    def _check_together(self) -> None:
        if self.board and self.file:
            raise ConfigError(f"both the board {self.board!r} and the file {self.file!r} are set; keep one")
        if self.lsl_in and (other := self.board or self.file):
            raise ConfigError(f"both the LSL stream {self.lsl_in!r} and {other!r} are set as the source; keep one")
        if self.driver == "builtin" and self.board not in ("", DEMO, *BUILTIN_BOARDS):
            raise ConfigError(f"the builtin driver reads {' and '.join(BUILTIN_BOARDS)}, not {self.board}: use auto")
        if self.serial and self.serial == self.port:
            raise ConfigError(f"{self.port!r} is both the board's port and the alert port; give each its own")
        if not self.lookahead and self.remove and "eye" not in self.remove:
            raise ConfigError(f"remove is {','.join(self.remove)}, but with no look-ahead only eye can be removed")
        pins = [pin for pin in (self.led, self.buzzer, *self.rgb_led) if pin is not None]
        for pin in pins:
            if pins.count(pin) > 1:
                raise ConfigError(f"GPIO {pin} is used twice among led, rgb_led and buzzer; give each its own pin")


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError('give text, in "quotes"')
    if any(character < " " for character in value):
        raise ValueError("it holds a control character; in a path, write / for each \\")
    return value.strip()


def _switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError("give true or false")
    return word in ("true", "yes", "on")


def _choice(choices: tuple[str, ...]) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"choose from {', '.join(choices)}")
        return word

    return check


def _number(kind: type, low: float, high: float) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        try:
            number = kind(str(value))
        except ValueError:
            number = None
        if number is None or not low <= number <= high:
            raise ValueError(f"give a {'whole ' if kind is int else ''}number from {low} to {high}")
        return number

    return check


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")] if value.strip() else []
    if not isinstance(value, list | tuple):
        raise ValueError("give a list, with commas between its items")
    return list(value)


def _board(value: Any) -> str:
    name = str(value) if isinstance(value, int) else _text(value)
    return name.lower() if name.lower() in ("", DEMO) else find_board(name)[0]


def _board_options(value: Any) -> dict[str, str | int]:
    if not isinstance(value, dict) or not all(isinstance(option, str | int) for option in value.values()):
        raise ValueError('give names with text or whole numbers, as { mac_address = "00:55:da:b0:00:01" }')
    return dict(value)


def _channels(value: Any) -> tuple[str, ...]:
    names = tuple(str(item) if type(item) is int else _text(item) for item in _items(value))
    if not all(names) or len(set(names)) < len(names):
        raise ValueError("no name may be empty or appear twice")
    return names


def _pin(value: Any) -> int | None:
    if value is None or value is False or value == "":
        return None
    number = str(value).strip().upper().removeprefix("GPIO").removeprefix("BCM").strip()
    if not (number.isascii() and number.isdigit() and len(number) < 3 and int(number) <= HIGHEST_GPIO):
        raise ValueError(f"give a GPIO (BCM) number from 0 to {HIGHEST_GPIO}, not a position on the header")
    return int(number)


def _rgb_pins(value: Any) -> tuple[int, ...]:
    pins = tuple(pin for pin in map(_pin, _items(value)) if pin is not None)
    if len(pins) not in (0, 3):
        raise ValueError("give three pins: red, green and blue")
    return pins


def _web(value: Any) -> str:
    address = "" if value is False else str(value).strip()
    if address:
        split_address(address)
    return address


def _web_key(value: Any) -> str:
    if (key := _text(value)) and not KEY_PATTERN.fullmatch(key):
        raise ValueError("give 16 to 128 random letters and digits, or leave it out to get a new key at each start")
    return key


_CHECKS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("port", "file", "unit", "detector", "cleaner", "serial", "save", "lsl_in", "lsl_markers"), _text),
    **dict.fromkeys(("wait", "realtime", "keep_gaps", "clean", "repair", "lsl", "jsonl", "web_shutdown"), _switch),
    **dict.fromkeys(("stream", "decoder"), _text),
    **dict.fromkeys(("sensitivity", "strength"), _choice(LEVELS)),
    **dict.fromkeys(("led", "buzzer"), _pin),
    **dict.fromkeys(("channels", "channel_names"), _channels),
    "lookahead": _switch,
    "board": _board,
    "driver": _choice(DRIVERS),
    "board_options": _board_options,
    "rate": lambda value: None if value is None else _number(float, 100, 32768)(value),
    "hop_s": _number(float, 0.02, 10),
    "decoder_hop_s": lambda value: None if value is None else _number(float, 0.02, 600)(value),
    "rgb_led": _rgb_pins,
    **dict.fromkeys(("alert_on", "remove", "abstain_on"), lambda value: tuple(map(_text, _items(value)))),
    "hold_ms": _number(int, 0, 60_000),
    "web": _web,
    "web_key": _web_key,
    "baud": _number(int, 1200, 4_000_000),
}
