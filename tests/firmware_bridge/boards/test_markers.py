"""Markers, as far as the saved file. With --capture=no, these print the errors that the manual quotes."""

import time
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from firmware_bridge.boards.brainflow_board import load_brainflow
from firmware_bridge.boards.choose import make_source
from firmware_bridge.boards.timeline import Timeline
from firmware_bridge.run.config import Config
from tests.support.cyton import EmulatedCyton
from tests.support.lsl import Amplifier, counting, experiment
from tests.support.private_network import in_private_network
from tests.support.reading import Reading
from tests.support.running import process, wait_for

MARKERS = 100


@given(st.floats(-0.005, 0.005), st.sampled_from([10, 125]), st.integers(0, 99))
def test_drift_bursts_and_jitter_do_not_move_a_time_off_its_sample(drift, burst, seed):
    rng, timeline, period_s = np.random.default_rng(seed), Timeline(250), 1 / 250 / (1 + drift)
    arrived_s = 0
    for last in range(burst, 7500, burst):
        arrived_s = max(arrived_s, last * period_s + rng.exponential(0.03) * (last // burst % 3 > 0))
        timeline.add(last, arrived_s)
        if last > 2500 and last % 250 == 0:
            assert timeline.sample_at((last - 7) * period_s) == last - 7


def test_a_gap_of_the_wrong_length_moves_no_marker_on_either_side():
    timeline = Timeline(100)
    for sample in range(0, 500, 5):
        timeline.add(sample, sample / 100)
    timeline.resume(730)
    for sample in range(730, 1200, 5):
        timeline.add(sample, (sample - 30) / 100)
    assert [timeline.sample_at(time_s) for time_s in (4.9, 7.0, 9.0)] == [490, 730, 930]
    assert 495 <= timeline.sample_at(6) < 730


def saved_errors(tmp_path, case, flags, time_of, now):
    """Send markers whose text is the index of their true sample, and compare that with the sample in the file."""
    path = tmp_path / "out.bdf"
    with process(*flags, "--lsl-markers", "events", "--save", path, "--jsonl") as run:
        outlet = experiment()
        for _ in range(12):
            assert run.stdout.readline(), run.stderr.read()
        for pause_s in np.random.default_rng(0).uniform(0.02, 0.1, MARKERS):
            time.sleep(pause_s)
            outlet.push_sample([str(index := now())], time_of(index))
        wait_for(lambda: now() > index + 500)
        run.terminate()
        assert run.wait() == 0, run.stderr.read()
    recording = edge.read_recording(path)
    markers = [each for each in recording.annotations if each.text.isdecimal()]
    assert len(markers) == MARKERS
    errors = np.array([round(recording.signal[0, round(each.onset_s * 250)]) - int(each.text) for each in markers])
    print(f"\n{case}: markers by their error in samples: {sorted(Counter(errors.tolist()).items())}")
    return errors


@in_private_network
def test_lsl_markers_are_saved_on_their_sample_of_an_lsl_stream(tmp_path):
    with Amplifier(counting, drift=0.002) as amplifier:
        errors = saved_errors(tmp_path, "LSL", ["--lsl-in", "amp"], amplifier.time_of, amplifier.now)
    assert not errors.any()


@in_private_network
def test_lsl_markers_are_saved_near_their_sample_of_a_stream_that_is_stamped_late(tmp_path):
    with Amplifier(counting, drift=0.002, stamped=False) as amplifier:
        errors = saved_errors(tmp_path, "LSL, stamped late", ["--lsl-in", "amp"], amplifier.time_of, amplifier.now)
    assert np.median(np.abs(errors)) <= 5


@in_private_network
def test_lsl_markers_are_saved_near_their_sample_of_a_cyton(tmp_path):
    signal = np.tile(counting(np.arange(60_000)), (4, 1))
    for driver in ("builtin", "brainflow"):
        (folder := tmp_path / driver).mkdir()
        with EmulatedCyton(folder / "cyton", signal, speed=1.002) as board:
            flags = ["--board", "cyton", "--port", board.port, "--driver", driver]
            errors = saved_errors(folder, f"Cyton, {driver}", flags, board.time_of, lambda board=board: board.position)
        assert np.median(np.abs(errors)) <= 5


@in_private_network
def test_a_marker_stream_may_come_and_go_and_be_of_any_kind(tmp_path):
    with make_source(Config(board="demo", lsl_markers="events")) as source:
        reading = Reading(source).until(lambda: "no LSL marker stream" in (source.marker_fault or ""))
        assert source.fault is None
        outlet = experiment()
        outlet.push_sample(["T\u00f6ne, 1"], time.time())  # a stamp from the wrong clock
        reading.until(lambda: reading.markers)
        assert abs(reading.markers[0][0] - reading.signal.shape[1]) < 2500
        del outlet
        reading.until(lambda: source.marker_fault)
        outlet = experiment(kind="int32", rate=100)
        outlet.push_chunk([[value] for value in (0, 5, 5, 0, 0, 5, 1234567890)])
        reading.until(lambda: len(reading.markers) == 4)
        assert [text for _, text in reading.markers] == ["T\u00f6ne, 1", "5", "5", "1234567890"]
        assert source.marker_fault is None


def test_lsl_markers_need_a_source_in_real_time(tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(0, 20, (2, 1000)))
    with pytest.raises(edge.EdgeError, match="--realtime"):
        make_source(Config(file=str(tmp_path / "a.npy"), rate=250, lsl_markers="events"))


@in_private_network
def test_markers_of_another_programs_brainflow_stay_on_their_sample(tmp_path):
    brainflow = load_brainflow()
    sender = brainflow.BoardShim(-1, brainflow.BrainFlowInputParams())
    options = {"master_board": "synthetic", "ip_address": "225.1.1.1", "ip_port": 6677}
    with make_source(Config(board="streaming", board_options=options)) as source:
        sender.prepare_session()
        sender.start_stream(100_000, "streaming_board://225.1.1.1:6677")
        reading = Reading(source)
        for value in (*range(1, 20), 2.5):
            reading.more(10)
            sender.insert_marker(value)
        reading.until(lambda: len(reading.markers) == 20).more(10)
    sent = sender.get_board_data()
    sender.release_session()
    samples, texts = zip(*reading.markers, strict=True)
    assert texts == (*map(str, range(1, 20)), "2.5")
    np.testing.assert_array_equal(reading.signal[:, samples], sent[1:17, sent[31] != 0])
