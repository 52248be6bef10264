"""What the eyes' filter learns when the network teaches it too much, on a simulated cap."""

import numpy as np

from edge.models.front import Front
from edge.models.loading import resolve_model
from edge.spatial.eyes import Ticks, learn_eyes
from edge.spatial.layout import layout_of
from edge.spatial.sources import BLINK, TICK_HZ, VERTICAL
from tests.support.electrodes import CAP, RATE
from tests.support.eyes import blink_field, field

TICKS = 120 * TICK_HZ


def learnt(artifacts, least_eye_uv=0.0):
    """The filter, if the network calls all of `artifacts` the eyes', and never estimates less than `least_eye_uv`."""
    signal = np.random.default_rng(0).normal(0, 4, (len(CAP), TICKS)) + artifacts
    eye_uv = np.maximum(np.abs(artifacts).max(axis=0), least_eye_uv)
    recent = Ticks(signal, eye_uv, np.zeros(TICKS))
    taught = Ticks(*(each[..., eye_uv > 50] for each in recent))
    layout = layout_of(Front(resolve_model(None, "clean"), RATE, CAP).electrodes)
    return learn_eyes(recent, taught, layout, np.ones(len(CAP), bool))


def events(pattern, size_uv, every, first=0):
    return np.outer(pattern, size_uv * ((np.arange(TICKS) - first) % every < 3))


def test_eyes_that_never_rest_are_learnt():
    sizes_uv = 26 + np.random.default_rng(1).uniform(0, 15, TICKS)
    found = learnt(events(blink_field(CAP), 250, TICK_HZ), least_eye_uv=sizes_uv)
    np.testing.assert_allclose(found.maps[:, found.names.index(BLINK)], blink_field(CAP), atol=0.05)


def test_a_k_complex_that_the_network_calls_an_eye_movement_stays():
    wave = field(CAP, (0, 0.5), 0.45)
    found = learnt(events(blink_field(CAP), 250, 40) + events(wave, 150, 160, first=20))
    assert BLINK in found.names and VERTICAL not in found.names
    assert (found.maps @ found.weights @ wave)[CAP.index("Fz")] < 0.2
