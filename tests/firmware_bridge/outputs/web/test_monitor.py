import base64
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.detector import Verdict
from firmware_bridge.outputs.electrodes import Electrodes
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.web.head_map import places_of
from firmware_bridge.outputs.web.monitor import LOST, STEP_UV, Monitor
from tests.support.electrodes import CAP, RATE, cap, waves, with_fault
from tests.support.scripted import Scripted, background, play

NAMES = ["Fp1", "T7", "O1", "O2"]


def frame_after(signal, label="clean", flagged=(), faults=None, held=None, said=None):
    """The page's state after a cap's signal, whose last verdict is the one given. `held` is an alert's kind."""
    source, tally = Scripted(signal, CAP, RATE), Tally(RATE, (said if said is not None else []).append)
    monitor, electrodes = Monitor(source, tally), Electrodes(source)
    names = tuple(CAP[row] for row in flagged) if label != "clean" else ()
    for start in range(0, signal.shape[1], RATE):
        chunk, judged = signal[:, start : start + RATE], []
        if start + RATE == signal.shape[1]:
            verdict = Verdict(start / RATE, label, 1, names, faults or {}, kinds=dict.fromkeys(names, label))
            judged = [(verdict, Status("ALERT" if flagged else "OK", held or label, 1, flagged))]
        electrodes.push(chunk, [])
        for output in (tally, monitor):
            output.push(Step(chunk, chunk, judged, Status("OK", label), [], 0, 0, start, start, [], electrodes))
    return monitor.frame


def marked(frame):
    return {name: state for name, state in zip(CAP, frame.facts["states"], strict=True) if state != "good"}


@pytest.mark.parametrize(
    ("label", "flagged", "held", "headline", "advice"),
    [
        ("clean", (), None, "Clean", "All electrodes look good"),
        ("eye", (0, 1), None, "Eye", "Blinks"),
        ("clean", (7,), "muscle", "Muscle", "Muscle tension"),
        ("electrode", (7,), None, "Disturbance", "A pop or drift at T7"),
        ("shiver", (17, 18), None, "Shiver", "Seen at O1, O2"),
    ],
)
def test_what_passes_is_in_the_banner_and_not_on_the_map(label, flagged, held, headline, advice):
    frame = frame_after(cap(10), label, flagged, held=held)
    assert (frame.facts["headline"], marked(frame), frame.facts["troubles"]) == (headline, {}, [])
    assert frame.facts["advice"].startswith(advice)


@pytest.mark.parametrize(
    ("label", "flagged", "passing"), [("clean", (), ""), ("eye", (0, 8), "eye"), ("muscle", (8,), "")]
)
def test_the_worst_lasting_fault_leads_whatever_passes(label, flagged, passing):
    signal = with_fault(with_fault(with_fault(cap(10), "loose"), "flat", 17), "bridged", 13, partner=14)
    frame = frame_after(signal, label, flagged)
    facts = frame.facts
    assert (facts["headline"], facts["advice"], facts["passing"]) == ("O1 is flat", "Plug the lead in.", passing)
    assert marked(frame) == {"O1": "flat", "C3": "loose", "P3": "bridged", "Pz": "bridged"}
    assert [each["headline"] for each in facts["troubles"]] == ["O1 is flat", "C3 is loose", "P3 and Pz are bridged"]
    assert facts["bridges"] == [(13, 14), (14, 13)]


def test_nothing_is_called_good_before_a_fault_could_be_found():
    frame = frame_after(with_fault(cap(4), "loose"))
    assert (frame.facts["advice"], set(frame.facts["states"])) == ("Checking the electrodes…", {"unknown"})


def test_a_loose_reference_is_one_fault():
    facts = frame_after(cap(10) + 200 * waves(np.random.default_rng(2), 1, 10 * RATE, 0.5, 10, 1)).facts
    assert (facts["headline"], len(facts["troubles"])) == ("The reference is loose", 1)


def test_hum_on_all_is_said_once_and_comes_after_a_loose_electrode():
    signal, said = cap(32), []
    signal[:, 8 * RATE : 18 * RATE] = with_fault(signal, "loose")[:, 8 * RATE : 18 * RATE]
    signal += 200 * np.sin(2 * np.pi * 60 * np.arange(32 * RATE) / RATE)
    assert frame_after(signal[:, : 17 * RATE]).facts["headline"] == "C3 is loose"
    facts = frame_after(signal, "eye", (0, 1), said=said).facts
    assert (facts["headline"], facts["passing"]) == ("Mains hum on most channels", "eye")
    told = [line.split(" (")[0].split(": ", 1)[1] for line in said]
    assert told == ["mains hum on most channels", "C3: loose", "C3: good again"]


def test_lost_samples_blame_the_link_and_no_electrode():
    signal, said = with_fault(cap(20), "humming"), []
    signal[:, 10 * RATE :] = np.nan
    frame = frame_after(signal, "no_signal", faults=dict.fromkeys(CAP, "missing"), said=said)
    assert (frame.facts["headline"], set(frame.facts["states"])) == ("No signal", {"unknown"})
    assert [line.split(": ")[1][:12] for line in said] == ["C3", "samples were"]
    signal = cap(10)
    signal[:, ::20] = np.nan
    assert frame_after(signal).facts["advice"].startswith("5.0 % of the samples are lost")


def test_a_fault_and_its_end_are_each_said_once():
    signal, said = cap(25), []
    signal[:, : 12 * RATE] = with_fault(signal, "humming")[:, : 12 * RATE]
    frame_after(signal, said=said)
    assert [line.split(" (")[0].split(": ", 1)[1] for line in said] == ["C3: humming", "C3: good again"]


def test_a_close_up_has_the_evidence_and_both_spectra():
    frame = frame_after(with_fault(with_fault(cap(10), "humming"), "flat", 0))
    humming, flat = frame.close_ups.of(8), frame.close_ups.of(0)
    assert humming["evidence"].startswith("80 uV of 50 Hz hum") and frame.facts["hum_uv"][8] == 80
    above_db = np.subtract(humming["own_db"], humming["others_db"])
    assert humming["hz"][above_db.argmax()] == 50 and abs(np.median(above_db)) < 3
    assert (flat["state"], flat["own_db"], len(flat["others_db"])) == ("flat", None, len(flat["hz"]))


def test_places_on_the_head():
    fp1, t7, c3, unknown, again = places_of(["EEG FP1-REF", "T3", "C3-M2", "EXG 1", "C3-M1"])
    assert (t7, c3, unknown, again) == ((-1, 0), (-0.5, 0), None, None)
    assert fp1[0] < 0 < 0.9 < fp1[1]
    chain = places_of(["T7-C3", "C3-Cz", "Cz-C4", "C3-P3"])
    assert chain[:3] == [(-0.75, 0), (-0.25, 0), (0.25, 0)]
    assert chain[3][1] < 0


@pytest.mark.parametrize(("rate", "stride"), [(160, 1), (250, 2), (1000, 10)])
def test_the_traces_are_the_filtered_and_the_cleaned_signal(rate, stride, monkeypatch):
    monkeypatch.setattr("firmware_bridge.outputs.web.monitor.FRAME_S", 0)
    signal = background(4, 3, rate)
    signal[:, 200:260] = np.nan
    source, tally = Scripted(signal, NAMES, rate, chunk=37), Tally(rate, print)
    monitor = Monitor(source, tally)
    play(source, tally, monitor)
    for name, expected in (("raw", edge.preprocess(signal, rate)), ("cleaned", edge.clean(signal, rate, NAMES))):
        start, encoded = monitor.frame.trace(name, 7)
        points = np.frombuffer(base64.b64decode(encoded), "<i2").reshape(-1, 4).T
        assert start == 7
        shown_uv = np.where(points == LOST, np.nan, points * STEP_UV)
        np.testing.assert_allclose(shown_uv, expected[:, 7 * stride :: stride], atol=1)


def test_the_timeline_and_the_usable_share_forget_and_the_state_stays_small():
    names, tally = [f"E{number}" for number in range(64)], Tally(100, print)
    source, chunk = Scripted(None, names, 100), background(64, 1, 100)
    monitor, electrodes = Monitor(source, tally), Electrodes(source)
    for second in range(400):
        label = "eye" if second < 100 or 370 <= second < 385 else "clean"
        kinds, status, start = dict.fromkeys(names * (label == "eye"), label), Status("OK", label), 100 * second
        judged = [(Verdict(second, label, 1, tuple(kinds), kinds=kinds), status)]
        for output in (tally, monitor):
            output.push(Step(chunk, chunk, judged, status, [], 0, 0, start, start, [(0, "x" * 999)], electrodes))
    facts = monitor.frame.facts
    assert facts["timeline"] == [[100, 369, "clean"], [370, 384, "eye"], [385, 399, "clean"]]
    assert facts["usable"] == [45 / 60, 285 / 400]
    assert len(monitor.frame.json) + len(monitor.frame.trace("raw", 0)[1]) < 50_000


@given(
    st.sampled_from([100, 125, 250, 499.97]),
    st.integers(1, 3),
    st.integers(7, 900),
    st.lists(st.tuples(st.integers(0, 999), st.integers(1, 600), st.sampled_from([np.nan, 0, 187_500])), max_size=4),
)
def test_any_stream_gives_a_state_that_a_browser_can_read(rate, channels, chunk, harms):
    signal = background(channels, 3, rate)
    for start, length, value in harms:
        signal[start % channels :, start : start + length] = value
    source, tally = Scripted(signal, NAMES[:channels], rate, chunk=chunk), Tally(rate, lambda _: None)
    monitor = Monitor(source, tally)
    play(source, tally, monitor)
    assert len(json.loads(monitor.frame.json, parse_constant=pytest.fail)["states"]) == channels
    json.dumps([monitor.frame.close_ups.of(row) for row in range(channels)], allow_nan=False)
