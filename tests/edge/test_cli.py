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


@pytest.mark.parametrize(
    ("origin", "advice"),
    [
        ({"vcs_info": {"vcs": "git", "commit_id": "abc"}}, 'pip install "eeg-edge[mne] @ git+file:///repository@abc"'),
        ({"dir_info": {}}, "pip install '.[mne]' in the eeg-edge folder"),
        (None, "pip install '.[mne]' in the eeg-edge folder"),
    ],
)
def test_a_missing_extra_is_added_the_way_the_package_was_installed(tmp_path, monkeypatch, origin, advice):
    (folder := tmp_path / "eeg_edge-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: eeg-edge\n")
    if origin:
        (folder / "direct_url.json").write_text(json.dumps({"url": "file:///repository", **origin}))
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(EdgeError) as caught, needs_extra("mne"):
        raise ModuleNotFoundError(name="mne")
    assert str(caught.value).endswith(advice)
