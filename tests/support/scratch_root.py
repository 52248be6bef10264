"""A scratch root that stands for a Pi: this machine's /usr, read-only, under an empty /etc, /opt, /var and /boot."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

DEADLINE_S = 900
PATH = "/usr/local/bin:/usr/sbin:/usr/bin"


def require(*tools):
    for tool in tools:
        if not shutil.which(tool, path=PATH):
            pytest.skip(f"needs {tool}: see tests/apt-packages.txt")


def require_root():
    require("unshare", "systemctl", "systemd-sysusers", "python3")
    if os.geteuid() or subprocess.run(["unshare", "--mount", "--net", "true"], capture_output=True).returncode:
        pytest.skip("needs root, and permission to make namespaces")


class ScratchRoot:
    """`binds` maps more paths in the root to what is mounted there. Only the one command sees the mounts."""

    def __init__(self, path):
        require_root()
        self.path, self.boot, self.binds = path, path / "boot/firmware", {}
        folders = "boot/firmware etc/systemd/system usr local/bin dev proc run opt root tmp var/tmp var/lib"
        for folder in folders.split():
            (path / folder).mkdir(parents=True)
        for folder in ("tmp", "var/tmp"):
            (path / folder).chmod(0o1777)
        path.chmod(0o755)
        for name in ("bin", "sbin", "lib", "lib64"):
            (path / name).symlink_to(f"usr/{name}")
        self.write("etc/passwd", "root:x:0:0::/root:/bin/sh\n")
        self.write("etc/group", "root:x:0:\ndialout:x:20:\ngpio:x:997:\n")

    def write(self, name, text, mode=0o644):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(mode)

    def command(self, *command, network=False):
        root = shlex.quote(str(self.path))
        steps = [f"mount --bind -o ro /usr {root}/usr", f"mount --bind {root}/local {root}/usr/local"]
        steps += [f"mount --rbind /{name} {root}/{name}" for name in ("dev", "proc")]
        for inside, outside in self.binds.items():
            place = shlex.quote(f"{self.path}{inside}")
            steps += [f"mkdir -p {place}"] if Path(outside).is_dir() else []
            steps += [f"mount --bind {shlex.quote(str(outside))} {place}"]
        steps.append(f'exec env -i PATH={PATH} chroot {root} "$@"')
        return ["unshare", "--mount", *([] if network else ["--net"]), "sh", "-ec", "\n".join(steps), "sh", *command]

    def run(self, *command):
        return subprocess.run(self.command(*command), capture_output=True, text=True, timeout=DEADLINE_S)

    def first_boot(self):
        """Run what systemd or cloud-init would run, as the card's own files say."""
        cmdline = (self.boot / "cmdline.txt").read_text()
        if "systemd.run=/boot/firstrun.sh" in cmdline:
            # The OS's initramfs moves Imager's paths to /boot/firmware, and replaces the script's last lines.
            cmdline = cmdline.replace("/boot/", "/boot/firmware/")
            kept = re.split(r"(?m)^.*rm.*firstrun\.sh$", (self.boot / "firstrun.sh").read_text())[0]
            ending = "rm /boot/firmware/firstrun.sh; sed -i 's| systemd[.].*||' /boot/firmware/cmdline.txt\n"
            (self.boot / "cmdline.txt").write_text(cmdline)
            (self.boot / "firstrun.sh").write_text(kept + ending)
        if run := re.search(r"systemd\.run=(\S+)", cmdline):
            (self.path / run[1][1:]).chmod(0o755)  # as every file on a FAT partition is
            return self.run(run[1])
        commands = yaml.safe_load((self.boot / "user-data").read_text())["bootcmd"]
        self.run("sh", "-c", "\n".join(commands))
        return self.later_boot()  # the unit that they have queued

    def exec_start(self, unit):
        return shlex.split(re.search(r"(?m)^ExecStart=(.*)", (self.path / "etc/systemd/system" / unit).read_text())[1])

    def later_boot(self):
        assert (self.path / "etc/systemd/system/multi-user.target.wants/eeg-edge-install.service").is_symlink()
        return self.run(*self.exec_start("eeg-edge-install.service"))

    @property
    def status(self):
        return (self.boot / "eeg-edge/status.txt").read_text()

    @property
    def release(self):
        return (self.path / "opt/eeg-edge/current").readlink().name
