"""Boards that we do not have, through the real BrainFlow's playback of their rows."""

import json

import numpy as np
import pytest

import edge
from firmware_bridge.boards import SourceError, reconnect
from firmware_bridge.boards.brainflow_board import load_brainflow
from firmware_bridge.boards.choose import make_source
from firmware_bridge.boards.names import find_board
from firmware_bridge.run.command import main
from firmware_bridge.run.config import Config
from tests.support.reading import Reading

INDEX = np.arange(750)


def brainflow_file(path, board, counters, markers=(), times_s=None, eeg=None):
    """The file's first EEG channel is the row's number."""
    layout = load_brainflow().BoardShim.get_board_descr(find_board(board)[1])
    rows = np.random.default_rng(0).normal(0, 20, (layout["num_rows"], len(counters)))
    rows[layout["package_num_channel"]], rows[layout["eeg_channels"][0]] = counters, np.arange(len(counters))
    if eeg is not None:
        rows[layout["eeg_channels"]] = eeg
    rows[layout["timestamp_channel"]] = 1e9 + (INDEX / layout["sampling_rate"] if times_s is None else times_s)
    rows[layout["marker_channel"]] = [dict(markers).get(row, 0) for row in range(len(counters))]
    np.savetxt(path, rows.T, "%.6f", "\t")
    return {"master_board": board, "file": str(path)}


def played(options):
    with make_source(Config(board="playback-file", board_options=options)) as source:
        reading = Reading(source)
        return reading.until(lambda: reading.ended)


@pytest.mark.parametrize(
    ("board", "counters"),
    [("muse-s-athena", (INDEX // 16) << 8 | INDEX // 2 % 256), ("unicorn", (INDEX + 2**24 - 250).astype(np.float32))],
)
def test_a_counter_that_jumps_by_design_loses_no_sample(tmp_path, board, counters):
    np.testing.assert_array_equal(played(brainflow_file(tmp_path / "a.csv", board, counters)).signal[0], INDEX)


def test_an_athenas_losses_are_counted_even_across_its_counters_wrap(tmp_path):
    kept = np.delete(np.arange(766), [*range(300, 304), *range(506, 518)])
    counters = (kept // 16 * 257 % 65536) << 8 | kept // 2 % 256
    signal = played(brainflow_file(tmp_path / "a.csv", "muse-s-athena", counters)).signal[0]
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(signal)), kept)


@pytest.mark.parametrize("old", [True, False])
def test_an_athena_has_one_scale_whichever_brainflow_read_it(tmp_path, old):
    counts = np.random.default_rng(0).integers(8192, 9000, (4, 750))
    microvolts = (counts - 8192) * 1450 / 16383
    eeg = counts * 0.40293040293040294 if old else microvolts
    reading = played(brainflow_file(tmp_path / "a.csv", "muse-s-athena", INDEX // 4, times_s=INDEX / 2500, eeg=eeg))
    np.testing.assert_allclose(reading.signal, microvolts, atol=1e-5)
    assert reading.source.rail_uv == 725


def test_a_pause_in_the_file_does_not_start_it_again(tmp_path, monkeypatch):
    monkeypatch.setattr(reconnect, "REOPEN_S", 0)
    times_s = INDEX / 2500 + 1.5 * (INDEX >= 300)
    reading = played(brainflow_file(tmp_path / "a.csv", "cyton", INDEX % 256, {600: 1}, times_s))
    np.testing.assert_array_equal(reading.signal[0][np.isfinite(reading.signal[0])], INDEX)
    assert reading.signal[0, reading.markers[0][0]] == 600


def test_playback_ends_with_its_file_and_saves_its_markers_behind_lost_samples(tmp_path, capsys):
    counters = np.delete(np.arange(760), range(100, 110)) % 256
    markers = {0: 1, 99: 2, 100: 3, 749: -0.5}
    options = brainflow_file(tmp_path / "a.csv", "cyton", counters, markers, INDEX / 2500)
    flags = [f"--board-option={key}={value}" for key, value in options.items()]
    assert main(["--board", "playback-file", *flags, "--jsonl", "--save", str(tmp_path / "out.bdf")]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["start_s"] == 2
    saved = edge.read_recording(tmp_path / "out.bdf")
    places = {each.text: round(each.onset_s * 250) for each in saved.annotations if not each.duration_s}
    assert places == {"1": 0, "2": 99, "3": 110, "-0.5": 759}
    np.testing.assert_allclose(saved.signal[0, list(places.values())], list(markers), atol=0.1)


def test_a_file_that_brainflow_would_wait_on_for_ever_is_refused(tmp_path):
    options = brainflow_file(tmp_path / "a.csv", "cyton", INDEX)
    for wrong, why in (({"master_board": "muse-2"}, "no row of 8 columns"), ({"file": "absent"}, "cannot read absent")):
        with pytest.raises(SourceError, match=why):
            played(options | wrong)


def test_a_build_without_a_boards_driver_names_its_flag():
    with pytest.raises(SourceError, match="build BrainFlow with --build-periphery"):
        make_source(Config(board="pieeg", driver="brainflow")).open()
