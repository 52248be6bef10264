import pytest

from edge.simulation.person import SimulatedPerson


@pytest.fixture(scope="package")
def signal():
    """20.6 s of the simulated person at 250 Hz: blinks at 5 s, a clench at 12 s and another at the very end."""
    person = SimulatedPerson(spontaneous=False)
    person.cue("blink", 1.6, 5.1)
    person.cue("clench", 2, 12)
    person.cue("clench", 2, 20.02)
    return person.take(5150)
