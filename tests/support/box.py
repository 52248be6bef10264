"""A stand-in for a Pi's root. The real helper runs there, and finds only commands that note what they were asked."""

import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from firmware_bridge import box
from firmware_bridge.flash.runtime import DEVICE
from firmware_bridge.outputs import dating


class StandInBox(ExitStack):
    """`slow` is how far its clock is behind until `box.SET_BY_PAGE` or `box.SET_BY_NETWORK` appears."""

    slow = timedelta(days=400, hours=3)

    def __init__(self, root):
        super().__init__()
        self.root, self.listener = Path(root), socket.socket(socket.AF_UNIX)
        self.write("proc/device-tree/model", "Raspberry Pi 4 Model B Rev 1.4\0")
        self.write("run/asked", "")
        for name in ("date", "hwclock", "timedatectl", "systemctl"):
            self.command(name, f'echo {name} "$@" >> "{self.root}/run/asked"')
        (self.root / "bin/touch").symlink_to(shutil.which("touch"))
        self.enter_context(self.listener).bind(str(self.root / box.HELPER))
        self.listener.listen()
        (thread := threading.Thread(target=self._serve, daemon=True)).start()
        self.callback(thread.join)
        self.callback(self.listener.shutdown, socket.SHUT_RDWR)

    def write(self, name, text):
        (path := self.root / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def command(self, name, script):
        self.write(f"bin/{name}", f"#!/bin/sh\n{script}\n").chmod(0o755)

    @property
    def asked(self):
        return (self.root / "run/asked").read_text().splitlines()

    def _serve(self):
        """As systemd does for a socket with Accept=yes."""
        helper = ["/bin/sh", DEVICE / "box.sh", self.root / box.SET_BY_PAGE]
        with suppress(OSError):
            while True:
                with self.listener.accept()[0] as link:
                    subprocess.run(helper, stdin=link, stdout=link, env={"PATH": str(self.root / "bin")})


@pytest.fixture
def pi(tmp_path_factory, monkeypatch):
    """This process takes the stand-in for its machine, whose clock has never been set."""
    with StandInBox(tmp_path_factory.mktemp("box")) as stand_in:

        class Clock(datetime):
            @classmethod
            def now(cls):
                return datetime.now() - stand_in.slow * (box.clock_source() is None)

        monkeypatch.setattr(box, "ROOT", stand_in.root)
        monkeypatch.setattr(box, "kernel_is_synchronized", lambda: False)
        monkeypatch.setattr(dating, "datetime", Clock)
        monkeypatch.setattr(dating, "CHECK_S", 0)
        yield stand_in
