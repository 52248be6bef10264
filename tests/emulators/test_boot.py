"""Boot a flashed card under the real systemd and cloud-init, in a Debian container with no network.

The container has this machine's processor, which is made to count as a Pi's. Only `make emulate` runs this.
"""

import os
import platform
import re
import shutil
import signal
import subprocess
import sysconfig
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from firmware_bridge.flash import runtime, system
from firmware_bridge.flash.command import main
from firmware_bridge.flash.debian import find_mirror
from tests.support.cards import make_card
from tests.support.lsl import AMPLIFIER
from tests.support.scratch_root import require, require_root

pytestmark = pytest.mark.skipif(os.environ.get("EMULATE") != "all", reason="slow: make emulate runs it")

REBOOT = 133  # systemd-nspawn's exit code for it
CLOUD_CONFIG = "datasource_list: [NoCloud, None]\ndatasource: {NoCloud: {seedfrom: 'file:///boot/firmware/'}}\n"
# Like Raspberry Pi OS's first-user wizard with no keyboard, this never ends, and so holds up multi-user.target.
WIZARD = "[Unit]\nAfter=cloud-config.service\n[Service]\nType=oneshot\nExecStart=/usr/bin/sleep infinity\n"


class Container:
    def __init__(self, path):
        self.path, self.boot = path, path / "boot/firmware"

    @contextmanager
    def booted(self):
        words = [word for word in (self.boot / "cmdline.txt").read_text().split() if word.startswith("systemd.")]
        options = ["--quiet", "--private-network", "--register=no", "--keep-unit", "--console=passive", "--boot"]
        words.append("systemd.show_status=no")
        with subprocess.Popen(
            ["systemd-nspawn", "-D", self.path, *options, "--", *words], stdout=subprocess.DEVNULL
        ) as self.process:
            try:
                yield
            finally:
                self.process.send_signal(signal.SIGTERM)

    def run(self, *command):
        pid = self.process.pid
        init = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[-1]
        return subprocess.run(["nsenter", "-t", init, "-a", *command], capture_output=True, text=True).stdout.strip()

    def service(self, field):
        return self.run("systemctl", "show", "--value", f"--property={field}", "eeg-edge")

    def wait_until(self, condition):
        deadline_s = time.monotonic() + 600
        while True:
            time.sleep(3)
            assert self.process.poll() is None
            if condition():
                return
            assert time.monotonic() < deadline_s, self.run("journalctl", "--lines=60")


@pytest.fixture
def container(request, tmp_path, downloads, monkeypatch):
    release = getattr(request, "param", "bookworm")
    require_root()
    require("mmdebstrap", "systemd-nspawn")
    archive = downloads / f"{release}.tar"
    if not archive.exists():
        downloads.mkdir(parents=True, exist_ok=True)
        include = "--include=systemd-sysv,udev,cloud-init"
        make = ["mmdebstrap", "--quiet", "--variant=minbase", include, release, tmp_path / "new.tar"]
        subprocess.run([*make, find_mirror("cannot make a container")], check=True)
        shutil.move(tmp_path / "new.tar", archive)
    (root := tmp_path / "root").mkdir()
    subprocess.run(["tar", "-xf", archive, "-C", root], check=True)
    (root / "etc/systemd/system/eeg-edge.service.d").mkdir()
    (root / "etc/systemd/system/eeg-edge.service.d/pins.conf").write_text(
        "[Service]\nEnvironment=GPIOZERO_PIN_FACTORY=mock\n"
    )
    native = system.Architecture(platform.machine(), sysconfig.get_config_var("MULTIARCH"), 0, "64-bit")
    monkeypatch.setitem(system.ARCHITECTURES, "arm64", native)
    if release == "trixie":  # its systemd no longer takes the older hierarchy of a host that has one
        monkeypatch.setenv("SYSTEMD_NSPAWN_UNIFIED_HIERARCHY", "1")
    container = Container(root)
    container.flash = lambda *flags: main([str(container.boot), "--wheels", str(downloads / "wheels"), *flags])
    yield container
    shutil.rmtree(root)


def test_systemd_run_installs_and_the_service_then_waits_for_the_amplifier(container):
    (container.path / "etc/cloud/cloud-init.disabled").touch()
    make_card(container.boot)
    assert container.flash() == 0
    (container.boot / "eeg-edge/firstrun.sh").chmod(0o755)  # as every file on a FAT partition is
    with container.booted():
        assert container.process.wait(900) == REBOOT
    assert "are in order" in (container.boot / "eeg-edge/status.txt").read_text()
    with container.booted():
        container.wait_until(lambda: "no Cyton dongle" in container.service("StatusText"))
        assert container.service("UID") == container.run("id", "-u", "eeg-edge") != "0"
        assert "running, and says: no Cyton dongle" in container.run("edge-doctor", "--only", "service")

        container.run("systemctl", "kill", "--signal=STOP", "eeg-edge")
        container.wait_until(
            lambda: (container.service("NRestarts"), container.service("SubState")) == ("1", "running")
        )
        assert "Watchdog timeout" in container.run("journalctl", "--unit=eeg-edge")


def test_cloud_init_installs_beside_the_login_and_a_bad_update_is_taken_back(container, monkeypatch):
    (container.path / "etc/cloud/cloud.cfg.d/99_pi.cfg").write_text(CLOUD_CONFIG + "network: {config: disabled}\n")
    make_card(container.boot, imager="cloud-init")
    (config := container.path / "mine.toml").write_text('board = "demo"\nled = 17\nsave = "recordings/"\n')
    assert container.flash("--config", str(config)) == 0
    status = container.boot / "eeg-edge/status.txt"
    with container.booted():
        container.wait_until(status.exists)
        assert "are in order" in status.read_text()
        assert container.service("SubState") == "running"
        assert "gpio" in container.run("id", "ada")
        container.wait_until(lambda: list(container.path.glob("var/lib/eeg-edge/recordings/*.bdf")))
    working = status.read_text().splitlines()[0]

    own_files = runtime._own_files
    broken = {"firmware_bridge/run/command.py": b"raise SystemExit('out of order')"}
    monkeypatch.setattr(runtime, "_own_files", lambda system: own_files(system) | broken)
    assert container.flash() == 0
    with container.booted():
        container.wait_until(lambda: "failed" in status.read_text())
        assert status.read_text().splitlines() == [
            working,
            "The update failed, and the previous version was kept: the service did not start. out of order",
        ]
        assert container.service("SubState") == "running"


@pytest.mark.parametrize("container", ["trixie"], indirect=True)
def test_a_card_with_no_login_installs_behind_the_wizard_and_serves_an_lsl_stream(container, capsys, monkeypatch):
    units = container.path / "etc/systemd/system"
    (units / "userconfig.service").write_text(WIZARD)
    (units / "multi-user.target.wants/userconfig.service").symlink_to("../userconfig.service")
    (units / "eeg-edge.service.d/pins.conf").unlink()  # so the LED fails
    needs = runtime.device_requirements  # Trixie's pin library may have no wheel for this processor
    monkeypatch.setattr(runtime, "device_requirements", lambda *a: [r for r in needs(*a) if "lgpio" not in r.name])
    (container.path / "etc/cloud/cloud.cfg.d/99_pi.cfg").write_text(CLOUD_CONFIG + "network: {config: disabled}\n")
    make_card(container.boot, "trixie")
    (container.boot / "meta-data").write_text("dsmode: local\ninstance_id: rpios-image\n")
    (container.boot / "user-data").write_text("#cloud-config\nruncmd: [touch /ran]\n")
    (config := container.path / "mine.toml").write_text('led = 17\nsave = "recordings/"\n')
    assert container.flash("--config", str(config), "--lsl-in", "amp", "--web", "0.0.0.0:8080") == 0
    page = re.search(r"http://raspberrypi.local(\S+)", capsys.readouterr().out)[1]
    fetch = f"import urllib.request as web; web.getproxies = dict; print(web.urlopen('http://127.0.0.1{page}').status)"
    status = container.boot / "eeg-edge/status.txt"
    for boot in (1, 2):
        with container.booted():
            container.wait_until(status.exists)
            assert "are in order" in status.read_text()
            container.wait_until(lambda: "no LSL stream 'amp'" in container.service("StatusText"))
            assert container.run("systemctl", "is-active", "userconfig") == "activating"
            assert not (container.path / "ran").exists()
            container.run("systemd-run", "--setenv=PYTHONPATH=/opt/eeg-edge/current/lib", "python3", "-c", AMPLIFIER)
            container.wait_until(lambda: container.run("python3", "-c", fetch) == "200")
            container.wait_until(
                lambda boot=boot: len(list(container.path.glob("var/lib/eeg-edge/recordings/*.bdf"))) == boot
            )
            assert container.service("NRestarts") == "0"
            assert "The service runs, but cannot use GPIO 17" in status.read_text()
