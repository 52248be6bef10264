"""The command that adds an extra to this installation, however it was made."""

import json
import os
import re
import shlex
from contextlib import suppress
from importlib.metadata import Distribution, PackageNotFoundError, distribution
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

PROJECT = "eeg-edge"


def advice(extra: str) -> str:
    try:
        project = distribution(PROJECT)
    except PackageNotFoundError:  # a clone that is only on the path
        return _pip([f"{Path(__file__).parents[1]}[{extra}]"])
    if not project.metadata.get_all("Provides-Extra"):  # edge-flash packs it so, for a Pi that has no pip
        return "run edge-flash again, which places what the settings need"
    return _pip(_from_origin(project, extra) or _packages(project, extra) or [f"{PROJECT}[{extra}]"])


def _from_origin(project: Distribution, extra: str) -> list[str]:
    """pip's arguments for the same commit, folder or wheel again, if that is known and still there."""
    with suppress(ValueError, KeyError):
        origin = json.loads(project.read_text("direct_url.json") or "")
        url = urlsplit(origin["url"])
        if vcs := origin.get("vcs_info"):
            return [f"{PROJECT}[{extra}] @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"]
        if url.scheme != "file":
            return [f"{PROJECT}[{extra}] @ {origin['url']}"]
        if os.path.exists(path := url2pathname(url.path)):  # noqa: PTH110
            return [*["--editable"] * origin.get("dir_info", {}).get("editable", False), f"{path}[{extra}]"]
    return []


def _packages(project: Distribution, extra: str) -> list[str]:
    """What the extra brings on this machine."""
    from packaging.requirements import Requirement

    found = []
    for wanted in map(Requirement, project.requires or ()):
        if wanted.marker and wanted.marker.evaluate({"extra": extra}) and not wanted.marker.evaluate({"extra": ""}):
            if wanted.name == PROJECT:
                found += [package for other in sorted(wanted.extras) for package in _packages(project, other)]
            else:
                found.append(f"{wanted.name}{wanted.specifier}")
    return list(dict.fromkeys(found))


def _pip(arguments: list[str]) -> str:
    return f"run pip install {' '.join(map(_quoted, arguments))}"


def _quoted(word: str) -> str:
    if re.fullmatch(r"[\w.-]+", word):
        return word
    # Double quotes suit every shell, unless a POSIX one would act on something within them.
    return shlex.quote(word) if os.name == "posix" and re.search(r'[$`"\\!]', word) else f'"{word}"'
