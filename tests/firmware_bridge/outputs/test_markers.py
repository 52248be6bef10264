import mne
import numpy as np
import pytest

import edge
from firmware_bridge.outputs import saving
from firmware_bridge.outputs.sample_clock import SampleClock
from firmware_bridge.outputs.status import STARTING
from firmware_bridge.outputs.step import Step
from tests.support.scripted import Scripted, background, play


def saved(path, signal, markers, rate=250):
    source = Scripted(signal, ["C3", "C4"], rate, markers)
    saver = saving.Saver(str(path), source)
    play(source, saver)
    saver.close()
    assert not saver.failed
    return saver.summary()


def markers_in(path):
    recording = edge.read_recording(path)
    notes = [each for each in recording.annotations if not each.text.startswith("BAD_")]
    assert not any(each.channels or each.duration_s for each in notes)
    return sorted((round(each.onset_s * recording.sampling_rate, 2), each.text) for each in notes)


@pytest.mark.parametrize("rate", [250, 256, 499.97])
def test_markers_land_on_their_sample_whenever_they_arrive(tmp_path, rate):
    signal = background(2, 3100 / rate, rate)
    signal[:, 900:1000] = np.nan
    markers = [(0, 0, "first"), (100, 1500, "early"), (2900, 333, "late"), (950, 950, "in a gap"), (3100, 3099, "last")]
    assert "markers saved: 5" in saved(tmp_path / "a.bdf", signal, markers, rate)
    expected = sorted(marker[1:] for marker in markers)
    assert markers_in(tmp_path / "a.bdf") == expected
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    events, ids = mne.events_from_annotations(raw, verbose="error")
    assert [(sample, code) for sample, _, code in events] == [(sample, ids[text]) for sample, text in expected]


def test_a_burst_of_markers_is_kept_whole(tmp_path):
    markers = [(500, 300 + number // 2, f"event {number}") for number in range(300)]
    saved(tmp_path / "a.bdf", background(2, 4), markers)
    assert markers_in(tmp_path / "a.bdf") == sorted(marker[1:] for marker in markers)


def test_a_markers_text_stays_text(tmp_path):
    texts = {"BAD_gap": "marker BAD_gap", "a@@@C3": "a@ @ @C3", "b\x14\x00c\n": "b  c", "": "marker", "Grüße": "Grüße"}
    saved(tmp_path / "a.bdf", background(2, 2), [(0, 100 + at, text) for at, text in enumerate(texts)])
    assert [text for _, text in markers_in(tmp_path / "a.bdf")] == list(texts.values())


def test_markers_count_from_their_own_file_and_those_without_signal_are_owned_up_to(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "LONG_GAP_S", 2)
    signal = background(2, 20)
    signal[:, 500:4000], signal[0, 4400] = np.nan, 5000
    markers = [
        (0, 100, "one"),
        (2500, 2500, "absent"),
        (4400, 4400, "two"),
        (4900, 200, "too late"),
        (0, 9999, "never"),
    ]
    assert "markers saved: 2; outside the saved signal: 3" in saved(tmp_path / "a.bdf", signal, markers)
    assert markers_in(tmp_path / "a.bdf") == [(100, "one")]
    spike = np.nanargmax(edge.read_recording(tmp_path / "a-2.bdf").signal[0])
    assert markers_in(tmp_path / "a-2.bdf") == [(spike, "two")]


@pytest.mark.parametrize("true_rate", [249.5, 250, 250.5])
def test_the_clock_sees_through_late_bursts_and_follows_a_boards_own_rate(true_rate):
    clock, rng, burst = SampleClock(250), np.random.default_rng(0), np.zeros((1, 125))
    for number in range(2000):
        read_s = 100 + (number + 1) * 125 / true_rate + (rng.uniform(0, 0.3) if number % 3 else 0)
        clock.push(Step(burst, burst[:, :0], [], STARTING, [], 0, read_s, 125 * number, 0, [], None))
        assert clock.zero_s + (number + 1) / 2 == pytest.approx(100 + (number + 1) * 125 / true_rate, abs=0.008)
