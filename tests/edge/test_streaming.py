"""The runtime around a stateful model, with a made-up network whose right answers are known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.dsp.positions import electrode_features
from edge.dsp.signals import pieces
from edge.errors import ModelError
from edge.models.front import Front
from edge.models.loading import Model
from edge.models.spec import Framing, ModelSpec

RATE = 250
KINDS = ("clean", "eye", "muscle")
SPEC = ModelSpec(
    "both", "test", 128, 128, labels=KINDS, output="artifact", output_start=32, output_samples=24, hop_samples=16,
    stream=Framing(72, (1, 1), 2, KINDS),
)  # fmt: skip


def halving(calls=None, spoil=None):
    """Calls half of the signal eye and half of it muscle. Its state counts frames, and the 20th to 27th are `eye`."""

    def run(signal, electrodes, state):
        if calls is not None:
            calls.append(electrodes)
        counts = state[0, :, 0] + np.arange(1, len(signal) + 1)[:, None]
        labels = np.eye(3, dtype=np.float32)[((counts >= 20) & (counts < 28)).astype(int)]
        kinds = np.tile(np.eye(3, dtype=np.float32)[1:], (*signal.shape[:2], 1, 1))
        outputs = [labels, np.tile(signal[..., 32:56] / 2, 2), kinds, state + len(signal)]
        if spoil is not None:
            outputs[spoil][:, -1] = np.nan
        return outputs

    return Model(SPEC, run)


def rhythms(channels, seconds, rate=RATE):
    time = np.arange(round(seconds * rate)) / rate
    return np.array([20 * np.sin(2 * np.pi * (3 + 7 * row) * time) for row in range(channels)])


@pytest.mark.parametrize("rate", [100, 128, 250, 333.3, 1000])
def test_the_estimate_is_aligned_with_the_signal_and_has_no_seams(rate):
    signal = rhythms(3, 4, rate)
    cleaned = edge.clean(signal, rate, model=halving())
    assert cleaned.shape == signal.shape
    assert np.abs(cleaned[:, round(0.2 * rate) : -round(0.1 * rate)]).max() < 0.3


@pytest.mark.parametrize(("remove", "left"), [(["eye"], 0.5), ("muscle", 0.5), ("eye, muscle", 0), ([], 1)])
def test_only_the_chosen_kinds_are_subtracted(remove, left):
    signal = rhythms(2, 3)
    cleaned = edge.clean(signal, RATE, model=halving(), remove=remove)
    np.testing.assert_allclose(
        cleaned[:, 50:-25], left * edge.preprocess(signal, RATE)[:, 50:-25], atol=0.3 * (1 - left)
    )


@pytest.mark.parametrize(("remove", "cause"), [(["blink"], "'blink'; choose from eye, muscle"), (3, "give a list")])
def test_a_kind_that_the_model_lacks_is_named(remove, cause):
    with pytest.raises(edge.EdgeError, match=cause):
        edge.clean(rhythms(1, 1), RATE, model=halving(), remove=remove)


def test_a_model_with_no_kinds_refuses_remove():
    spec = ModelSpec("clean", "plain", 128, 128, output_samples=128, hop_samples=64)
    with pytest.raises(edge.EdgeError, match="does not tell kinds"):
        edge.Cleaner(RATE, ["a"], model=Model(spec, lambda windows: [windows]), remove=["eye"])


@pytest.mark.parametrize("rate", [125, 250, 256, 1000])
def test_a_verdict_comes_from_the_frame_that_ends_its_window(rate):
    verdicts = edge.detect(rhythms(2, 4, rate), rate, hop_s=0.25, model=halving())
    assert len(verdicts) == 13
    assert [verdict.start_s for verdict in verdicts if verdict.label == "eye"] == [1.5, 1.75, 2, 2.25]


@pytest.mark.parametrize("rate", [125, 200, 250, 256, 1000])
def test_the_cleaner_is_never_further_behind_than_it_says(rate):
    cleaner, signal, given_back = edge.Cleaner(rate, ["a"], model=halving()), rhythms(1, 1.5, rate), 0
    for stop in range(1, signal.shape[1]):
        given_back += cleaner.push(signal[:, stop - 1 : stop]).shape[1]
        assert (stop - given_back) / rate <= cleaner.delay_s < 0.4


@given(st.lists(st.integers(0, 1000), max_size=10), st.sampled_from([0.1, 0.25, 1, 1.7]))
def test_one_joint_pass_gives_what_the_two_give_apart_whatever_the_chunks(cuts, hop_s):
    signal, names, model = rhythms(2, 4), ["Fp1", "C3-M2"], halving(calls := [])
    signal[1, 300:303] = np.nan
    stream = edge.Stream(RATE, names, hop_s, model=model)
    steps = [stream.push(chunk) for chunk in np.split(signal, sorted(cuts), axis=1)]
    assert len(calls) <= len(steps)
    np.testing.assert_array_equal(calls[0], electrode_features(names))
    steps.append(stream.flush())
    assert [v for step in steps for v in step.verdicts] == edge.detect(signal, RATE, names, hop_s, model=model)
    assert [step.start for step in steps] == [0, *np.cumsum([step.cleaned.shape[1] for step in steps[:-1]])]
    cleaned = np.hstack([step.cleaned for step in steps])
    np.testing.assert_allclose(cleaned, edge.clean(signal, RATE, names, model=model), atol=1e-4)
    assert np.array_equal(np.isnan(cleaned), np.isnan(signal))


@pytest.mark.parametrize("rate", [100, 128, 250, 333.3, 1000])
@pytest.mark.parametrize("hop_s", [0.1, 0.25, 1.7])
def test_single_samples_are_gathered_and_no_result_comes_later_for_it(rate, hop_s, monkeypatch):
    def timeline():
        model, buffer, given = halving(), np.empty((1, 1)), []
        both = edge.Stream(rate, ["a"], hop_s, model=model)
        detector, cleaner = edge.Detector(rate, ["a"], hop_s, model=model), edge.Cleaner(rate, ["a"], model=model)
        passes.clear()
        for buffer[0, 0] in rhythms(1, 3.1, rate)[0]:
            step = both.push(buffer)
            given.append((step.verdicts, detector.push(buffer), step.cleaned, cleaner.push(buffer)))
        given.append(([], [], both.flush().cleaned, cleaner.flush()))
        return given, len(passes)

    passes, push = [], Front.push
    monkeypatch.setattr(Front, "push", lambda *arguments: passes.append(1) or push(*arguments))
    gathered, fewer = timeline()
    monkeypatch.setattr(Front, "gather", lambda _, signal, __: pieces(signal))
    at_once, more = timeline()
    assert fewer < more / 6
    for found, expected in zip(gathered, at_once, strict=True):
        assert found[:2] == expected[:2]
        np.testing.assert_allclose(found[2:], expected[2:], atol=1e-4)


@pytest.mark.parametrize(("process", "output"), [(edge.detect, 0), (edge.clean, 1), (edge.clean, 2)])
def test_nan_on_the_last_channel_alone_is_an_error(process, output):
    with pytest.raises(ModelError, match="gives NaN"):
        process(rhythms(3, 2), RATE, model=halving(spoil=output))


def test_nan_on_a_later_channel_of_a_windowed_detector_is_an_error():
    model = Model(
        ModelSpec("detect", "test", 128, 128, labels=KINDS), lambda _: [np.array([[[1, 0, 0], [np.nan] * 3]])]
    )
    with pytest.raises(ModelError, match="gives NaN"):
        edge.detect(rhythms(2, 1), RATE, model=model)


@pytest.mark.parametrize(("lost", "label"), [(1, "clean"), (50, "clean"), (51, "no_signal")])
def test_a_window_is_judged_unless_over_a_fifth_of_it_is_lost(lost, label):
    signal = rhythms(2, 1)
    signal[:, 100 : 100 + lost] = np.nan
    assert edge.detect(signal, RATE, model=halving())[0].label == label


def test_a_streams_description_survives_json_and_an_impossible_one_is_refused():
    assert ModelSpec.from_json(SPEC.to_json()) == SPEC
    for change in ({"task": "clean"}, {"scaling": "zscore"}, {"stream": replace(SPEC.stream, input_samples=40)}):
        with pytest.raises(ModelError, match="impossible"):
            replace(SPEC, **change)
