import pytest
import yaml

from firmware_bridge.flash.first_boot import EARLY_HOOK, HOOK, with_bootcmd, with_install_step
from tests.support.cards import FIRSTRUN, USER_DATA, contents, make_card


def changed_by(flash, card):
    before = contents(card)
    flash(card)
    return {name: content.decode() for name, content in contents(card).items() if before.get(name, content) != content}


def test_imagers_script_gains_one_line_after_the_login_and_wifi(card, flash):
    assert changed_by(flash, card) == {"firstrun.sh": FIRSTRUN.replace("rm -f", f"{HOOK}\nrm -f")}


def test_imagers_user_data_gains_one_boot_command(tmp_path, flash):
    changed = changed_by(flash, make_card(tmp_path / "card", "trixie", imager="cloud-init"))
    assert changed == {"user-data": f'{USER_DATA}bootcmd:\n  - "{EARLY_HOOK}"\n'}


def test_a_plain_card_keeps_its_command_line_on_one_line(tmp_path, flash):
    card = make_card(tmp_path / "card")
    line = (card / "cmdline.txt").read_text().strip()
    (card / "cmdline.txt").write_bytes(f"{line}\r\n".encode())
    cmdline = changed_by(flash, card)["cmdline.txt"]
    assert cmdline.startswith(f"{line} systemd.run=/boot/firmware/eeg-edge/firstrun.sh ")
    assert len(cmdline.splitlines()) == 1


def test_a_script_without_a_clean_up_installs_first():
    assert with_install_step("#!/bin/sh\nreboot\n") == f"#!/bin/sh\n{HOOK}\nreboot\n"


@pytest.mark.parametrize(
    "body",
    [
        "",
        "# only comments\n#bootcmd:\n#- ls",
        "hostname: a # kept",
        "bootcmd:\n- ls\n- [a, b]\nhostname: a # kept\n",
        "bootcmd:\r\n    - ls # kept\r\n",
        "bootcmd: [ls] # kept\n",
        "bootcmd: [] # kept\n",
        "bootcmd:\nhostname: a # kept\n",
        "hostname: Süd 😀\n'bootcmd':\n  # kept\n  - |\n    ls\n",
        "write_files:\n- content: |\n    bootcmd:\n    - x\n# kept\n",
        "{hostname: a}",
        "  hostname: a\n...\n",
        "runcmd: &both [ls]\nbootcmd: *both\n",
    ],
)
def test_any_layout_of_user_data_keeps_its_meaning(body):
    before = yaml.safe_load(body) or {}
    merged = with_bootcmd(f"#cloud-config\n{body}")
    assert yaml.safe_load(merged) == before | {"bootcmd": [EARLY_HOOK, *(before.get("bootcmd") or [])]}
    assert merged.startswith("#cloud-config\n")
    assert ("# kept" in merged) == ("# kept" in body)
    assert with_bootcmd(merged) == merged


@pytest.mark.parametrize(
    ("name", "content", "why"),
    [
        ("user-data", b"#cloud-config\nusers: [a\nb: c: d", "not valid YAML at line"),
        ("user-data", b"#cloud-config\nhostname: S\xfcd", "not valid YAML"),
        ("user-data", b"#!/bin/sh\necho hello", "user@host"),
        ("user-data", b"#cloud-config\nbootcmd: ls", "user@host"),
        ("firstrun.sh", b"#!/usr/bin/python3\n", "not a shell script"),
        ("cmdline.txt", b"rootwait systemd.run=/opt/other.sh", "not on the card"),
    ],
)
def test_files_that_cannot_be_merged_are_left_as_they_are(card, flash, name, content, why):
    (card / name).write_bytes(content)
    before = contents(card)
    flash(card, refused=why)
    assert contents(card) == before


def test_a_cloud_init_card_that_has_booted_gets_a_warning(tmp_path, flash):
    card = make_card(tmp_path / "card", "trixie", imager="cloud-init")
    assert "booted before" not in flash(card, "--dry-run")
    (card / "cmdline.txt").write_text("rootwait ds=nocloud;i=a\n")
    assert "booted before" in flash(card)
