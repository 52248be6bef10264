"""Install the eeg-edge runtime that lies beside this file. Runs on the Pi as root, with no network and no pip.

Each release is unpacked into a folder of its own and tested there. Only then does the `current` link move to it, and
the link moves back if the service does not start. The outcome goes to status.txt, which any computer can read.
"""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

MANIFEST_VERSION = 1
FAILED = 3
PAYLOAD = Path(__file__).resolve().parent
CARD = PAYLOAD.parent
CONFIG = CARD.parent / "eeg-edge.toml"
PREVIOUS_CONFIG, REJECTION = CARD / "previous.toml", CARD / "rejected.txt"
HOME = Path("/opt/eeg-edge")
CURRENT, RELEASES = HOME / "current", HOME / "releases"
SERVICE, UPDATER, RULES = "eeg-edge.service", "eeg-edge-install.service", "99-eeg-edge.rules"
BLUETOOTH_RULES, UDEV = "99-eeg-edge-bluetooth.rules", Path("/etc/udev/rules.d")
UNITS = Path("/etc/systemd/system")
BOX_UNITS, BOX_SCRIPT = ("eeg-edge-box.socket", "eeg-edge-box@.service"), "box.sh"  # older releases lack these
GROUPS = ("dialout", "gpio", "plugdev", "bluetooth", "spi")
SPARE_BYTES = 50_000_000
STEP_TIMEOUT_S = 600
FIRST_FAULTS_S = 2
LAUNCHER = """#!/bin/sh
export PYTHONPATH={lib} LD_LIBRARY_PATH={lib}/native PYTHONNOUSERSITE=1 ORT_DISABLE_TELEMETRY=1 OPENBLAS_NUM_THREADS=1
exec /usr/bin/python3 -P -c 'import sys, {module}; sys.argv[0] = "{command}"; sys.exit({module}.{function}())' "$@"
"""


class InstallError(Exception):
    pass


def main() -> int:
    if os.geteuid():
        say("The installer needs root: run it with sudo.")
        return 1
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a dropped ssh connection must not leave half an update
    os.umask(0o022)
    if sys.argv[1:] == ["--queue"]:
        queue()
        return 0
    RELEASES.mkdir(parents=True, exist_ok=True)
    with (HOME / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (UNITS / UPDATER).exists():  # from here on, every boot tries again
            put(UNITS / UPDATER, (PAYLOAD / UPDATER).read_bytes())
        run("systemctl", "enable", UPDATER)
        problems = [REJECTION.read_text()] if REJECTION.exists() else update()
        if (CURRENT / BLUETOOTH_RULES).exists():
            unblock_bluetooth()
        if CURRENT.exists() and (problem := config_problem(CURRENT.resolve())):
            problems.append(f"Problem: {problem}")
        if not problems and (problem := service_problem()):
            problems.append(problem)
        installed = f"eeg-edge {CURRENT.resolve().name} is installed." if CURRENT.exists() else "Nothing is installed."
        status = "\n".join([installed, *(problems or ["Its config and models are in order.", *pin_faults()])])
        say(status)
        put(CARD / "status.txt", f"{status}\n".encode())
    return FAILED if problems else 0


def queue() -> None:
    """Have systemd run the installer once the system is up. cloud-init calls this early in every boot."""
    if not (UNITS / UPDATER).exists():  # after that, it is the user's to disable
        put(UNITS / UPDATER, (PAYLOAD / UPDATER).read_bytes())
        run("systemctl", "enable", "--no-reload", UPDATER)
        if systemd_is_running():
            run("systemctl", "start", "--no-block", UPDATER)


def update() -> list[str]:
    """Bring the Pi up to date with the card, and give what went wrong."""
    previous = CURRENT.resolve() if CURRENT.exists() else None
    switched = False
    try:
        manifest = json.loads((PAYLOAD / "manifest.json").read_bytes())
        if manifest["version"] != MANIFEST_VERSION:
            raise InstallError("the files on the card are of two versions: run edge-flash again")
        release = RELEASES / manifest["release"]
        if release == previous and not PREVIOUS_CONFIG.exists() and is_set_up(release):
            return []
        if release != previous:
            say(f"Installing eeg-edge {release.name}...")
            unpack(manifest, release)
            run(release / "bin" / "edge-doctor", "--only", "runtimes")
        # A first installation goes ahead with a bad config, which the user can then mend on the card.
        problem = config_problem(release)
        if problem and previous:
            raise InstallError(problem)
        switched = True
        switch_to(release)
        if not problem:
            restart()
    except (InstallError, OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        return [go_back(previous, switched, str(error))]
    PREVIOUS_CONFIG.unlink(missing_ok=True)
    if release != previous:
        keep_only(release, previous)
    return []


def go_back(previous: Path | None, switched: bool, reason: str) -> str:
    if previous is None:
        keep_only(CURRENT.resolve())
        return f"{'Problem' if CURRENT.exists() else 'The installation failed'}: {reason}"
    report = f"The update failed, and the previous version was kept: {reason}"
    if switched:
        switch_to(previous)
    keep_only(previous)
    if PREVIOUS_CONFIG.exists():
        with suppress(FileNotFoundError):
            put(CARD / "rejected.toml", CONFIG.read_bytes())
        PREVIOUS_CONFIG.replace(CONFIG)
        config_problem.cache_clear()
        report += "\nThe previous config is back. The new one is in eeg-edge/rejected.toml."
    # Trying again at every boot would interrupt the version that works. edge-flash removes this file.
    put(REJECTION, report.encode())
    with suppress(InstallError):
        if switched:
            restart()
        elif systemd_is_running():  # after a boot, the service may be failing on the config that was just taken back
            run("systemctl", "start", "--no-block", SERVICE)
    return report


def unpack(manifest: dict[str, Any], release: Path) -> None:
    here = f"Python {sys.version_info[0]}.{sys.version_info[1]} on {sysconfig.get_config_var('MULTIARCH')}"
    meant = f"Python {manifest['python']} on {manifest['multiarch']}"
    if here != meant:
        raise InstallError(f"the card was flashed for {meant}, and this is {here}: run edge-flash again, with --os")
    for name, digest in manifest["files"].items():
        if not (PAYLOAD / name).is_file() or hashlib.sha256((PAYLOAD / name).read_bytes()).hexdigest() != digest:
            raise InstallError(f"{name} is missing or damaged: run edge-flash again, and eject the card properly")
    shutil.rmtree(release, ignore_errors=True)
    needed, free = manifest["unpacked_bytes"] + SPARE_BYTES, shutil.disk_usage(HOME).free
    if free < needed:
        raise InstallError(f"{HOME} has {free // 10**6} MB free and {needed // 10**6} MB are needed: make room")
    for name in manifest["files"]:
        if name.endswith(".whl"):
            unpack_wheel(PAYLOAD / name, release / "lib")
    for name in {SERVICE, UPDATER, RULES, BLUETOOTH_RULES, *BOX_UNITS, BOX_SCRIPT} & set(manifest["files"]):
        put(release / name, (PAYLOAD / name).read_bytes())
    for command, entry_point in manifest["commands"].items():
        module, function = entry_point.split(":")
        launcher = LAUNCHER.format(lib=release / "lib", command=command, module=module, function=function)
        put(release / "bin" / command, launcher.encode())
        (release / "bin" / command).chmod(0o755)


def unpack_wheel(path: Path, lib: Path) -> None:
    with zipfile.ZipFile(path) as wheel:
        for member in wheel.infolist():
            top, *rest = member.filename.split("/", 2)
            if top.endswith(".data"):
                if len(rest) < 2 or rest[0] not in ("purelib", "platlib") or not rest[1]:
                    continue
                member.filename = rest[1]
            wheel.extract(member, lib)


def system_files(release: Path) -> dict[Path, bytes]:
    account = ['u eeg-edge - "eeg-edge service" /var/lib/eeg-edge', *(f"m eeg-edge {group}" for group in GROUPS)]
    return {
        Path("/etc/sysusers.d/eeg-edge.conf"): "".join(f"{line}\n" for line in account).encode(),
        **{
            UDEV / name: (release / name).read_bytes() for name in (RULES, BLUETOOTH_RULES) if (release / name).exists()
        },
        **{UNITS / name: (release / name).read_bytes() for name in (UPDATER, SERVICE)},
        **{UNITS / name: (release / name).read_bytes() for name in BOX_UNITS if (release / name).exists()},
    }


def is_set_up(release: Path) -> bool:
    return all(holds(path, content) for path, content in system_files(release).items())


def switch_to(release: Path) -> None:
    # The release must be on the card before anything points to it, in case the power goes.
    run("sync", "--file-system", release)
    (UDEV / BLUETOOTH_RULES).unlink(missing_ok=True)  # only a release for a Bluetooth board has it
    for path, content in system_files(release).items():
        put(path, content)
    run("systemd-sysusers", "/etc/sysusers.d/eeg-edge.conf")
    run("systemctl", "enable", SERVICE)
    for launcher in (release / "bin").iterdir():
        link(Path("/usr/local/bin", launcher.name), CURRENT / "bin" / launcher.name)
    link(CURRENT, release)
    run("sync", "--file-system", release)


def unblock_bluetooth() -> None:
    """The udev rule serves adapters that appear later. This serves those that are here, and systemd's record."""
    for remembered in Path("/var/lib/systemd/rfkill").glob("*bluetooth"):
        put(remembered, b"0\n")
    for switch in Path("/sys/class/rfkill").glob("rfkill*"):
        with suppress(OSError):
            if (switch / "type").read_text().strip() == "bluetooth":
                (switch / "soft").write_text("0\n")


def restart() -> None:
    if not systemd_is_running():
        return
    with suppress(InstallError):  # the rule applies at the next boot in any case
        run("udevadm", "control", "--reload")
        run("udevadm", "trigger", "--subsystem-match=usb-serial")
    run("systemctl", "daemon-reload")
    start("restart")


def start(verb: str) -> None:
    """Returns when the service has said that it is ready."""
    try:
        run("systemctl", verb, SERVICE)
    except InstallError as error:
        raise InstallError(f"the service did not start. {service_log(lines=1) or error}") from error


def service_log(lines: int) -> str:
    try:
        return run("journalctl", "--boot", "--quiet", "--output=cat", f"--lines={lines}", "--identifier=edge-run")
    except InstallError:
        return ""


def pin_faults() -> list[str]:
    """The service runs on without its LED, which is then the one fault that it cannot show."""
    if not systemd_is_running():
        return []
    time.sleep(FIRST_FAULTS_S)
    faults = re.findall(r"cannot use GPIO.*", service_log(lines=10))
    return [f"The service runs, but {fault}" for fault in dict.fromkeys(faults)]


@cache
def config_problem(release: Path) -> str | None:
    try:
        run(release / "bin" / "edge-doctor", "--config", CONFIG, "--only", "config,models")
    except InstallError as error:
        return str(error)
    return None


def service_problem() -> str | None:
    """Why the service does not start, for a user who has only the card to read. A disabled one is left off."""
    try:
        if systemd_is_running() and (UNITS / "multi-user.target.wants" / SERVICE).is_symlink():
            start("start")
    except InstallError as error:
        return f"Problem: {error}"
    return None


def keep_only(*releases: Path | None) -> None:
    for release in RELEASES.iterdir():
        if release not in releases:
            shutil.rmtree(release, ignore_errors=True)


def systemd_is_running() -> bool:
    return Path("/run/systemd/system").is_dir()


def run(*command: str | Path) -> str:
    name = Path(command[0]).name
    try:
        result = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=STEP_TIMEOUT_S, cwd="/"
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InstallError(f"{name} did not run ({error})") from error
    if result.returncode:
        findings = [" ".join(line.split()[2:]) for line in result.stdout.splitlines() if line.startswith("FAIL")]
        complaint = findings or result.stderr.strip().splitlines()[-1:]
        raise InstallError("\n".join(complaint) or f"{name} ended with code {result.returncode}")
    return result.stdout.strip()


def holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def put(path: Path, content: bytes) -> None:
    """Write a file whole. An unchanged one is left alone, as a power cut during a write can damage a FAT partition."""
    if holds(path, content):
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f"{path.name}.part")
    with part.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    part.replace(path)


def link(path: Path, destination: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f"{path.name}.part")
    part.unlink(missing_ok=True)
    part.symlink_to(destination)
    part.replace(path)


def say(text: str) -> None:
    with suppress(OSError):
        os.write(1, f"{text}\n".encode())


if __name__ == "__main__":
    sys.exit(main())
