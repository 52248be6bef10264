"""The installer, really run in a scratch root with no network."""

import pytest

from firmware_bridge import box
from firmware_bridge.flash.first_boot import EARLY_HOOK
from firmware_bridge.run.config_file import read_config
from tests.support.cards import make_card
from tests.support.released import RELEASED

CRASH = {"edge/models/runtimes.py": b"import os; os.kill(os.getpid(), 4)"}


@pytest.fixture
def installed(root, flash):
    flash(make_card(root.boot, imager="cloud-init"), "--board", "demo")
    assert root.first_boot().returncode == 0
    assert "are in order" in root.status
    return root


def test_the_first_boot_sets_up_the_service_and_runs_once(root, flash):
    cmdline = (make_card(root.boot) / "cmdline.txt").read_text()
    flash(root.boot, "--board", "demo", "--detector", RELEASED / "detector.onnx")
    assert root.first_boot().returncode == 0
    assert root.status == f"eeg-edge {root.release} is installed.\nIts config and models are in order.\n"
    assert (root.boot / "cmdline.txt").read_text() == cmdline
    assert (root.path / "etc/systemd/system/multi-user.target.wants/eeg-edge.service").is_symlink()
    assert 'ATTR{latency_timer}="1"' in (root.path / "etc/udev/rules.d/99-eeg-edge.rules").read_text()
    assert {"dialout", "gpio", "spi"} <= set(root.run("id", "-Gn", "eeg-edge").stdout.split())
    assert 0 < int(root.run("id", "-u", "eeg-edge").stdout) < 1000
    helper = root.path / "opt/eeg-edge/releases" / root.release / "box.sh"
    assert root.exec_start("eeg-edge-box@.service")[1:] == ["/opt/eeg-edge/current/box.sh", f"/{box.SET_BY_PAGE}"]
    assert (helper.stat().st_uid, helper.stat().st_mode & 0o022) == (0, 0)
    assert f"ListenStream=/{box.HELPER}\n" in (root.path / "etc/systemd/system/eeg-edge-box.socket").read_text()
    assert root.run("edge-run", "--help").stdout.startswith("usage: edge-run")
    assert "up to date" in flash(root.boot)


def test_imagers_steps_run_even_if_the_installation_fails_and_the_next_boot_tries_again(root, flash):
    flash(make_card(root.boot, imager="firstrun"))
    wheel = next(root.boot.glob("eeg-edge/runtime/wheels/eeg_edge*"))
    wheel.write_bytes(wheel.read_bytes()[:1000])
    assert root.first_boot().returncode == 0
    assert "Labor Süd" in (root.path / "etc/wifi.conf").read_text(encoding="utf-8")
    assert "systemd.run" not in (root.boot / "cmdline.txt").read_text()
    assert "Nothing is installed" in root.status
    assert "damaged: run edge-flash again" in root.status

    flash(root.boot)
    (root.boot / "eeg-edge.toml").write_text("bord = 'cyton'\n")
    root.later_boot()
    assert f"{root.release} is installed" in root.status
    assert "did you mean board" in root.status


def test_cloud_inits_step_at_later_boots_leaves_a_disabled_updater_off(installed):
    assert installed.run("systemctl", "disable", "eeg-edge-install").returncode == 0
    installed.run("sh", "-c", EARLY_HOOK)
    assert installed.run("systemctl", "is-enabled", "eeg-edge-install").stdout == "disabled\n"


def test_a_card_flashed_for_another_release_says_so(root, flash):
    flash(make_card(root.boot), "--os", "trixie")
    root.first_boot()
    assert "flashed for Python 3.13" in root.status


def test_an_update_that_crashes_leaves_the_version_and_config_that_worked(installed, flash, change_runtime):
    release = installed.release
    change_runtime(CRASH)
    flash(installed.boot, "--board", "cyton")
    flash(installed.boot, "--board", "cyton-daisy")
    assert installed.later_boot().returncode == 3
    assert "previous version was kept" in installed.status
    assert [path.name for path in (installed.path / "opt/eeg-edge/releases").iterdir()] == [release]
    assert read_config(installed.boot / "eeg-edge.toml").board == "demo"
    assert read_config(installed.boot / "eeg-edge/rejected.toml").board == "cyton-daisy"
    assert "Installing" not in installed.later_boot().stdout

    change_runtime({"edge/new.py": b""})
    flash(installed.boot)
    assert installed.later_boot().returncode == 0
    assert installed.release != release
    assert (installed.path / "opt/eeg-edge/releases" / installed.release / "lib/edge/new.py").exists()


def test_an_update_whose_service_does_not_start_is_taken_back(installed, flash, change_runtime):
    # systemd is not running here. This stands for its restart, and fails when the service's command does.
    installed.write("run/systemd/system/running", "")
    systemctl = '[ "$1" != restart ] || { edge-run --help >/dev/null && readlink /opt/eeg-edge/current >/started; }'
    installed.write("local/bin/systemctl", f"#!/bin/sh\n{systemctl}\n", 0o755)
    release = installed.release
    change_runtime({"firmware_bridge/run/command.py": b"raise SystemExit(1)"})
    flash(installed.boot)
    installed.later_boot()
    assert "the service did not start" in installed.status
    assert installed.release == release
    assert release in (installed.path / "started").read_text()


def test_the_card_says_why_the_service_does_not_start(installed):
    installed.write("run/systemd/system/running", "")
    installed.write("local/bin/systemctl", '#!/bin/sh\n[ "$1" != start ]\n', 0o755)
    installed.write("local/bin/journalctl", "#!/bin/sh\necho cannot use GPIO 17\n", 0o755)
    installed.later_boot()
    assert "Problem: the service did not start. cannot use GPIO 17" in installed.status

    installed.write("local/bin/systemctl", "#!/bin/sh\n", 0o755)
    assert installed.later_boot().returncode == 0
    assert "The service runs, but cannot use GPIO 17" in installed.status


def test_bluetooth_is_unblocked_for_a_board_that_needs_it_and_only_then(installed, flash):
    switches = {"sys/class/rfkill/rfkill0": "wlan", "sys/class/rfkill/rfkill1": "bluetooth"}
    for folder, kind in switches.items():
        installed.write(f"{folder}/type", f"{kind}\n")
        installed.write(f"{folder}/soft", "1\n")
    installed.write(remembered := "var/lib/systemd/rfkill/platform-fe201000.serial:bluetooth", "1\n")
    rule = installed.path / "etc/udev/rules.d/99-eeg-edge-bluetooth.rules"

    def blocked():
        return [int((installed.path / name).read_text()) for name in (*(f"{at}/soft" for at in switches), remembered)]

    assert not rule.exists()
    flash(installed.boot, "--board", "unicorn", "--port", "60:B6:47:00:00:01")
    assert installed.later_boot().returncode == 0
    assert (blocked(), rule.exists()) == ([1, 0, 0], True)

    # The packages are placed by edge-flash, so editing the card is not enough.
    (installed.boot / "eeg-edge.toml").write_text("board = 'muse-2'\n")
    installed.later_boot()
    assert "the muse-2 needs the 'bluetooth' extra: run edge-flash again" in installed.status
