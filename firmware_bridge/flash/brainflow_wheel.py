"""Check a user's own build of BrainFlow against the Pi and the board that it is meant for."""

import re
import struct
import zipfile
import zlib
from pathlib import Path

from packaging.utils import InvalidWheelFilename, parse_wheel_filename

from edge.errors import EdgeError
from firmware_bridge.boards.brainflow_builds import need_of
from firmware_bridge.boards.names import BUILTIN_BOARDS, PIEEGS
from firmware_bridge.flash.system import System

BUILD_GUIDE = "https://github.com/brainflow-dev/brainflow/blob/master/docs/BuildBrainFlow.rst"
LIBRARIES, CONTROLLER = "brainflow/lib", "libBoardController.so"
NO_PERIPHERY = b"BUILD_PERIPHERY"  # in the complaint that stands in for the PiEEG's driver
ELF_MACHINES = {3: "32-bit x86", 40: "32-bit ARM", 62: "x86-64", 183: "64-bit ARM"}


def build_advice(board: str, system: System) -> str:
    flag = f" with {need.flag}" if (need := need_of(board)) and need.flag else ""
    return f"build BrainFlow{flag} on {system}, as {BUILD_GUIDE} describes"


def check_brainflow(wheel: Path, system: System, board: str) -> None:
    """BrainFlow's wheels are all named `any`, so only the libraries inside say what they are for."""
    remedy, need = build_advice(board, system), need_of(board)
    controller = _library(wheel, CONTROLLER)
    if problem := _unfit(controller, CONTROLLER, system):
        raise EdgeError(f"{wheel} {problem}: {remedy}")
    if board in PIEEGS and NO_PERIPHERY in controller:
        raise EdgeError(f"{wheel} cannot read the {board}, as it was built without SPI: {remedy}")
    if not need:
        return
    library = (system.architecture == "armhf" and need.library_32_bit_arm) or need.library
    if problem := _unfit(_library(wheel, library), library, system):
        remedy = remedy if need.flag else f"its maker supplies that library, so send the {board} to --lsl-in instead"
        remedy += ", or add --driver builtin" * (board in BUILTIN_BOARDS)
        raise EdgeError(f"{wheel} cannot read the {board}, as it {problem}: {remedy}")


def _library(wheel: Path, name: str) -> bytes:
    try:
        with zipfile.ZipFile(wheel) as archive:
            member = f"{LIBRARIES}/{name}"
            found = parse_wheel_filename(wheel.name)[0] == "brainflow" and member in archive.namelist()
            return archive.read(member) if found else b""
    except (zipfile.BadZipFile, zlib.error, InvalidWheelFilename) as error:
        raise EdgeError(f"{wheel} is not a wheel: give the brainflow-*.whl file that pip wheel made") from error


def _unfit(library: bytes, name: str, system: System) -> str | None:
    if not library.startswith(b"\x7fELF") or len(library) < 20:
        return f"has no Linux build of {name}"
    (machine,) = struct.unpack_from("<H", library, 18)
    if machine != system.processor.elf_machine:
        built_for = ELF_MACHINES.get(machine, "another processor")
        return f"has {name} for {built_for}, not {ELF_MACHINES[system.processor.elf_machine]}"
    glibc_minor = max(map(int, re.findall(rb"\0GLIBC_2\.(\d+)", library)), default=0)
    if glibc_minor > system.glibc_minor:
        return f"needs glibc 2.{glibc_minor}, and the Pi has 2.{system.glibc_minor}"
    return None
