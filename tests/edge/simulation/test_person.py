import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.simulation.gestures import ACTIONS, NAMES
from edge.simulation.person import SimulatedPerson


@given(st.lists(st.integers(0, 700), min_size=1, max_size=8))
def test_the_simulated_person_is_the_same_however_read(sizes):
    person = SimulatedPerson()
    np.testing.assert_allclose(np.hstack(list(map(person.take, sizes))), SimulatedPerson().take(sum(sizes)))


@pytest.mark.parametrize("action", ACTIONS)
def test_the_default_model_names_each_action_and_nothing_before_it(action):
    label, before, during = ACTIONS[action][0], Counter(), Counter()
    for seed in range(3):
        person = SimulatedPerson(seed=seed, spontaneous=False)
        person.cue(action, 3.0, delay_s=7)
        labels = [verdict.label for verdict in edge.detect(person.take(2500), 250, NAMES)]
        before.update(labels[:7])
        during.update(labels[7:])
        assert (person.events[0].start_s, person.events[0].label) == (7, label)
    assert before["clean"] >= 20 and during[label] >= 8


def test_closed_eyes_raise_10_hz_at_the_back():
    person = SimulatedPerson(spontaneous=False)
    person.cue("eyes_closed", 8)
    spectra = np.abs(np.fft.rfft(edge.preprocess(person.take(2000), 250)))
    assert spectra[7].argmax() / 8 == pytest.approx(10, abs=1)
    assert spectra[7, 64:96].mean() > 3 * spectra[0, 64:96].mean()


def test_the_simulated_person_needs_no_scipy():
    code = "import sys, edge.simulation.person as p; p.SimulatedPerson().take(9999); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
