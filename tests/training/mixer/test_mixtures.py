from dataclasses import replace

import numpy as np
import pytest

from edge.simulation.artifact_waves import blink
from edge.simulation.shapes import place
from tests.support.corpora import CLEANER, DETECTOR
from training.architectures import build
from training.datasets import choose_dataset, fixed_batches
from training.mixer import mixtures
from training.mixer.amplifier import LEAD_SAMPLES, Amplifier
from training.mixer.batches import label_of_window
from training.mixer.labels import FRAMES_PER_S, LABELS
from training.mixer.montages import montage_of
from training.mixer.scenes import Scene
from training.network import IGNORED

STREAM = build("stream", width=8).spec


@pytest.fixture(autouse=True)
def _few_tracks(monkeypatch):
    monkeypatch.setattr(mixtures, "SIMULATED_VARIANTS", {"train": 3, "validation": 3})


def dataset(spec, split="train", seed=0):
    return mixtures.Mixtures(spec, None, split, seed)


@pytest.mark.parametrize("spec", [STREAM, DETECTOR, CLEANER], ids=["stream", "detector", "cleaner"])
def test_a_batch_follows_from_the_seeds_alone_and_the_splits_differ(spec):
    used = dataset(spec)
    used.batch(np.random.default_rng(5), 8)
    first, again, other = (fixed_batches(one, 1, 8)[0] for one in (used, dataset(spec), dataset(spec, "validation")))
    assert all(first[name].equal(again[name]) for name in first)
    assert not first["signal"].equal(other["signal"])


@pytest.mark.parametrize("seed", range(4))
def test_a_blink_labels_the_seconds_that_hold_it_on_the_channels_that_show_it(seed):
    amplifier, frames = Amplifier(rng := np.random.default_rng(seed)), 6 * FRAMES_PER_S
    samples = amplifier.scene_samples(frames)
    eye, at = np.zeros((2, samples), np.float32), LEAD_SAMPLES + 3 * (samples - LEAD_SAMPLES) // 6
    place(eye, np.outer([200, 4], blink(0.1, 0.12)), at)
    scene = Scene(("Fp1", "O1"), "awake", rng.normal(0, 8, eye.shape).astype(np.float32), {"eye": eye})
    front, back = amplifier.record([scene], frames, STREAM).labels[0]
    assert set(front[52:62]) == {LABELS.index("eye")}
    assert not front[:44].any() and not front[76:].any() and not back.any()


def test_large_brain_signal_is_labelled_clean_and_is_its_own_target():
    batch = dataset(STREAM).sequences(np.random.default_rng(0), 24, 2, 4 * FRAMES_PER_S, "deep sleep")
    untouched = (batch["signal"] == batch["clean"]).all(dim=2).all(dim=1)
    assert untouched.sum() > 8 and batch["signal"][untouched].abs().max() > 150
    assert not batch["labels"][untouched].any()


def test_hum_beside_the_notches_reaches_the_network_and_is_no_artifact():
    frames, strongest_uv = 4 * FRAMES_PER_S, 0
    for seed in range(60):
        amplifier = Amplifier(rng := np.random.default_rng(seed))
        faint = rng.normal(0, 0.1, (2, amplifier.scene_samples(frames))).astype(np.float32)
        recorded = amplifier.record([Scene(("C3", "C4"), "awake", faint, {})], frames, STREAM)
        assert not recorded.labels.any() and not recorded.artifact.any()
        strongest_uv = max(strongest_uv, recorded.brain[..., 256:].std())
    assert strongest_uv > 2


@pytest.mark.parametrize("state", ["awake", "infant"])
def test_a_scene_can_fill_a_cap_of_64(state):
    batch = dataset(STREAM).sequences(np.random.default_rng(0), 3, 64, 2 * FRAMES_PER_S, state)
    assert batch["signal"].shape[:2] == (3, 64) and batch["signal"].isfinite().all()
    assert all(len(scene.unique(dim=0)) > 56 for scene in batch["signal"])


def test_a_bipolar_channel_is_the_difference_of_its_electrodes():
    np.testing.assert_array_equal(montage_of(["Fp1-F7", "F7-T7"]).matrix, [[1, -1, 0], [0, 1, -1]])
    np.testing.assert_array_equal(montage_of(["C3"], ["A1", "A2"]).matrix, [[1, -0.5, -0.5]])


@pytest.mark.parametrize(("rate", "window_s"), [(128, 1), (250, 0.5), (500, 2.3)])
def test_labelled_windows_swing_more_than_clean_ones_at_any_rate_and_length(rate, window_s):
    spec = replace(DETECTOR, labels=LABELS, sampling_rate=rate, window_samples=round(rate * window_s))
    batch = dataset(spec).windows(np.random.default_rng(0), 200, 2)
    labels, swings = batch["labels"].numpy(), np.ptp(batch["signal"].numpy(), axis=2)
    assert batch["signal"].shape == (200, 2, spec.window_samples)
    assert set(labels.flat) - {IGNORED} == set(range(len(LABELS)))
    assert np.median(swings[labels > 0]) > 1.5 * np.median(swings[labels == 0])


@pytest.mark.parametrize("labels", [("clean", "artifact"), ("clean", "chew", "eye")])
def test_a_model_with_a_montage_gets_one_of_its_own_labels_for_each_window(labels):
    spec = replace(DETECTOR, montage=("FP1-F7", "T7-P7", "O1"), labels=labels, scaling="zscore")
    (batch,) = fixed_batches(dataset(spec), 1, 300)
    assert (batch["signal"].shape, batch["labels"].shape) == ((300, 3, 128), (300, 1))
    assert set(batch["labels"].flatten().tolist()) == set(range(len(labels)))
    assert batch["signal"].std(dim=2).median() == pytest.approx(1, abs=0.01)


def test_a_cleaners_target_has_the_inputs_trend_and_scale_and_often_is_the_input():
    (batch,) = fixed_batches(dataset(replace(CLEANER, scaling="minmax", detrend_order=4)), 1, 120)
    assert (batch["signal"].min(), batch["signal"].max()) == (0, 1)
    assert 0.1 < ((batch["signal"] - batch["clean"]).abs().amax(dim=2) < 1e-3).float().mean() < 0.7


def test_a_window_takes_the_labels_of_the_seconds_that_it_shares():
    labels = np.zeros((1, 80), int)
    labels[0, 32:48], labels[0, 60] = 2, IGNORED  # an artifact in frame 32
    assert [label_of_window(labels, first, 32)[0] for first in (0, 1, 32, 33)] == [0, 2, 2, IGNORED]
    assert [label_of_window(labels, first, 4)[0] for first in (28, 29, 32, 33)] == [0, 2, 2, 0]


def test_the_training_folder_is_mixed_for_every_architecture_unless_it_is_scored_or_given_options(tmp_path):
    for name in ("clean", "eog", "natural_muse"):
        (tmp_path / name).mkdir()
    assert {choose_dataset(name, tmp_path) for name in ("stream", "detector", "kim-cnn", "dcae")} == {"mixtures"}
    assert choose_dataset(None, tmp_path) == choose_dataset("dcae", tmp_path, ["test"]) == "mixed"
    assert choose_dataset("stream", None) == "mixtures"
