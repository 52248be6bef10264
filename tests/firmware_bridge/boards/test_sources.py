from pathlib import Path

import numpy as np
import pytest

import edge
from edge.simulation.person import SimulatedPerson
from firmware_bridge import open_board
from firmware_bridge.boards import Source, SourceError, reconnect
from firmware_bridge.boards.brainflow_board import BrainFlowBoard
from firmware_bridge.boards.choose import make_source
from firmware_bridge.boards.names import known_boards
from firmware_bridge.run.config import Config
from tests.support.cyton import EmulatedCyton
from tests.support.running import wait_for


def test_every_brainflow_board_is_described_or_refused_in_words():
    described = {}
    for name in known_boards():
        try:
            described[name] = BrainFlowBoard(name)
        except SourceError as error:
            assert any(why in str(error) for why in ("no EEG channels", "master_board", "does not read the pieeg-16"))
    assert described["muse-2"].channel_names == ("TP9", "AF7", "AF8", "TP10")
    assert (described["ganglion"].channel_names, described["ganglion"].sampling_rate) == (("1", "2", "3", "4"), 200)


def test_channels_are_picked_by_name_or_number_and_renamed():
    with make_source(Config(board="demo", channels=("o2", "1"), channel_names=("back", "front"))) as source:
        chunk = source.read()
    assert source.channel_names == ("back", "front")
    np.testing.assert_array_equal(chunk, SimulatedPerson().take(chunk.shape[1])[[7, 0]])


class Scripted(Source):
    name, sampling_rate, channel_names = "scripted", 100.0, ("a",)

    def __init__(self, chunks):
        self.chunks = list(chunks)

    def read(self):
        if not self.chunks:
            raise SourceError("gone")
        return self.chunks.pop(0)


def test_a_stalled_reader_loses_the_oldest_samples_and_keeps_the_time():
    board = Scripted(np.split(np.arange(5000.0)[None], 50, axis=1))
    with reconnect.Reconnecting(board) as source:
        wait_for(lambda: source.fault)
        signal = np.hstack([source.read() for _ in range(21)])[0]
    np.testing.assert_array_equal(signal, np.where(np.arange(5000) < 2000, np.nan, np.arange(5000)))


def test_retries_back_off_to_a_limit(monkeypatch):
    source, waits_s = reconnect.Reconnecting(Scripted([])), []
    monkeypatch.setattr(
        source._stop, "wait", lambda seconds: waits_s.append(seconds) or len(waits_s) < 7 or source._stop.set()
    )
    with source:
        wait_for(lambda: len(waits_s) == 7)
    assert waits_s == [0.5, 1, 2, 4, 8, 8, 8]


def test_a_board_is_opened_by_name_and_its_chunks_go_on_across_an_unplugging(tmp_path):
    signal, chunks = np.full((8, 100), 50.0), []
    with EmulatedCyton(tmp_path / "cyton", signal) as board:
        with open_board("CYTON_BOARD", board.port, driver="builtin", channels=["O1", 1]) as source:
            assert (source.channel_names, source.sampling_rate) == (("O1", "Fp1"), 250)
            for chunk in source:
                chunks.append(chunk)
                if len(chunks) == 1:
                    board.unplug()
                elif np.isnan(chunk).any() and not Path(board.port).exists():
                    board.plug()
                elif np.isnan(np.hstack(chunks)).any() and np.isfinite(chunk).all():
                    break
        wait_for(lambda: not board.streaming)
    assert all(chunk.size for chunk in chunks)
    np.testing.assert_allclose(chunks[-1], 50, atol=0.02)


def test_a_wrong_name_or_an_absent_board_is_an_error_unless_it_is_waited_for(tmp_path):
    with pytest.raises(edge.EdgeError, match="did you mean cyton"), open_board("cytn"):
        pass
    with pytest.raises(edge.EdgeError, match="there is no port"), open_board("cyton", str(tmp_path / "absent")):
        pass
    with open_board("cyton", str(tmp_path / "absent"), wait=True) as source:
        assert np.isnan(next(iter(source))).all()
        assert "there is no port" in source.fault
