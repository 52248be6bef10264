import numpy as np
import pytest

from edge.errors import EdgeError
from edge.simulation.shapes import RATE_HZ
from tests.support import corpora
from training.mixer import corpus, mining
from training.mixer.corpus import Corpus, Recorded
from training.mixer.corpus_cache import cached_corpus
from training.mixer.labels import FRAMES_PER_S, LABELS
from training.network import IGNORED


def resting(channels, seconds):
    return np.random.default_rng(0).normal(0, 4, (channels, seconds * RATE_HZ))


def bump(seconds, at_s, height_uv, width_s=0.07):
    return height_uv * np.exp(-(((np.arange(seconds * RATE_HZ) / RATE_HZ - at_s) / width_s) ** 2) / 2)


def test_a_blink_is_mined_only_when_both_sides_show_it():
    pair = resting(2, 10) + bump(10, 3, 200)
    pair[0] += bump(10, 7, 400)
    (clip,) = mining.blinks(pair, 90)
    assert clip.max() == pytest.approx(1, abs=0.05)


def test_a_pop_is_mined_only_when_the_other_channels_stay_calm():
    signal = resting(4, 10) + bump(10, 3, 500)
    assert mining.pops(signal) == []
    signal[2] += bump(10, 7, 500)
    assert len(mining.pops(signal)) == 1


def test_a_clench_is_mined_and_is_not_calm():
    signal = resting(1, 20)
    signal[0, 9 * RATE_HZ : 11 * RATE_HZ] *= 20
    ((_, span, _),) = mining.clenches(signal)
    assert [span.start / RATE_HZ, span.stop / RATE_HZ] == pytest.approx([9, 11], abs=0.3)
    calm = mining.calm(signal, signal[0])
    assert calm[3 * RATE_HZ] and not calm[span].any()


def test_a_glance_is_mined_only_when_the_two_sides_step_apart():
    left, right = resting(2, 12)
    glance, nod = (60.0 * (np.arange(12 * RATE_HZ) > at_s * RATE_HZ) for at_s in (4, 8))
    (found,) = mining.glances(left - glance + 2 * nod, right + glance + 2 * nod, 70)
    assert found / RATE_HZ == pytest.approx(4, abs=0.03)


def test_one_pop_does_not_change_the_field_of_the_blinks():
    sizes_uv, field = np.array([100.0, 150, 220, 180, 130]), np.array([1, 0.4, -0.1])
    changes_uv = np.outer(field, sizes_uv)
    changes_uv[2, 3] += 900
    np.testing.assert_allclose(mining.field_of(changes_uv, sizes_uv), field)


def test_steady_muscle_is_mined_but_a_strong_rhythm_and_a_brief_clench_are_not():
    signal = resting(9, 30)
    signal[0] *= 10
    signal[1] += 60 * np.sin(2 * np.pi * 18 * np.arange(30 * RATE_HZ) / RATE_HZ)
    signal[2, 9 * RATE_HZ : 11 * RATE_HZ] *= 20
    (found,) = mining.steady_muscle(signal)
    assert found.std() == pytest.approx(1) and np.corrcoef(found, signal[0])[0, 1] > 0.7


def blinking_cap(background_uv, blink_uv, blinks_s):
    """The labels of Fp1, and the quiet stretches, of a minute with slow waves of this size at every electrode."""
    names, found = ("Fp1", "Fp2", "F7", "F8", "Fz", "Cz"), Corpus()
    signal = mining.band(resting(6, 60), 2, 12)
    signal *= background_uv / signal.std()
    signal[:2] += sum(bump(60, at_s, blink_uv) for at_s in blinks_s)
    corpus._add_cap(found, signal, names)
    return found.natural["cap"][0].labels[0], found.quiet["cap"]


@pytest.mark.parametrize(("background_uv", "blink_uv"), [(4, 95), (28, 600)])
def test_blinks_and_the_seconds_between_are_labelled_whatever_the_background(background_uv, blink_uv):
    labels, _ = blinking_cap(background_uv, blink_uv, range(5, 60, 6))
    half_s = FRAMES_PER_S // 2
    after, between = (labels[at_s * FRAMES_PER_S + half_s :: 6 * FRAMES_PER_S] for at_s in (5, 8))
    assert (after == LABELS.index("eye")).mean() >= 0.8 and (after != 0).all()
    assert (between == 0).mean() > 0.5 and (between <= 0).all()


def test_someone_with_no_clean_second_teaches_no_artifact():
    labels, quiet = blinking_cap(4, 300, np.arange(1, 60, 1.1))
    assert (labels == IGNORED).all() and not quiet


def test_all_of_a_persons_files_fall_in_one_split(tmp_path):
    for person in range(1, 9):
        for task in ("rest", "task"):
            corpora.write(tmp_path / f"s{person:02}_{task}.edf", corpora.brain(0, 1, 1), names=[f"s{person}"])
    train, validation = ([names[0] for _, names, _ in corpus._people(tmp_path, s)] for s in ("train", "validation"))
    assert validation == ["s1", "s1", "s7", "s7"]
    assert len(train) == 12 and not set(train) & set(validation)


def test_a_lone_recording_is_split_in_time(tmp_path):
    corpora.write(tmp_path / "a.edf", np.linspace(-100, 100, 12 * corpora.RATE)[None], names=["Cz"])
    train, validation = (next(corpus._periods(tmp_path, "*.edf", split))[0] for split in ("train", "validation"))
    assert (train.shape[1], validation.shape[1]) == (10 * RATE_HZ, 2 * RATE_HZ)
    assert train[0, :-5].max() < validation.min()


def test_the_cache_gives_the_same_corpus_until_a_file_changes(tmp_path, monkeypatch):
    signal, labels, reads = resting(2, 1).astype(np.float32), np.int8([[-100, 0, 4], [1, 2, 3]]), []
    wave, names = signal[0], ("Fp1", "O1")
    natural = {"epoc": [Recorded(signal, names, labels), Recorded(-signal, names, labels[::-1])]}
    waveforms = {"muscle": [wave, -wave, wave], "eog": [signal]}
    made = Corpus([Recorded(2 * signal, names)], {"muse": [Recorded(3 * signal, names)]}, natural, waveforms)
    monkeypatch.setattr(corpus, "read_corpus", lambda *given: reads.append(given) or made)
    path = corpora.write(tmp_path / "clean" / "s1.edf", corpora.brain(0, 1))
    first, again = (cached_corpus(tmp_path, "train", tmp_path / "cache") for _ in range(2))
    assert len(reads) == 1
    for found in (first, again):
        np.testing.assert_equal(found.waveforms, waveforms)
        kept, given = ([*one.caps, *one.quiet["muse"], *one.natural["epoc"]] for one in (found, made))
        np.testing.assert_equal(list(map(vars, kept)), list(map(vars, given)))
    assert again.waveforms["muscle"][0] is again.waveforms["muscle"][2]
    corpora.write(path, corpora.brain(0, 2))
    cached_corpus(tmp_path, "train", tmp_path / "cache")
    assert len(reads) == 2


def test_a_folder_with_no_training_data_says_what_is_missing(tmp_path):
    with pytest.raises(EdgeError, match=r"no \*\.edf in .*clean"):
        corpus.read_corpus(tmp_path, "train")
