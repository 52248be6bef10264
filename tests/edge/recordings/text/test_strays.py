"""Counters and clocks that lie, on a simulated Daisy whose true timing is known."""

import numpy as np
import pytest

import edge
from edge.recordings.text import clock
from tests.support.recordings import gaps, noise, saved, table, times

RATE, SAMPLES = 125, 5000
ROWS = np.arange(SAMPLES)


def arrivals(rows, burst, rng):
    return 1.7e9 + np.maximum.accumulate((rows // burst + 1) * burst / RATE + rng.exponential(0.003, len(rows)))


def read(folder, rows, stamps=None, counter=None):
    columns = {"counter": counter, "timestamp": None if stamps is None else times(stamps, 4)}
    columns = {name: cells for name, cells in columns.items() if cells is not None}
    content = table(
        ",".join([*columns, "marker", "Cz (uV)"]), *columns.values(), 1 * (rows == 4800), *noise(len(rows), 1)
    )
    recording = edge.read_recording(saved(folder, content), RATE if stamps is None else None)
    assert recording.sampling_rate == RATE
    return recording, next(round(each.onset_s * RATE) for each in recording.annotations if each.text == "1")


@pytest.mark.parametrize("burst", [1, 60])
@pytest.mark.parametrize("seed", range(4))
def test_a_poor_link_keeps_length_and_markers(tmp_path, monkeypatch, seed, burst):
    monkeypatch.setattr(clock, "HEAD_ROWS", 2000 if seed % 2 else clock.HEAD_ROWS)
    rng, poor = np.random.default_rng(seed), np.zeros(SAMPLES, bool)
    for first in rng.integers(200, 4000, 5):
        poor[first : first + rng.integers(5, 500)] = True
    rows = ROWS[~poor | (rng.random(SAMPLES) < rng.choice([0.02, 0.3, 0.6]))]
    counter = 2 * rows % 256
    for at in np.flatnonzero(poor[rows]):
        counter[at] = rng.choice([counter[at], counter[at - 1], 2 * rng.integers(128)])
    recording, marker = read(tmp_path, rows, arrivals(rows, burst, rng), counter)
    assert (recording.signal.shape[1], marker) == (SAMPLES, 4800)


def test_the_rate_is_found_through_heavy_loss(tmp_path):
    rng = np.random.default_rng(0)
    rows = ROWS[(rng.random(SAMPLES) > 0.4) | (ROWS % 4800 == 0)]
    assert read(tmp_path, rows, arrivals(rows, 1, rng), 2 * rows % 256)[1] == 4800


@pytest.mark.parametrize("with_clock", [True, False])
def test_stray_counts_in_a_row_are_no_loss(tmp_path, with_clock):
    counter = 2 * ROWS % 256
    counter[700:703], counter[900:904] = (8, 200, 30), counter[899]
    stamps = arrivals(ROWS, 60, np.random.default_rng(0)) if with_clock else None
    assert gaps(read(tmp_path, ROWS, stamps, counter)[0]) == []


def test_a_counter_that_starts_again_leaves_the_length_to_the_clock(tmp_path):
    rows = np.delete(ROWS, range(1000, 1700))
    recording, _ = read(tmp_path, rows, 1.7e9 + rows / RATE, 2 * (rows - 1700 * (rows > 1000)) % 256)
    assert gaps(recording) == [(1000, 700)]


@pytest.mark.parametrize("burst", [1, 60])
@pytest.mark.parametrize(("step_s", "counted"), [(-3600, True), (-2, True), (3600, True), (2.5, True), (-3600, False)])
def test_a_clock_that_is_set_makes_no_gap(tmp_path, step_s, counted, burst):
    stamps = arrivals(ROWS, burst, np.random.default_rng(0)) + step_s * (ROWS >= 2400)
    recording, marker = read(tmp_path, ROWS, stamps, 2 * ROWS % 256 if counted else None)
    assert (gaps(recording), marker) == ([], 4800)
    assert "taken to have been set" in str(recording.notes)


@pytest.mark.parametrize("wild_s", [2e5, -1.7e9, 5])
@pytest.mark.parametrize("where", [[1500], [1500, 1501, 1502], [0], [SAMPLES - 1]], ids=str)
def test_a_wild_timestamp_makes_no_gap(tmp_path, where, wild_s):
    stamps = 1.7e9 + ROWS / RATE
    stamps[where] += wild_s * (100 if len(where) == 1 and wild_s == 5 else 1)
    recording, marker = read(tmp_path, ROWS, stamps)
    assert (gaps(recording), marker, recording.start.year) == ([], 4800, 2023)
