"""What users can name: the commands with their flags, and the keywords of a call."""

import argparse
import inspect
import pkgutil
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import edge

PROJECT = tomllib.loads((Path(edge.__file__).parents[1] / "pyproject.toml").read_text())["project"]
MODULE_COMMANDS = {f"python -m {module}": f"{module}:main" for module in ("training.command", "training.comparison")}
COMMANDS = PROJECT["scripts"] | MODULE_COMMANDS


class _Parsing(Exception):
    pass


def main_of(command: str) -> Callable[[list[str]], int]:
    return pkgutil.resolve_name(COMMANDS[command])


def flags_of(command: str) -> dict[str, list[str]]:
    """Each flag with its choices. Positional arguments are numbered."""

    def stop(parser: argparse.ArgumentParser, *_: object) -> None:
        raise _Parsing(parser)

    actions = []
    with mock.patch.object(argparse.ArgumentParser, "parse_args", stop):
        try:
            main_of(command)([])
        except _Parsing as stopped:
            actions = stopped.args[0]._actions
    named = {flag: action for action in actions for flag in action.option_strings}
    named |= {str(place): action for place, action in enumerate((a for a in actions if not a.option_strings), 1)}
    return {name: [str(choice) for choice in action.choices or ()] for name, action in named.items()}


def parameters_of(call: Any) -> dict[str, list[str]]:
    """The names that a call takes by position, in order, those it takes by keyword, and those it must be given."""
    named = [each for each in inspect.signature(call).parameters.values() if each.name != "self"]
    named = [each for each in named if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return {
        "positional": [each.name for each in named if each.kind != each.KEYWORD_ONLY],
        "keywords": [each.name for each in named if each.kind != each.POSITIONAL_ONLY],
        "required": [each.name for each in named if each.default is each.empty],
    }
