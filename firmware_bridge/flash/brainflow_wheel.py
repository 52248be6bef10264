"""Check a user's own build of BrainFlow against the Pi that it is meant for."""

import re
import struct
import zipfile
import zlib
from pathlib import Path

from packaging.utils import InvalidWheelFilename, parse_wheel_filename

from edge.errors import EdgeError
from firmware_bridge.flash.system import System

BUILD_GUIDE = "https://github.com/brainflow-dev/brainflow/blob/master/docs/BuildBrainFlow.rst"
LIBRARY = "brainflow/lib/libBoardController.so"
ELF_MACHINES = {3: "32-bit x86", 40: "32-bit ARM", 62: "x86-64", 183: "64-bit ARM"}


def check_brainflow(wheel: Path, system: System) -> None:
    """BrainFlow's wheels are all named `any`, so only the library inside says what they are for."""
    remedy = f"build BrainFlow on {system}, as {BUILD_GUIDE} describes"
    try:
        with zipfile.ZipFile(wheel) as archive:
            library = archive.read(LIBRARY) if LIBRARY in archive.namelist() else b""
        package = parse_wheel_filename(wheel.name)[0]
    except (zipfile.BadZipFile, zlib.error, InvalidWheelFilename) as error:
        raise EdgeError(f"{wheel} is not a wheel: give the brainflow-*.whl file that pip wheel made") from error
    if package != "brainflow" or not library.startswith(b"\x7fELF") or len(library) < 20:
        raise EdgeError(f"{wheel} has no Linux build of {LIBRARY}: {remedy}")
    (machine,) = struct.unpack_from("<H", library, 18)
    if machine != system.processor.elf_machine:
        built_for = ELF_MACHINES.get(machine, "another processor")
        raise EdgeError(f"{wheel} is built for {built_for}, not {ELF_MACHINES[system.processor.elf_machine]}: {remedy}")
    glibc_minor = max(map(int, re.findall(rb"\0GLIBC_2\.(\d+)", library)), default=0)
    if glibc_minor > system.glibc_minor:
        raise EdgeError(f"{wheel} needs glibc 2.{glibc_minor}, and the Pi has 2.{system.glibc_minor}: {remedy}")
