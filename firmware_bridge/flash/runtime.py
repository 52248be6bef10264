"""The runtime as it goes onto the card: our own code, the wheels it needs, the installer and its manifest."""

import json
import tempfile
import zipfile
from collections.abc import Collection
from hashlib import sha256
from importlib.metadata import Distribution, PackageNotFoundError, distribution
from importlib.util import find_spec
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

from edge.errors import EdgeError
from firmware_bridge.flash import card_paths
from firmware_bridge.flash.debian import pack_numpy
from firmware_bridge.flash.packing import pack_wheel
from firmware_bridge.flash.system import System
from firmware_bridge.flash.wheels import applicable, best_wheel, gather

MANIFEST_VERSION = 1
PROJECT = "eeg-edge"
PACKAGES = ("edge", "firmware_bridge")
DEVICE = Path(__file__).parent / "device"
BOX_FILES = ("eeg-edge-box.socket", "eeg-edge-box@.service", "box.sh")
DEVICE_FILES = ("eeg-edge-install.service", "eeg-edge.service", "99-eeg-edge.rules", *BOX_FILES, "install.py")
BLUETOOTH_RULES = "99-eeg-edge-bluetooth.rules"  # where the installer finds it, it unblocks Bluetooth
# PyPI's BrainFlow has no ARM libraries, and only edge-flash reads YAML and draws QR codes.
LEFT_OUT = ("brainflow", "pyyaml", "segno")


def runtime_files(
    system: System, extras: Collection[str], cache: Path, brainflow: Path | None, bluetooth: bool = False
) -> dict[str, bytes]:
    """The files under card_paths.RUNTIME. The manifest is last, so that it never describes files that are not there."""
    try:
        project = distribution(PROJECT)
    except PackageNotFoundError as error:
        raise EdgeError(f"{PROJECT} is not installed: run pip install . in its folder") from error
    if unknown := set(extras) - set(project.metadata.get_all("Provides-Extra", [])):
        raise EdgeError(f"this installation is older than its '{min(unknown)}' extra: run pip install . again")
    requirements = device_requirements(project, system, extras) + ([Requirement("brainflow")] if brainflow else [])
    with tempfile.TemporaryDirectory() as scratch:
        own = pack_wheel(Path(scratch), PROJECT, project.version, "py3-none-any", _own_files(system), requirements)
        wheels = [own, *third_party_wheels(requirements, system, cache, brainflow)]
        files = {f"wheels/{wheel.name}": wheel.read_bytes() for wheel in wheels}
        unpacked_bytes = sum(map(_unpacked_bytes, wheels))
    # A checkout on Windows may have given these CRLF line ends.
    files |= {
        name: (DEVICE / name).read_text(encoding="utf-8").encode()
        for name in (*DEVICE_FILES, *[BLUETOOTH_RULES] * bluetooth)
    }
    scripts = project.entry_points.select(group="console_scripts")
    manifest = {
        "version": MANIFEST_VERSION,
        "python": system.python,
        "multiarch": system.processor.multiarch,
        "unpacked_bytes": unpacked_bytes,
        "commands": {script.name: script.value for script in scripts if _runs_on_the_pi(script.module)},
        "files": {name: sha256(content).hexdigest() for name, content in files.items()},
    }
    manifest["release"] = f"{project.version}-{sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()[:10]}"
    files["manifest.json"] = json.dumps(manifest, indent=2, sort_keys=True).encode()
    return {f"{card_paths.RUNTIME}/{name}": content for name, content in files.items()}


def device_requirements(project: Distribution, system: System, extras: Collection[str]) -> list[Requirement]:
    # gpiozero drives no pin without a pin factory, and lgpio is the one that works on every Pi.
    # Its own wheels stop at Python 3.12; Adafruit publishes the same module for later ones.
    added = ["lgpio>=0.2.2; python_version < '3.13'", "adafruit-lgpio>=0.2.2; python_version >= '3.13'"]
    if system.model_suffix == ".tflite":
        added += ["tflite-runtime>=2.14", "numpy<2"]
        extras = set(extras) - {"tflite"}
    requirements = applicable([*(project.requires or ()), *added], system, extras)
    return [wanted for wanted in requirements if canonicalize_name(wanted.name) not in (*LEFT_OUT, PROJECT)]


def third_party_wheels(
    requirements: list[Requirement], system: System, cache: Path, brainflow: Path | None
) -> list[Path]:
    try:
        cache.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise EdgeError(f"cannot keep downloads in {cache} ({error.strerror}): give --wheels another folder") from error
    if system.architecture == "armhf" and not best_wheel("numpy", SpecifierSet("<2"), system, cache):
        pack_numpy(system, cache)
    return gather(requirements, system, cache, {"brainflow": brainflow} if brainflow else {})


def _runs_on_the_pi(module: str) -> bool:
    return module.partition(".")[0] in PACKAGES and not module.startswith(f"{__package__}.")


def _own_files(system: System) -> dict[str, bytes]:
    """The packages as they are installed here, whether from a wheel or as a checkout."""
    files = {}
    for package in PACKAGES:
        spec = find_spec(package)
        if spec is None or spec.origin is None:
            raise EdgeError(f"the package {package} is missing: install {PROJECT} again")
        folder = Path(spec.origin).parent
        for path in folder.rglob("*"):
            name = path.relative_to(folder.parent)
            if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
                files[name.as_posix()] = path.read_bytes()
    if (name_there := f"edge/models/default{system.model_suffix}") not in files:
        raise EdgeError(f"this installation lacks {name_there}: install {PROJECT} again")
    return files


def _unpacked_bytes(wheel: Path) -> int:
    with zipfile.ZipFile(wheel) as archive:
        return sum(member.file_size + 4096 for member in archive.infolist())
