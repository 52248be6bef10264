import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as dsp

import edge
from edge.dsp.preprocessing import Preprocessor, to_model_rate
from edge.dsp.resample import Resampler
from edge.models.spec import ModelSpec

RATES = [100, 125, 128, 160, 199.5, 200, 250, 256, 500, 512, 1000, 2048]
SPEC = ModelSpec("detect", "test", 128, 128, labels=("clean", "eye"))


def noise(channels, samples):
    return np.random.default_rng(0).normal(0, 20, (channels, samples))


def sine(hz, rate, seconds=12):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)[None]


def level_db(signal, rate):
    return 20 * np.log10(signal[0, -round(4 * rate) :].std() * 2**0.5)


@pytest.mark.parametrize("rate", RATES)
def test_filters_equal_scipys(rate):
    sections = [dsp.butter(2, 0.5, "high", fs=rate, output="sos"), dsp.butter(6, 47, fs=rate, output="sos")]
    sections += [dsp.tf2sos(*dsp.iirnotch(hz, hz / 4, rate)) for hz in (50, 60) if hz < rate / 2]
    signal = noise(3, 3000)
    expected = dsp.sosfilt(np.vstack(sections), signal - signal[:, :1])
    np.testing.assert_allclose(edge.preprocess(signal, rate), expected, atol=1e-6)


@pytest.mark.parametrize("rate", RATES)
def test_the_path_to_the_model_is_flat_within_1_db_from_1_to_40_hz(rate):
    for hz in (1, 4, 10, 25, 35, 40):
        assert abs(level_db(edge.preprocess(sine(hz, rate), rate), rate)) < 1
        assert abs(level_db(to_model_rate(sine(hz, rate), rate, SPEC), 128)) < 1


@pytest.mark.parametrize("rate", [125, 250, 1000])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_hum_is_removed(rate, mains_hz):
    assert level_db(edge.preprocess(sine(mains_hz, rate), rate), rate) < -60


@pytest.mark.parametrize("rate", [100, 250, 2048])
def test_a_60_mv_offset_causes_no_transient(rate):
    signal = noise(2, 2 * rate)
    shifted = signal + np.array([[60_000], [-60_000]])
    np.testing.assert_allclose(edge.preprocess(shifted, rate), edge.preprocess(signal, rate), atol=1e-6)


@pytest.mark.parametrize("rate", [100, 160, 250, 1000, 2048])
def test_resampling_agrees_with_scipys_after_its_stated_shift(rate):
    resampler = Resampler(rate, 128, 1)
    delay = round(-resampler.shift_s * rate)
    signal = sum(sine(hz, rate, 4) for hz in (2, 11, 23))
    found = resampler.push(signal)
    expected = dsp.resample_poly(np.pad(signal, ((0, 0), (delay, 0))), 128, rate, axis=1)
    np.testing.assert_allclose(found[:, 64:448], expected[:, 64:448], atol=0.02)


@given(st.sampled_from(RATES), st.lists(st.integers(0, 700), max_size=12), st.integers(0, 600), st.integers(0, 90))
def test_chunking_never_changes_the_output(rate, cuts, gap_start, gap_samples):
    signal = noise(2, 700) + 30_000
    signal[0, gap_start : gap_start + gap_samples] = np.nan
    chunks = np.split(signal, sorted(cuts), axis=1)
    stream = Preprocessor(rate, 2)
    whole = edge.preprocess(signal, rate)
    np.testing.assert_allclose(np.hstack([stream.push(chunk) for chunk in chunks]), whole, atol=1e-6)

    resampler = Resampler(rate, 128, 1)
    parts = np.hstack([resampler.push(chunk[1:]) for chunk in chunks])
    np.testing.assert_allclose(parts, Resampler(rate, 128, 1).push(signal[1:]), atol=1e-6)


def humming(rate, seconds=8):
    time = np.arange(round(seconds * rate)) / rate
    rhythm = 15 * np.sin(2 * np.pi * np.array([[10], [6]]) * time)
    return rhythm + 0.1 * noise(2, len(time)) + 200 * np.sin(2 * np.pi * 50.03 * time) + 9000


@pytest.mark.parametrize("rate", [128, 250, 1000])
def test_short_gaps_under_mains_hum_do_not_ring_through_the_output(rate):
    signal = humming(rate)
    holed, held = signal.copy(), signal.copy()
    for start in range(rate, signal.shape[1], rate // 2 + 1):
        holed[:, start : start + 3], held[:, start : start + 3] = np.nan, signal[:, start - 1 : start]
    whole, mended = edge.preprocess(signal, rate), edge.preprocess(holed, rate)
    assert np.array_equal(np.isnan(mended), np.isnan(holed))
    assert np.nanstd(mended - whole) < 0.2 * np.std(edge.preprocess(held, rate) - whole)


@given(st.integers(0, 1000), st.sampled_from([0.01, 0.3, 0.9]), st.lists(st.integers(0, 500), max_size=8))
def test_any_pattern_of_loss_is_bridged_within_bounds_whatever_the_chunks(seed, share, cuts):
    signal = humming(250, 2)
    signal[np.repeat(np.random.default_rng(seed).random((2, 100)) < share, 5, axis=1)] = np.nan
    stream, whole = Preprocessor(250, 2), edge.preprocess(signal, 250)
    parts = [stream.push(chunk) for chunk in np.split(signal, sorted(cuts), axis=1)]
    np.testing.assert_allclose(np.hstack(parts), whole, atol=1e-3)
    assert np.nan_to_num(np.abs(whole)).max() < 2000


def test_the_output_is_causal():
    signal = noise(1, 1000)
    changed = signal.copy()
    changed[:, 600:] += 500
    np.testing.assert_array_equal(edge.preprocess(signal, 250)[:, :600], edge.preprocess(changed, 250)[:, :600])


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1e30])
def test_missing_samples_stay_missing_and_spoil_no_others(bad):
    signal = noise(2, 1000)
    signal[0, 300:400] = bad
    signal[0, 400:] += 20_000  # the offset has moved by the time the board is back
    result = edge.preprocess(signal, 250)
    assert np.flatnonzero(np.isnan(result)).tolist() == list(range(300, 400))
    assert np.nanmax(np.abs(result)) < 100


def test_integer_samples_are_taken_and_the_input_is_left_alone():
    signal = noise(2, 500).astype(np.int16)
    floats = signal.astype(float)
    np.testing.assert_array_equal(edge.preprocess(signal, 250), edge.preprocess(floats, 250))
    np.testing.assert_array_equal(floats, signal)


@pytest.mark.parametrize(
    ("signal", "rate", "cause"),
    [
        (np.zeros(250), 250, r"shape \(250,\)"),
        (np.zeros((5000, 8)), 250, r"\(channels, samples\)"),
        ([[1, 2], [3]], 250, "differ in length"),
        ([["a"]], 250, "real numbers"),
        (np.zeros((1, 250)), 50, "sampling rate is 50"),
        (np.zeros((1, 250)), float("nan"), "sampling rate is nan"),
        (np.zeros((1, 250)), "250", "sampling rate is '250'"),
    ],
)
def test_bad_input_names_its_cause(signal, rate, cause):
    with pytest.raises(edge.EdgeError, match=cause):
        edge.preprocess(signal, rate)
