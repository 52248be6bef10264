"""The manual's recipe from a board to verdicts and clean samples, run as it is printed."""

import re
from pathlib import Path

import numpy as np

import edge
from firmware_bridge.boards import cyton, simulated
from tests.support.cyton import EmulatedCyton, quantized, simulated_signal

PAGE = Path(__file__).parents[3] / "docs/boards.md"


def recipe():
    return re.search(r"(?s)```python\n(.*?)```", PAGE.read_text("utf-8"))[1]


def test_the_recipe_prints_verdicts_and_keeps_clean_samples(capsys, monkeypatch):
    monkeypatch.setattr(simulated.Pacer, "due", lambda _, at_most: 10)  # without the wait
    exec(recipe(), names := {})
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [float(line[0]) for line in lines] == list(range(5))
    assert {line[1] for line in lines} <= {"clean", "eye", "muscle", "electrode", "motion"}
    assert np.isfinite(names["cleaned"]).all() and names["cleaned"].shape[1] >= 5 * 250


def test_with_a_boards_name_and_port_it_gives_what_the_library_gives_for_that_signal(tmp_path, capsys):
    signal = quantized(simulated_signal(8))
    with EmulatedCyton(tmp_path / "cyton", signal, speed=4) as board:
        exec(recipe().replace('("demo")', f'("cyton", {board.port!r}, driver="builtin")'), names := {})
    signal = signal[:, : names["cleaned"].shape[1]]
    stream = edge.Stream(250, cyton.NAMES[:8], rail_uv=cyton.RAIL_UV)
    steps = stream.push(signal), stream.flush()
    printed = [line.split()[1] for line in capsys.readouterr().out.splitlines()]
    assert len(printed) >= 5 and printed == [verdict.label for verdict in steps[0].verdicts][: len(printed)]
    np.testing.assert_allclose(names["cleaned"], np.hstack([step.cleaned for step in steps]), atol=0.01)
