"""Rates and lost samples, from counters and from timestamps as they really arrive."""

import numpy as np
import pytest

import edge
from edge.recordings import RecordingError
from edge.recordings.text import clock
from tests.support.recordings import gaps, noise, paused, saved, table, times

SAMPLES = 6000
SIGNAL = noise(SAMPLES, 1)[0]


def arrivals(kind, rate):
    rng, n = np.random.default_rng(1), np.arange(SAMPLES)
    burst = {"bluetooth": 12, "dongle": 120}.get(kind, 1)
    delays = np.repeat(rng.exponential(0.004, SAMPLES), burst)[:SAMPLES] * (kind != "exact")
    return 1.7e9 + np.maximum.accumulate((n // burst + 1) * burst / rate + delays)


def read(folder, header, *columns, lost=(), rate=None):
    kept = np.delete(np.arange(SAMPLES), list(lost))
    content = table(f"{header},Cz (uV)", *(np.array(column)[kept] for column in columns), SIGNAL[kept])
    return edge.read_recording(saved(folder, content), rate)


@pytest.mark.parametrize("rate", [125, 250, 256, 1000])
@pytest.mark.parametrize("kind", ["exact", "jitter", "bluetooth", "dongle"])
def test_jitter_and_bursts_are_no_gaps(tmp_path, kind, rate):
    recording = read(tmp_path, "timestamp", times(arrivals(kind, rate)))
    assert recording.sampling_rate == rate
    np.testing.assert_array_equal(recording.signal[0], SIGNAL)


@pytest.mark.parametrize(("kind", "lost", "slack"), [("exact", 1, 0), ("bluetooth", 24, 1), ("dongle", 360, 1)])
@pytest.mark.parametrize("stretch_rows", [clock.HEAD_ROWS, 2400])
def test_a_loss_is_found_from_timestamps(tmp_path, monkeypatch, kind, lost, slack, stretch_rows):
    monkeypatch.setattr(clock, "HEAD_ROWS", stretch_rows)
    recording = read(tmp_path, "timestamp", times(arrivals(kind, 256)), lost=range(2400, 2400 + lost))
    assert recording.sampling_rate == 256
    assert gaps(recording) == [(2400, pytest.approx(lost, abs=slack))]


def test_a_stall_that_catches_up_is_no_gap(tmp_path):
    stamps = arrivals("bluetooth", 256)
    stamps[3000:3500] = stamps[3500]
    assert gaps(read(tmp_path, "timestamp", times(stamps))) == []


def test_an_exact_clock_keeps_an_odd_rate(tmp_path):
    assert read(tmp_path, "time", times(np.arange(SAMPLES) / 173.61, 6)).sampling_rate == 173.61


def test_a_clock_may_pass_midnight(tmp_path):
    seconds = (86_390 + np.arange(SAMPLES) / 250) % 86_400
    stamps = [f"{each // 3600:02.0f}:{each // 60 % 60:02.0f}:{each % 60:06.3f}" for each in seconds]
    assert read(tmp_path, "time", stamps).signal.shape == (1, SAMPLES)


COUNTERS = {
    "cyton": np.arange(SAMPLES) % 256,
    "daisy": 2 * np.arange(SAMPLES) % 256,
    "ganglion": 101 + np.arange(SAMPLES) // 2 % 100,
    "unicorn": np.arange(SAMPLES) + 7,
}


@pytest.mark.parametrize("board", COUNTERS)
def test_a_counter_gives_losses_exactly(tmp_path, monkeypatch, board):
    monkeypatch.setattr(clock, "HEAD_ROWS", 1992)
    recording = read(tmp_path, "counter", COUNTERS[board], lost=[*range(250, 260), 2002, 2003], rate=250)
    assert gaps(recording) == [(250, 10), (2002, 2)]
    np.testing.assert_array_equal(recording.signal[0, 2004:], SIGNAL[2004:])


def test_timestamps_tell_the_whole_turns_that_a_counter_hides(tmp_path):
    stamps = times(arrivals("dongle", 250))
    assert gaps(read(tmp_path, "index,timestamp", COUNTERS["cyton"], stamps, lost=range(3000, 3515))) == [(3000, 515)]


def test_a_counter_that_wraps_with_a_loss_in_a_short_file_still_counts(tmp_path):
    content = table("index,Cz", [*range(200, 250), *range(4, 54)], SIGNAL[:100])
    assert gaps(edge.read_recording(saved(tmp_path, content), 250)) == [(50, 10)]


def test_one_wrong_count_is_no_loss(tmp_path):
    counter = COUNTERS["cyton"].copy()
    counter[700] = 3
    assert gaps(read(tmp_path, "counter", counter, rate=250)) == []


def test_a_long_pause_is_shortened_and_events_move_with_it(tmp_path):
    seconds = np.arange(SAMPLES) / 250 + 3600 * (np.arange(SAMPLES) >= 1000)
    recording = read(tmp_path, "time,marker", times(seconds), 7 * (np.arange(SAMPLES) == 1250))
    assert gaps(recording) == [(1000, 500)]
    assert {each.text: each.onset_s for each in recording.annotations} == pytest.approx(
        {"BAD_gap": 4, "gap of 3600.000 s, shown as 2 s; add 3598.000 s to later times": 4, "7": 7}
    )


@pytest.mark.parametrize(("pauses_s", "keep"), [([61], False), ([300, 300], False), ([3600, 5], True)])
def test_a_pause_keeps_its_length_where_that_is_affordable_or_asked_for(tmp_path, pauses_s, keep):
    recording = edge.read_recording(paused(tmp_path, *pauses_s), keep_gaps=keep)
    assert [length / 250 for _, length in gaps(recording)] == pauses_s
    assert recording.annotations[-1].onset_s == pytest.approx(sum(pauses_s) + 2 * len(pauses_s) + 1)
    assert "SHIFTED" not in str(recording.notes)


def test_the_last_mark_before_an_event_gives_back_its_true_time(tmp_path, caplog):
    *_, mark, _, _, event = edge.read_recording(paused(tmp_path, 1000, 2000.5, 10)).annotations
    assert event.onset_s + float(mark.text.split("add ")[1].split()[0]) == pytest.approx(3010.5 + 7)
    assert "TIMES AFTER 2.000 s ARE SHIFTED: 2 long gap(s), 3000.500 s in all" in caplog.text


@pytest.mark.parametrize("per_second", [1, 1000])
def test_trials_with_pauses_between_them_are_not_taken_for_bursts_of_a_slower_rate(tmp_path, per_second):
    rows = np.arange(SAMPLES)
    recording = read(tmp_path, "time", times(per_second * (rows / 500 + 3 * (rows // 500))))
    assert recording.sampling_rate == 500
    assert gaps(recording) == [(500 + 2000 * trial, 1500) for trial in range(11)]


def test_short_pauses_could_be_bursts_so_the_guess_is_told_and_the_rate_settles_it(tmp_path):
    rows = np.arange(SAMPLES)
    stamps = times(rows / 500 + 1.5 * (rows // 250))
    assert "taken as bursts at 125 Hz" in str(read(tmp_path, "time", stamps).notes)
    assert gaps(read(tmp_path, "time", stamps, rate=500)) == [(250 + 1000 * trial, 750) for trial in range(23)]


def test_gaps_of_weeks_are_not_filled(tmp_path):
    with pytest.raises(RecordingError, match="leave out --keep-gaps"):
        edge.open_recording(paused(tmp_path, 1e6), keep_gaps=True)


def test_a_header_and_a_clock_that_disagree_need_the_user(tmp_path):
    path = saved(tmp_path, "%Sample Rate = 250 Hz\n" + table("timestamp,Cz", times(arrivals("dongle", 125)), SIGNAL))
    with pytest.raises(RecordingError, match=r"header says 250 Hz, but its times say 125 Hz.*--rate"):
        edge.read_recording(path)
    assert edge.read_recording(path, 125).signal.shape == (1, SAMPLES)
