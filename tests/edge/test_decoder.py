import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edge
from edge.errors import ModelError, SignalError
from tests.support.decoders import NAMES, RATE, TRIAL_S, trials, with_muscle, write_decoder

SIGNAL, _ = trials()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decoders")
    return {kind: write_decoder(folder / f"{kind}.onnx", kind) for kind in ("raw", "cleaned")}


def abstentions(signal, model, names=NAMES, **options):
    return [one for one in edge.decode(signal, RATE, names, model=model, **options) if one.label is None]


@pytest.mark.parametrize("kind", ["raw", "cleaned"])
def test_each_window_gets_the_class_of_its_own_time(files, kind):
    found = edge.decode(SIGNAL + 30_000, RATE, NAMES, model=files[kind])
    assert [one.start_s for one in found] == list(np.arange(0, 18.1, 0.25))
    for one in found:
        assert one.reason is None and sum(one.probabilities.values()) == pytest.approx(1)
        if not 3.5 < one.start_s % TRIAL_S < 4.5:
            assert one.label == ("left", "right")[int((one.start_s + 1) // TRIAL_S % 2)]


def test_an_artifact_silences_only_the_windows_that_it_touches_on_the_decoders_channels(files):
    silent = abstentions(with_muscle(SIGNAL, 3, 7, 7.6), files["raw"])
    assert {(one.reason, one.channels, len(one.probabilities)) for one in silent} == {("muscle", ("C4",), 0)}
    assert set(np.arange(5.5, 7.3, 0.25)) <= {one.start_s for one in silent} <= set(np.arange(5.25, 8.3, 0.25))
    assert not abstentions(with_muscle(SIGNAL, 6, 7, 7.6), files["raw"])
    assert not abstentions(with_muscle(SIGNAL, 3, 7, 7.6), files["raw"], abstain_on=["eye", "flat"])


def test_behind_the_cleaning_only_an_artifact_that_is_left_counts(files):
    spoilt = with_muscle(SIGNAL, 3, 2, 2.6)
    at_burst = edge.decode(spoilt, RATE, NAMES, model=files["cleaned"])[4]
    assert (at_burst.start_s, at_burst.label) == (1, "left")
    assert edge.decode(spoilt, RATE, NAMES, model=files["raw"], abstain_on=[])[4].label == "right"
    assert {one.reason for one in abstentions(spoilt, files["cleaned"], remove=["eye"])} == {"muscle"}


@pytest.mark.parametrize(("value", "reason"), [(0, "flat"), (np.nan, "missing"), (187_500, "railed")])
def test_a_dead_channel_is_named_even_when_it_is_half_of_a_pair(tmp_path, value, reason):
    (signal := SIGNAL[:, : 6 * RATE].copy())[6] = value
    silent = abstentions(signal, write_decoder(tmp_path / "pairs.onnx", montage=("C3-O1", "C4-O2")))
    assert len(silent) == 17 and {(one.reason, one.channels) for one in silent} == {(reason, ("O1",))}


def test_a_humming_electrode_silences_it_and_hum_on_all_does_not(files):
    hum = 400 * np.sin(2 * np.pi * 50 * np.arange(SIGNAL.shape[1]) / RATE)
    last = edge.decode(SIGNAL + np.outer(np.eye(8)[2], hum), RATE, NAMES, model=files["cleaned"])[-1]
    assert (last.reason, last.channels) == ("humming", ("C3",))
    assert edge.decode(SIGNAL + hum, RATE, NAMES, model=files["cleaned"])[-1].label == "right"


@settings(max_examples=6)
@given(st.sampled_from(["raw", "cleaned"]), st.sampled_from([0.1, 0.7, 3]), st.lists(st.integers(0, 2000), max_size=30))
def test_decisions_do_not_depend_on_the_chunks(files, kind, hop_s, cuts):
    signal = with_muscle(SIGNAL[:, : 8 * RATE], 2, 3, 3.5)
    signal[:, 1500:1600] = np.nan
    whole = edge.decode(signal, RATE, NAMES, hop_s, model=files[kind])
    decoder = edge.Decoder(RATE, NAMES, hop_s, model=files[kind])
    parts = [one for chunk in np.split(signal, sorted(cuts), axis=1) for one in decoder.push(chunk)] + decoder.flush()
    assert [(one.start_s, one.reason) for one in parts] == [(one.start_s, one.reason) for one in whole]
    assert [one.probabilities for one in parts] == [pytest.approx(one.probabilities, abs=1e-3) for one in whole]


@pytest.mark.parametrize(("window_s", "rate", "starts_s"), [(30, 50, [0, 30]), (0.5, 256, [0, 0.25]), (2.1, 100, [0])])
def test_any_window_and_rate_is_decided_up_to_the_last_sample(tmp_path, window_s, rate, starts_s):
    signal = np.tile(SIGNAL[2:4, : TRIAL_S * RATE], 12)[:, : round(max(1, starts_s[-1] + window_s) * RATE)]
    model = write_decoder(tmp_path / "a.onnx", window_s=window_s, rate=rate)
    found = edge.decode(signal, RATE, ["C3", "C4"], model=model, abstain_on=[])
    assert [(one.start_s, one.label) for one in found[:2]] == [(start_s, "left") for start_s in starts_s]


def test_no_window_reaches_across_a_join(files):
    decoder, first = edge.Decoder(RATE, NAMES, 1, model=files["cleaned"]), SIGNAL[:, :875]
    found = decoder.push(first) + decoder.join() + decoder.push(SIGNAL[:, 1250:2000] + 5000) + decoder.flush()
    assert [(one.start_s, one.label) for one in found] == [(0, "left"), (1, "left"), (3.5, "right"), (4.5, "right")]
    assert decoder.step.start + decoder.step.cleaned.shape[1] == 1625


def test_a_mistake_is_named(files):
    with pytest.raises(SignalError, match="needs the electrodes C4"):
        edge.Decoder(RATE, NAMES[:3], model=files["raw"])
    with pytest.raises(SignalError, match="cannot abstain on 'blink'; choose from eye"):
        edge.Decoder(RATE, NAMES, model=files["raw"], abstain_on=["blink"])
    with pytest.raises(SignalError, match="hop is 0 s"):
        edge.Decoder(RATE, NAMES, 0, model=files["raw"])
    with pytest.raises(ModelError, match="a decoder is needed here"):
        edge.Decoder(RATE, NAMES, model="default")
    with pytest.raises(ModelError, match="is a decoder, and a detector is needed"):
        edge.Detector(RATE, NAMES, model=files["raw"])
