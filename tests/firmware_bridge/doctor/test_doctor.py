import io
import json
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout

import numpy as np
import pytest

from edge.bench import machine
from firmware_bridge.boards.cyton import NAMES, RAIL_UV
from firmware_bridge.boards.ports import open_port
from firmware_bridge.doctor import hardware, subject
from firmware_bridge.doctor.command import main
from firmware_bridge.doctor.electrodes import judge
from tests.support.cyton import EmulatedCyton
from tests.support.lsl import Amplifier
from tests.support.private_network import in_private_network
from tests.support.released import RELEASED

THROTTLED = "sys/devices/platform/soc/soc:firmware/get_throttled"
TIME_S = np.arange(1250) / 250


@pytest.fixture(autouse=True)
def bare_machine(tmp_path, monkeypatch):
    """An empty /sys, /dev and boot partition, and no service."""
    for module, name in ((hardware, "SYS"), (hardware, "DEV"), (subject, "CARD"), (machine, "ROOT")):
        monkeypatch.setattr(module, name, tmp_path)
    monkeypatch.setattr(subject.Subject, "service_state", None)


@pytest.fixture
def doctor(capsys):
    """The findings of some checks, as lines of "status message"."""

    def run(checks, *arguments):
        code = main(["--json", "--only", checks, *map(str, arguments)])
        findings = json.loads(capsys.readouterr().out)["findings"]
        assert code == any(finding["status"] == "fail" for finding in findings)
        return "\n".join(f"{finding['status']} {finding['message']}" for finding in findings)

    return run


@pytest.fixture
def sabotage(tmp_path, monkeypatch):
    """Replace a package, for the processes that the doctor starts."""

    def replace(package, code):
        (tmp_path / f"{package}.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    return replace


def resting(channels=8):
    return np.random.default_rng(0).normal(0, 15, (channels, len(TIME_S))) + 20_000


def test_a_sound_set_up_has_no_problem(tmp_path, capsys):
    with EmulatedCyton(tmp_path / "cyton", resting(), speed=4) as board:
        (tmp_path / "eeg-edge.toml").write_text(f'board = "cyton"\nport = "{board.port}"\nsave = "{tmp_path}/"\n')
        assert main(["--duration", "2"]) == 0
    lines = capsys.readouterr().out.splitlines()
    passed = [line.split()[1] for line in lines if line.startswith("ok")]
    assert {"runtimes", "config", "brainflow", "models", "ports"} <= set(passed)
    assert passed.count("electrodes") == 1 + 8


def test_a_runtime_that_kills_its_process_is_reported(doctor, sabotage):
    sabotage("onnxruntime", "import os; os.kill(os.getpid(), 4)")
    assert "died (Illegal instruction): it may not suit this processor" in doctor("runtimes").splitlines()[0]


def test_brainflow_that_does_not_load_matters_only_to_boards_that_need_it(doctor, sabotage):
    sabotage("brainflow", "raise OSError('wrong ELF class')")
    assert doctor("brainflow", "--board", "cyton").startswith("ok")
    assert doctor("brainflow", "--board", "ganglion").startswith("ok")
    found = doctor("brainflow", "--board", "crown")
    assert found.startswith("fail")
    assert "BuildBrainFlow" in found


def test_a_bad_config_is_reported_once(doctor, tmp_path):
    (tmp_path / "eeg-edge.toml").write_text("bord = 'cyton'")
    first, *rest = doctor("config,gpio,electrodes").splitlines()
    assert "did you mean board" in first
    assert rest == ["skip mend the config first"] * 2
    assert doctor("gpio").startswith("fail")


def test_models_are_tried_with_the_settings(doctor, tmp_path):
    assert "a detector is needed" in doctor("models", "--detector", RELEASED / "cleaner.onnx")
    (tmp_path / "eeg-edge.toml").write_text("alert_on = ['blinks']")
    assert doctor("models").startswith("fail")


def test_an_absent_or_busy_port_is_reported(doctor, tmp_path):
    port = tmp_path / "cyton"
    assert "plug the device in" in doctor("ports", "--board", "cyton", "--port", port)
    with EmulatedCyton(port, resting()), open_port(str(port), 115200):
        assert "is busy" in doctor("ports", "--demo", "--serial", port)


def test_hardware_that_the_service_holds_is_left_to_it(doctor, monkeypatch):
    monkeypatch.setattr(subject.Subject, "service_state", "active")
    found = doctor("ports,gpio,electrodes", "--board", "cyton", "--driver", "builtin", "--led", 17)
    assert found.count("skip the service is using") == 3


@pytest.mark.parametrize(
    ("check", "files", "said"),
    [
        ("latency", {"bus/usb-serial/devices/ttyUSB0/latency_timer": "16\n"}, "warn the latency timer of ttyUSB0"),
        ("latency", {"bus/usb-serial/devices/ttyUSB0/latency_timer": "1\n"}, "ok"),
        ("power", {THROTTLED: "50000"}, "warn under-voltage since boot, throttled since boot, which drops USB"),
        ("power", {THROTTLED: "8"}, "warn soft temperature limit now: give the Pi a heat sink"),
        ("power", {THROTTLED: "0"}, "ok"),
    ],
)
def test_the_kernels_readings_are_judged(doctor, tmp_path, check, files, said):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert doctor(check).startswith(said)


def test_spi_and_bluetooth_are_checked_for_the_boards_that_use_them(doctor, tmp_path):
    assert "dtparam=spi=on" in doctor("ports", "--board", "pieeg")
    (tmp_path / "spidev0.0").touch()
    assert doctor("ports", "--board", "pieeg", "--port", tmp_path / "spidev0.0").startswith("ok")
    assert "no Bluetooth adapter" in doctor("ports", "--board", "muse-2")
    (switch := tmp_path / "class/bluetooth/hci0/rfkill0").mkdir(parents=True)
    (switch / "soft").write_text("1\n")
    assert "rfkill unblock" in doctor("ports", "--board", "muse-2")
    (switch / "soft").write_text("0\n")
    assert doctor("ports", "--board", "muse-2").startswith("ok")


def test_mock_pins_do_not_pass_for_real_ones(doctor, monkeypatch):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    assert doctor("gpio", "--led", 17).startswith("warn GPIO 17: only mock pins")


def test_missing_permissions_name_their_remedy(doctor, tmp_path, monkeypatch):
    (tmp_path / "gpiochip0").touch()
    (tmp_path / "eeg-edge.toml").write_text("led = 17\nsave = 'new/'")
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may do anything
    assert "usermod -aG gpio" in doctor("gpio")
    assert f"fail no permission to write in {tmp_path}" in doctor("storage")


def test_each_bad_electrode_is_named_through_a_cyton(doctor, tmp_path):
    signal = resting()
    signal[0, 300:400] += 300  # a blink is no fault
    signal[1], signal[2] = 0, RAIL_UV
    signal[3] = 200 * np.sqrt(2) * np.sin(2 * np.pi * 60 * TIME_S)
    signal[4] = 400 * np.sqrt(2) * np.sin(2 * np.pi * 7 * TIME_S)
    signal[5] = signal[6] + 500
    signal[7] = signal[7] / 50
    with EmulatedCyton(tmp_path / "cyton", signal, speed=10) as board:
        found = doctor("electrodes", "--board", "cyton", "--port", board.port, "--driver", "builtin").splitlines()
    assert [re.split(r":|, against| \(\d+ uV of waves", line)[0] for line in found] == [
        "ok no samples were lost",
        "ok Fp1",
        "fail Fp2 is flat",
        "fail C3 is railed",
        "warn C4 is humming (200 uV of 60 Hz hum",
        "warn P7 is noisy",
        "warn P8 is bridged (it differs from O1 by only 0.0 uV)",
        "warn O1 is bridged (it differs from P8 by only 0.0 uV)",
        "warn O2 is bridged (it differs from the reference by only 0.2 uV)",
    ]


def test_a_board_that_is_switched_off_is_reported(doctor, tmp_path):
    with EmulatedCyton(tmp_path / "cyton", resting()) as board:
        board.powered = False
        assert "no Cyton answers" in doctor("electrodes", "--board", "cyton", "--port", board.port, "--driver=builtin")


@pytest.mark.parametrize(
    ("lost", "status", "said"),
    [
        (slice(50, None, 125), "ok", "0.8% of the samples were lost, for 4 ms at most"),
        (slice(5, None, 10), "warn", "10.0% of the samples were lost, for 4 ms at most"),
        (slice(300, 350), "warn", "4.0% of the samples were lost, for 200 ms at most"),
        (slice(100), "ok", "no samples were lost"),
    ],
)
def test_lost_samples_are_counted_and_do_not_blame_the_electrodes(lost, status, said):
    signal = resting(2)
    signal[:, lost] = np.nan
    loss, *electrodes = judge(signal, 250, NAMES[:2], RAIL_UV)
    assert (loss.status, loss.message[: len(said)]) == (status, said)
    assert [finding.status for finding in electrodes] == ["ok", "ok"]


def test_lost_samples_do_not_hide_hum_or_turn_it_into_noise():
    signal = resting(1) + 2000 * np.sqrt(2) * np.sin(2 * np.pi * 50 * TIME_S)
    signal[:, np.random.default_rng(0).random(len(TIME_S)) < 0.02] = np.nan
    said, evidence = list(judge(signal, 250, NAMES[:1], RAIL_UV))[-1].message.split(" (")
    assert (said, float(evidence.split()[0])) == ("Fp1 is humming", pytest.approx(2000, rel=0.02))


def test_loss_that_leaves_no_second_to_judge_fails():
    signal = resting(2)
    signal[:, 1::3] = np.nan
    assert [finding.status for finding in judge(signal, 250, NAMES[:2], RAIL_UV)] == ["fail"]


@in_private_network
def test_an_lsl_stream_is_checked_and_its_absence_does_not_fail_the_config(tmp_path):
    def findings(checks):
        with redirect_stdout(io.StringIO()) as out:
            main(["--json", "--only", checks, "--duration", "2", "--lsl-in", "amp", "--lsl-markers", "events"])
        return [(each["check"], each["status"]) for each in json.loads(out.getvalue())["findings"]]

    assert findings("config,models,lsl") == [("config", "ok"), ("models", "ok"), ("lsl", "warn"), ("lsl", "fail")]
    with Amplifier(lambda indices: resting(2)[:, indices % len(TIME_S)]):
        assert findings("lsl,electrodes") == [("lsl", "warn"), ("lsl", "ok"), *[("electrodes", "ok")] * 3]


def test_hum_on_every_channel_is_one_finding():
    *each, finding = judge(resting() + 200 * np.sin(2 * np.pi * 50 * TIME_S), 250, NAMES[:8], RAIL_UV)
    assert [line.status for line in (*each, finding)] == ["ok"] * 9 + ["warn"]
    assert finding.message.startswith("mains hum on most channels") and "bias" in finding.message


def test_the_electrodes_are_judged_though_the_runtime_dies(doctor, sabotage, tmp_path):
    for package in ("onnxruntime", "ai_edge_litert"):
        sabotage(package, "import os; os.kill(os.getpid(), 4)")
    np.save(path := tmp_path / "rest.npy", (resting(2) - 20_000) * [[1], [0]])
    found = doctor("electrodes", "--file", path, "--rate", 250, "--unit", "uV").splitlines()
    assert [line.split()[0] for line in found] == ["skip", "ok", "ok", "fail"]


def test_the_doctor_outlives_a_runtime_that_its_probe_had_no_need_of(sabotage, tmp_path):
    pytest.importorskip("ai_edge_litert")
    sabotage("onnxruntime", "import os; os.kill(os.getpid(), 4)")
    np.save(path := tmp_path / "rest.npy", resting(2) - 20_000)
    flags = ["--only", "electrodes", "--file", path, "--rate", "250", "--unit", "uV"]
    assert subprocess.run([sys.executable, "-m", "firmware_bridge.doctor.command", *flags]).returncode == 0


def test_all_channels_railed_points_to_the_reference():
    assert "reference" in list(judge(np.full((2, 500), RAIL_UV), 250, NAMES[:2], RAIL_UV))[-1].message


@pytest.mark.parametrize(("arguments", "why"), [(["--only", "gpoi"], "no check 'gpoi'"), (["--duration=nan"], "2 to")])
def test_bad_flags_get_one_line(capsys, arguments, why):
    assert main(arguments) == 1
    assert why in capsys.readouterr().err


def test_it_takes_the_flags_that_its_remedies_for_a_file_name(doctor, tmp_path):
    np.save(path := tmp_path / "volts.npy", np.random.default_rng(0).normal(0, 2e-5, (1, 1250)))
    assert "--rate" in doctor("config", "--file", path)
    assert "--unit V" in doctor("config", "--file", path, "--rate", 250)
    assert doctor("electrodes", "--file", path, "--rate", 250, "--unit", "V").startswith("ok")
