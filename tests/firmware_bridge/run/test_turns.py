"""The live loop joins a board's small chunks, as long as nothing waits for them."""

from types import SimpleNamespace

import numpy as np
import pytest

import edge
from firmware_bridge.boards.base import SourceError
from firmware_bridge.run.config import Config
from firmware_bridge.run.session import Session
from tests.support.scripted import Scripted, background

NAMES = ["Fp1", "Fp2", "C3", "C4"]
SIGNAL = background(4, 4)


def run(source, steps, **settings):
    session = Session(source, Config(**settings))
    session.outputs.append(SimpleNamespace(push=steps.append))
    session.run(lambda: False)
    return steps


def arrivals(steps):
    """The count of samples read by when each verdict, and each stretch of clean samples, came."""
    return [
        (step.raw_start + step.raw.shape[1], len(step.verdicts), step.cleaned.shape[1])
        for step in steps
        if step.verdicts or step.cleaned.size
    ]


@pytest.mark.parametrize("clean", [True, False])
def test_joining_chunks_delays_no_verdict_and_no_clean_sample(clean):
    board, file = Scripted(SIGNAL, NAMES, chunk=7), Scripted(SIGNAL, NAMES, chunk=7)
    file.realtime = False
    joined, hurried = run(board, [], clean=clean), run(file, [], clean=clean)
    assert arrivals(joined) == arrivals(hurried) and len(joined) < len(hurried) / 3
    assert max(step.raw.shape[1] for step in hurried) == 7 and max(step.raw.shape[1] for step in joined) < 50
    np.testing.assert_array_equal(np.hstack([step.raw for step in joined]), SIGNAL)


@pytest.mark.parametrize("settings", [{"lookahead": False}, {"lsl": True}, {"web": "0"}])
def test_where_samples_are_passed_on_at_once_each_chunk_has_its_turn(settings):
    steps = run(Scripted(SIGNAL, NAMES, chunk=5), [], clean=True, **settings)
    assert {step.raw.shape[1] for step in steps[:-1]} == {5}


def test_what_came_just_before_a_failure_is_handed_out():
    class Failing(Scripted):
        def read(self):
            if (chunk := super().read()) is None:
                raise SourceError("unplugged")
            return chunk

    steps, signal = [], SIGNAL[:, :515]
    with pytest.raises(edge.EdgeError, match="unplugged"):
        run(Failing(signal, NAMES, chunk=5), steps, clean=True)
    np.testing.assert_array_equal(np.hstack([step.raw for step in steps]), signal)
