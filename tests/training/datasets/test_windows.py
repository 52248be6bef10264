from dataclasses import replace

import numpy as np
import pytest

from edge import detect
from edge.errors import EdgeError
from edge.models.loading import Model
from tests.support import corpora
from tests.support.corpora import CLEANER, DETECTOR, RATE, strongest_hz
from tests.support.memory import peak_bytes
from training.datasets import choose_dataset, fixed_batches, open_dataset, open_layout
from training.datasets.recording_folders import Layout
from training.datasets.store import Store


def batch(spec, folder, size=200, split="train", cache=None, **options):
    (found,) = fixed_batches(open_dataset(None, spec, folder, split, 0, cache, **options), 1, size)
    return {name: tensor.numpy() for name, tensor in found.items()}


@pytest.mark.parametrize("corpus", [corpora.annotated, corpora.mixed])
def test_windows_hold_what_their_labels_say_and_are_balanced(tmp_path, corpus):
    options = {"snr_db": [-25, -20]} if corpus is corpora.mixed else {}
    found = batch(DETECTOR, corpus(tmp_path), 400, **options)
    signal, labels = found["signal"], found["labels"][:, 0]
    assert np.bincount(labels) / 400 == pytest.approx([0.5, 0.25, 0.25], abs=0.07)
    assert np.abs(strongest_hz(signal[labels == 1]) - 3).max() <= 1
    assert np.abs(strongest_hz(signal[labels == 2]) - 30).max() <= 1
    assert signal[labels == 0].std(axis=2).max() < signal[labels > 0].std(axis=2).max(axis=1).min()


def test_without_balance_labels_come_as_the_data_has_them(tmp_path):
    folder = corpora.annotated(tmp_path, events=[(2, 1, "eye")])
    assert np.mean(batch(DETECTOR, folder, 500, balance=False)["labels"]) == pytest.approx(9 / 83, abs=0.04)


def test_training_windows_are_the_ones_that_the_device_gives_a_model(tmp_path):
    spec = replace(DETECTOR, montage=("FP1-C3", "O1"), sampling_rate=200, window_samples=200, scaling="zscore")
    dataset, seen = open_dataset(None, spec, corpora.annotated(tmp_path, 2), "train"), []
    take = next(open_layout("annotated", tmp_path).takes("train"))

    def run(windows):
        seen.extend(windows)
        return [np.ones((len(windows), 1, 3))]

    detect(take.signal, RATE, take.channel_names, model=Model(spec, run))
    trained_on = dataset.detector_batch([dataset.cut(0, 200 * second) for second in range(12)], ["clean"] * 12)
    np.testing.assert_allclose(trained_on["signal"], seen, atol=1e-4)


def test_a_bids_events_table_labels_a_recording_and_gaps_are_left_out(tmp_path):
    signal = corpora.with_tones(corpora.brain(0), [(2, 2, "eye")])
    signal[:, 6 * RATE : 7 * RATE] = np.nan
    corpora.write(tmp_path / "sub-1_eeg.bdf", signal)
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n2\t2\tblink\n9\tn/a\ttarget\n")
    dataset = open_dataset(None, DETECTOR, tmp_path, "all")
    assert dataset.labels == ("clean", "eye")
    assert not [start for start in dataset.starts(0) / RATE if 5 < start < 7]


def test_an_events_table_still_fits_the_signal_after_a_long_gap(tmp_path):
    times_s = np.arange(12 * RATE) / RATE + np.repeat([0, 4000], 6 * RATE)
    rows = np.column_stack((times_s, corpora.with_tones(corpora.brain(0, channels=1), [(8, 2, "muscle")])[0]))
    np.savetxt(tmp_path / "a.csv", rows, "%.7f", ",", header="time,Fp1", comments="")
    (tmp_path / "a_events.tsv").write_text("onset\tduration\ttrial_type\n4008\t2\tmuscle\n")
    found = batch(DETECTOR, tmp_path, 20, "all")
    assert set(strongest_hz(found["signal"][found["labels"][:, 0] == 2])) == {30}


def test_joined_epochs_are_cut_before_filtering(tmp_path):
    steps = corpora.brain(0, 4) + np.repeat([0, 5000, -5000, 0], RATE)
    path = corpora.write(tmp_path / "s.bdf", steps, [(n, 1, ("none", "blink")[n % 2]) for n in range(4)])
    assert np.abs(batch(DETECTOR, path, split="all", epochs=True)["signal"]).max() < 100
    assert np.abs(batch(DETECTOR, path, split="all")["signal"]).max() > 1000


def test_a_pair_differs_by_its_artifact_in_the_scale_of_the_input(tmp_path):
    found = batch(replace(CLEANER, scaling="global", scale_uv=10, offset_uv=30), corpora.pairs(tmp_path))
    assert found["clean"].mean() == pytest.approx(-3, abs=0.1)
    difference = (found["signal"] - found["clean"]).std(axis=2)
    assert difference.max() == pytest.approx(15 / 2**0.5, rel=0.1)
    assert difference.min() < 0.01


def test_mixing_keeps_to_the_asked_ratio_and_puts_eyes_on_the_forehead(tmp_path):
    corpora.mixed(tmp_path)
    (take,) = open_layout("mixed", tmp_path, kinds="eye", snr_db=-20).takes("test")
    start, stop = (round(time_s * RATE) for time_s in take.events[0][:2])
    noise_uv = np.sqrt(np.mean((take.signal - take.clean)[:, start:stop] ** 2, axis=1))
    assert noise_uv.max() == pytest.approx(10 * 8 * (47 / 64) ** 0.5, rel=0.15)  # the filters pass 47 of 64 Hz
    assert noise_uv[:2].min() > 4 * noise_uv[2:].max()
    assert np.array_equal(take.signal[:, :start], take.clean[:, :start])


def test_artifacts_are_held_out_as_well(tmp_path):
    corpora.mixed(tmp_path)
    rising = np.sin(2 * np.pi * np.repeat([3, 6, 9], [24 * RATE, 6 * RATE, 10 * RATE]) * np.arange(40 * RATE) / RATE)
    (tmp_path / "artifacts" / "eye" / "a.edf").unlink()
    corpora.write(tmp_path / "artifacts" / "eye" / "a.edf", 100 * rising[None], names=["VEOG"])
    for split, hz in (("train", 3), ("validation", 6), ("test", 9)):
        found = batch(DETECTOR, tmp_path, 40, split, kinds="eye", snr_db=-30)
        assert np.abs(strongest_hz(found["signal"][found["labels"][:, 0] == 1]) - hz).max() <= 1


def test_the_cache_is_reused_until_a_file_changes_and_mends_itself(tmp_path, monkeypatch):
    folder, cache, reads, read = corpora.annotated(tmp_path / "data"), tmp_path / "cache", [], Layout.read
    monkeypatch.setattr(Layout, "read", lambda self, path, **how: reads.append(path) or read(self, path, **how))
    first = batch(DETECTOR, folder, cache=cache)["signal"]
    assert np.array_equal(batch(DETECTOR, folder, cache=cache)["signal"], first)
    assert len(reads) == 2
    next(cache.glob("*.f32")).write_bytes(b"cut short")
    assert np.array_equal(batch(DETECTOR, folder, cache=cache)["signal"], first)
    reads[0].touch()
    batch(DETECTOR, folder, cache=cache)
    assert len(reads) == 6


def test_the_store_holds_one_recording_in_memory_at_a_time():
    def work():
        store = Store((({}, np.full((4, 50_000), n, np.float32)) for n in range(40)), None, None)
        assert [signal[3, -1] for signal in store.signals] == list(range(40))

    assert peak_bytes(work) < 40 * 800_000 / 8


@pytest.mark.parametrize(
    ("spec", "events", "options", "message"),
    [
        (DETECTOR, [(2, 2, "sneeze")], {}, "unknown label 'sneeze'"),
        (DETECTOR, [], {}, "holds only clean windows"),
        (replace(DETECTOR, montage=("FP1-F7",)), corpora.EVENTS, {}, r"_rest\.edf: the model needs the electrodes F7"),
        (replace(DETECTOR, montage=("F7",)), corpora.EVENTS, {"skip_incomplete": True}, "no recording of the train"),
        (DETECTOR, corpora.EVENTS, {"limit_s": 0.5}, "the train split is empty"),
        (CLEANER, corpora.EVENTS, {}, "is a cleaner, .* has no clean twins"),
    ],
)
def test_unusable_data_stops_with_its_cause(tmp_path, spec, events, options, message):
    with pytest.raises(EdgeError, match=message):
        batch(spec, corpora.annotated(tmp_path, 3, events), **options)


def test_pairs_must_match(tmp_path):
    (corpora.pairs(tmp_path) / "clean" / "s1.edf").unlink()
    with pytest.raises(EdgeError, match=r"contaminated/s1\.edf has no twin in .*clean"):
        batch(CLEANER, tmp_path)
    corpora.write(tmp_path / "clean" / "s1.edf", corpora.brain(1, 5))
    with pytest.raises(EdgeError, match=r"s1\.edf differs in its number of samples"):
        batch(CLEANER, tmp_path, split="all")


def test_with_no_data_every_architecture_has_a_simulation():
    assert [choose_dataset(name, None) for name in ("detector", "kim-cnn")] == ["mixtures", "simulated"]
