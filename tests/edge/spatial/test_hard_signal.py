"""The spatial filter on faulty caps, odd references, long recordings and brain signal that it must not learn."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import resample_poly

import edge
from edge.dsp.positions import position_of
from edge.models.front import Front
from edge.models.loading import resolve_model
from edge.simulation.brain import Brain
from edge.simulation.head import positions_of
from edge.simulation.shapes import RATE_HZ
from edge.simulation.tracks import Tracks
from edge.spatial import study
from edge.spatial.learner import Learner
from edge.spatial.sources import BLINK
from tests.support import eyes
from tests.support.electrodes import CAP, RATE, waves, with_fault
from tests.support.eyes import as_given, cleaned, left_and_kept, scene, share, sources_of

BOTH = pytest.mark.parametrize("way", ["live", "offline"])
CHAINS = "Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"


def spoilt(signal, fault, row, from_s):
    broken = signal.copy()
    if fault == "popping":
        time_s = np.arange(signal.shape[1]) / RATE
        broken[row] += 500 * np.exp(-(time_s % 4.3) / 0.25)
    else:
        broken = with_fault(signal, fault, row, partner=row + 1)
    return np.where(np.arange(signal.shape[1]) >= from_s * RATE, broken, signal)


@BOTH
@pytest.mark.parametrize("fault", ["flat", "railed", "missing", "popping", "bridged"])
@pytest.mark.parametrize(("name", "from_s"), [("F3", 0), ("F3", 27), ("Fp1", 27)])
def test_a_bad_electrode_spoils_no_other(way, fault, name, from_s):
    whole, row = scene(), CAP.index(name)
    others = [each for each in range(len(CAP)) if each not in (row, row + (fault == "bridged"))]
    error = cleaned(spoilt(whole.signal, fault, row, from_s), CAP, way) - as_given(whole.brain, way)
    assert abs(share(error, as_given(whole.blinks, way), others)) < 0.2
    assert np.abs(error[others, 25 * RATE :]).max() < 0.4 * whole.blinks.max()
    assert error[others, 25 * RATE :].std() < 0.3 * whole.brain.std()


@BOTH
def test_a_forehead_electrode_that_sees_no_blink_hides_none(way):
    whole = scene()
    whole.blinks[CAP.index("Fp1")] = 0
    left, kept = left_and_kept(whole, way, rows=[CAP.index("Fp2"), CAP.index("Fz")])
    assert abs(left) < 0.15 and kept > 0.8


@BOTH
def test_lost_packets_stay_lost_and_teach_nothing(way):
    whole = scene()
    lost = np.repeat(np.random.default_rng(0).random(whole.brain.shape[1] // 4) < 0.02, 4)
    lost[30 * RATE : 32 * RATE] = True
    gappy = whole._replace(brain=np.where(lost, np.nan, whole.brain), blinks=whole.blinks * ~lost)
    assert (np.isnan(cleaned(gappy.signal, CAP, way)) == lost).all()
    left, kept = left_and_kept(gappy._replace(evoked=whole.evoked * ~lost), way)
    assert abs(left) < 0.15 and kept > 0.8


@BOTH
@pytest.mark.parametrize("montage", ["average", "bipolar", "copied channel"])
def test_signal_of_low_rank(way, montage):
    names, mixing = CAP, np.eye(len(CAP))
    if montage == "average":
        mixing = mixing - 1 / len(CAP)
    elif montage == "bipolar":
        pairs = [pair for chain in map(str.split, CHAINS) for pair in pairwise(chain)]
        names = ["-".join(pair) for pair in pairs]
        mixing = np.array([mixing[CAP.index(one)] - mixing[CAP.index(other)] for one, other in pairs])
    else:
        mixing[CAP.index("C4")] = mixing[CAP.index("Cz")]
    left, kept = left_and_kept(scene().map(lambda each: mixing @ each, names), way)
    assert abs(left) < 0.15 and 0.75 < kept < 1.25


def test_it_follows_a_cap_that_shifts():
    before, after = scene(60), scene(200, turn=0.25, seed=1)
    shifted = eyes.Scene(CAP, *(np.hstack(pair) for pair in zip(before[1:], after[1:], strict=True)))
    error = cleaned(shifted.signal, CAP) - as_given(shifted.brain)
    at_once, at_last = error[:, 60 * RATE : 75 * RATE].std(), error[:, -40 * RATE :].std()
    assert at_once < 0.5 * after.blinks.std() and at_last < 1.3 * error[:, 30 * RATE : 60 * RATE].std()


def test_after_24_hours_the_lesson_is_that_of_the_first_minutes():
    names = ["Fp1", "Fp2", "Fz", "C3", "C4", "Pz"]
    front = Front(resolve_model(None, "clean"), RATE, names)
    signal = scene(120, names).signal
    front.push(signal, None)
    frames, learner = front.push(signal, None).frames, Learner(front, None, "normal", live=False)
    learner.take(frames)
    first = learner.renew().eyes
    for _ in range(24 * 30):
        learner.take(frames)
    np.testing.assert_allclose(learner.renew().eyes.weights, first.weights, atol=0.02 * np.abs(first.weights).max())


def test_a_long_recording_keeps_few_lessons(monkeypatch):
    monkeypatch.setattr(study, "RECENT_S", 10.0)
    monkeypatch.setattr(study, "MOST_BYTES", 2 * 32 * len(CAP) ** 2)
    studied = study.Study(RATE, CAP)
    studied.push(scene(150).signal)
    studied.finish()
    lessons = {id(lesson): lesson for lesson in map(studied.lesson_at, range(0, 150 * RATE, RATE))}
    assert 2 <= len(lessons) <= 4 and all(lesson.takes_blinks for lesson in lessons.values())


@pytest.mark.parametrize("state", ["light sleep", "deep sleep", "seizure", "infant"])
def test_simulated_sleep_and_seizures_are_no_source(state):
    for seed in range(4):
        signal = Brain(np.random.default_rng(seed), Tracks(seed), positions_of(CAP), 40 * RATE_HZ).state(state)
        assert not {name for name in sources_of(signal, CAP, RATE_HZ) if "muscle" not in name}


@pytest.mark.parametrize("state", ["deep sleep", "seizure"])
def test_nor_are_they_taken_for_the_glances_of_someone_who_was_blinking(state):
    awake, kept = resample_poly(scene(60).signal + eyes.glances(60), RATE_HZ, RATE, axis=1), []
    for seed in range(5):
        waves = Brain(np.random.default_rng(seed), Tracks(seed), positions_of(CAP), 30 * RATE_HZ).state(state)
        waves = np.hstack((np.zeros_like(waves), waves))
        got = edge.clean(awake + waves, RATE_HZ, CAP) - edge.clean(awake, RATE_HZ, CAP)
        kept.append(share(got, edge.preprocess(waves, RATE_HZ)))
    assert np.mean(kept) > 0.92 and min(kept) > 0.8


def test_a_real_seizure_is_no_source(shared_data):
    recording = edge.read_recording(shared_data / "eval" / "seizure_cap" / "chb01_seizure.edf")
    signal, rate, names = recording.signal, recording.sampling_rate, recording.channel_names
    (fit,) = (each for each in recording.annotations if "seizure" in each.text)
    during = slice(round(fit.onset_s * rate), round((fit.onset_s + fit.duration_s) * rate))
    for filter_ in ("causal", "zero-phase"):
        before = edge.clean(signal, rate, names, filter=filter_, remove=["electrode"], strength="low")[:, during]
        assert share(edge.clean(signal, rate, names, filter=filter_)[:, during], before, from_s=0) > 0.9


@BOTH
def test_slow_waves_stay_once_blinks_have_been_learnt(way):
    asleep = scene(90)
    asleep.blinks[:, 40 * RATE :] = 0
    time_s = np.arange(90 * RATE) / RATE
    slow = np.outer(eyes.field(CAP, (0, 0.35), 0.6), 80 * np.sin(2 * np.pi * 0.9 * time_s) * (time_s > 42))
    assert BLINK in sources_of(asleep.signal, CAP)
    got = cleaned(asleep.signal + slow, CAP, way) - as_given(asleep.brain, way)
    assert 0.93 < share(got, as_given(slow, way), from_s=45) < 1.07


@BOTH
@pytest.mark.parametrize("hz", [8.5, 15, 24, 30, 40])
def test_a_steady_flicker_response_stays(way, hz):
    signal = scene().signal
    flicker = np.outer(eyes.field(CAP, (0, -1), 0.4), 8 * np.sin(2 * np.pi * hz * np.arange(signal.shape[1]) / RATE))
    got = cleaned(signal + flicker, CAP, way) - cleaned(signal, CAP, way)
    assert share(got, as_given(flicker, way)) > 0.95


@BOTH
@pytest.mark.parametrize(
    ("names", "muscle", "rhythm"), [(CAP, "T7", "C3"), (["TP9", "AF7", "AF8", "TP10"], "AF7", "AF7")]
)
def test_beta_stays_beside_a_tense_muscle(way, names, muscle, rhythm):
    def noise(at, width, seed, high_hz):
        source = waves(np.random.default_rng(seed), 1, 50 * RATE, 18, high_hz)[0]
        return np.outer(eyes.field(names, position_of(at), width), source)

    tense, beta = scene(names=names).brain + 7 * noise(muscle, 0.3, 5, 75), 1.5 * noise(rhythm, 0.5, 6, 26)
    got = cleaned(tense + beta, names, way) - cleaned(tense, names, way)
    assert 0.9 < share(got, as_given(beta, way), [names.index(rhythm)]) < 1.1


@pytest.mark.parametrize("person", ["s041", "s051", "s067"])
def test_k_complexes_on_a_real_dense_cap_are_no_second_eye_source(shared_data, person):
    recording = edge.read_recording(shared_data / "train" / "raw_caps" / f"{person}_r04.edf")
    signal, rate, names = recording.signal, recording.sampling_rate, recording.channel_names
    time_s = np.arange(signal.shape[1]) / rate % 11
    shape = 55 * np.exp(-0.5 * ((time_s - 10.4) / 0.17) ** 2) - 100 * np.exp(-0.5 * ((time_s - 9.95) / 0.09) ** 2)
    added = np.outer(eyes.field(names, position_of("Fz"), 0.5), shape)
    with_, without = (edge.clean(signal + each, rate, names, filter="none") for each in (added, 0))
    assert share(with_ - without, added, from_s=0) > 0.85
