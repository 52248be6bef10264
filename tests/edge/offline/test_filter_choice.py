"""--filter and --remove, and what each format keeps of an unfiltered result."""

from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest

import edge
from edge.offline import settings
from edge.offline.command import main
from tests.support.loudness import LOUDNESS, background, blink, clench, seconds

NAMES = ["Fp1", "Fp2", "C3", "C4"]
TIME = seconds(20, 250)
FAR = (np.abs(TIME - 5) > 2) & (np.abs(TIME - 12) > 2)
SIGNAL = background(TIME, 4) + np.outer([1, 0, 0, 0], blink(TIME, 5) + clench(TIME, 12))


@pytest.fixture(autouse=True)
def known_model(monkeypatch):
    monkeypatch.setattr(settings, "resolve_model", lambda *_: LOUDNESS)


def clean(*arguments):
    return main([str(each) for each in arguments])


def as_raw(signal=SIGNAL):
    volts = np.nextafter(signal / 1e6, 1)
    assert (volts * 1e6 / 1e6 != volts).any()
    return mne.io.RawArray(volts, mne.create_info(NAMES, 250, "eeg"), verbose="error")


def save_edf(path, unit="uV", per_uv=1.0):
    details = {"physical_dimension": unit, "physical_range": (0, 16000 * per_uv), "prefiltering": "HP:0.01Hz LP:100Hz"}
    signals = [
        edfio.EdfSignal(row * per_uv, 250, label=name, **details) for row, name in zip(SIGNAL, NAMES, strict=True)
    ]
    edfio.Edf(signals).write(path)
    return path


def assert_only_artifacts_changed(after, before):
    np.testing.assert_array_equal(after[:, FAR], before[:, FAR])
    assert np.ptp(after[0]) < 0.3 * np.ptp(before[0])


@pytest.mark.parametrize("filter_", ["none", "zero-phase", "causal"])
def test_the_command_gives_what_the_function_does_and_says_so(tmp_path, filter_):
    source = save_edf(tmp_path / "in.edf")
    assert clean(source, tmp_path / "out.csv", "--filter", filter_, "--remove", "muscle", "--report") == 0
    expected = edge.clean(edge.read_recording(source).signal, 250, model=LOUDNESS, filter=filter_, remove=["muscle"])
    np.testing.assert_allclose(edge.read_recording(tmp_path / "out.csv").signal, expected, rtol=0, atol=1e-3)
    assert np.ptp(expected[0, 1000:1500]) > 200 > 4 * np.ptp(expected[0, 2900:3100])
    page = (tmp_path / "out.html").read_text()
    assert "Muscle artifacts were estimated" in page and "Before and after" in page
    assert ("passed no frequency filter" if filter_ == "none" else f"a {filter_} filter of 0.5 to 47 Hz") in page


@pytest.mark.parametrize(("kind", "unit", "per_uv"), [("edf", "uV", 1), ("bdf", "uV", 1), ("edf", "mV", 1e-3)])
def test_edf_keeps_its_integers_and_its_band(tmp_path, kind, unit, per_uv):
    source, target = save_edf(tmp_path / "in.edf", unit, per_uv), tmp_path / f"out.{kind}"
    assert clean(source, target, "--filter", "none") == clean(source, target, "--filter", "none") == 0
    after, before = getattr(edfio, f"read_{kind}")(target).signals, edfio.read_edf(source).signals
    assert_only_artifacts_changed(*(np.array([each.digital for each in file], int) for file in (after, before)))
    assert (after[0].physical_range, after[0].physical_dimension) == ((0, 16000), "uV")
    assert after[0].prefiltering == "HP:0.01Hz LP:100Hz cleaned by eeg-edge"


def test_a_format_that_must_round_says_so(tmp_path, capsys):
    edge.write_recording(tmp_path / "in.bdf", edge.Recording(SIGNAL, 250, NAMES))
    assert clean(tmp_path / "in.bdf", tmp_path / "out.edf", "--filter", "none") == 0
    assert "all its samples are rounded" in capsys.readouterr().err


def test_cleaning_that_would_leave_the_inputs_range_is_held_back_with_a_note(tmp_path, capsys, monkeypatch):
    eager = replace(LOUDNESS, run=lambda signal, *rest: LOUDNESS.run(2 * signal, *rest))
    monkeypatch.setattr(settings, "resolve_model", lambda *_: eager)
    signal = background(TIME, 1) + blink(TIME, 5)
    edge.write_recording(tmp_path / "in.edf", edge.Recording(signal, 250, ["Fp1"]))
    assert clean(tmp_path / "in.edf", tmp_path / "out.edf", "--filter", "none") == 0
    assert "holds back" in capsys.readouterr().err
    after, before = (edge.read_recording(tmp_path / name).signal for name in ("out.edf", "in.edf"))
    np.testing.assert_array_equal(after[:, TIME > 14], before[:, TIME > 14])


@pytest.mark.parametrize("precision", ["single", "double", "int"])
def test_fif_keeps_its_bits_and_its_band(tmp_path, precision):
    raw = as_raw()
    for details in raw.info["chs"]:
        details["cal"] = float(np.float32(3e-7))
    raw.save(tmp_path / "in_raw.fif", fmt=precision, verbose="error")
    assert clean(tmp_path / "in_raw.fif", tmp_path / "out_raw.fif", "--filter", "none") == 0
    after, before = (mne.io.read_raw(tmp_path / f"{name}_raw.fif", verbose="error") for name in ("out", "in"))
    assert_only_artifacts_changed(after.get_data(), before.get_data())
    assert (after.info["highpass"], after.info["lowpass"]) == (0, 125)


@pytest.mark.parametrize("averaged", [False, True])
def test_clean_raw_keeps_its_bits_its_band_and_its_average(averaged):
    raw = as_raw(SIGNAL - SIGNAL.mean(axis=0) if averaged else SIGNAL)
    raw.set_annotations(mne.Annotations([17], [1], ["BAD_ACQ_SKIP"]))
    result = edge.clean_raw(raw, filter="none")
    assert_only_artifacts_changed(result.get_data(), raw.get_data())
    assert (result.info["highpass"], result.info["lowpass"]) == (0, 125)
    assert not averaged or np.abs(result.get_data().mean(axis=0)).max() < 1e-12


def test_clean_raw_removes_only_what_is_asked():
    cleaned_uv = edge.clean_raw(as_raw(), filter="none", remove=["eye"]).get_data()[0] * 1e6
    assert np.ptp(cleaned_uv[1000:1500]) < 60
    np.testing.assert_allclose(cleaned_uv[2900:3100], SIGNAL[0, 2900:3100])


def test_an_unknown_kind_fails_once_before_any_work(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    save_edf(tmp_path / "in" / "a.edf")
    assert clean(tmp_path / "in", tmp_path / "out", "--remove", "eye,nose") == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot remove 'nose'" in line and not (tmp_path / "out").exists()
