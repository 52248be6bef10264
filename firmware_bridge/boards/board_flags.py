"""The flags that choose a board, for every command that reads one."""

import argparse
from dataclasses import fields
from typing import Any

from firmware_bridge.boards.names import DEMO
from firmware_bridge.run.config import DRIVERS, Config, ConfigError
from firmware_bridge.run.config_file import read_config

SOURCES = ("board", "lsl_in", "file")


def add_source_options(parser: argparse.ArgumentParser) -> Any:
    """Add the flags, and give their group."""
    group = parser.add_argument_group("source")
    add = group.add_argument
    add("--config", metavar="FILE", help="read settings from this TOML file; flags override it")
    add("--demo", action="store_true", help="a simulated person, with no hardware")
    add("--board", metavar="NAME", help="a board's name or BrainFlow id, such as cyton, muse-2 or pieeg")
    add("--port", help="the board's serial port, or a headset's name or address (default: look for it)")
    add("--driver", choices=DRIVERS, help="auto uses BrainFlow, or a built-in driver where that does not load")
    add("--board-option", action="append", metavar="KEY=VALUE", help="for the driver, such as mac_address=...")
    add("--lsl-in", metavar="NAME", help="take the EEG from this Lab Streaming Layer stream")
    add("--lsl-markers", metavar="NAME", help="save the markers of this LSL stream with the signal")
    add("--channels", metavar="A,B", help="use only these channels")
    add("--channel-names", metavar="A,B", help="your own names for the channels in use")
    return group


def with_one_source(changes: dict[str, Any]) -> dict[str, Any]:
    """Changes to a config, in which a new source takes the place of the old."""
    return dict.fromkeys(SOURCES, "") | changes if any(changes.get(key) for key in SOURCES) else changes


def config_from(args: argparse.Namespace) -> Config:
    """The settings of --config, if any, under every flag that was given and is named like a setting."""
    config = read_config(args.config) if args.config else Config()
    given = {item.name: value for item in fields(Config) if (value := getattr(args, item.name, None)) is not None}
    if args.demo:
        if given.keys() & SOURCES:
            raise ConfigError("--demo is a source of its own: leave out --board, --lsl-in and --file")
        given["board"] = DEMO
    options = dict(config.board_options)
    for option in args.board_option or ():
        key, equals, value = option.partition("=")
        if not equals:
            raise ConfigError(f"--board-option is {option!r}; write it as KEY=VALUE, such as ip_port=6789")
        options[key.strip().replace("-", "_")] = value.strip()
    return config.updated(with_one_source(given) | {"board_options": options})
