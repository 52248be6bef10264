"""The measure of mains hum."""

import numpy as np
import pytest

from edge.dsp.hum import HumMeter


def measure(signal, rate, chunk=777):
    meter = HumMeter(rate, len(signal))
    for start in range(0, signal.shape[1], chunk):
        meter.push(signal[:, start : start + chunk])
    return meter.result()


@pytest.mark.parametrize(("rate", "hz"), [(125, 60), (128, 50), (250, 49.9), (499.7, 60.1), (2048, 50)])
@pytest.mark.parametrize("lost", [0, 0.03])
def test_it_gives_the_rms_despite_noise_offsets_bursts_and_loss(rate, hz, lost):
    random, time_s = np.random.default_rng(0), np.arange(round(60 * rate)) / rate
    signal = np.array([[0], [10], [300]]) * np.sqrt(2) * np.sin(2 * np.pi * hz * time_s) + 20_000
    signal += random.normal(0, 10, signal.shape) * np.where(time_s < 4, 100, 1)
    signal[:, random.random(len(time_s)) < lost] = np.nan
    mains_hz, hum_uv = measure(signal, rate)
    assert mains_hz == round(hz) and hum_uv[0] < 1.5
    assert hum_uv[1:] == pytest.approx([10, 300], rel=0.08)


def test_what_cannot_be_measured_is_nan():
    for rate, samples in ((100, 1000), (250, 249)):
        mains_hz, hum_uv = measure(np.ones((2, samples)), rate)
        assert mains_hz is None and np.isnan(hum_uv).all()
    np.testing.assert_array_equal(measure(np.ones((2, 500)) * [[1], [np.nan]], 250)[1], [0, np.nan])
