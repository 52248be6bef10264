import json
import re

import pytest

from quantize.exporting.export import Export
from tests.support import corpora
from training.checkpoint import save_checkpoint
from training.config import DEFAULT_CHECKPOINTS
from training.evaluation.command import main
from training.run import complete, train


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Annotated recordings, and a detector that learnt from them, as a checkpoint and deployed."""
    folder = tmp_path_factory.mktemp("scored")
    data = corpora.annotated(folder / "data", 5)
    settings = {"steps": 30, "validate_every": 30, "batch_size": 8, "validation_batches": 1, "learning_rate": 0.01}
    settings |= {"options": {"width": 12}, "dataset_options": {"test": ["s0", "s1"]}}
    network, _ = train(complete({"architecture": "detector", "data": data, **settings}))
    save_checkpoint(network, folder / "m.safetensors")
    calibration = [corpora.brain(0, 1)[None].astype("float32")]
    (folder / "<b>$m^$.onnx").write_bytes(Export(network, calibration, "onnx").content("fp32"))
    return folder


@pytest.fixture(autouse=True)
def _inside(folder, monkeypatch):
    monkeypatch.chdir(folder)


def assert_self_contained(page, plots):
    assert re.findall(r'(?:src|href)="(.{14})', page) == ["data:image/png"] * plots
    assert "<script" not in page and "<b>" not in page


def test_a_checkpoint_and_its_deployed_file_score_alike_on_held_out_people(folder, capsys):
    flags = "--data data --data-option test=s0,s1 --json r.json --html r.html"
    assert main(["m.safetensors", "<b>$m^$.onnx", *flags.split()]) == 0
    results = json.loads((folder / "r.json").read_text())
    assert (results["format_version"], results["split"], results["people"]) == (1, "test", ["s0", "s1"])
    checkpoint, deployed, threshold, potato = results["methods"].values()
    assert checkpoint["confusion"] == deployed["confusion"]
    assert checkpoint["figures"]["auroc"]["value"] > 0.95
    assert (sum(threshold["confusion"][0]), threshold["confusion"][1]) == (16, [0, 8])
    assert potato["figures"]["auroc"]["value"] > 0.8
    assert len(results["rank_tests"]["mann_whitney"]) == 3
    output = capsys.readouterr().out
    assert all(text in output for text in ("AUROC", "at 95 % detected", "per hour", "F1 by label", "Kruskal-Wallis"))
    assert_self_contained((folder / "r.html").read_text(), 3)


def test_a_cleaner_is_scored_on_pairs_and_on_evoked_responses(tmp_path, capsys):
    assert main(["cleaner", "--data", str(corpora.pairs(tmp_path / "pairs", 2)), "--no-baselines"]) == 0
    output = capsys.readouterr().out
    assert all(text in output for text in ("2 people", "spectral RRMSE", "by channel", "by input SNR"))
    path = corpora.write(
        tmp_path / "erp.edf", corpora.brain(0, channels=1), [(n, 0.2, "<b>") for n in range(9)], ["Cz"]
    )
    assert main(["cleaner", "--data", str(path), "--evoked", "<b>", "--html", str(tmp_path / "r.html")]) == 0
    output = capsys.readouterr().out
    assert "Deciles of single-trial peak SNR" in output and "ASR is left out: it needs 2 channels" in output
    assert_self_contained((tmp_path / "r.html").read_text(), 4)


@pytest.mark.parametrize(
    ("corpus", "flags", "figure"),
    [
        (corpora.annotated, [], "AUROC"),
        (corpora.pairs, [], "SNR gain"),
        (corpora.mixed, [], "AUROC"),
        (corpora.mixed, ["cleaner"], "SNR gain"),
        (corpora.mixed, ["--task", "clean"], "SNR gain"),
    ],
)
def test_a_model_that_does_both_is_scored_as_the_data_and_its_rivals_allow(tmp_path, capsys, corpus, flags, figure):
    model = str(DEFAULT_CHECKPOINTS["detector"])
    assert main([model, *flags, "--data", str(corpus(tmp_path, 1)), "--no-baselines"]) == 0
    summary = capsys.readouterr().out.split("\n\n")[0].splitlines()[2:]
    assert summary[0].startswith(figure)
    assert all(re.search(r" n=\d+$", line) for line in summary if "told apart" not in line)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("m.safetensors --data data --split all", "is in two splits: m.safetensors learnt from that person"),
        ("m.safetensors --data data --data-option test=s2,s3", "is in two splits"),
        ("m.safetensors cleaner", "score them in two runs"),
        ("detector cleaner", "score them in two runs"),
        ("detector --task clean", "--task is clean"),
        ("cleaner --data data", "no clean twin"),
        ("detector --evoked target", "--evoked measures cleaners"),
        ("absent.onnx", "cannot read the model"),
        ("detector --json m.safetensors", "ends in .json"),
        ("detector --html nowhere/r.html", "does not exist"),
        ("detector --hop 0", "the hop is 0"),
    ],
)
def test_a_mistake_gets_one_line(capsys, flags, message):
    assert main(flags.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
