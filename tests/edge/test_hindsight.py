"""edge.clean with the filters "none" and "zero-phase"."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edge
from edge.hindsight import Hindsight
from edge.simulation.gestures import NAMES
from edge.simulation.person import SimulatedPerson
from tests.support.loudness import LOUDNESS, background, blink, clench, seconds
from tests.support.memory import held_bytes, traced

RATES = [100, 128, 250, 333.3, 2048]
BOTH = ["none", "zero-phase"]
unfiltered = partial(edge.clean, model=LOUDNESS, filter="none")
zero_phase = partial(edge.clean, model=LOUDNESS, filter="zero-phase")


def left(cleaned, truth, artifact):
    return np.linalg.norm(cleaned - truth) / np.linalg.norm(artifact)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("shape", [blink, clench])
def test_an_artifact_goes_and_nothing_else_changes(rate, shape):
    time = seconds(20, rate)
    truth, artifact = background(time), shape(time, 14.5)  # where two windows meet
    signal = truth + [[1], [0]] * artifact
    cleaned = unfiltered(signal, rate)
    assert left(cleaned, truth, artifact) < 0.2
    far = np.abs(time - 14.5) > 2
    assert cleaned[0, far].tobytes() == signal[0, far].tobytes() and cleaned[1].tobytes() == signal[1].tobytes()


def test_cleaning_makes_no_step():
    time = seconds(50, 1000)
    signal = sum(blink(time, at_s) for at_s in np.arange(2, 48, 1.7))[None]
    assert np.abs(np.diff(unfiltered(signal, 1000))).max() < 0.5


@pytest.mark.parametrize("at_s", [0, 0.2, 4.8, 5])
def test_artifacts_at_the_very_ends_go_too(at_s):
    time = seconds(5, 250)
    truth, artifact = background(time, 1), blink(time, at_s)
    assert left(unfiltered(truth + artifact, 250), truth, artifact) < 0.3


@pytest.mark.parametrize("hz", [50, 50.04, 59.97, 150])
def test_hum_has_no_hole_where_muscle_went_and_is_no_artifact_at_the_ends(hz):
    time = seconds(20, 500)
    truth, artifact = background(time, 1) + 400 * np.sin(2 * np.pi * hz * time + 1), clench(time, 9)
    cleaned = unfiltered(truth + artifact, 500)
    assert left(cleaned, truth, artifact) < 0.15
    np.testing.assert_array_equal(cleaned[:, np.abs(time - 9) > 2], truth[:, np.abs(time - 9) > 2])


def test_fast_activity_stays_under_a_blink():
    time = seconds(10, 500)
    ripple = 10 * np.sin(2 * np.pi * 90 * time) * np.exp(-(((time - 5) / 0.05) ** 2))
    cleaned = unfiltered(background(time, 1) - 9000 + blink(time, 5) + ripple, 500)
    assert cleaned[0] @ ripple / (ripple @ ripple) > 0.9


@pytest.mark.parametrize("rate", [*RATES, 101, 125, 8000])
def test_zero_phase_keeps_the_band_and_the_time(rate):
    time, hz = seconds(16, rate), np.array([1, 4, 10, 25, 40])
    waves = np.exp(2j * np.pi * hz[:, None] * time)
    middle = (time >= 5) & (time < 11)
    cleaned = zero_phase(5 * waves.real + 9000, rate)
    gains = 2 / 5 * (cleaned * waves.conj())[:, middle].mean(axis=1)
    assert np.abs(20 * np.log10(np.abs(gains))).max() < 1 and np.abs(np.angle(gains)).max() < 0.002


def test_zero_phase_takes_offset_and_hum_from_the_first_sample_to_the_last():
    time = seconds(10, 250)
    assert np.abs(zero_phase([9000 + 300 * np.sin(2 * np.pi * hz * time + 1) for hz in (50, 60)], 250)).max() < 0.5


@pytest.mark.parametrize("filter_", BOTH)
@pytest.mark.parametrize("samples", [0, 1, 2, 30, 300])
def test_a_short_signal_keeps_its_shape(filter_, samples):
    signal = background(np.arange(samples))
    cleaned = edge.clean(signal, 250, model=LOUDNESS, filter=filter_)
    assert cleaned.shape == signal.shape
    np.testing.assert_allclose(cleaned, signal * (filter_ == "none"), rtol=0, atol=4 * (filter_ != "none"))


@pytest.mark.parametrize("filter_", BOTH)
def test_lost_samples_stay_lost_and_spoil_no_others(filter_):
    time = seconds(20, 250)
    signal = background(time, 3) + blink(time, 10)
    holed = signal.copy()
    holed[0, :100] = holed[0, 2490:2493] = holed[1, 500:1500] = holed[1, -5:] = holed[2] = np.nan
    holed[1, 1500:] += 5000
    whole, mended = (edge.clean(each, 250, model=LOUDNESS, filter=filter_) for each in (signal, holed))
    np.testing.assert_array_equal(np.isnan(mended), np.isnan(holed))
    assert np.nanmax(np.abs(mended - whole - (holed - signal) * (filter_ == "none"))) < 6


@pytest.mark.parametrize("filter_", BOTH)
@pytest.mark.parametrize("gap", [(0, 300), (1000, 1026), (1001, 1060), (1002, 1700), (2300, 2500)])
def test_hum_makes_no_artifact_of_a_long_gap(filter_, gap):
    time = seconds(10, 250)
    signal = background(time, 1) + 300 * np.sin(2 * np.pi * 50.02 * time + 1)
    whole = edge.clean(signal, 250, model=LOUDNESS, filter=filter_)
    signal[:, slice(*gap)] = np.nan
    assert np.nanmax(np.abs(edge.clean(signal, 250, model=LOUDNESS, filter=filter_) - whole)) < 15


@settings(max_examples=8)
@given(st.sampled_from(BOTH), st.lists(st.integers(0, 5000), max_size=8))
def test_chunking_does_not_matter(filter_, cuts):
    time = seconds(40, 125)
    signal = background(time) + blink(time, 1) + clench(time, 15) + blink(time, 39.9)
    signal[0, 1800:1805] = signal[1, 3000:3300] = np.nan
    stream, parts = Hindsight(125, ["1", "2"], filter_, model=LOUDNESS), []
    for chunk in np.split(signal.copy(), sorted(cuts), axis=1):
        parts.append(stream.push(chunk))
        chunk[:] = 0  # a caller may use its array again
    whole = edge.clean(signal, 125, model=LOUDNESS, filter=filter_)
    np.testing.assert_allclose(np.hstack([*parts, stream.flush()]), whole, rtol=0, atol=1e-3)


def test_memory_does_not_grow_with_length():
    time = seconds(10, 250)
    chunk = background(time) + blink(time, 5)

    def growth():
        stream, held = Hindsight(250, ["1", "2"], "zero-phase", model=LOUDNESS), []
        for _ in range(40):
            stream.push(chunk)
            held.append(held_bytes())
        return max(held[25:]) - max(held[:15])

    assert traced(growth) < 5 * chunk.nbytes


@pytest.mark.parametrize("model", [None, Path(__file__).parents[1] / "released" / "files" / "cleaner.onnx"])
def test_real_models_of_both_versions_take_the_simulated_persons_artifacts(model):
    people = SimulatedPerson(spontaneous=False), SimulatedPerson(spontaneous=False)
    people[0].cue("blink", 1.6, 5.1)
    people[0].cue("clench", 2, 12)
    signal, truth = (person.take(5000) for person in people)
    cleaned = edge.clean(signal, 250, NAMES, model=model, filter="none")
    assert left(cleaned, truth, signal - truth) < 0.5
    assert (cleaned == signal)[:, :900].mean() > 0.9  # the gate opens over a second before a blink


@pytest.mark.parametrize("name", ["zero", None, ["none"]])
def test_an_unknown_filter_is_refused(name):
    with pytest.raises(edge.EdgeError, match="choose from 'none', 'zero-phase', 'causal'"):
        edge.clean(np.zeros((1, 10)), 250, filter=name)
