"""The flags that say which data to use, shared by the commands that read a dataset."""

import argparse
import json
from pathlib import Path
from typing import Any

from training.datasets import DATASETS


def assignment(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where the value is JSON if it can be, a list if it has commas, and otherwise text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    try:
        return name, json.loads({"True": "true", "False": "false"}.get(value, value))
    except ValueError:
        return name, [part.strip() for part in value.split(",")] if "," in value else value


def add_network_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--network",
        action="append",
        default=[],
        metavar="MODULE:CLASS",
        help="import your own class, for a checkpoint that was trained with it",
    )


def add_data_arguments(parser: argparse.ArgumentParser, cache: bool = True) -> None:
    group = parser.add_argument_group("data")
    group.add_argument("--data", type=Path, metavar="PATH", help="a folder or a recording (default: simulated signal)")
    group.add_argument("--dataset", choices=DATASETS, help="the layout of --data (default: told from its contents)")
    group.add_argument(
        "--data-option",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the dataset, such as leave_out=s07; see docs/datasets.md",
    )
    if cache:
        group.add_argument("--cache", type=Path, metavar="FOLDER", help="keep the prepared signal here between runs")
