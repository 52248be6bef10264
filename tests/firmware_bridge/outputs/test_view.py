import re

import numpy as np

from edge.detector import Verdict
from firmware_bridge.outputs.electrodes import Electrodes
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.step import Step
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.view import LiveView
from tests.support.scripted import Scripted, background

NAMES = [f"EXG Channel {number}" for number in range(64)]


def screen(verdicts, signal=None, faults=(), height=24):
    """The view after a quarter of a second for each (label, rows, faults)."""
    signal = background(64, len(verdicts) / 4, 200) if signal is None else signal
    tally = Tally(200, lambda _: None)
    source = Scripted(signal, NAMES, 200)
    view, electrodes = LiveView(source, tally, cleaning=False), Electrodes(source)
    for number, (label, rows, broken) in enumerate(verdicts):
        verdict = Verdict(number / 4, label, 0.9, tuple(NAMES[row] for row in rows), broken)
        status, chunk = Status("ALERT" if rows else "OK", label, 0.9, rows), signal[:, 50 * number :][:, :50]
        shown = Status("FAULT", "led") if faults and not rows else status
        electrodes.push(chunk, [verdict])
        step = Step(chunk, chunk[:, :0], [(verdict, status)], shown, list(faults), 0, 0, 50 * number, 0, [], electrodes)
        for output in (tally, view):
            output.push(step)
    view.close()
    return [re.sub(r"\x1b\[[\d;]+m", "", line) for line in view.frame(100, height)]


def channels_on(lines):
    return [line.split()[0] for line in lines if line.startswith("ch")]


def test_troubled_channels_come_first_when_not_all_fit():
    flat = {NAMES[63]: "flat"}
    verdicts = [("electrode", (50,), flat)] * 14 + [("eye", (20, 50), flat), ("muscle", (40,), flat)]
    lines = screen(verdicts)
    assert lines[2] == " FIX   ch63 is flat: plug the lead in"
    assert channels_on(lines)[:6] == ["ch63", "ch50", "ch40", "ch20", "ch0", "ch1"]
    assert next(line for line in lines if line.startswith("ch63")).endswith(" flat")
    assert any("more channels (none troubled)" in line for line in lines)
    assert any("62 more channels (2 troubled)" in line for line in screen(verdicts, height=12))
    assert channels_on(screen(verdicts, height=80)) == [f"ch{number}" for number in range(64)]


def test_a_channel_called_0_is_not_a_count_of_alerts():
    assert screen([("eye", (0,), {})])[1].endswith("ALERT ch0")


def test_the_loss_rate_of_the_run_and_of_its_last_seconds():
    signal = background(64, 20, 200)
    signal[:, :60] = signal[:, 3000:3020] = np.nan
    assert "loss 2.0 % (1.0 % in 10 s)   lost samples 80" in screen([("clean", (), {})] * 80, signal)[-1]


def test_a_failed_output_does_not_hide_the_verdict():
    _, verdict, fault, *_ = screen([("clean", (), {})], faults=["the LED has failed"])
    assert (verdict.split()[0], fault) == ("CLEAN", " FAULT   the LED has failed")
