"""What edge-run says of the spatial filter, and --no-lookahead."""

from types import SimpleNamespace

import numpy as np
import pytest

import edge
from edge.recordings import BdfRecorder
from edge.simulation.person import NAMES
from firmware_bridge.boards.simulated import SimulatedBoard
from firmware_bridge.outputs.spatial import SpatialNews
from firmware_bridge.run.command import main
from tests.support.released import RELEASED


@pytest.mark.parametrize("lookahead", [True, False])
def test_the_saved_signal_is_the_streams_and_the_filter_is_announced(tmp_path, capsys, lookahead):
    with BdfRecorder(tmp_path / "in.bdf", 250, NAMES) as out:
        out.write(SimulatedBoard().take(250 * 20))
    (tmp_path / "c.toml").write_text('file = "in.bdf"\nsave = "out.bdf"\nlookahead = false')
    assert main(["--config", str(tmp_path / "c.toml"), "--quiet", *["--lookahead"] * lookahead]) == 0
    expected = edge.clean(edge.read_recording(tmp_path / "in.bdf").signal, 250, NAMES, lookahead=lookahead)
    saved = edge.read_recording(tmp_path / "out.bdf", channels=[f"{name} clean" for name in NAMES])
    np.testing.assert_allclose(saved.signal, expected, atol=0.2)
    said = capsys.readouterr().err
    assert ("the network cleans alone until" if lookahead else "nothing is removed until") in said
    assert "s: the spatial filter removes: blink" in said and "the spatial filter was at work for" in said


def test_a_source_that_comes_and_goes_does_not_fill_the_log():
    stream, notes, second = SimpleNamespace(), [], np.zeros((1, 100))
    news = SpatialNews(stream, 100, "", True, lambda *note: notes.append(note))
    for at, names in enumerate([[]] * 4 + [["blink"], []] * 16 + [[]] * 3 + [["blink", "glance", "glance"]]):
        stream.sources = [SimpleNamespace(name=name) for name in names]
        news.push(SimpleNamespace(raw=second, cleaned=second, raw_start=100 * at))
    assert notes == [
        (5, "the spatial filter removes: blink"),
        (36, "the network cleans alone again"),
        (40, "the spatial filter removes: blink, glance"),
    ]
    assert news.summary() == ["the spatial filter was at work for 42 % of the run"]


@pytest.mark.parametrize(
    ("flags", "code", "said"),
    [
        (["--cleaner", RELEASED / "stream.onnx"], 0, "the network cleans alone, with no spatial filter: the model"),
        (["--cleaner", RELEASED / "stream.onnx", "--no-lookahead"], 1, "only the spatial filter cleans with no look"),
        (["--clean", "--channels", "O1,O2"], 0, "with no spatial filter: it takes 4 to"),
        (["--remove", "motion"], 0, "with no spatial filter: it removes only eye and muscle"),
        (["--remove", "muscle", "--no-lookahead"], 1, "only eye can be removed"),
    ],
)
def test_it_says_why_there_is_no_spatial_filter(capsys, flags, code, said):
    assert main(["--demo", "--duration", "0.1", *map(str, flags)]) == code
    assert said in capsys.readouterr().err
