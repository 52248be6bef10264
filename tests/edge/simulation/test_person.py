import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import edge
from edge.simulation.person import SimulatedPerson


@given(st.lists(st.integers(0, 700), min_size=1, max_size=8))
def test_the_simulated_person_is_the_same_however_read(sizes):
    person = SimulatedPerson()
    np.testing.assert_allclose(np.hstack(list(map(person.take, sizes))), SimulatedPerson().take(sum(sizes)))


@pytest.mark.parametrize(("action", "label"), [("blink", "eye"), ("clench", "muscle"), ("rest", "clean")])
def test_the_simulated_person_acts_on_cue_and_only_then(action, label):
    person = SimulatedPerson(spontaneous=False)
    person.cue(action, 1.0, delay_s=3)
    assert [verdict.label for verdict in edge.detect(person.take(1000), 250)] == ["clean"] * 3 + [label]
    assert (person.events[0].start_s, person.events[0].label) == (3, label)
