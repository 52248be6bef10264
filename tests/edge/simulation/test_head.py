import numpy as np
import pytest
from scipy import signal as dsp
from scipy.stats import skew

from edge.simulation import artifact_waves, brain_waves, head
from edge.simulation.artifacts import KINDS, Artifacts
from edge.simulation.brain import STATES, Brain
from edge.simulation.shapes import RATE_HZ
from edge.simulation.tracks import Tracks

NAMES = ["Fp1", "Fp2", "F7", "F8", "Cz", "O1", "O2"]
POSITIONS = head.positions_of(NAMES)
TRACKS = Tracks(0, 6)


def scenes(source, make, count=30):
    rng = np.random.default_rng(0)
    return np.array([make(source(rng, TRACKS, POSITIONS, 10 * RATE_HZ)) for _ in range(count)])


def share_within(signals, low_hz, high_hz):
    hz, power = dsp.welch(signals, RATE_HZ, nperseg=2 * RATE_HZ)
    power = power.reshape(len(signals), -1, len(hz)).sum(axis=1)
    return np.median(power[:, (hz >= low_hz) & (hz <= high_hz)].sum(axis=1) / (power.sum(axis=1) + 1e-12))


def waves(wave, count=8):
    return np.array([wave(np.random.default_rng(seed), 60 * RATE_HZ) for seed in range(count)])


@pytest.mark.parametrize("kind", KINDS)
def test_an_artifact_is_finite_visible_and_follows_the_seed(kind):
    signals = scenes(Artifacts, lambda source: source.of_kind(kind))
    assert np.isfinite(signals).all()
    assert np.median(np.ptp(signals, axis=2).max(axis=1)) > 100
    np.testing.assert_array_equal(signals[:3], scenes(Artifacts, lambda source: source.of_kind(kind), 3))


def test_eyes_are_mostly_positive_slow_and_on_the_forehead():
    signals = scenes(Artifacts, Artifacts.eye)
    assert np.median(skew(signals[:, 0], axis=1)) > 1
    assert share_within(signals, 15, 128) < 0.05
    assert signals[:, :2].std() > 8 * signals[:, 5:].std()


def test_a_look_to_the_right_is_positive_at_f8_and_negative_at_f7():
    rightward = dict(zip(NAMES, head.eye_gains(np.random.default_rng(0), POSITIONS)[:, 1], strict=True))
    assert rightward["F8"] > 0.5 and rightward["F7"] < -0.5 and rightward["Cz"] == 0


def test_the_lids_shut_faster_than_they_open():
    speed = np.diff(artifact_waves.blink(0.1, 0.15))
    assert speed.max() > -1.5 * speed.min()


def test_muscle_is_fast_and_motion_is_slow():
    assert share_within(scenes(Artifacts, Artifacts.muscle), 15, 128) > 0.7
    assert share_within(scenes(Artifacts, Artifacts.motion), 0, 5) > 0.8


def test_a_bad_electrode_usually_spares_the_others():
    assert np.median((np.ptp(scenes(Artifacts, Artifacts.electrode), axis=2) > 0).sum(axis=1)) == 1


@pytest.mark.parametrize("state", STATES)
def test_a_brain_state_is_finite_and_follows_the_seed(state):
    signals = scenes(Brain, lambda brain: brain.state(state), 6)
    assert np.isfinite(signals).all() and 2 < np.median(signals.std(axis=2)) < 300
    np.testing.assert_array_equal(signals[:2], scenes(Brain, lambda brain: brain.state(state), 2))


def test_deep_sleep_is_slow_and_it_and_seizures_are_as_large_as_blinks():
    awake, asleep, ictal = (scenes(Brain, lambda b, s=s: b.state(s)) for s in ("awake", "deep sleep", "seizure"))
    swings = [np.median(np.ptp(signals, axis=2).max(axis=1)) for signals in (awake, asleep, ictal)]
    assert swings[0] < 170 < min(swings[1:])
    assert share_within(asleep, 0, 4) > 0.8 > share_within(awake, 0, 4)


def test_a_k_complex_goes_down_first_and_is_larger_at_the_vertex_than_at_the_back():
    tracks = np.pad(waves(brain_waves.k_complexes), ((0, 0), (RATE_HZ, RATE_HZ)))
    before, after = np.split(np.mean([one[one.argmin() - RATE_HZ :][: 2 * RATE_HZ] for one in tracks], axis=0), 2)
    assert after.max() > 1.5 * before.max() and after.min() < -0.3
    sizes = scenes(Brain, lambda brain: brain.focal(brain_waves.k_complexes, 0.3, 2)).std(axis=(0, 2))
    assert NAMES[sizes.argmax()] == "Cz" and sizes[4] > 1.5 * sizes[5]


@pytest.mark.parametrize("wave", [brain_waves.vertex_waves, brain_waves.spikes])
def test_sharp_waves_are_negative(wave):
    assert np.median(skew(waves(wave), axis=1)) < 0


@pytest.mark.parametrize(("wave", "band_hz"), [(brain_waves.spindles, (10, 17)), (brain_waves.slow_waves, (0.3, 4))])
def test_a_rhythm_lies_in_its_band(wave, band_hz):
    assert share_within(waves(wave), *band_hz) > 0.8


def test_electrode_positions_follow_their_names_however_spelt():
    left, right, back, same = head.positions_of(["Fp1", "Fp2", "T5", "EEG P7-REF"])
    assert left[0] == pytest.approx(-right[0])
    assert left[0] < 0 < left[1] and back[1] < 0
    np.testing.assert_array_equal(back, same)
