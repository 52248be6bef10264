"""What a streaming network gets from recordings."""

import numpy as np
import pytest

from tests.support import corpora
from tests.support.corpora import RATE, strongest_hz
from training.architectures import build
from training.datasets import fixed_batches, open_dataset
from training.mixer.labels import FRAMES_PER_S, LABELS
from training.network import IGNORED

NETWORK = build("stream", width=8)


def batch(folder, size=64, split="train", **options):
    return fixed_batches(open_dataset(None, NETWORK.spec, folder, split, **options), 1, size)[0]


def seconds_labelled(found, label):
    scenes, frames = np.nonzero(found["labels"][:, 0].numpy() == LABELS.index(label))
    ends = (frames + 1) * RATE // FRAMES_PER_S
    return np.array([found["signal"][scene, :, end - RATE : end] for scene, end in zip(scenes, ends, strict=True)])


@pytest.mark.parametrize("corpus", [corpora.annotated, corpora.mixed])
def test_a_frame_is_labelled_by_the_second_that_it_ends(tmp_path, corpus):
    found = batch(corpus(tmp_path), **{"snr_db": [-25, -20]} if corpus is corpora.mixed else {})
    assert found["labels"].shape == (16, 1, 8 * FRAMES_PER_S) and ("clean" in found) == (corpus is corpora.mixed)
    eyes = seconds_labelled(found, "eye")  # half of the shortest burst is under one cycle, so its peak may lie lower
    assert np.median(strongest_hz(eyes)) == 3 and strongest_hz(eyes).max() <= 4
    assert eyes.std(axis=2).max(axis=1).min() > 25
    assert np.abs(strongest_hz(seconds_labelled(found, "muscle")) - 30).max() <= 1
    assert seconds_labelled(found, "clean").std(axis=2).max() < 25  # a tone has 106, and the filters ring a little
    assert NETWORK.loss(found).isfinite()


def test_time_that_belongs_to_another_split_has_no_label(tmp_path):
    events = [(2, 2, "eye"), (10, 2, "muscle")]
    path = corpora.write(tmp_path / "s.edf", corpora.with_tones(corpora.brain(0), events), events)
    assert set(batch(path)["labels"].unique().tolist()) == {IGNORED, 0, LABELS.index("eye")}


def test_pairs_keep_to_their_split_and_have_no_labels(tmp_path):
    found = batch(corpora.pairs(tmp_path, 1), split="validation")  # from 7.2 to 9 s, where there is only muscle
    assert found["signal"].shape[2] == RATE and (found["labels"] == IGNORED).all()
    assert set(strongest_hz(found["signal"] - found["clean"])) == {30}
    assert NETWORK.loss(found).isfinite()


def test_recordings_of_other_lengths_and_channels_share_a_batch(tmp_path):
    for name, seconds, channels in (("a", 12, 4), ("b", 5, 2)):
        signal = corpora.with_tones(corpora.brain(name, seconds, channels), corpora.EVENTS[:1])
        corpora.write(tmp_path / f"{name}.edf", signal, corpora.EVENTS[:1], corpora.NAMES[:channels])
    found = batch(tmp_path, split="all")
    short = ~found["signal"][:, 3].any(dim=1)
    assert short.any() and not short.all()
    assert (found["labels"][short, :, 5 * FRAMES_PER_S :] == IGNORED).all()


def test_the_simulated_dataset_teaches_a_stream_both_tasks():
    dataset = open_dataset("simulated", NETWORK.spec, None, "validation", kinds="muscle", limit_s=9)
    (found,) = fixed_batches(dataset, 1, 48)
    spoilt = (found["signal"] != found["clean"]).any(dim=2).any(dim=1)
    assert spoilt.equal((found["labels"] > 0).any(dim=2)[:, 0]) and spoilt.any()
    assert found["kinds"][spoilt, 0, 0].unique(dim=0).tolist() == [[LABELS.index("motion"), LABELS.index("muscle")]]
