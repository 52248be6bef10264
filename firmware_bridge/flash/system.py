"""The systems that can be flashed, and which of them a boot partition holds."""

import re
import zlib
from collections.abc import Callable, Collection
from dataclasses import dataclass

from edge.errors import EdgeError


@dataclass(frozen=True)
class Release:
    python: str
    glibc_minor: int
    gcc: int


@dataclass(frozen=True)
class Architecture:
    machine: str  # as wheels name it
    multiarch: str  # as Python names it, which a 64-bit kernel under a 32-bit system does not change
    elf_machine: int
    title: str


RELEASES = {"bookworm": Release("3.11", 36, 12), "trixie": Release("3.13", 41, 14)}
ARCHITECTURES = {
    "arm64": Architecture("aarch64", "aarch64-linux-gnu", 183, "64-bit"),
    "armhf": Architecture("armv7l", "arm-linux-gnueabihf", 40, "32-bit"),
}
KERNELS_32 = ("kernel7.img", "kernel7l.img", "kernel.img")  # a 32-bit card has the 64-bit kernel too
KERNELS_64 = ("kernel8.img", "kernel_2712.img")
FIRST_BOOKWORM, FIRST_TRIXIE = "2023-10-10", "2025-10-01"
WRITE_CARD = "write Raspberry Pi OS Lite (64-bit) with Raspberry Pi Imager"


@dataclass(frozen=True)
class System:
    """A release of Raspberry Pi OS on one architecture. `guessed` is set when the card leaves the release open."""

    release: str
    architecture: str
    guessed: bool = False

    def __post_init__(self) -> None:
        if (self.release, self.architecture) == ("trixie", "armhf"):
            raise EdgeError(f"no inference runtime is published for 32-bit Trixie: {WRITE_CARD}, or 32-bit Bookworm")

    @property
    def python(self) -> str:
        return RELEASES[self.release].python

    @property
    def glibc_minor(self) -> int:
        return RELEASES[self.release].glibc_minor

    @property
    def processor(self) -> Architecture:
        return ARCHITECTURES[self.architecture]

    @property
    def model_suffix(self) -> str:
        """The format of the default model there."""
        return ".tflite" if self.architecture == "armhf" else ".onnx"

    def __str__(self) -> str:
        return f"Raspberry Pi OS {self.release.title()}, {self.processor.title}, Python {self.python}"


def running_system(name: str, python: str, multiarch: str) -> System:
    """The system of a machine that has said what its Python is."""
    architecture = next((key for key, known in ARCHITECTURES.items() if known.multiarch == multiarch), None)
    release = next((key for key, known in RELEASES.items() if known.python == python), None)
    if architecture is None:
        raise EdgeError(f"{name} is not a Raspberry Pi (it is {multiarch!r}): check the host name")
    if release is None:
        raise EdgeError(f"{name} has Python {python!r}, so it runs neither Bookworm nor Trixie: {WRITE_CARD}")
    return System(release, architecture)


def card_system(name: str, names: Collection[str], read: Callable[[str], bytes], release: str | None) -> System:
    """The system on a boot partition with these files. `release` overrides what they suggest."""
    kernel = next((kernel for kernel in KERNELS_64 + KERNELS_32 if kernel in names), None)
    lacking = [file for file in ("config.txt", "cmdline.txt") if file not in names]
    if lacking or kernel is None:
        raise EdgeError(
            f"{name} is not a Raspberry Pi OS boot partition (it has no {[*lacking, KERNELS_64[0]][0]}): "
            f"{WRITE_CARD}, and give its bootfs drive"
        )
    architecture = "armhf" if any(kernel in names for kernel in KERNELS_32) else "arm64"
    if release:
        return System(release, architecture)
    # Images of two releases come out on the same day, so the compiler that built the kernel says more than the date.
    gcc = _kernel_compiler(read(kernel))
    date = re.search(r"\d{4}-\d\d-\d\d", read("issue.txt").decode("latin-1")) if "issue.txt" in names else None
    if gcc:
        release = next((key for key, known in RELEASES.items() if known.gcc == gcc), None)
    elif date is None:
        raise EdgeError(f"cannot tell which Raspberry Pi OS is on {name}: add --os bookworm or --os trixie")
    elif date[0] >= FIRST_TRIXIE:
        return System("trixie", architecture, guessed="user-data" not in names)
    elif date[0] >= FIRST_BOOKWORM:
        release = "bookworm"
    if release is None:
        raise EdgeError(f"the system on {name} is neither Bookworm nor Trixie: {WRITE_CARD}")
    return System(release, architecture)


def _kernel_compiler(image: bytes) -> int | None:
    """The major version of gcc in the kernel's banner."""
    if image.startswith(b"\x1f\x8b"):
        try:
            image = zlib.decompressobj(wbits=31).decompress(image, 128 << 20)
        except zlib.error:
            return None
    banner = re.search(rb"Linux version \d[^\n\0]{0,200}?gcc-(\d+)", image)
    return int(banner[1]) if banner else None
