"""edge-record."""

from collections import Counter

import numpy as np
import pytest

import edge
from firmware_bridge.boards.simulated import SimulatedBoard
from firmware_bridge.record import command
from firmware_bridge.record.cues import REACTION_S, schedule, total_s
from tests.support.cyton import EmulatedCyton


def record(path, *flags):
    return command.main([str(path), *flags])


def spans(path):
    return [each for each in edge.read_recording(path).annotations if each.duration_s and each.text != "BAD_gap"]


@pytest.fixture
def person(monkeypatch):
    """The command's simulated person, whose `spoil(chunk, time_s)` a test may set."""

    class Person(SimulatedBoard):
        def read(self):
            return self.spoil(super().read(), self._position / 250)

    person = Person(spontaneous=False, realtime=False)
    person.spoil = lambda chunk, time_s: chunk
    monkeypatch.setattr(command, "SimulatedBoard", lambda **_: person)
    return person


def test_every_label_lies_within_what_the_person_really_did(tmp_path, person, capsys):
    assert record(tmp_path / "me.bdf", "--demo", "--fast") == 0
    labelled = spans(tmp_path / "me.bdf")
    assert Counter(each.text for each in labelled) == {"clean": 5, "eye": 10, "muscle": 5, "chew": 5, "motion": 5}
    unsaved_s = (person._position - edge.open_recording(tmp_path / "me.bdf").samples) / 250
    for span, event in zip(labelled, person.events, strict=True):
        start_s = event.start_s - unsaved_s
        assert start_s < span.onset_s < start_s + REACTION_S + 0.7
        assert span.onset_s + span.duration_s <= start_s + event.duration_s + 0.01
        assert span.text == ("chew" if event.action == "chew" else event.label)
    assert 170 < total_s(schedule(5)) < 210
    assert "edge-train --from default --data" in capsys.readouterr().err


def test_the_sources_markers_are_saved_on_their_samples(tmp_path, person):
    def spike(chunk, time_s):
        if 17 < time_s < 18:
            chunk[0, 5] = 99_000
            waiting.append((person._position - chunk.shape[1] + 5, "eye"))
        return chunk

    waiting = [(0, "before the recording")]
    person.spoil, person.take_markers = spike, lambda: [waiting.pop() for _ in waiting[:]]
    assert record(tmp_path / "me.bdf", "--demo", "--rounds", "1") == 0
    saved = edge.read_recording(tmp_path / "me.bdf")
    marked = [each for each in saved.annotations if not each.duration_s and not each.text.startswith("cue:")]
    assert [round(each.onset_s * 250) for each in marked] == np.flatnonzero(saved.signal[0] > 98_000).tolist() != []


def test_a_few_lost_packets_cost_no_cue(tmp_path, person, capsys):
    rng = np.random.default_rng(0)
    person.spoil = lambda chunk, time_s: np.where(rng.random(chunk.shape[1]) < 0.02, np.nan, chunk)
    assert record(tmp_path / "me.bdf", "--demo", "--rounds", "1") == 0
    assert "repeated" not in capsys.readouterr().err


def test_a_cue_without_signal_is_asked_for_again(tmp_path, person, capsys):
    person.spoil = lambda chunk, time_s: chunk * (np.nan if 20 < time_s < 24 else 1)
    assert record(tmp_path / "me.bdf", "--demo", "--rounds", "1") == 0
    assert (len(spans(tmp_path / "me.bdf")), len(person.events)) == (6, 7)
    assert "repeated" in capsys.readouterr().err


def test_a_board_that_stays_away_ends_it_and_the_file_is_kept(tmp_path, person, capsys):
    person.spoil = lambda chunk, time_s: chunk * (np.nan if time_s > 20 else 1)
    assert record(tmp_path / "me.bdf", "--demo") == 1
    assert "gave up" in capsys.readouterr().err and len(spans(tmp_path / "me.bdf")) == 1


def test_ctrl_c_keeps_the_finished_cues(tmp_path, person):
    def interrupt(chunk, time_s):
        if time_s > 29:
            raise KeyboardInterrupt
        return chunk

    person.spoil = interrupt
    assert record(tmp_path / "me.bdf", "--demo") == 130
    assert len(spans(tmp_path / "me.bdf")) == 2


def test_dead_electrodes_are_found_before_the_first_cue(tmp_path, person, capsys):
    person.spoil = lambda chunk, time_s: chunk * 0
    assert record(tmp_path / "me.bdf", "--demo") == 1
    assert "Fp1 is flat" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_an_electrode_that_fails_on_the_way_is_named_and_the_cues_mark_none(tmp_path, person, capsys):
    person.spoil = lambda chunk, time_s: chunk * np.c_[[1, 1, not 15 < time_s < 25, 1, 1, 1, 1, 1]]
    assert record(tmp_path / "me.bdf", "--demo", "--rounds", "1") == 0
    said = [line for line in capsys.readouterr().err.splitlines() if "(" in line or "good again" in line]
    assert said == ["C3: flat, and left out (plug the lead in)", "C3: good again"]


def test_a_cyton_with_a_cue_of_ones_own(tmp_path, capsys):
    with EmulatedCyton(tmp_path / "port", speed=40) as board:
        flags = "--board", "cyton", "--driver", "builtin", "--port", str(board.port), "--channels", "1,2"
        assert record(tmp_path / "me.bdf", *flags, "--rounds", "1", "--cue", "talk=Count aloud") == 0
    assert edge.read_recording(tmp_path / "me.bdf").channel_names == ["Fp1", "Fp2"]
    assert "talk" in [each.text for each in spans(tmp_path / "me.bdf")]
    assert "new_labels=talk" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "flags", "reason"),
    [
        ("taken.bdf", ["--demo"], "never overwritten"),
        ("me.edf", ["--demo"], ".bdf"),
        ("me.bdf", [], "--board"),
        ("me.bdf", ["--demo", "--rounds", "0"], "--rounds"),
        ("me.bdf", ["--demo", "--reaction", "nan"], "--reaction"),
        ("me.bdf", ["--demo", "--cue", "Talk"], "--cue"),
    ],
)
def test_mistakes_get_one_line(tmp_path, capsys, name, flags, reason):
    (tmp_path / "taken.bdf").touch()
    assert record(tmp_path / name, *flags) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert reason in line
