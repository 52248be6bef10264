import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge.dsp.neighbours import Neighbours

PLACES = np.arange(32, 56)


def scene(frames=100):
    """Four channels of one 20 Hz rhythm. In the last 20 frames, a network has erased channel 0's with the muscle."""
    rng = np.random.default_rng(0)
    rhythm = 10 * np.sin(2 * np.pi * 20 / 128 * np.arange(72) + rng.uniform(0, 6, (frames, 1, 1)))
    brain = rhythm * np.array([[1], [0.8], [1.2], [0.9]]) + rng.normal(0, 0.5, (frames, 4, 72))
    signal, artifact = brain.copy(), np.zeros((frames, 4, len(PLACES)))
    signal[-20:, 0] += 80 * np.sin(2 * np.pi * 33 / 128 * np.arange(72))
    artifact[-20:, 0] = signal[-20:, 0][:, PLACES]
    return brain[..., PLACES], signal.astype(np.float32), artifact.astype(np.float32)


def refined(signal, artifact, cuts=()):
    neighbours, artifact = Neighbours(4, 9 / 128, 72, PLACES), artifact.copy()
    for frames, own in zip(np.split(signal, cuts), np.split(artifact, cuts), strict=True):
        neighbours.refine(frames, own)
    return artifact


def test_an_erased_rhythm_comes_back_from_clean_neighbours_which_stay_untouched():
    brain, signal, artifact = scene()
    better = refined(signal, artifact)
    assert np.std((signal[..., PLACES] - better - brain)[-20:, 0]) < 0.2 * brain[:, 0].std()
    assert not better[artifact == 0].any()


@given(st.lists(st.integers(0, 100), max_size=8))
def test_chunking_changes_nothing(cuts):
    _, signal, artifact = scene()
    np.testing.assert_allclose(refined(signal, artifact, sorted(cuts)), refined(signal, artifact), atol=1e-3)


def test_dead_and_identical_channels_do_no_harm():
    brain, signal, artifact = scene()
    signal[:, 3], signal[:, 2] = 0, signal[:, 1]
    assert np.std((signal[..., PLACES] - refined(signal, artifact) - brain)[-20:, 0]) < 0.2 * brain[:, 0].std()


def test_a_rhythm_that_survived_on_every_channel_keeps_its_size():
    rng = np.random.default_rng(1)
    for mixing in (np.eye(4), np.ones((4, 4)) + 0.2 * np.eye(4)):  # unrelated channels, and close ones
        brain = mixing @ (10 * np.sin(2 * np.pi * 20 / 128 * np.arange(72) + rng.uniform(0, 2 * np.pi, (200, 4, 1))))
        muscle = np.zeros_like(brain)
        muscle[-20:] = 300 * np.sin(2 * np.pi * 33 / 128 * np.arange(72))
        signal = (brain + muscle).astype(np.float32)
        left = signal[..., PLACES] - refined(signal, muscle[..., PLACES].astype(np.float32))
        assert 0.95 < left[-20:].std() / brain[-20:].std() < 1.08
