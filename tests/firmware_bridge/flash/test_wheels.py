import subprocess
import sys

import pytest
from packaging.requirements import Requirement

from edge.errors import EdgeError
from firmware_bridge.flash.packing import pack_wheel
from firmware_bridge.flash.system import System
from firmware_bridge.flash.wheels import gather

TRIXIE = System("trixie", "arm64")
PURE = "py3-none-any"


@pytest.fixture
def index(tmp_path, monkeypatch):
    """A folder that is all that pip can download from."""
    (index := tmp_path / "index").mkdir()
    (tmp_path / "cache").mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(index))
    return index


def names(wanted, folder):
    return [wheel.name for wheel in gather([Requirement(text) for text in wanted], TRIXIE, folder, {})]


def test_wheels_are_chosen_for_the_pi_and_not_for_this_computer(index, tmp_path):
    needs = ["arm; platform_machine == 'aarch64' and python_version == '3.13'", "pc; platform_machine == 'x86_64'"]
    pack_wheel(index, "top", "1", PURE, {}, [*needs, "docs; extra == 'docs'"])
    pack_wheel(index, "arm", "1", "cp313-cp313-manylinux_2_28_aarch64", {})
    for unsuited in ("cp311-cp311-manylinux_2_28_aarch64", "cp313-cp313-manylinux_2_42_aarch64", "py3-none-win_amd64"):
        pack_wheel(index, "arm", "2", unsuited, {})
    wanted = ["arm-1-cp313-cp313-manylinux_2_28_aarch64.whl", f"top-1-{PURE}.whl"]
    assert names(["top"], tmp_path / "cache") == wanted
    assert names(["top"], index) == wanted


def test_a_limit_found_late_overrules_an_early_choice(index):
    for version in "12":
        pack_wheel(index, "base", version, PURE, {})
    pack_wheel(index, "top", "1", PURE, {}, ["base<2"])
    assert names(["base", "top"], index) == [f"base-1-{PURE}.whl", f"top-1-{PURE}.whl"]


def test_a_missing_or_damaged_wheel_is_named(index):
    with pytest.raises(EdgeError, match=r"No matching distribution found for top.*--wheels"):
        names(["top"], index)
    (index / f"top-1-{PURE}.whl").write_bytes(b"PK")
    with pytest.raises(EdgeError, match="is damaged"):
        names(["top"], index)


def test_pip_installs_what_was_packed(index, tmp_path):
    wheel = pack_wheel(index, "my-name", "1", PURE, {"a/b, c.txt": b"text"})
    subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--target", tmp_path / "site", wheel], check=True)
    assert (tmp_path / "site/a/b, c.txt").read_bytes() == b"text"
