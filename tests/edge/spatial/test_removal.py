"""What the spatial filter takes, and what it leaves, on a simulated cap."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edge
from edge.spatial.sources import BLINK, GLANCE, STEADY
from tests.support import eyes
from tests.support.electrodes import CAP, RATE
from tests.support.eyes import WAYS, as_given, blink_field, cleaned, left_and_kept, pulses, scene, share, sources_of
from tests.support.released import RELEASED

EIGHT = ["Fp1", "Fp2", "Fz", "C3", "C4", "Pz", "O1", "O2"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("names", [CAP, EIGHT])
def test_a_blink_goes_and_the_wave_under_it_stays(way, names):
    left, kept = left_and_kept(scene(names=names), way, rows=[0, 1, names.index("Fz")])
    assert abs(left) < 0.12 and 0.85 < kept < 1.35


def test_four_channels_are_enough_and_three_are_the_networks():
    four = scene(names=["Fp1", "Fp2", "Cz", "Pz"])
    assert BLINK in sources_of(four.signal, four.names)
    left, kept = left_and_kept(four)
    assert abs(left) < 0.15 and kept > 0.6
    three = four.map(lambda each: each[:3], four.names[:3])
    assert not sources_of(three.signal, three.names)
    assert abs(left_and_kept(three)[0]) < 0.25


def test_it_needs_no_names():
    left, kept = left_and_kept(scene()._replace(names=None))
    assert abs(left) < 0.15 and kept > 0.75


def test_where_every_channel_has_the_blink_it_is_the_networks():
    muse = scene(names=["TP9", "AF7", "AF8", "TP10"])
    muse = muse._replace(blinks=np.outer([-1, 0.2, 0.2, -1], muse.blinks[1]))
    assert BLINK not in sources_of(muse.signal, muse.names)
    assert abs(left_and_kept(muse)[0]) < 0.25


def test_offline_the_first_blink_is_treated_like_the_last():
    whole = scene()
    without, with_ = (cleaned(whole.signal + each, CAP, "offline")[:, : 3 * RATE] for each in (0, whole.evoked))
    first = whole.map(lambda each: each[:, : 3 * RATE])
    assert abs(share(without - first.brain, first.blinks, from_s=0)) < 0.15
    assert share(with_ - without, first.evoked, from_s=0) > 0.8


@pytest.mark.parametrize("way", ["live", "offline"])
def test_a_rhythm_with_the_blinks_own_map_stays_through_a_slow_eye_movement(way):
    cap, time_s = scene(), np.arange(50 * RATE) / RATE
    slow = np.outer(blink_field(CAP), np.roll(pulses(50, np.resize([0, 40], 99), 0.35), round(1.2 * RATE)))
    rhythm = np.outer(blink_field(CAP), 4 * np.sin(2 * np.pi * 5.3 * time_s))
    without, with_ = (cleaned(cap.signal + slow + each, CAP, way) for each in (0, rhythm))
    during = slow[0] > 25
    assert share((with_ - without) * during, as_given(rhythm, way) * during) > 0.8


def test_live_the_network_takes_the_first_blink():
    assert abs(left_and_kept(scene(3), from_s=0)[0]) < 0.3


@pytest.mark.parametrize("way", WAYS)
def test_sideways_glances_go(way):
    signal, glances = scene().signal, eyes.glances(50)
    assert abs(share(cleaned(signal + glances, CAP, way) - cleaned(signal, CAP, way), as_given(glances, way))) < 0.25


@pytest.mark.parametrize("way", ["live", "offline"])
def test_steady_muscle_goes(way):
    signal, tension = scene().brain, eyes.tension(50)
    assert abs(share(cleaned(signal + tension, CAP, way) - as_given(signal, way), as_given(tension, way))) < 0.3


@pytest.mark.parametrize(
    ("remove", "names"), [(None, {BLINK, GLANCE, STEADY}), (["muscle"], {STEADY}), (["motion"], set())]
)
def test_remove_chooses_the_sources(remove, names):
    found = sources_of(scene().signal + eyes.glances(50) + eyes.tension(50), CAP, remove=remove)
    assert found & {BLINK, GLANCE, STEADY} == names


def test_a_higher_strength_takes_more():
    signal = scene().signal + 0.2 * eyes.glances(50)
    brain = as_given(signal)
    taken = [np.count_nonzero(cleaned(signal, CAP, strength=each) != brain) for each in ("low", "normal", "high")]
    assert taken[0] < taken[1] < taken[2]


@pytest.mark.parametrize("lookahead", [True, False])
@settings(max_examples=4)
@given(st.lists(st.integers(0, 20 * RATE), min_size=3, max_size=40))
def test_chunks_change_nothing(lookahead, cuts):
    signal = scene(20).signal + eyes.tension(20)
    signal[3, 15 * RATE : 17 * RATE] = 0
    cleaner, chunks = edge.Cleaner(RATE, CAP, lookahead=lookahead), np.split(signal, sorted(cuts), axis=1)
    pieces = [cleaner.push(chunk) for chunk in chunks]
    whole = edge.clean(signal, RATE, CAP, lookahead=lookahead)
    np.testing.assert_allclose(np.hstack([*pieces, cleaner.flush()]), whole, atol=0.05)
    if not lookahead:
        assert [each.shape for each in pieces] == [each.shape for each in chunks] and cleaner.delay_s == 0


def test_with_no_lookahead_no_sample_depends_on_a_later_one():
    signal = scene(30).signal
    cut = round((8 * eyes.BLINK_EVERY_S + 2) * RATE)  # at the top of a blink
    np.testing.assert_allclose(
        cleaned(signal[:, :cut], CAP, "instant"), cleaned(signal, CAP, "instant")[:, :cut], atol=0.05
    )


def test_an_older_model_file_has_no_spatial_filter():
    assert not sources_of(scene(20).signal, CAP, model=RELEASED / "a5a00d1" / "default.onnx")


def test_repair_and_the_filter_work_together():
    whole = scene()
    broken = whole.signal.copy()
    broken[CAP.index("F3")] = 0
    for way in ("live", "offline"):
        error = (cleaned(broken, CAP, way, repair=True) - as_given(whole.brain, way))[CAP.index("F3"), 25 * RATE :]
        assert error.std() < 0.6 * whole.brain[CAP.index("F3")].std()
