import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.dsp.gate import Gate
from edge.models.loading import Model
from edge.models.spec import ModelSpec

RATE = 250
SPAN = {"output_start": 280, "output_samples": 80, "hop_samples": 64}


def erasing(presence=None, **settings):
    """A model that takes everything for an artifact, with the probability that `presence` gives for its samples."""
    spec = ModelSpec("clean", "test", 128, 384, **{"output": "artifact"} | SPAN | settings)

    def run(windows):
        covered = windows[..., spec.output_start : spec.output_start + spec.output_samples]
        return [covered, presence(covered)] if presence else [covered]

    return Model(spec, run)


def rhythms(channels, seconds, rate=RATE):
    time = np.arange(round(seconds * rate)) / rate
    return np.array([20 * np.sin(2 * np.pi * (3 + 7 * row) * time) for row in range(channels)])


@pytest.mark.parametrize("rate", [100, 128, 200, 250, 333.3, 1000, 2048])
def test_the_estimate_is_aligned_with_the_signal_and_has_no_seams(rate):
    signal = rhythms(3, 4, rate)
    cleaned = edge.clean(signal, rate, model=erasing())
    assert cleaned.shape == signal.shape
    assert np.abs(cleaned[:, round(0.2 * rate) : -round(0.1 * rate)]).max() < 0.3


def test_where_no_artifact_is_seen_the_output_is_exactly_the_preprocessed_signal():
    signal = rhythms(2, 3)
    cleaned = edge.clean(signal, RATE, model=erasing(lambda covered: 0 * covered + 0.3))
    np.testing.assert_array_equal(cleaned, edge.preprocess(signal, RATE))


@pytest.mark.parametrize("scaling", ["none", "global", "minmax", "zscore"])
def test_a_scaled_models_output_comes_back_in_microvolts(scaling):
    model = erasing(output="clean", scaling=scaling, offset_uv=5.0, scale_uv=40.0)
    signal = rhythms(2, 3)
    np.testing.assert_allclose(edge.clean(signal, RATE, model=model), edge.preprocess(signal, RATE), atol=1e-3)


@given(st.sampled_from([128, 250, 333.3]), st.lists(st.integers(0, 1500), max_size=9))
def test_chunking_never_changes_the_output_and_the_delay_is_bounded(rate, cuts):
    model = erasing(lambda covered: np.tanh(np.abs(covered) / 15), memory_s=5.0)
    signal = rhythms(2, 6)
    signal[0, 700:760] = np.nan
    cleaner, parts, pushed = edge.Cleaner(rate, ["1", "2"], model=model), [], 0
    for chunk in np.split(signal, sorted(cuts), axis=1):
        parts.append(cleaner.push(chunk))
        pushed += chunk.shape[1]
        assert (pushed - sum(part.shape[1] for part in parts)) / rate <= cleaner.delay_s <= 1
    streamed = np.hstack([*parts, cleaner.flush()])
    np.testing.assert_allclose(streamed, edge.clean(signal, rate, model=model), atol=1e-3)
    np.testing.assert_array_equal(np.isnan(streamed), np.isnan(signal))


@pytest.mark.parametrize("samples", [0, 1, 30])
def test_a_very_short_signal_keeps_its_shape(samples):
    assert edge.clean(np.ones((2, samples)), RATE, model=erasing()).shape == (2, samples)


def test_strength_picks_the_models_threshold():
    model, signal = erasing(lambda covered: 0 * covered + 0.5), rhythms(1, 4)
    left = [edge.clean(signal, RATE, model=model, strength=s).std() / signal.std() for s in ("low", "normal", "high")]
    assert left == pytest.approx([1, 0.5, 0], abs=0.05)


def test_an_artifact_lowers_the_threshold_of_its_own_channel_for_a_while():
    probability = np.full((200, 2, 8), 0.5)
    probability[10:14, 0] = 1
    shares = Gate(0.95, 15, 0.5).shares(probability)[..., 0]
    assert shares[:10, 0].max() == 0
    assert shares[10:30, 0].min() == 1
    doubtful = np.full((200, 2, 8), 0.3)
    doubtful[10:14, 0] = 1
    shares = Gate(0.95, 15, 0.5).shares(doubtful)[..., 0]
    assert shares[20, 0] > 0.9
    assert shares[:, 1].max() == 0


def test_the_threshold_recovers_in_quiet_signal():
    probability = np.zeros((120, 1, 8))
    probability[:4], probability[[10, 119]] = 1, 0.5
    assert Gate(0.95, 15, 0.5).shares(probability)[[10, 119], 0, 0].tolist() == [1, 0]


def test_a_flushed_stream_takes_no_more():
    cleaner = edge.Cleaner(RATE, ["Fp1"], model=erasing())
    cleaner.flush()
    with pytest.raises(edge.EdgeError, match="flushed"):
        cleaner.push(rhythms(1, 1))


def test_a_cleaner_is_no_detector():
    with pytest.raises(edge.EdgeError, match="is a cleaner, and a detector is needed"):
        edge.detect(rhythms(1, 1), RATE, model=erasing())
