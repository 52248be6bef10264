import base64
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.detector import Verdict
from firmware_bridge.doctor.electrodes import judge
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.web.advice import Electrodes
from firmware_bridge.outputs.web.head_map import places_of
from firmware_bridge.outputs.web.hum import Hum
from firmware_bridge.outputs.web.monitor import LOST, STEP_UV, Monitor
from tests.support.scripted import Scripted, background, play

NAMES = ["Fp1", "T7", "O1", "O2"]


def humming(rms_uv, hz, samples, rate=250):
    return rms_uv * np.sqrt(2) * np.sin(2 * np.pi * hz * np.arange(samples) / rate)


@pytest.mark.parametrize(("rate", "hz", "lost"), [(250, 50, 0), (125, 60, 0), (1000, 59.8, 0), (250, 50, 0.03)])
def test_hum_is_its_rms_whatever_the_offset_and_the_losses(rate, hz, lost):
    signal = background(2, 4, rate) + 30_000
    signal[1] += humming(80, hz, 4 * rate, rate)
    signal[:, np.random.default_rng(0).random(4 * rate) < lost] = np.nan
    hum = Hum(rate, 2)
    for chunk in np.array_split(signal, 70, axis=1):
        hum.push(chunk)
    assert hum.levels_uv == pytest.approx([0, 80], abs=3)


@pytest.mark.parametrize("rms_uv", [47, 53])
def test_the_page_and_the_doctor_agree_on_hum(rms_uv):
    signal = background(1, 3) + humming(rms_uv, 50, 750)
    hum, electrodes = Hum(250, 1), Electrodes(["T7"])
    hum.push(signal)
    electrodes.push(Verdict(0, "clean", 0), Status("OK", "clean"))
    warns = "Hz hum" in str(list(judge(signal, 250, ["T7"], None)))
    assert (electrodes.states(hum.levels_uv) == ["hum"]) == (rms_uv > 50) == warns


@pytest.mark.parametrize(
    ("label", "flagged", "faults", "hum_uv", "lost", "states", "advice"),
    [
        ("clean", (), {}, 0, 0, "good good good good", "All electrodes look good"),
        ("eye", (0,), {}, 0, 0, "eye good good good", "Blinks"),
        ("electrode", (1,), {}, 0, 0, "good electrode good good", "T7: poor contact"),
        ("eye", (0,), {}, 90, 0, "eye hum good good", "T7: poor contact (90 µV"),
        ("eye", (0,), {"O1": "flat", "O2": "railed"}, 0, 0, "eye good flat railed", "O2: no contact"),
        ("clean", (), {}, 0, 0.05, "good good good good", "5.0 % of the samples are lost"),
        ("shiver", (2, 3), {}, 0, 0, "good good shiver shiver", "O1, O2: shiver"),
        ("no_signal", (), dict.fromkeys(NAMES, "railed"), 0, 0, "railed " * 4, "No channel is usable"),
        ("no_signal", (), dict.fromkeys(NAMES, "missing"), 0, 0, "missing " * 4, "Too many samples are missing"),
    ],
)
def test_states_and_advice(label, flagged, faults, hum_uv, lost, states, advice):
    electrodes, levels_uv = Electrodes(NAMES), [0, hum_uv, np.nan, 0]
    electrodes.push(Verdict(0, label, 1, tuple(NAMES[row] for row in flagged), faults), Status("OK", label))
    assert electrodes.states(levels_uv) == states.split()
    assert electrodes.advice(levels_uv, lost).startswith(advice)


def test_the_map_and_the_advice_stay_with_an_alert_that_is_held():
    electrodes = Electrodes(NAMES)
    electrodes.push(Verdict(0, "clean", 0), Status("ALERT", "muscle", 1, (1,)))
    assert electrodes.states([0] * 4)[1] == "muscle"
    assert electrodes.advice([0] * 4, 0).startswith("Muscle")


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
    monitor, chunk = Monitor(Scripted(None, names, 100), tally), background(64, 1, 100)
    for second in range(400):
        label = "eye" if second < 100 or 370 <= second < 385 else "clean"
        judged = Verdict(second, label, 1, tuple(names) * (label == "eye")), Status("OK", label)
        for output in (tally, monitor):
            output.push(Step(chunk, chunk, [judged], judged[1], [], 0, 0, 100 * second, 100 * second, [(0, "x" * 999)]))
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
