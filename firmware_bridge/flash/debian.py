"""numpy for 32-bit ARM. It has no wheel on PyPI, so Debian's build is packed as one, with the libraries it loads."""

import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from edge.errors import EdgeError
from firmware_bridge.flash.packing import pack_wheel
from firmware_bridge.flash.system import System
from firmware_bridge.flash.tools import run_tool

NUMPY_PACKAGES = ("python3-numpy", "libblas3", "liblapack3", "libgfortran5")
LIBRARIES = ("libblas.so.3", "liblapack.so.3", "libgfortran.so.5")
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
REMEDY = "use the 64-bit system, or flash from a Debian computer, or give --wheels a folder that one has filled"


def pack_numpy(system: System, folder: Path) -> Path:
    print("Downloading Debian's numpy for 32-bit ARM", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        unpack_packages(NUMPY_PACKAGES, system.release, system.architecture, root)
        site = root / "usr/lib/python3/dist-packages"
        files = {
            path.relative_to(site).as_posix(): path.read_bytes()
            for path in (site / "numpy").rglob("*")
            if path.is_file() and "tests" not in path.relative_to(site).parts
        }
        files |= {f"native/{name}": next((root / "usr/lib").rglob(name)).read_bytes() for name in LIBRARIES}
        notices = (path for path in root.glob("usr/share/doc/*/copyright") if path.is_file())
        files |= {f"native/{path.parent.name}.copyright": path.read_bytes() for path in notices}
        version = next(site.glob("numpy-*-info")).stem.removeprefix("numpy-")
    abi = f"cp{system.python.replace('.', '')}"
    return pack_wheel(folder, "numpy", version, f"{abi}-{abi}-linux_{system.processor.machine}", files)


def unpack_packages(
    packages: Sequence[str], release: str, architecture: str, root: Path, *, dependencies: bool = False
) -> None:
    """Unpack Debian packages into `root`. apt checks their signatures, and keeps its state apart from the system's."""
    failure = f"cannot download Debian's {packages[0]} for {architecture}"
    mirror = find_mirror(failure)
    with tempfile.TemporaryDirectory() as scratch:
        state = Path(scratch)
        for folder in ("lists/partial", "archives/partial", "none"):
            (state / folder).mkdir(parents=True)
        (state / "status").touch()
        (state / "sources.list").write_text(f"deb [signed-by={KEYRING} target=Packages] {mirror} {release} main\n")
        settings = {
            "Dir::State": state,
            "Dir::State::status": state / "status",
            "Dir::Cache": state,
            "Dir::Etc::SourceList": state / "sources.list",
            "Dir::Etc::SourceParts": state / "none",
            "Dir::Etc::PreferencesParts": state / "none",
            "Dir::Cache::pkgcache": "pkgcache.bin",
            "APT::Architecture": architecture,
            "APT::Architectures::": architecture,
            "APT::Install-Recommends": "false",
            "APT::Update::Error-Mode": "any",
            "Acquire::GzipIndexes": "false",
            "Acquire::Retries": 3,
            "Debug::NoLocking": "true",
        }
        # The system's hooks would tidy the system's own cache.
        cleared = ("Update::Pre-Invoke", "Update::Post-Invoke", "Update::Post-Invoke-Success", "Architectures")
        lines = [*(f"#clear APT::{key};" for key in cleared), *(f'{key} "{value}";' for key, value in settings.items())]
        (state / "apt.conf").write_text("\n".join(lines) + "\n")
        fetch = ["install", "--download-only", "--yes"] if dependencies else ["download"]
        for step in (["update"], [*fetch, *packages]):
            run_tool(["apt-get", "-c", state / "apt.conf", "-qq", *step], failure, REMEDY, cwd=state / "archives")
        for package in sorted((state / "archives").glob("*.deb")):
            run_tool(["dpkg-deb", "--extract", package, root], failure, REMEDY)


def find_mirror(failure: str) -> str:
    """The Debian mirror that this computer uses."""
    if mirror := os.environ.get("DEBIAN_MIRROR"):
        return mirror
    for selection in (["Label: Debian"], ["--no-release-info", "Component: main"]):
        listing = run_tool(["apt-get", "indextargets", "--format", "$(REPO_URI)", *selection], failure, REMEDY)
        for address in listing.decode().split():
            if address.endswith("/debian/") or selection[0] == "Label: Debian":
                return address
    raise EdgeError(f"{failure} (apt knows no Debian mirror, and DEBIAN_MIRROR names none): {REMEDY}")
