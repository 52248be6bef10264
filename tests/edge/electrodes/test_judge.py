"""The judge of electrodes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edge
from edge.electrodes import STATES, Judge, troubles_of
from edge.simulation.person import NAMES
from firmware_bridge.boards.simulated import SimulatedBoard
from tests.support.electrodes import CAP, RATE, cap, waves, with_fault

FAULTS = STATES[1:]


def judged(signal, names=CAP, rate=RATE, verdicts=()):
    judge = Judge(rate, names)
    judge.push(signal, verdicts)
    judge.flush()
    return judge


def faults(found):
    return {name: each.state for name, each in found.items() if each.state != "good"}


@pytest.mark.parametrize("state", FAULTS)
def test_a_fault_is_named_within_ten_seconds_and_cleared_within_ten(state):
    signal, begin, end = cap(42), round(8.3 * RATE), round(28.6 * RATE)
    signal[:, begin:end] = with_fault(signal, state)[:, begin:end]
    judge = judged(signal)
    assert [(span.row, span.state) for span in judge.spans] == [(8, state), (9, state)][: 1 + (state == "bridged")]
    span = judge.spans[0]
    assert begin < span.found <= begin + 10 * RATE and end < span.cleared <= end + 10 * RATE
    assert span.start <= begin + 1.5 * RATE and span.stop >= end - RATE


@pytest.mark.parametrize("state", FAULTS)
def test_each_fault_has_evidence_and_a_remedy_even_in_five_seconds(state):
    found = edge.check_electrodes(with_fault(cap(5), state), RATE, CAP)
    assert set(faults(found)) == ({"C3", "Cz"} if state == "bridged" else {"C3"})
    result = found["C3"]
    assert (result.state, result.shared, result.partner) == (state, False, "Cz" if state == "bridged" else None)
    assert result.evidence and result.remedy and "nan" not in result.evidence
    assert found["O1"].level_uv == pytest.approx(18, rel=0.3) and not found["O1"].remedy


@pytest.mark.parametrize("scale", [0.4, 8])
def test_the_size_of_the_signal_does_not_matter(scale):
    assert faults(judged(scale * with_fault(cap(15), "loose")).overall()) == {"C3": "loose"}


@pytest.mark.parametrize(("rate", "names"), [(100, CAP), (499.7, list("abcdefghijklmnopqrs"))])
def test_it_needs_no_names_and_no_whole_rate(rate, names):
    signal = with_fault(cap(12, rate=rate), "noisy", rate=rate) + 40_000 + np.arange(round(12 * rate)) * 0.5
    assert faults(judged(signal, names, rate).overall()) == {names[8]: "noisy"}


def test_blinks_clenches_and_passing_pops_mark_no_electrode():
    signal = SimulatedBoard().take(250 * 60)
    verdicts = edge.detect(signal, 250, NAMES)
    assert {"eye", "muscle"} <= {each.label for each in verdicts}
    assert not judged(signal, NAMES, 250, verdicts).spans


@pytest.mark.parametrize("name", ["sleep/spinky_person1_test.edf", "seizure_cap/chb01_seizure.edf"])
def test_real_sleep_and_a_real_seizure_mark_no_electrode(shared_data, name):
    recording = edge.read_recording(shared_data / "eval" / name)
    rate, names = recording.sampling_rate, recording.channel_names
    signal = recording.signal[:, : round(120 * rate)]
    assert not judged(signal, names, rate, edge.detect(signal, rate, names)).spans


def test_a_mended_electrode_is_not_kept_bad_by_the_odd_small_swing():
    signal = cap(40)
    signal[:, : 18 * RATE] = with_fault(signal, "loose")[:, : 18 * RATE]
    for second in range(20, 40, 4):
        signal[8, second * RATE : (second + 1) * RATE] += 34 * np.sin(2 * np.pi * 2 * np.arange(RATE) / RATE)
    (span,) = judged(signal).spans
    assert span.cleared <= 28 * RATE


def test_loud_hum_stands_out_on_a_cap_that_hums_a_little():
    signal = cap(10) + 20 * 2**0.5 * np.sin(2 * np.pi * 50 * np.arange(10 * RATE) / RATE + 1)
    assert faults(judged(with_fault(signal, "humming")).overall()) == {"C3": "humming"}


def test_the_network_is_heard_on_each_channel_and_not_on_the_window():
    names = ["Fp1", "O1"]
    signal = with_fault(with_fault(cap(12, names), "loose", 0), "loose", 1)
    kinds = {"Fp1": "eye", "O1": "electrode"}
    seen = [edge.Verdict(second, "eye", 1.0, tuple(kinds), kinds=kinds) for second in range(12)]
    assert judged(signal, names, verdicts=seen).states == ("good", "loose")


def test_a_bad_reference_is_told_from_many_bad_electrodes():
    signal, swings = cap(15), 200 * waves(np.random.default_rng(2), 10, 15 * RATE, 0.5, 10, 1)
    hum = np.linspace(120, 200, 19)[:, None] * np.sin(2 * np.pi * 60 * np.arange(15 * RATE) / RATE)
    for spoilt, state in ((signal + swings[0], "loose"), (signal + hum, "humming"), (0 * signal, "flat")):
        judge = judged(spoilt)
        assert {(each.shared_fault, "reference" in each.remedy) for each in judge.electrodes()} == {(state, True)}
        assert set(judge.states) == {each.state for each in judge.electrodes()} == {"good" if spoilt.any() else "flat"}
        assert not judge.bad(0, 15 * RATE, hindsight=True).any()
    signal[:10] += swings
    assert [(each.state, each.shared) for each in judged(signal).electrodes()] == (
        [("loose", False)] * 10 + [("good", False)] * 9
    )


@pytest.mark.parametrize("state", ["loose", "noisy", "bridged"])
def test_hum_on_every_channel_hides_no_electrodes_own_fault(state):
    signal = cap(22)
    signal[:, 10 * RATE :] = with_fault(signal, state)[:, 10 * RATE :]
    found = judged(signal + 200 * np.sin(2 * np.pi * 60 * np.arange(22 * RATE) / RATE)).electrodes()
    assert [(each.state, each.shared) for each in troubles_of(found) if 8 in each.rows] == [(state, False)]
    assert found[0].shared_fault == "humming"


def test_a_lost_link_leaves_the_electrodes_as_they_were():
    signal = with_fault(cap(60), "loose")
    signal[:, 12 * RATE : 50 * RATE] = np.nan
    judge = Judge(RATE, CAP)
    judge.push(signal[:, : 20 * RATE])
    assert {(each.state, each.shared) for each in judge.electrodes()} == {("missing", True)}
    judge.push(signal[:, 20 * RATE : 55 * RATE])
    assert judge.states == tuple("loose" if name == "C3" else "good" for name in CAP)
    assert faults(judge.overall()) == {"C3": "loose"}
    assert set(faults(judged(signal[:, 12 * RATE : 20 * RATE]).overall()).values()) == {"missing"}


def test_lost_packets_and_wild_numbers_blame_no_electrode():
    signal, rng = cap(15) + 30_000, np.random.default_rng(0)
    signal[:, rng.random(15 * RATE) < 0.08] = np.nan
    signal[3, 500], signal[4, 900] = np.inf, 1e300
    assert not judged(signal).spans


def test_one_channel_is_judged_by_what_it_can_show():
    one = cap(12, ["Cz"])
    for state in ("flat", "humming", "noisy"):
        assert judged(with_fault(one, state, 0), ["Cz"]).states == (state,)
    assert judged(one * 10, ["Cz"]).states == ("good",)
    seen = [edge.Verdict(second, "electrode", 1.0, ("Cz",)) for second in range(12)]
    assert judged(with_fault(one, "loose", 0), ["Cz"], verdicts=seen).states == ("loose",)


@settings(max_examples=6)
@given(st.lists(st.integers(0, 14 * RATE), max_size=30))
def test_chunks_and_hops_change_nothing(cuts):
    signal, names = with_fault(cap(14, CAP[:5]), "loose", 3), CAP[:5]
    whole, detector = judged(signal, names, verdicts=edge.detect(signal, RATE, names)), edge.Detector(RATE, names, 0.25)
    judge = Judge(RATE, names)
    for chunk in np.split(signal, sorted(cuts), axis=1):
        judge.push(chunk, detector.push(chunk))
    judge.flush()
    assert whole.spans and (judge.spans, judge.overall()) == (whole.spans, whole.overall())


def test_the_mask_follows_what_was_said_or_what_was_so():
    signal = cap(30)
    signal[2, 10 * RATE : 20 * RATE] = 0
    judge = judged(signal)
    np.testing.assert_array_equal(judge.bad(0, 30 * RATE, hindsight=True), signal == 0)
    (span,) = judge.spans
    assert np.flatnonzero(judge.bad(100, 30 * RATE)[2])[[0, -1]].tolist() == [span.found - 100, span.cleared - 101]


def test_less_than_a_second_is_refused():
    with pytest.raises(edge.EdgeError, match="at least a second"):
        edge.check_electrodes(np.ones((2, 100)), 250)


def test_a_real_cap_shows_its_two_loose_electrodes_and_not_its_blinks(shared_data):
    recording = edge.read_recording(shared_data / "train/natural_cap/s003r01.edf")
    found = edge.check_electrodes(recording.signal[:, :4800], recording.sampling_rate, recording.channel_names)
    assert {name: state for name, state in faults(found).items() if state != "bridged"} == {
        "C4": "loose",
        "Cp6": "loose",
    }
