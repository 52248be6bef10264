"""Choose and download the wheels that a Pi needs, on a computer of any other kind."""

import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from email.parser import BytesHeaderParser
from pathlib import Path

from packaging import tags
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import InvalidWheelFilename, canonicalize_name, parse_wheel_filename
from packaging.version import Version

from edge.errors import EdgeError
from firmware_bridge.flash.system import System
from firmware_bridge.flash.tools import run_tool

# Placed for a native library inside, and never imported, so the 70 MB that they depend on can stay behind.
LIBRARY_ONLY = ("mne-lsl",)


def applicable(requirements: Iterable[str], system: System, extras: Iterable[str] = ()) -> list[Requirement]:
    """The requirements whose markers hold on the Pi. pip would judge them for the computer that it runs on."""
    environment = {
        "implementation_name": "cpython",
        "os_name": "posix",
        "platform_machine": system.processor.machine,
        "platform_python_implementation": "CPython",
        "platform_system": "Linux",
        "python_full_version": f"{system.python}.2",
        "python_version": system.python,
        "sys_platform": "linux",
    }
    found = []
    for requirement in map(Requirement, requirements):
        marker, requirement.marker = requirement.marker, None
        if marker is None or any(marker.evaluate(environment | {"extra": extra}) for extra in ("", *extras)):
            found.append(requirement)
    return found


def gather(requirements: Sequence[Requirement], system: System, folder: Path, given: Mapping[str, Path]) -> list[Path]:
    """Wheels for the requirements and all that they need. What `given` and `folder` lack is downloaded to `folder`."""
    asked: list[str] = []
    while True:
        chosen, lacking = _resolve(requirements, system, folder, given)
        if not lacking:
            return sorted(chosen)
        if set(lacking) <= set(asked):
            raise EdgeError(f"no wheel of {', '.join(lacking)} suits {system}: put one in {folder}")
        asked += lacking
        _download(lacking, system, folder)


def best_wheel(name: str, specifier: SpecifierSet, system: System, folder: Path) -> Path | None:
    """The newest wheel of a package in `folder` that the Pi can use."""
    usable, found = _tags(system), []
    for path in folder.glob("*.whl"):
        with suppress(InvalidWheelFilename):
            package, version, _, wheel_tags = parse_wheel_filename(path.name)
            if package == name and version in specifier and wheel_tags & usable:
                wanted_python = SpecifierSet("".join(metadata(path, "Requires-Python")))
                if Version(f"{system.python}.2") in wanted_python:
                    found.append((version, path))
    return max(found)[1] if found else None


def metadata(wheel: Path, field: str) -> list[str]:
    try:
        with zipfile.ZipFile(wheel) as archive:
            name = next(name for name in archive.namelist() if name.partition("/")[2] == "METADATA")
            return BytesHeaderParser().parsebytes(archive.read(name)).get_all(field, [])
    except (zipfile.BadZipFile, StopIteration) as error:
        raise EdgeError(f"{wheel} is damaged, or is not a wheel: delete or replace it") from error


def _resolve(
    requirements: Sequence[Requirement], system: System, folder: Path, given: Mapping[str, Path]
) -> tuple[list[Path], list[str]]:
    limits: dict[str, SpecifierSet] = {}
    while True:
        before, chosen, waiting = dict(limits), dict[str, Path | None](), list(requirements)
        while waiting:
            requirement = waiting.pop(0)
            name = canonicalize_name(requirement.name)
            limits[name] = limits.get(name, SpecifierSet()) & requirement.specifier
            if name not in chosen:
                wheel = chosen[name] = given.get(name) or best_wheel(name, limits[name], system, folder)
                if wheel and name not in LIBRARY_ONLY:
                    waiting += applicable(metadata(wheel, "Requires-Dist"), system, requirement.extras)
        # A limit that was met late may rule out a wheel that was chosen early.
        if limits == before:
            lacking = [f"{name}{limits[name]}" for name, wheel in chosen.items() if wheel is None]
            return [wheel for wheel in chosen.values() if wheel], lacking


def _download(requirements: Sequence[str], system: System, folder: Path) -> None:
    print(f"Downloading {', '.join(requirements)}", file=sys.stderr)
    options = ["--quiet", "--no-input", "--no-deps", "--only-binary=:all:", "--implementation=cp"]
    options += [f"--python-version={system.python}", *(f"--platform={name}" for name in _platforms(system))]
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        run_tool(
            [sys.executable, "-m", "pip", "download", *options, "--dest", scratch, *requirements],
            f"cannot download the wheels for {system}",
            "check the network, or give --wheels a folder that an earlier run filled",
        )
        for wheel in Path(scratch).iterdir():
            wheel.replace(folder / wheel.name)


def _platforms(system: System) -> Iterator[str]:
    glibcs = (f"manylinux_2_{minor}" for minor in range(system.glibc_minor, 16, -1))
    return (f"{kind}_{system.processor.machine}" for kind in (*glibcs, "manylinux2014", "linux"))


def _tags(system: System) -> set[tags.Tag]:
    python, platforms = tuple(map(int, system.python.split("."))), list(_platforms(system))
    abi = f"cp{system.python.replace('.', '')}"
    return {*tags.cpython_tags(python, [abi], platforms), *tags.compatible_tags(python, abi, platforms)}
