"""user@host, against a real sshd that serves a scratch root on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from firmware_bridge.flash import system
from firmware_bridge.run.config_file import read_config
from tests.support.cards import contents, make_card
from tests.support.scratch_root import require

SSHD_CONFIG = """ListenAddress 127.0.0.1
HostKey /etc/host
AuthorizedKeysFile /etc/user.pub
StrictModes no
UsePAM no
PasswordAuthentication no
KbdInteractiveAuthentication no
PidFile none
"""


@pytest.fixture
def login(root, tmp_path):
    """edge-flash's arguments for logging in. ada may use sudo and bob may not."""
    require("sshd", "ssh", "sudo")
    make_card(root.boot)
    users = "root:x:0:0::/:/bin/sh\nsshd:x:100:0::/:/bin/false\nada:x:1000:20::/:/bin/bash\nbob:x:1001:20::/:/bin/sh\n"
    root.write("etc/passwd", users)
    root.write("etc/bash.bashrc", "printf 'Welcome to the lab'\n")
    root.write("etc/hosts", f"127.0.0.1 localhost {socket.gethostname()}\n")
    root.write("etc/sudoers", "Defaults secure_path=/usr/sbin:/usr/bin\nada ALL=(ALL) NOPASSWD: ALL\n", 0o440)
    root.write("etc/pam.d/sudo", "auth required pam_deny.so\naccount required pam_permit.so\n")
    root.write("etc/pam.d/other", "session required pam_permit.so\n")
    root.write("etc/sshd_config", SSHD_CONFIG)
    (root.path / "run/sshd").mkdir()
    for key in ("host", "user"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", root.path / "etc" / key], check=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {(root.path / 'etc/host.pub').read_text()}")
    options = [f"Port={port}", f"IdentityFile={root.path}/etc/user", f"UserKnownHostsFile={tmp_path}/known"]
    options += ["IdentitiesOnly=yes", "IdentityAgent=none", "BatchMode=yes"]
    command = root.command("/usr/sbin/sshd", "-D", "-e", "-f", "/etc/sshd_config", "-p", str(port), network=True)
    with subprocess.Popen(command) as sshd:
        try:
            deadline_s = time.monotonic() + 60
            while True:
                assert sshd.poll() is None
                assert time.monotonic() < deadline_s
                with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.1)
            yield [f"--ssh-option={option}" for option in options]
        finally:
            sshd.terminate()


def test_a_running_pi_is_installed_and_survives_a_bad_update(root, login, flash, change_runtime):
    blank = contents(root.boot)
    assert "eeg-edge.toml" in flash("ada@127.0.0.1", *login, "--dry-run")
    assert contents(root.boot) == blank

    assert "http://127.0.0.1:8080/" in flash("ada@127.0.0.1", *login, "--board", "demo", "--web", "0.0.0.0:8080")
    assert "are in order" in root.status
    assert blank.items() <= contents(root.boot).items()
    release = root.release
    assert "up to date" in flash("ada@127.0.0.1", *login)

    change_runtime({"edge/models/default.onnx": b"damaged"})
    flash("ada@127.0.0.1", *login, "--board", "cyton", refused="installation on ada@127.0.0.1 failed")
    assert "default.onnx: it is damaged" in root.status
    assert (root.release, read_config(root.boot / "eeg-edge.toml").board) == (release, "demo")
    assert not list((root.path / "var/tmp").iterdir())


def test_sudo_gets_its_password_from_the_terminal(root, login, flash, monkeypatch):
    root.write("etc/sudoers", "ada ALL=(ALL) ALL\n", 0o440)
    root.write(
        "etc/pam.d/sudo", "auth required pam_exec.so expose_authtok /etc/check\naccount required pam_permit.so\n"
    )
    root.write("etc/check", '#!/bin/sh\n[ "$(tr -d "\\0")" = horse ]\n', 0o755)
    keyboard, terminal = os.openpty()
    run = subprocess.run

    def run_in_terminal(command, **options):
        if "-t" not in command:
            return run(command, **options)
        with subprocess.Popen(command, stdin=terminal, stdout=subprocess.PIPE) as ssh:
            shown = b""
            while b"password" not in shown.lower():
                shown += (more := ssh.stdout.read1())
                assert more, shown
            os.write(keyboard, b"horse\n")
            ssh.communicate()
        return ssh

    monkeypatch.setattr(subprocess, "run", run_in_terminal)
    with os.fdopen(terminal) as stdin, os.fdopen(keyboard):
        monkeypatch.setattr(sys, "stdin", stdin)
        flash("ada@127.0.0.1", *login, "--board", "demo")
    assert "are in order" in root.status


def test_a_host_that_cannot_be_flashed_is_left_alone(root, login, flash, monkeypatch):
    blank = contents(root.boot)
    flash("eve@127.0.0.1", *login, refused="Permission denied")
    flash("bob@127.0.0.1", *login, refused="may use sudo")
    assert contents(root.boot) == blank
    assert not list((root.path / "var/tmp").iterdir())
    (root.boot / "cmdline.txt").unlink()
    flash("ada@127.0.0.1", *login, refused="no Raspberry Pi boot partition")
    monkeypatch.delitem(system.ARCHITECTURES, "arm64")
    flash("ada@127.0.0.1", *login, refused="not a Raspberry Pi")
