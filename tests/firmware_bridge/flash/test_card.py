import json
import os
import shutil
import stat
import struct
import sys
import zipfile
from collections import namedtuple
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

import pytest

from edge.models.loading import DEFAULTS
from firmware_bridge.flash.packing import pack_wheel
from firmware_bridge.run.config_file import APPLIANCE, read_config
from tests.support.cards import contents, make_card
from tests.support.decoders import write_decoder
from tests.support.released import RELEASED


def elf(machine=183, glibc=34):
    return b"\x7fELF" + bytes(14) + struct.pack("<H", machine) + b"\0GLIBC_2.17\0GLIBC_2.%d\0" % glibc


def brainflow_wheel(folder, libraries=(), **build):
    files = {
        f"brainflow/lib/{name}": content
        for name, content in {"libBoardController.so": elf(**build), **dict(libraries)}.items()
    }
    return pack_wheel(folder, "brainflow", "0.0.1", "py3-none-any", files)


def test_a_card_gets_the_runtime_with_its_models_and_a_config(card, flash, offline):
    flash(card)
    runtime = card / "eeg-edge/runtime"
    manifest = json.loads((runtime / "manifest.json").read_text())
    placed = {name: sha256(content).hexdigest() for name, content in contents(runtime).items()}
    assert manifest["files"] == {name: digest for name, digest in placed.items() if name != "manifest.json"}
    assert (manifest["python"], manifest["multiarch"]) == ("3.11", "aarch64-linux-gnu")
    with zipfile.ZipFile(next(runtime.glob("wheels/eeg_edge-*.whl"))) as wheel:
        assert wheel.read("edge/models/default.onnx") == (DEFAULTS / "default.onnx").read_bytes()
        assert not [name for name in wheel.namelist() if name.startswith("training") or name.endswith(".pyc")]
    assert read_config(card / "eeg-edge.toml") == APPLIANCE
    assert {"onnxruntime", "ai-edge-litert", "gpiozero", "lgpio", "pyserial"} <= set(offline)
    assert not {"brainflow", "eeg-edge", "segno", "torch"} & set(offline)


@pytest.mark.parametrize(
    ("release", "bits", "wanted", "unwanted"),
    [("trixie", 64, "adafruit-lgpio", "lgpio"), ("bookworm", 32, "tflite-runtime", "onnxruntime")],
)
def test_the_packages_follow_the_cards_system(tmp_path, flash, offline, release, bits, wanted, unwanted):
    assert f"{release.title()}, {bits}-bit" in flash(make_card(tmp_path / "card", release, bits))
    assert wanted in offline
    assert unwanted not in offline


@pytest.mark.parametrize(("date", "said"), [("2024-07-04", "Bookworm, 64"), ("2025-12-04", "add --os bookworm")])
def test_the_date_tells_the_release_when_the_kernel_does_not(card, flash, date, said):
    (card / "kernel8.img").write_bytes(b"\x1f\x8b damaged")
    (card / "issue.txt").write_text(f"Raspberry Pi reference {date}\n")
    assert said in flash(card, "--dry-run")
    (card / "issue.txt").unlink()
    flash(card, refused="--os")
    assert "Trixie" in flash(card, "--os", "trixie")


@pytest.mark.parametrize(
    ("release", "bits", "why"), [("bullseye", 64, "neither Bookworm nor Trixie"), ("trixie", 32, "32-bit Trixie")]
)
def test_a_system_that_cannot_run_it_is_refused(tmp_path, flash, release, bits, why):
    flash(make_card(tmp_path / "card", release, bits), refused=why)


@pytest.mark.parametrize("imager", [None, "firstrun", "cloud-init"])
def test_a_dry_run_and_a_second_run_change_nothing(tmp_path, flash, imager):
    card = make_card(tmp_path / "card", imager=imager)
    blank = contents(card)
    assert "eeg-edge.toml" in flash(card, "--dry-run")
    assert contents(card) == blank
    flash(card)
    once = contents(card)
    assert "up to date" in flash(card)
    assert contents(card) == once != blank


def test_what_is_not_a_boot_partition_is_left_alone(tmp_path, flash):
    (folder := tmp_path / "photos").mkdir()
    (folder / "config.txt").touch()
    flash(folder, refused="not a Raspberry Pi OS boot partition")
    assert list(contents(folder)) == ["config.txt"]
    flash(tmp_path / "absent", refused="there is no")
    flash("", refused="there is no")


def test_a_raw_device_is_refused_even_behind_a_link(tmp_path, flash):
    try:
        os.mknod(tmp_path / "disk", stat.S_IFBLK | 0o600, os.makedev(0, 0))  # a number that no device has
    except PermissionError:
        os.mkfifo(tmp_path / "disk")
    (tmp_path / "card.img").symlink_to(tmp_path / "disk")
    for name in ("disk", "card.img"):
        flash(tmp_path / name, refused="raw device")


def test_a_full_card_is_refused_before_anything_is_written(card, flash, monkeypatch):
    before = contents(card)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1_000_000))
    flash(card, refused="1 MB free")
    assert contents(card) == before


def test_an_update_removes_old_wheels_and_keeps_the_users_files(card, flash):
    flash(card)
    (old := card / "eeg-edge/runtime/wheels/numpy-1.0-py3-none-any.whl").touch()
    (notes := card / "eeg-edge/notes.txt").touch()
    flash(card)
    assert not old.exists()
    assert notes.exists()


def test_a_config_edited_in_notepad_survives_and_takes_flags(card, flash):
    edited = '\ufeff# Room 12\r\nboard = "cyton-daisy"\r\nled = 27 # green\r\n'.encode()
    (card / "eeg-edge.toml").write_bytes(edited)
    flash(card)
    assert (card / "eeg-edge.toml").read_bytes() == edited
    flash(card, "--board", "cyton", "--port", '/dev/a"b')
    assert (card / "eeg-edge.toml").read_bytes() == edited.replace(b"-daisy", b"") + b'port = "/dev/a\\"b"\r\n'


def test_a_utf16_config_keeps_its_settings_when_a_flag_changes_one(card, flash):
    (card / "eeg-edge.toml").write_text('board = "cyton"\nled = 27\n', encoding="utf-16")
    flash(card, "--board", "demo")
    config = read_config(card / "eeg-edge.toml")
    assert (config.board, config.led) == ("demo", 27)


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("bord = 'cyton'", "did you mean board"),
        ("led = 17", "no board"),
        ("board='pieeg'\nled=26", "uses GPIO 26"),
        ("board='pieeg-16'\nbuzzer=19", "uses GPIO 19"),
        ("board='ganglion'\nport='/dev/ttyACM0'", "leave out --port"),
        ("board='cyton'\nweb='0.0.0.0:80'", "port 80"),
        ("board='cyton'\nport='COM3'", "no port COM3"),
        ("board='cyton'\nserial='COM4'", "no port COM4"),
        *((f"board='cyton'\nsave='{place}'", "cannot keep") for place in ("/home/ada/eeg/", "/tmp", "C:\\eeg")),
    ],
)
def test_a_config_that_cannot_work_on_the_pi_is_refused(card, flash, tmp_path, text, why):
    (tmp_path / "mine.toml").write_text(text)
    flash(card, "--config", tmp_path / "mine.toml", refused=why)
    assert not (card / "eeg-edge").exists()


def test_own_models_go_onto_the_card_from_a_config_or_a_flag(card, flash, tmp_path, offline):
    shutil.copy(RELEASED / "detector.onnx", tmp_path / "my: détecteur.onnx")
    (tmp_path / "mine.toml").write_text('board = "cyton"\ndetector = "my: détecteur.onnx"\n', encoding="utf-8")
    flash(card, "--config", tmp_path / "mine.toml", "--cleaner", RELEASED / "cleaner.tflite")
    config = read_config(card / "eeg-edge.toml")
    for placed, name in ((config.detector, "detector.onnx"), (config.cleaner, "cleaner.tflite")):
        assert placed.startswith(str(card))
        assert (card / placed).read_bytes() == (RELEASED / name).read_bytes()
    (card / config.detector).unlink()
    flash(card, refused="give the file with --detector")
    flash(card, "--detector", "")
    assert read_config(card / "eeg-edge.toml").detector == ""


def test_a_decoder_is_tried_on_the_boards_channels_and_placed_and_a_shipped_name_stays_one(card, flash, tmp_path):
    flash(card, "--decoder", write_decoder(tmp_path / "a.onnx", montage=("C3", "Cz")), refused="electrodes CZ")
    flash(card, "--decoder", model := write_decoder(tmp_path / "a.onnx"), "--detector", "small")
    config = read_config(card / "eeg-edge.toml")
    assert ((card / config.decoder).read_bytes(), config.detector) == (model.read_bytes(), "small")


def test_a_model_that_would_fail_on_the_pi_is_refused(card, flash, tmp_path):
    flash(card, "--detector", RELEASED / "cleaner.onnx", refused="a detector is needed")
    flash(make_card(tmp_path / "32", bits=32), "--detector", RELEASED / "detector.onnx", refused="only .tflite")


def test_lsl_brings_its_packages_where_they_exist(card, flash, tmp_path, offline):
    (config := tmp_path / "mine.toml").write_text("board = 'cyton'\nlsl = true")
    flash(card, "--config", config)
    assert {"pylsl", "mne-lsl"} <= set(offline)
    flash(make_card(tmp_path / "32", bits=32), "--config", config, refused="liblsl")


def test_another_board_needs_an_arm_build_of_brainflow_which_then_stays(card, flash, tmp_path):
    flash(card, "--board", "crown", refused="BuildBrainFlow")
    flash(card, "--board", "ganglion", "--driver", "brainflow", refused="BuildBrainFlow")
    assert not (card / "eeg-edge").exists()
    wheel = brainflow_wheel(tmp_path)
    flash(card, "--board", "crown", "--brainflow", wheel)
    assert "up to date" in flash(card)
    assert (card / "eeg-edge/runtime/wheels" / wheel.name).read_bytes() == wheel.read_bytes()


@pytest.mark.parametrize(
    ("build", "why"), [({"machine": 62}, "x86-64"), ({"machine": 40}, "32-bit ARM, not"), ({"glibc": 38}, "glibc 2.38")]
)
def test_brainflow_built_for_another_system_is_refused(card, flash, tmp_path, build, why):
    flash(card, "--brainflow", brainflow_wheel(tmp_path, **build), refused=why)


@pytest.mark.parametrize(
    ("board", "library", "remedy"),
    [
        ("muse-s-athena", "libsimpleble-c.so", "with --ble"),
        ("ganglion-native", "libsimpleble-c.so", "with --ble"),
        ("explore-8-chan", "libBrainFlowBluetooth.so", "with --bluetooth"),
        ("unicorn", "libunicorn.so", "--lsl-in"),
    ],
)
def test_a_build_must_have_the_boards_own_library_for_arm(card, flash, tmp_path, board, library, remedy):
    for libraries in ({}, {library: elf(machine=62)}):
        flash(card, "--board", board, "--brainflow", brainflow_wheel(tmp_path, libraries), refused=remedy)
    flash(card, "--board", board, "--brainflow", brainflow_wheel(tmp_path, {library: elf()}))


def test_a_build_that_stayed_on_the_card_is_checked_against_a_new_board(card, flash, tmp_path):
    flash(card, "--board", "muse-2-bled", "--brainflow", brainflow_wheel(tmp_path))
    flash(card, "--board", "muse-2", refused="with --ble")
    flash(card, "--board", "muse-2", "--driver", "builtin")
    flash(card, "--driver", "auto", "--board", "brainbit", refused="on Linux")


@pytest.mark.skipif(sys.platform != "linux", reason="reads BrainFlow's Linux library")
def test_the_real_build_without_spi_is_known_by_its_complaint(card, flash, tmp_path):
    real = (Path(find_spec("brainflow").origin).with_name("lib") / "libBoardController.so").read_bytes()
    wheel = brainflow_wheel(tmp_path, {"libBoardController.so": elf()[:20] + real[20:]})
    flash(card, "--board", "pieeg", "--driver", "brainflow", "--brainflow", wheel, refused="with --build-periphery")


@pytest.mark.parametrize(
    ("text", "is_on"),
    [
        ("#dtparam=spi=on\n[cm5]\ndtoverlay=dwc2", False),
        ("[pi4]\r\ndtparam=spi=on\r\n", False),
        ("dtparam=spi=on\ndtparam=audio=on,spi=off\n", False),
        ("dtparam=audio=on,spi=on\n[pi4]\n", True),
    ],
)
def test_a_pieeg_gets_spi_once(card, flash, text, is_on):
    (card / "config.txt").write_bytes(text.encode())
    flash(card, "--board", "pieeg")
    added = (card / "config.txt").read_bytes().removeprefix(text.encode())
    assert added.split() == ([] if is_on else [b"[all]", b"dtparam=spi=on"])
    assert "up to date" in flash(card)


def test_an_lsl_stream_takes_the_boards_place_and_needs_no_brainflow(card, flash, tmp_path, offline):
    flash(card, "--lsl-in", 'the "big" amp', "--lsl-markers", "events")
    config = read_config(card / "eeg-edge.toml")
    assert (config.board, config.lsl_in, config.lsl_markers) == ("", 'the "big" amp', "events")
    assert {"pylsl", "mne-lsl"} <= set(offline)
    flash(card, "--board", "cyton", "--lsl-markers", "")
    assert read_config(card / "eeg-edge.toml") == APPLIANCE
    assert "pylsl" not in offline
    flash(make_card(tmp_path / "32", bits=32), "--lsl-in", "amp", refused="liblsl")


def test_what_is_not_a_brainflow_wheel_is_refused(card, flash, tmp_path):
    flash(card, "--brainflow", card / "config.txt", refused="not a wheel")
    flash(card, "--brainflow", pack_wheel(tmp_path, "brainflow", "1", "py3-none-any", {}), refused="no Linux build")


@pytest.mark.parametrize(
    ("board", "added"),
    [
        ("cyton", set()),
        *((board, {"bleak"}) for board in ("muse-2", "muse-s-athena", "ganglion", "unicorn")),
        ("pieeg-16", {"python-periphery"}),
    ],
)
def test_a_board_with_a_built_in_driver_brings_its_own_packages_and_no_others(card, flash, offline, board, added):
    flash(card, "--board", board)
    assert set(offline) & {"bleak", "python-periphery", "brainflow"} == added
    assert (card / "eeg-edge/runtime/99-eeg-edge-bluetooth.rules").exists() == ("bleak" in added)


def test_a_32_bit_card_is_told_what_it_cannot_have(flash, tmp_path, offline):
    card = make_card(tmp_path / "32", bits=32)
    flash(card, "--board", "muse-2", refused="use the 64-bit system")
    flash(card, "--board", "unicorn", refused="give its address with --port")
    flash(card, "--board", "unicorn", "--port", "60:B6:47:00:00:01")
    assert "bleak" not in offline
    flash(card, "--board", "pieeg")
    libraries = {name: elf(machine=40) for name in ("libBoardController.so", "libunicorn_raspberry.so")}
    flash(card, "--board", "unicorn", "--brainflow", brainflow_wheel(tmp_path, libraries | {"libunicorn.so": elf(62)}))


def test_one_boards_port_is_not_left_to_another_kind(card, flash):
    flash(card, "--port", "/dev/ttyUSB1")
    flash(card, "--board", "cyton-daisy")
    assert read_config(card / "eeg-edge.toml").port == "/dev/ttyUSB1"
    flash(card, "--board", "muse-2")
    assert read_config(card / "eeg-edge.toml").port == ""
