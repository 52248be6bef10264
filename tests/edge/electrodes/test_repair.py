"""Rebuilding bad channels."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edge
from edge.electrodes import Judge, Repair
from tests.support.electrodes import CAP, RATE, cap, with_fault

C3 = np.arange(19) == 8


def error(guess, truth):
    return np.sqrt(np.mean((guess - truth) ** 2)) / truth.std()


def test_a_channel_that_was_never_good_is_rebuilt_from_the_positions():
    truth = cap(5)
    dead = with_fault(truth, "missing")
    signal, rebuilt, left = Repair(RATE, CAP).push(dead, C3)
    assert error(signal[8], truth[8]) < 0.3 and np.isnan(dead[8]).all()
    np.testing.assert_array_equal(signal[~C3], truth[~C3])
    assert (rebuilt == C3[:, None]).all() and not left.any()


@pytest.mark.parametrize("names", [CAP, list("abcdefghijklmnopqrs")])
def test_live_it_learns_the_channel_while_good_and_not_from_the_fault_before_it_is_found(names):
    truth = cap(45) + np.arange(19)[:, None] ** 2 * 100.0
    truth[8] *= 1.7  # which no position could tell
    spoilt = np.hstack((truth[:, : 25 * RATE], with_fault(truth, "loose")[:, 25 * RATE :]))
    judge = Judge(RATE, names)
    judge.push(spoilt)
    signal, rebuilt, _ = Repair(RATE, names).push(spoilt, judge.bad(0, 45 * RATE))
    assert rebuilt[8, 35 * RATE :].all() and error(signal[8, rebuilt[8]], truth[8, rebuilt[8]]) < 0.2


def test_a_file_s_start_gains_from_its_end():
    truth, bad = cap(20), C3[:, None] & (np.arange(20 * RATE) < 8 * RATE)
    truth[8] *= 1.7
    repair = Repair(RATE, CAP)
    repair.learn(truth * ~bad, bad)
    assert error(repair.push(truth * ~bad, bad).signal[bad], truth[bad]) < 0.15


@pytest.mark.parametrize(
    "names", [["TP9", "AF7", "AF8", "TP10"], ["1", "2", "3", "4"], ["F3-C3", "C3-P3", "Fz-Cz", "Cz-Pz"], ["Cz"]]
)
def test_with_too_few_neighbours_the_channel_is_left_and_said_to_be(names):
    noise, bad = (
        np.random.default_rng(0).normal(0, 10, (len(names), 30 * RATE)),
        np.zeros((len(names), 30 * RATE), bool),
    )
    bad[0, 25 * RATE :] = True
    signal, rebuilt, left = Repair(RATE, names).push(noise, bad)
    assert (signal == noise).all() and not rebuilt.any() and (left == bad).all()


@settings(max_examples=8)
@given(st.lists(st.integers(0, 25 * RATE), max_size=30))
def test_chunks_change_nothing(cuts):
    signal, bad = cap(25) + 500, np.zeros((19, 25 * RATE), bool)
    bad[8, 3000:], bad[3, 100:3500], signal[:, 700:710] = True, True, np.nan
    repair = Repair(RATE, CAP)
    chunks = zip(*(np.split(each, sorted(cuts), axis=1) for each in (signal, bad)), strict=True)
    pieced = np.hstack([repair.push(*chunk).signal for chunk in chunks])
    np.testing.assert_allclose(pieced, Repair(RATE, CAP).push(signal, bad).signal, atol=1e-8)


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(edge.EdgeError, match="shape"):
        Repair(RATE, CAP).push(cap(1), [8])


def test_on_a_real_cap_it_is_more_exact_than_spherical_splines(shared_data):
    mne = pytest.importorskip("mne")
    recording = edge.read_recording(shared_data / "train/raw_caps/s009_r04.edf")
    truth = edge.preprocess(recording.signal[[recording.channel_names.index(name) for name in CAP], :3200], RATE)
    with mne.use_log_level("error"):
        montage = next(
            name for name in mne.channels.get_builtin_montages() if name in ("colin27_1005", "standard_1005")
        )
        raw = mne.io.RawArray(truth.copy(), mne.create_info(CAP, RATE, "eeg")).set_montage(montage)
        raw.info["bads"] = ["C3"]
        splines = raw.interpolate_bads(origin=(0, 0, 0.04)).get_data()[8]
    assert error(Repair(RATE, CAP).push(truth, C3).signal[8], truth[8]) < error(splines, truth[8])
