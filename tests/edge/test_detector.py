import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.models.loading import Model
from edge.models.spec import ModelSpec

RATE = 250


def by_size(seen=None, **settings):
    """A model whose probability of "eye" is a channel's peak, in units of 100 uV."""

    def run(windows):
        if seen is not None:
            seen.append(windows)
        eye = (np.abs(windows).max(axis=2) / 100).clip(0, 1)
        return [np.stack((1 - eye, eye, 0 * eye), axis=2)]

    defaults = {"sampling_rate": 128, "window_samples": 128, "labels": ("clean", "eye", "muscle")}
    return Model(ModelSpec("detect", "test", **defaults | settings), run)


def answering(rows, **settings):
    spec = by_size(**settings).spec
    return Model(spec, lambda windows: [np.tile(np.array(rows, float), (len(windows), 1, 1))])


def quiet(channels, seconds, rate=RATE):
    return np.random.default_rng(0).normal(0, 3, (channels, round(seconds * rate)))


@pytest.mark.parametrize("rate", [100, 125, 128, 200, 250, 256, 1000, 2048])
def test_exactly_one_second_gives_one_verdict(rate):
    signal = quiet(1, 1, rate)
    assert [verdict.start_s for verdict in edge.detect(signal, rate, model=by_size())] == [0]
    assert edge.detect(signal[:, :-1], rate, model=by_size()) == []


def test_a_verdict_names_the_window_and_the_channels():
    signal = quiet(3, 4)
    signal[1, 600:620] += 200
    verdicts = edge.detect(signal, RATE, ["Fp1", "Fp2", "Cz"], model=by_size())
    assert [(v.start_s, v.label, v.channels) for v in verdicts] == [
        (0, "clean", ()),
        (1, "clean", ()),
        (2, "eye", ("Fp2",)),
        (3, "clean", ()),
    ]


@given(
    st.sampled_from([128, 250, 333.3]), st.sampled_from([0.1, 0.25, 1, 1.7]), st.lists(st.integers(0, 1500), max_size=9)
)
def test_chunking_never_changes_the_verdicts(rate, hop_s, cuts):
    signal = quiet(2, 6) * 8
    signal[0, 700:720] = np.nan
    detector = edge.Detector(rate, ["1", "2"], hop_s, model=by_size())
    streamed = []
    for chunk in np.split(signal.copy(), sorted(cuts), axis=1):
        streamed += detector.push(chunk)
        chunk[:] = 0  # a board's driver may use its buffer again
    whole = edge.detect(signal, rate, hop_s=hop_s, model=by_size())
    assert [(v.start_s, v.label, v.faults) for v in streamed] == [(v.start_s, v.label, v.faults) for v in whole]
    assert [v.score for v in streamed] == pytest.approx([v.score for v in whole], abs=1e-5)


def test_bad_channels_are_reported_apart_and_hold_no_alert():
    signal = quiet(5, 1)
    signal[0], signal[1], signal[2, 100:160] = 12.0, 187_500.0, np.nan
    signal[3] = np.clip(3000 * np.sin(np.arange(RATE) / 9), -1000, 1000)
    (verdict,) = edge.detect(signal, RATE, model=by_size())
    assert verdict.label == "clean"
    assert verdict.faults == {"1": "flat", "2": "railed", "3": "missing", "4": "railed"}


def test_a_large_offset_is_railed_only_near_the_amplifiers_range():
    signal = quiet(2, 1) + np.array([[60_000], [-180_000]])
    assert edge.detect(signal, RATE, model=by_size())[0].faults == {}
    assert edge.detect(signal, RATE, model=by_size(), rail_uv=187_500)[0].faults == {"2": "railed"}


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_window_with_no_usable_channel_is_never_clean(value):
    assert edge.detect(np.full((2, RATE), value), RATE, model=by_size())[0].label == "no_signal"


def test_a_signal_in_volts_gets_a_hint(caplog):
    edge.detect(quiet(2, 1), RATE, model=by_size())
    assert not caplog.text
    assert edge.detect(quiet(2, 1) * 1e-6, RATE, model=by_size())[0].label == "no_signal"
    assert "multiply by 1e6" in caplog.text


def test_sensitivity_picks_the_models_threshold():
    model = answering([[0.6, 0.1, 0.3]])
    labels = [edge.detect(quiet(1, 1), RATE, model=model, sensitivity=s)[0].label for s in ("low", "normal", "high")]
    assert labels == ["clean", "clean", "muscle"]


def test_the_odds_are_discounted_by_the_number_of_usable_channels():
    signal = quiet(5, 1)
    signal[4] = 0
    (verdict,) = edge.detect(signal, RATE, model=answering([[0.25, 0.75, 0]] * 5, channel_discount=1))
    assert (verdict.label, verdict.score) == ("clean", pytest.approx(3 / 7))


def test_a_declared_montage_is_derived_or_its_missing_electrodes_are_named():
    seen, signal = [], quiet(3, 1)
    edge.detect(signal, RATE, ["EEG T3-REF", "Cz", "fp1"], model=by_size(seen, montage=("FP1-T7",)))
    edge.detect(signal[2:] - signal[:1], RATE, model=by_size(seen))
    np.testing.assert_allclose(seen[0], seen[1], atol=1e-4)
    with pytest.raises(edge.EdgeError, match="needs the electrodes T7"):
        edge.Detector(RATE, ["Fp1", "Cz"], model=by_size(montage=("FP1-T7",)))


def test_scores_are_averaged_over_the_declared_time():
    signal = quiet(1, 3)
    signal[0, 300:310] += 150
    alone, summed = ([v.score for v in edge.detect(signal, RATE, model=by_size(sum_s=s))] for s in (0, 2))
    assert summed == pytest.approx([alone[0], np.mean(alone[:2]), np.mean(alone[1:])])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"channel_names": "Fp1"}, "give a list"),
        ({"channel_names": ["a", "b"]}, "2 channels are named"),
        ({"hop_s": 0}, "hop is 0"),
        ({"sensitivity": "max"}, "sensitivity is 'max'"),
        ({"model": "absent.onnx"}, "cannot read the model absent.onnx"),
    ],
)
def test_bad_settings_name_their_cause(settings, cause):
    with pytest.raises(edge.EdgeError, match=cause):
        edge.detect(quiet(1, 1), RATE, **{"model": by_size()} | settings)
