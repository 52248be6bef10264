"""The simulated waves have the traits by which a reader of EEG would know them."""

import numpy as np
import pytest

from edge.simulation import artifact_waves, brain_waves, head
from edge.simulation.shapes import RATE_HZ

SAMPLES = 60 * RATE_HZ


@pytest.fixture(params=range(5))
def rng(request):
    return np.random.default_rng(request.param)


def power_share(wave, low_hz, high_hz):
    power, hz = np.abs(np.fft.rfft(wave - wave.mean())) ** 2, np.fft.rfftfreq(len(wave), 1 / RATE_HZ)
    return power[(hz >= low_hz) & (hz < high_hz)].sum() / power.sum()


def test_glances_are_quick_steps_between_rests(rng):
    gaze = artifact_waves.glances(rng, SAMPLES)
    assert 0.7 < np.mean(np.diff(gaze) == 0) < 1
    assert np.abs(gaze[RATE_HZ // 8 :] - gaze[: -RATE_HZ // 8]).max() > 0.7


@pytest.mark.parametrize("make", [artifact_waves.jaw_openings, artifact_waves.raised_brows])
def test_a_jaw_and_the_brows_move_slowly_one_way_and_come_to_rest(rng, make):
    wave = make(rng, SAMPLES)
    assert wave.min() >= 0 and wave.max() > 0.5
    assert np.mean(wave == 0) > 0.2 and power_share(wave, 0, 8) > 0.9


def test_spikes_are_negative_and_stand_apart(rng):
    wave = brain_waves.spikes(rng, SAMPLES)
    assert wave.min() < -0.5 and np.mean(np.abs(wave) > 0.2) < 0.25


def test_an_infants_bursts_are_slow_and_have_quiet_between_them(rng):
    assert 0.25 < np.mean(brain_waves.infant_bursts(rng, SAMPLES) == 0) < 0.85
    assert power_share(brain_waves.infant_activity(rng, SAMPLES), 0, 4) > 0.5


def test_a_measured_eye_field_is_kept_at_its_electrodes_and_is_filled_in_between():
    measured, gains = head.positions_of(["Fp1", "F3", "C3"]), np.array([[1, -0.4], [0.4, -0.5], [0.1, -0.2]])
    found = head.measured_gains(np.vstack((measured, measured[:2].mean(axis=0))), np.hstack((measured, gains)).T)
    np.testing.assert_allclose(found, [*gains, gains[:2].mean(axis=0)], atol=0.02)
