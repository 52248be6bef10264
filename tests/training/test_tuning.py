import re
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import edge
from edge.simulation.person import NAMES, SimulatedPerson
from firmware_bridge.record.command import main as record
from quantize.command import main as quantize
from tests.support import corpora
from training.architectures import build
from training.checkpoint import as_model, load_checkpoint, save_checkpoint
from training.command import main
from training.config import DEFAULT_CHECKPOINTS
from training.datasets import fixed_batches, open_dataset
from training.evaluation.command import main as evaluate
from training.mixer import mixtures
from training.run import complete
from training.tuning import Rehearsed, with_labels


@pytest.fixture(autouse=True)
def _quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mixtures, "SIMULATED_VARIANTS", {"train": 4, "validation": 2})
    monkeypatch.setattr(sys.modules["training.loop.fit"], "plot_curve", lambda *_: None)


@pytest.mark.parametrize(("name", "options"), [("detector", {"width": 6}), ("kim-ensemble", {"width": 0.02})])
def test_a_new_label_leaves_the_odds_of_the_old_ones_alone(name, options):
    network = build(name, **options).eval()
    signal = torch.randn(3, 22, network.spec.window_samples)
    with torch.no_grad():
        before, after = network(signal), with_labels(network, [*network.spec.labels, "talk"]).eval()(signal)
    torch.testing.assert_close(after[..., :-1] / after[..., :-1].sum(-1, keepdim=True), before)
    assert after[..., -1].max() < 0.1


def test_the_default_model_learns_chewing_from_one_cued_recording_and_cleans_as_before(capsys):
    assert record(["me.bdf", "--demo", "--fast"]) == 0
    capsys.readouterr()
    flags = "--from detector --data me.bdf --out mine.safetensors --steps 150 --validation-batches 6 --rehearse 0.2"
    assert main(flags.split()) == 0
    output = capsys.readouterr()
    before, after = re.search(r"^chew +(\S+) n=\d+ +(\S+) n=\d+$", output.out, re.MULTILINE).groups()
    assert float(before) == 0 and float(after) > 0.5 and "WARNING" not in output.err
    tuned = load_checkpoint(Path("mine.safetensors"))
    assert tuned.spec.labels == ("clean", "eye", "muscle", "electrode", "motion", "chew")
    signal, start = SimulatedPerson(seed=9).take(40 * 250), load_checkpoint(DEFAULT_CHECKPOINTS["cleaner"])
    first, now = (edge.clean(signal, 250, NAMES, model=as_model(network)) for network in (start, tuned))
    assert np.std(now - first) < 0.2 * np.std(edge.preprocess(signal, 250) - first)
    popped = corpora.brain(0, 3) + np.outer([0, 0, 900, 0], np.arange(3 * corpora.RATE) > 2.5 * corpora.RATE)
    assert edge.detect(popped, corpora.RATE, model=as_model(tuned))[2].label != "clean"

    assert evaluate(["mine.safetensors", "--data", "me.bdf", "--no-baselines"]) == 0
    assert "the test split" in capsys.readouterr().err
    for leaking in (["--split", "all"], ["--data-option", "test=0.6"]):
        assert evaluate(["mine.safetensors", "--data", "me.bdf", *leaking]) == 1
        assert "me is in two splits" in capsys.readouterr().err


def test_a_word_of_ones_own_must_be_named(tmp_path, capsys):
    data = corpora.annotated(tmp_path / "data", 2, [(2, 2, "talk")])
    flags = ["--from", "detector", "--data", str(data), "--out", str(tmp_path / "m.safetensors")]
    flags += ["--steps", "1", "--batch-size", "4", "--rehearse", "0", "--validation-batches", "1"]
    assert main(flags) == 1
    assert "new_labels=talk" in capsys.readouterr().err
    assert main([*flags, "--data-option", "new_labels=talk"]) == 0
    assert "no figures for before and after, because the test split is empty" in capsys.readouterr().err
    assert load_checkpoint(tmp_path / "m.safetensors").spec.labels[-1] == "talk"


def test_the_default_model_learns_from_pairs(capsys):
    flags = "--steps 30 --batch-size 8 --validation-batches 2 --validate-every 30 --learning-rate 0.003 --rehearse 0.2"
    assert main(["--from", "cleaner", "--data", str(corpora.pairs(Path("data"))), *flags.split()]) == 0
    before, after = re.search(r"^SNR gain dB +(\S+) n=\d+ +(\S+)", capsys.readouterr().out, re.MULTILINE).groups()
    assert float(after) > float(before)
    assert load_checkpoint(Path("cleaner.safetensors")).spec.task == "both"


@pytest.mark.parametrize(("corpus", "task"), [(corpora.annotated, "detect"), (corpora.pairs, "clean")])
def test_what_a_dataset_does_not_teach_is_held_to_the_start(corpus, task):
    network = load_checkpoint(DEFAULT_CHECKPOINTS["detector"])
    dataset = open_dataset(None, network.spec, corpus(Path("data")), "train")
    (held,) = fixed_batches(Rehearsed(dataset, 0, 0, network, [task]), 1, 4)
    plain = {name: tensor for name, tensor in held.items() if not name.startswith("held_")}
    with torch.no_grad():
        assert network.loss(held) == pytest.approx(network.loss(plain).item(), abs=1e-5)
        (network.controls if task == "detect" else network.head).bias.normal_(0, 3)
        assert network.loss(held) > network.loss(plain) + 0.05


def test_a_result_that_is_no_better_is_announced(capsys):
    flags = "--from cleaner --steps 1 --batch-size 4 --validation-batches 1 --learning-rate 0"
    assert main([*flags.split(), "--data", str(corpora.pairs(Path("data")))]) == 0
    assert "WARNING: cleaner.safetensors is NO BETTER than where it began: no step" in capsys.readouterr().err


def test_a_detector_that_flags_everything_is_a_failure(capsys):
    corpora.annotated(Path("data"))
    start = build("stream", width=8)
    # Every window then gets the very same score, so rounding has no order among them to change.
    start.head.weight.data.zero_()
    start.head.bias.data[2] = 20
    save_checkpoint(start, Path("start.safetensors"))
    flags = "--from start.safetensors --data data --steps 1 --batch-size 4 --validation-batches 1 --learning-rate 0"
    assert main(flags.split()) == 1
    output = capsys.readouterr()
    assert re.search(r"DO NOT USE stream.safetensors: .* flags (\d+) of \1 clean windows", output.err)
    assert re.search(r"^false alerts per hour +[1-9]", output.out, re.MULTILINE)
    assert quantize(["stream.safetensors", "--data", "data", "--validation-batches", "1"]) == 0
    assert "but had next to nothing to lose: accuracy" in capsys.readouterr().out


def test_the_released_way_to_name_the_default_detector_still_starts_it():
    settings = {"architecture": "detector", "start_from": DEFAULT_CHECKPOINTS["detector"]}
    assert complete(settings).architecture == "stream"
