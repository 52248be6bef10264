"""Blinks on a cap whose channels do not all have the same high-pass filter."""

import numpy as np
import pytest
from scipy import signal as dsp

import edge
from edge.spatial import trails
from edge.spatial.study import Study
from tests.support.electrodes import CAP, RATE
from tests.support.eyes import WAYS, as_given, cleaned, left_and_kept, scene

FRONTAL = [CAP.index(name) for name in ("F7", "F3", "Fz", "F4", "F8")]


def uneven(seconds=50):
    """The forehead's inputs cut off at 0.6 Hz, and the others at 0.08 Hz."""
    filters = [dsp.butter(1, 0.6 if name.startswith("Fp") else 0.08, "highpass", fs=RATE) for name in CAP]
    return scene(seconds).map(
        lambda rows: np.array([dsp.lfilter(*it, row) for it, row in zip(filters, rows, strict=True)])
    )


def eyes_of(signal):
    study = Study(RATE, CAP)
    study.push(signal)
    study.finish()
    return study.lesson_at(0).eyes


def left_behind_the_forehead(cap, way):
    error = cleaned(cap.signal, CAP, way) - as_given(cap.brain, way)
    return error[FRONTAL, 25 * RATE :].std() / as_given(cap.blinks, way)[FRONTAL, 25 * RATE :].std()


@pytest.mark.parametrize("way", WAYS)
def test_the_trail_goes_with_the_blink_and_the_wave_under_it_stays(way, monkeypatch):
    cap = uneven()
    with_trails, (_, kept) = left_behind_the_forehead(cap, way), left_and_kept(cap, way, FRONTAL)
    monkeypatch.setattr("edge.spatial.eyes.learn_trails", lambda *_: None)
    monkeypatch.setattr("edge.spatial.study.learn_unfiltered", lambda *_: None)
    assert with_trails < 0.75 * left_behind_the_forehead(cap, way) and kept > 0.85


@pytest.mark.parametrize("way", ["live", "offline"])
def test_a_wave_that_follows_every_blink_alike_on_an_even_cap_is_no_trail(way):
    cap = scene()
    evoked = np.roll(np.abs(cap.evoked), round(0.4 * RATE), axis=1)
    assert left_and_kept(cap._replace(evoked=evoked), way, FRONTAL)[1] > 0.88


@pytest.mark.parametrize("person", ["s046", "s062"])
def test_offline_no_slow_wave_takes_the_place_of_real_blinks(person, shared_data):
    recording = edge.read_recording(shared_data / "train" / "raw_caps" / f"{person}_r04.edf")
    signal = recording.signal[[recording.channel_names.index(name) for name in CAP]]
    peaks, _ = dsp.find_peaks(signal[0, RATE : -2 * RATE], prominence=150, wlen=RATE, distance=RATE // 2)
    frontal = cleaned(signal, CAP, "offline")[FRONTAL].mean(axis=0)
    locked = frontal[peaks[:, None] + np.arange(3 * RATE)].mean(axis=0)
    assert abs(locked[round(1.6 * RATE) :].mean() - locked[: RATE // 2].mean()) < 10


def test_offline_a_channel_that_is_dead_at_both_ends_leaves_the_others_their_trails():
    cap = uneven()
    signal = cap.signal
    signal[CAP.index("O1"), np.r_[: 8 * RATE, 42 * RATE : 50 * RATE]] = 0
    error = (cleaned(signal, CAP, "offline") - cap.brain)[FRONTAL, 25 * RATE :]
    assert error.std() / cap.blinks[FRONTAL, 25 * RATE :].std() < 1.2 * left_behind_the_forehead(cap, "offline")


def test_chance_teaches_no_trail():
    assert eyes_of(scene().signal).trails is None and eyes_of(uneven().signal).trails is not None


@pytest.mark.parametrize("lookahead", [True, False])
def test_chunks_change_no_trail(lookahead):
    signal, cuts = uneven(30).signal, np.sort(np.random.default_rng(0).integers(30 * RATE, size=200))
    cleaner = edge.Cleaner(RATE, CAP, lookahead=lookahead)
    pieces = [*map(cleaner.push, np.split(signal, cuts, axis=1)), cleaner.flush()]
    np.testing.assert_allclose(np.hstack(pieces), edge.clean(signal, RATE, CAP, lookahead=lookahead), atol=0.05)


@pytest.mark.parametrize("way", ["live", "offline"])
def test_a_trail_ends(way):
    cap = uneven(70)
    signal = cap.brain + cap.blinks * (np.arange(70 * RATE) < 44.5 * RATE)
    changed = (cleaned(signal, CAP, way, remove=["eye"], strength="low") != as_given(signal, way)).any(axis=0)
    assert changed[30 * RATE : 44 * RATE].mean() > 0.8 and changed[58 * RATE :].mean() < 0.5


def test_a_fading_mean_is_a_leaky_integrator_however_long():
    values, fade = np.random.default_rng(0).normal(3, 1, (2, 5000)), np.exp(-1 / trails.TRAIL_S)
    wanted, _ = dsp.lfilter([1 - fade], [1, -fade], values, zi=np.full((2, 1), 7 * fade))
    np.testing.assert_allclose(trails.fading_mean(values, 1.0, np.full((2, 1), 7.0)), wanted)
