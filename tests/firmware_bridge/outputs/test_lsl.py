"""LSL multicasts, so its outlets and client only ever run inside a network namespace that has just loopback."""

import json
import subprocess
import sys

import numpy as np
import pytest

import edge
from edge.simulation.person import NAMES, SimulatedPerson
from tests.support.private_network import PRIVATE, require_private_network
from tests.support.running import MAIN

CLIENT = f"""
import json, subprocess, sys, time
import pylsl

child = subprocess.Popen([sys.executable, "-c", {MAIN!r}, "--demo", "--lsl", "--quiet", "--duration", "120"])
try:
    names = "eeg-edge-clean", "eeg-edge-verdicts"
    inlets = [pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0]) for name in names]
    for inlet in inlets:
        inlet.open_stream(60)
    info = inlets[0].info(60)
    signal, verdicts = ([inlet.pull_sample(60) for _ in range(count)] for inlet, count in zip(inlets, (750, 8)))
    about = info.get_channel_labels(), info.get_channel_units(), info.nominal_srate()
    print(json.dumps([about, signal, verdicts, pylsl.local_clock()]))
finally:
    child.terminate()
    assert child.wait() == 0
"""


def test_a_real_client_gets_the_cleaned_signal_and_the_verdicts():
    require_private_network()
    output = subprocess.check_output([*PRIVATE, sys.executable, "-c", CLIENT], timeout=300)
    about, signal, verdicts, now_s = json.loads(output)
    assert about == [list(NAMES), ["microvolts"] * 8, 250]

    samples, stamps_s = (np.array(column) for column in zip(*signal, strict=True))
    expected = edge.clean(SimulatedPerson().take(250 * 125), 250, NAMES).T
    first = np.abs(expected - samples[10]).sum(axis=1).argmin() - 10
    np.testing.assert_allclose(samples, expected[first : first + 750], atol=0.5)
    assert np.median(np.diff(stamps_s)) == pytest.approx(1 / 250, rel=0.01)

    zero_s = stamps_s[-1] - (first + 749) / 250
    assert stamps_s[-1] < now_s
    for (line,), stamp_s in verdicts[-2:]:
        assert stamp_s - zero_s == pytest.approx(json.loads(line)["start_s"], abs=0.25)
