"""A boot partition on this computer: mounted, or inside an image file."""

import os
import re
import shutil
import struct
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path, PurePosixPath

from edge.cli import whole_file
from edge.errors import EdgeError
from firmware_bridge.flash import card_paths
from firmware_bridge.flash.system import System, card_system
from firmware_bridge.flash.tools import run_tool

FAT_TYPES = (0x01, 0x04, 0x06, 0x0B, 0x0C, 0x0E)
COMPRESSED = (b"\xfd7zXZ", b"\x1f\x8b", b"PK\x03\x04", b"\x28\xb5\x2f\xfd")
SECTOR_BYTES = 512


class Target(ABC):
    """A Pi's boot partition. `names` has its top-level files and ours, as paths with /."""

    name: str
    names: set[str]
    running = False  # whether `write` installs as well

    @abstractmethod
    def read(self, name: str) -> bytes: ...

    @abstractmethod
    def free_bytes(self) -> int: ...

    @abstractmethod
    def write(self, files: Mapping[str, bytes], stale: Sequence[str]) -> None:
        """Write the files in order, and then remove the stale ones."""

    def system(self, release: str | None) -> System:
        return card_system(self.name, self.names, self.read, release)

    def holds(self, name: str, content: bytes) -> bool:
        return name in self.names and self.digest(name) == sha256(content).hexdigest()

    def digest(self, name: str) -> str:
        return sha256(self.read(name)).hexdigest()


class Folder(Target):
    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path
        found = (*path.iterdir(), *(path / card_paths.FOLDER).rglob("*"))
        self.names = {file.relative_to(path).as_posix() for file in found if os.path.isfile(file)}  # noqa: PTH113
        self.names |= {name.lower() for name in self.names if name.isupper() and (path / name.lower()).is_file()}

    def read(self, name: str) -> bytes:
        return (self._path / name).read_bytes()

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._path).free

    def write(self, files: Mapping[str, bytes], stale: Sequence[str]) -> None:
        if not os.access(self._path, os.W_OK):
            raise EdgeError(f"{self.name} is read-only for you: check the card's lock switch, or use sudo")
        for name, content in files.items():
            path = self._path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with whole_file(path) as scratch, scratch.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for name in stale:
            (self._path / name).unlink(missing_ok=True)


class Image(Target):
    """The FAT partition of a disk image, through mtools, which needs neither root nor a mount."""

    def __init__(self, path: Path) -> None:
        self.name, self._path, self._offset = str(path), path, _boot_offset(path)
        listing = self._mtools("mdir", "-/", "-b", "-a", "::").decode(errors="replace").splitlines()
        # FAT ignores case, and some programs write short names in capitals.
        entries = {(line.lower() if line.isupper() else line).removeprefix("::/") for line in listing}
        self._folders = {entry.rstrip("/") for entry in entries if entry.endswith("/")}
        self.names = {entry for entry in entries if not entry.endswith("/")}

    def read(self, name: str) -> bytes:
        return self._mtools("mtype", f"::/{name}")

    def free_bytes(self) -> int:
        free = re.search(rb"([\d ]+) bytes free", self._mtools("mdir", "::"))
        return int(free[1].replace(b" ", b"")) if free else 0

    def write(self, files: Mapping[str, bytes], stale: Sequence[str]) -> None:
        if not os.access(self._path, os.W_OK):
            raise EdgeError(f"{self.name} is read-only for you: flash a copy of it")
        for name, content in files.items():
            path = PurePosixPath(name)
            for folder in map(str, reversed(path.parents[:-1])):
                if folder not in self._folders:
                    self._mtools("mmd", f"::/{folder}")
                    self._folders.add(folder)
            with tempfile.TemporaryDirectory() as scratch:
                (source := Path(scratch, "file")).write_bytes(content)
                # Not by way of a second name, since mren turns a short name into capitals.
                self._mtools("mcopy", "-D", "o", source, f"::/{name}")
        for name in stale:
            self._mtools("mdel", f"::/{name}")

    def _mtools(self, program: str, *arguments: object) -> bytes:
        # mtools gives @@ and other marks a meaning in an image's name, so it gets the open file instead.
        with self._path.open("rb" if program in ("mdir", "mtype") else "r+b") as image:
            return run_tool(
                [program, "-i", f"/dev/fd/{image.fileno()}@@{self._offset}", *arguments],
                f"cannot use the image {self.name}",
                "check that mtools is installed and the image whole, or write it to a card and give the bootfs drive",
                pass_fds=[image.fileno()],
                env=os.environ | {"MTOOLS_SKIP_CHECK": "1", "LC_ALL": "C"},
            )


def _boot_offset(path: Path) -> int:
    with path.open("rb") as image:
        sector = image.read(SECTOR_BYTES)
    if sector.startswith(COMPRESSED):
        raise EdgeError(f"{path} is compressed: unpack it first (unxz for .img.xz), and give the .img")
    if sector[510:] == b"\x55\xaa":
        if b"FAT" in (sector[54:57], sector[82:85]):
            return 0
        for kind, first, sectors in struct.iter_unpack("<4xB3xII", sector[446:510]):
            if kind in FAT_TYPES:
                if (first + sectors) * SECTOR_BYTES > path.stat().st_size:
                    raise EdgeError(f"{path} ends inside its boot partition: download or unpack it again")
                return first * SECTOR_BYTES
    raise EdgeError(f"{path} is not a disk image with a boot partition: give a Raspberry Pi OS .img file")
