"""BDF+ written as it is recorded."""

import subprocess
import sys

import mne
import numpy as np
import pytest

import edge
from edge.recordings import BdfRecorder
from tests.support.recordings import NAMES, gaps, noise

STEP_UV = 0.09


def run(script, path):
    start = (
        "import numpy, os, sys\nfrom edge.recordings import BdfRecorder\nout = BdfRecorder(sys.argv[1], 250, ['Cz'])\n"
    )
    return subprocess.run([sys.executable, "-c", start + script, path], capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("chunk", [7, 250, 5000])
def test_it_reads_back_whatever_the_chunks(tmp_path, chunk):
    signal = noise(1111) + 180_000
    signal[:, 240:520] = signal[1, 700] = np.nan
    with BdfRecorder(tmp_path / "x.bdf", 250, NAMES) as recorder:
        for start in range(0, 1111, chunk):
            recorder.write(signal[:, start : start + chunk])
        recorder.annotate(3, 1, "BAD_eye")
    back = edge.read_recording(tmp_path / "x.bdf")
    assert (gaps(back), back.annotations[-1]) == ([(240, 280), (700, 1, "Fp2")], (3, 1, "BAD_eye", ()))
    np.testing.assert_allclose(back.signal, signal, atol=STEP_UV)


def test_no_annotation_is_lost_and_no_stand_in_passes_for_signal(tmp_path):
    signal = noise(500)
    signal[0, 10:240:2] = np.nan
    with BdfRecorder(tmp_path / "x.bdf", 250, NAMES) as recorder:
        recorder.write(signal)
        for n in range(200):
            recorder.annotate(n / 100, 0, f"event {n}")
    back = edge.read_recording(tmp_path / "x.bdf")
    assert (back.signal.shape, gaps(back), len(back.annotations)) == ((3, 500), [(10, 229, "Fp1")], 201)


def test_a_kill_loses_less_than_a_second(tmp_path):
    script = "out.annotate(1, 1, 'BAD_eye')\nout.write(numpy.arange(999.0)[None])\nos.kill(os.getpid(), 9)"
    path = tmp_path / "x.bdf"
    assert run(script, path).returncode == -9
    raw = mne.io.read_raw_bdf(path, verbose="warning")
    np.testing.assert_allclose(raw.get_data()[0] * 1e6, np.arange(750), atol=STEP_UV)
    assert list(raw.annotations.description) == ["BAD_eye"]


def test_a_full_disk_leaves_a_valid_file(tmp_path):
    script = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))\n"
    script += "with out: out.write(numpy.ones((1, 9999)))"
    path = tmp_path / "x.bdf"
    assert "File too large; it keeps 3 s" in run(script, path).stderr
    assert mne.io.read_raw_bdf(path, verbose="warning").n_times == 750


@pytest.mark.parametrize("zeros", [False, True])
def test_what_a_power_cut_leaves_is_read(tmp_path, zeros):
    with BdfRecorder(path := tmp_path / "x.bdf", 250, NAMES) as recorder:
        recorder.write(noise(1500)[:, :500])
        synced = path.read_bytes()
        recorder.write(noise(1500)[:, 500:])
    whole = path.read_bytes()
    path.write_bytes(whole[: len(synced)].ljust(len(whole) * zeros, b"\0"))
    back = edge.read_recording(path)
    np.testing.assert_allclose(back.signal, noise(1500)[:, :500], atol=STEP_UV)
    assert back.notes == ["its last 4 records never reached the disk"]


def test_it_never_overwrites_and_leaves_no_empty_file(tmp_path):
    (tmp_path / "x.bdf").write_text("precious")
    with pytest.raises(edge.EdgeError, match="never overwritten"):
        BdfRecorder(tmp_path / "x.bdf", 250, NAMES)
    BdfRecorder(tmp_path / "y.bdf", 250, NAMES).close()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
