import re

import numpy as np
import pytest
import torch

import edge
from firmware_bridge.record.command import main as record
from tests.support import corpora
from training.architectures import build
from training.checkpoint import as_model, load_checkpoint
from training.command import main
from training.evaluation.command import main as evaluate
from training.mixer import mixtures
from training.tuning import with_labels


@pytest.mark.parametrize(("name", "options"), [("detector", {"width": 6}), ("kim-ensemble", {"width": 0.02})])
def test_a_new_label_leaves_the_odds_of_the_old_ones_alone(name, options):
    network = build(name, **options).eval()
    signal = torch.randn(3, 22, network.spec.window_samples)
    with torch.no_grad():
        before, after = network(signal), with_labels(network, [*network.spec.labels, "talk"]).eval()(signal)
    torch.testing.assert_close(after[..., :-1] / after[..., :-1].sum(-1, keepdim=True), before)
    assert after[..., -1].max() < 0.1


def test_the_default_detector_learns_chewing_from_one_cued_recording(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(mixtures, "SIMULATED_VARIANTS", {"train": 4, "validation": 2})
    assert record(["me.bdf", "--demo", "--fast"]) == 0
    capsys.readouterr()
    flags = "--from detector --data me.bdf --out mine.safetensors --steps 120 --validate-every 60"
    assert main([*flags.split(), "--batch-size", "8", "--learning-rate", "0.003"]) == 0
    before, after = re.search(r"^chew +(\S+) +(\S+)$", capsys.readouterr().out, re.MULTILINE).groups()
    assert float(before) == 0 and float(after) > 0.5
    tuned = load_checkpoint(tmp_path / "mine.safetensors")
    assert tuned.spec.labels == ("clean", "eye", "muscle", "electrode", "motion", "chew")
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
    flags += ["--steps", "1", "--rehearse", "0", "--validation-batches", "1"]
    assert main(flags) == 1
    assert "new_labels=talk" in capsys.readouterr().err
    assert main([*flags, "--data-option", "new_labels=talk"]) == 0
    assert "no figures for before and after, because the test split is empty" in capsys.readouterr().err
    assert load_checkpoint(tmp_path / "m.safetensors").spec.labels[-1] == "talk"
