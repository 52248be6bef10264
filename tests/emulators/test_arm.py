"""From a card to verdicts on emulated ARM: flash, boot for the first time with no network, and read a board.

`make test` runs 64-bit Bookworm. `make emulate` runs every system.
"""

import json
import os
import shutil

import edfio
import numpy as np
import pytest

import edge
from edge.simulation.person import SimulatedPerson
from firmware_bridge.boards.cyton import NAMES, RAIL_UV
from firmware_bridge.flash.command import main
from tests.support.bluez import BlueZ
from tests.support.cards import make_card
from tests.support.cyton import EmulatedCyton, quantized
from tests.support.headsets import Muse

SECONDS = 12
SYSTEMS = {
    "bookworm-64": ("bookworm", "arm64", "firstrun", ("cortex-a53", "cortex-a72")),
    "trixie-64": ("trixie", "arm64", "cloud-init", ("cortex-a53", "cortex-a72")),
    "bookworm-32": ("bookworm", "armhf", None, ("cortex-a7",)),
}
CHOSEN = list(SYSTEMS) if os.environ.get("EMULATE") == "all" else ["bookworm-64"]
AS_SERVICE = ("setpriv", "--reuid=eeg-edge", "--regid=eeg-edge", "--init-groups", "env", "--chdir=/var/lib/eeg-edge")


@pytest.fixture(scope="module", params=CHOSEN)
def pi(request, emulated_pi):
    release, architecture, imager, cpus = SYSTEMS[request.param]
    pi = emulated_pi(release, architecture)
    pi.cpus, pi.suffix = cpus, "onnx" if architecture == "arm64" else "tflite"
    pi.use_cpu(cpus[0])
    make_card(pi.boot, release, 64 if architecture == "arm64" else 32, imager)
    # A Muse's card has all that a Cyton's has, so one installation serves both.
    assert (
        main([str(pi.boot), "--board", "muse-2" if architecture == "arm64" else "cyton", "--wheels", str(pi.wheels)])
        == 0
    )
    boot = pi.first_boot()
    assert "are in order" in pi.status, boot.stdout + boot.stderr
    pi.run("install", "-d", "-o", "eeg-edge", "/var/lib/eeg-edge")  # as StateDirectory= does
    yield pi
    shutil.rmtree(pi.path / "opt")


def simulated_signal():
    person = SimulatedPerson(seed=1, spontaneous=False)
    for action, duration_s, delay_s in (("blink", 0.4, 3.3), ("clench", 1.5, 6.2), ("loose", 1, 9)):
        person.cue(action, duration_s, delay_s)
    return quantized(person.take(250 * (SECONDS + 2)))


def test_the_units_pass_systemds_verification(pi):
    units = ("eeg-edge.service", "eeg-edge-install.service", "eeg-edge-box.socket", "eeg-edge-box@0.service")
    result = pi.run("systemd-analyze", "verify", "--man=no", *units)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_service_command_gives_the_verdicts_and_clean_signal_of_x86(pi):
    signal = simulated_signal()
    models = pi.path / "opt/eeg-edge/releases" / pi.release / "lib/edge/models"
    detector = cleaner = models / f"default.{pi.suffix}"
    expected = edge.detect(signal[:, : 250 * SECONDS], 250, NAMES[:8], 0.25, model=detector, rail_uv=RAIL_UV)
    expected_clean = edge.clean(signal[:, : 250 * SECONDS], 250, NAMES[:8], model=cleaner)
    assert {verdict.label for verdict in expected} > {"clean"}
    service = [word for word in pi.exec_start("eeg-edge.service") if word != "--quiet"]
    for cpu in pi.cpus:
        pi.use_cpu(cpu)
        saved = f"/var/lib/eeg-edge/{cpu}.bdf"
        with EmulatedCyton(pi.path / "run/cyton", signal, speed=4, loop=False) as board:
            os.chown(board.port, 0, 20)  # root and dialout, as udev leaves a real port
            (pi.path / "run/cyton").chmod(0o660)
            options = (
                "--board",
                "cyton",
                "--port",
                "/run/cyton",
                "--jsonl",
                "--duration",
                str(SECONDS),
                "--save",
                saved,
            )
            result = pi.run(*AS_SERVICE, "GPIOZERO_PIN_FACTORY=mock", *service, *options)
        assert result.returncode == 0, result.stderr
        verdicts = [json.loads(line) for line in result.stdout.splitlines()]
        pairs = list(zip(verdicts, expected, strict=True))
        assert all(there["start_s"] == here.start_s for there, here in pairs)
        same = sum((there["label"], tuple(there["channels"])) == (here.label, here.channels) for there, here in pairs)
        labels = sum(there["label"] == here.label for there, here in pairs)
        score_error = max(abs(there["score"] - here.score) for there, here in pairs)
        recording = edfio.read_bdf(f"{pi.path}{saved}")
        clean = np.array([recording.get_signal(f"{name} clean").data[: 250 * SECONDS] for name in NAMES[:8]])
        clean_error = np.linalg.norm(clean - expected_clean) / np.linalg.norm(expected_clean)
        print(
            f"\n{cpu}, {pi.suffix}: of {len(pairs)} verdicts, {labels} have x86's label and {same} its channels too; "
            f"scores within {score_error:.4f}, clean signal within {clean_error:.2%}"
        )
        # 8-bit kernels round differently on the two processors, which can tip a window that is on a threshold.
        assert same >= len(pairs) - 2
        assert score_error < 0.05
        assert clean_error < 0.03


def test_gpiozero_has_a_pin_library_that_loads(pi):
    lib = "PYTHONPATH=/opt/eeg-edge/current/lib"
    result = pi.run(*AS_SERVICE, lib, "python3", "-c", "import lgpio; print(lgpio.error_text(lgpio.BAD_HANDLE))")
    assert result.stdout == "unknown handle\n", result.stderr


def test_a_card_for_a_muse_finds_it_and_saves_its_signal(pi):
    if pi.suffix == "tflite":
        pytest.skip("32-bit systems have no Bluetooth library")
    (folder := pi.path / "run/dbus").mkdir()
    with BlueZ(folder, pi) as bluez:
        muse = bluez.add(Muse(np.random.default_rng(0).normal(0, 20, (4, 1024)), speed=1))
        settings = ("GPIOZERO_PIN_FACTORY=mock", "DBUS_SYSTEM_BUS_ADDRESS=unix:path=/run/dbus/bus")
        service = [word for word in pi.exec_start("eeg-edge.service") if word != "--quiet"]
        result = pi.run(*AS_SERVICE, *settings, *service, "--jsonl", "--duration", "2", "--save", "muse.bdf")
    assert result.returncode == 0, result.stderr
    assert [json.loads(line)["faults"] for line in result.stdout.splitlines()] == [{}] * 5, result.stderr
    saved = edfio.read_bdf(pi.path / "var/lib/eeg-edge/muse.bdf")
    np.testing.assert_allclose(saved.get_signal("TP10").data[:256], muse.sent[3, :256], atol=0.1)
    assert muse.commands == ["h", "p21", "d", "h"]


@pytest.mark.skipif(os.environ.get("EMULATE") != "all", reason="slow: make emulate runs it")
def test_a_card_for_an_lsl_stream_installs_and_has_a_liblsl_that_loads(emulated_pi):
    pi = emulated_pi("trixie", "arm64")
    pi.use_cpu("cortex-a53")
    make_card(pi.boot, "trixie", imager="cloud-init")
    assert main([str(pi.boot), "--lsl-in", "amp", "--wheels", str(pi.wheels)]) == 0
    pi.first_boot()
    assert "are in order" in pi.status
    # qemu lacks the socket options with which liblsl looks for streams, so it can never find one.
    assert "there is no LSL stream 'amp'" in pi.run("edge-doctor", "--only", "lsl").stdout
    shutil.rmtree(pi.path / "opt")
