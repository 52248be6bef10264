"""A running Pi, reached with the system's ssh, so that the user's keys, aliases and known hosts apply."""

import base64
import io
import json
import os
import re
import shlex
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from edge.errors import EdgeError
from firmware_bridge.flash import card_paths
from firmware_bridge.flash.system import WRITE_CARD, System, running_system
from firmware_bridge.flash.targets import Target
from firmware_bridge.flash.tools import run_tool

ADDRESS = re.compile(r"\w[\w.-]*@[\w:][\w.:%-]*")
SURVEY = Path(__file__).parent / "device" / "survey.py"
UPDATE_FAILED = 3  # the installer's exit code, after it has said why


class Remote(Target):
    running = True

    def __init__(self, address: str, ssh: Sequence[str]) -> None:
        self.name, self._ssh = address, list(ssh)
        answer = self._run("/usr/bin/python3 -I -", SURVEY.read_bytes())
        try:
            self._survey = json.loads(answer.splitlines()[-1])  # a login script may print before it
        except (IndexError, ValueError) as error:
            raise EdgeError(f"{address} did not run python3: check that `ssh {address}` gives a shell") from error
        self.names = set(self._survey["digests"])
        self.hostname: str = self._survey["hostname"]

    def system(self, release: str | None) -> System:
        system = running_system(self.name, self._survey["python"], self._survey["multiarch"])
        if not {"config.txt", "cmdline.txt"} <= self.names:
            raise EdgeError(f"{self.name} has no Raspberry Pi boot partition at {card_paths.MOUNT}: {WRITE_CARD}")
        if release not in (None, system.release):
            raise EdgeError(f"{self.name} runs {system.release}, not {release}: leave out --os")
        return system

    def read(self, name: str) -> bytes:
        # On a line of its own, apart from whatever a login script prints.
        command = f"echo; base64 -w 0 {shlex.quote(f'{card_paths.MOUNT}/{name}')}"
        return base64.b64decode(self._run(command, b"").rpartition(b"\n")[2])

    def digest(self, name: str) -> str:
        return self._survey["digests"][name]

    def free_bytes(self) -> int:
        return min(self._survey["free_bytes"])

    def write(self, files: Mapping[str, bytes], stale: Sequence[str]) -> None:
        """Upload as the user, then place and install as root. sudo may ask for its password on the terminal."""
        upload = (
            'd=$(mktemp -d /var/tmp/eeg-edge.XXXXXX) && { tar -xmf - -C "$d" && echo && echo "$d" || ! rm -rf "$d"; }'
        )
        folder = self._run(f"sh -c {shlex.quote(upload)}", _archive(files, stale)).splitlines()[-1].decode()
        script = (
            f'trap "" HUP; cd {shlex.quote(folder)} || exit; '
            'if [ "$(id -u)" = 0 ]; then sh apply; else sudo sh apply; fi; '
            f"code=$?; rm -rf {shlex.quote(folder)}; exit $code"
        )
        terminal = ["-t"] if sys.stdin and sys.stdin.isatty() else []
        sys.stdout.flush()
        code = subprocess.run([*self._ssh, *terminal, "--", self.name, f"sh -c {shlex.quote(script)}"]).returncode
        if code == UPDATE_FAILED:
            raise EdgeError(f"the installation on {self.name} failed: mend what it reported above, and flash again")
        if code:
            raise EdgeError(f"could not install on {self.name}: check the connection, and that the user may use sudo")

    def _run(self, command: str, stdin: bytes) -> bytes:
        remedy = f"check that `ssh {self.name}` logs in to the Pi"
        return run_tool([*self._ssh, "-T", "--", self.name, command], f"cannot use {self.name}", remedy, input=stdin)


@contextmanager
def connect(address: str, options: Sequence[str]) -> Iterator[Remote]:
    # ssh keeps the first value of an option, so the user's go first.
    settings = [*options, "ConnectTimeout=20", "ServerAliveInterval=15", "LogLevel=ERROR"]
    # A socket's path must be short, which a Mac's temporary folder is not.
    with tempfile.TemporaryDirectory(dir="/tmp" if sys.platform == "darwin" else None) as folder:
        socket = Path(folder, "ssh")
        if os.name == "posix" and len(str(socket)) < 80:  # one login, and one password, serves every step
            settings += ["ControlMaster=auto", f'ControlPath="{socket}"', "ControlPersist=600"]
        ssh = ["ssh", *(word for setting in settings for word in ("-o", setting))]
        try:
            yield Remote(address, ssh)
        finally:
            if socket.exists():
                subprocess.run([*ssh, "-O", "exit", "--", address], capture_output=True)


def _archive(files: Mapping[str, bytes], stale: Sequence[str]) -> bytes:
    """The files, numbered, with a script that puts each in its place and runs the installer."""
    lines = ["set -e"]
    for number, name in enumerate(files):
        path = PurePosixPath(card_paths.MOUNT, name)
        folder, part, whole = (shlex.quote(str(text)) for text in (path.parent, f"{path}.part", path))
        lines += [f"mkdir -p {folder}", f"cat {number} > {part}", f"sync {part}", f"mv {part} {whole}"]
    lines += [f"rm -f {shlex.quote(f'{card_paths.MOUNT}/{name}')}" for name in stale]
    lines += [f"exec {card_paths.INSTALL_COMMAND}\n"]
    members = {str(number): content for number, content in enumerate(files.values())}
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for name, content in (members | {"apply": "\n".join(lines).encode()}).items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    return archive.getvalue()
