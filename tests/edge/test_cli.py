"""What every command shares."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from edge.cli import needs_extra, run_command, whole_file
from edge.errors import EdgeError


@pytest.mark.parametrize("error", [EdgeError("no a\x1b[2J\nb"), OSError(2, "absent", "a\x1b[2J\nb"), MemoryError()])
def test_an_error_is_one_line_that_cannot_steer_the_terminal(error, capsys):
    def work():
        raise error

    assert run_command("edge", work) == 1
    assert capsys.readouterr().err.removesuffix("\n").isprintable()


def test_a_name_that_stdout_cannot_encode_is_escaped(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert run_command("edge", lambda: print("\u00e9.edf", end="")) == 0
    assert stream.buffer.getvalue() == b"\\xe9.edf"


def _print_to(stdout):
    program = "import sys, edge.cli as c; sys.exit(c.run_command('edge', lambda: print('result')))"
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    result = subprocess.run([sys.executable, "-c", program], stdout=stdout, stderr=subprocess.PIPE, env=buffered)
    return result.returncode, result.stderr


def test_output_that_fails_only_when_flushed_gets_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe, Path("/dev/full").open("w") as full:
        assert _print_to(pipe) == (141, b"")
        assert _print_to(full) == (1, b"edge: No space left on device\n")


def test_the_longest_names_can_be_written_side_by_side(tmp_path):
    paths = [tmp_path / f"{'n' * 250}{end}.edf" for end in "ab"]
    with whole_file(paths[0]) as first, whole_file(paths[1]) as second:
        first.write_text("a")
        second.write_text("b")
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["a", "b"]


def test_a_failure_names_the_users_file(tmp_path):
    with pytest.raises(OSError) as caught, whole_file(tmp_path / "out.edf") as scratch:
        scratch.read_bytes()
    assert caught.value.filename == str(tmp_path / "out.edf")


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "out.csv")
    with pytest.raises(EdgeError, match="folder or a device"), whole_file(pipe) as scratch:
        scratch.touch()
    assert pipe.is_fifo()


METADATA = """Name: eeg-edge
Provides-Extra: mne
Requires-Dist: numpy; python_version > "3"
Requires-Dist: mne>=1.6; extra == "mne"
Requires-Dist: eeg-edge[plot]; extra == "mne"
Requires-Dist: other; sys_platform == "none" and extra == "mne"
Requires-Dist: matplotlib; extra == "plot"
"""


@pytest.mark.parametrize(
    ("place", "origin", "words"),
    [
        ("file:///repo", {"vcs_info": {"vcs": "git", "commit_id": "abc"}}, ["eeg-edge[mne] @ git+file:///repo@abc"]),
        ("https://example.org/e.whl", {"archive_info": {}}, ["eeg-edge[mne] @ https://example.org/e.whl"]),
        ("my $clone", {"dir_info": {}}, ["{}/my $clone[mne]"]),
        ("my $clone", {"dir_info": {"editable": True}}, ["--editable", "{}/my $clone[mne]"]),
        ("kept.whl", {"archive_info": {}}, ["{}/kept.whl[mne]"]),
        ("deleted.whl", {"archive_info": {}}, ["mne>=1.6", "matplotlib"]),
        ("", None, ["mne>=1.6", "matplotlib"]),
    ],
)
def test_a_missing_extra_is_added_the_way_the_package_was_installed(tmp_path, monkeypatch, place, origin, words):
    (folder := tmp_path / "eeg_edge-1.dist-info").mkdir()
    (folder / "METADATA").write_text(METADATA)
    (tmp_path / "my $clone").mkdir()
    (tmp_path / "kept.whl").touch()
    if origin:
        url = place if ":" in place else (tmp_path / place).as_uri()
        (folder / "direct_url.json").write_text(json.dumps({"url": url, **origin}))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(EdgeError) as caught, needs_extra("mne"):
        raise ModuleNotFoundError(name="mne")
    arguments = str(caught.value).partition("run pip install ")[2]
    received = subprocess.run(f"printf '%s\\n' {arguments}", shell=True, capture_output=True, text=True).stdout
    assert received.splitlines() == [word.format(tmp_path) for word in words]


def test_a_flashed_pi_is_not_told_to_run_pip(tmp_path, monkeypatch):
    (folder := tmp_path / "eeg_edge-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: eeg-edge\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(EdgeError, match="run edge-flash again"), needs_extra("lsl"):
        raise ModuleNotFoundError(name="pylsl")
