import sys
from pathlib import Path

import pytest

from quantize.command import main as quantize
from tests.support import corpora
from training import architectures
from training.checkpoint import load_checkpoint
from training.command import main
from training.evaluation.command import main as evaluate

CODE = """
from pathlib import Path
from torch import nn

Path("imported").touch()


class Bands(nn.Module):
    def __init__(self, channels=1, outputs=2, softmax=False):
        super().__init__()
        self.filters, self.head, self.softmax = nn.Conv1d(channels, 8, 9), nn.Linear(8, outputs), softmax

    def forward(self, signal):
        logits = self.head(self.filters(signal).abs().mean(dim=2))
        return logits.softmax(dim=1) if self.softmax else logits


class Smooth(nn.Conv1d):
    def __init__(self):
        super().__init__(1, 1, 9, padding=4)
"""
QUICK = "--option rate=128 --batch-size 16 --validation-batches 2 --validate-every 100 --learning-rate 0.03"


@pytest.fixture(autouse=True)
def _a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys.modules["training.loop.fit"], "plot_curve", lambda *_: None)
    monkeypatch.setattr(architectures, "_named", {})
    Path("mine.py").write_text(CODE)
    corpora.annotated(Path("data"))
    yield
    sys.modules.pop("mine", None)


def run(command, flags):
    return command(flags.split())


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ("--option softmax=true", ("clean", "artifact")),
        ("--option montage=Fp1,O1 --option channels=2 --option outputs=3", ("clean", "eye", "muscle")),
    ],
)
def test_a_plain_classifier_learns_is_scored_and_is_deployed(capsys, options, labels):
    assert run(main, f"mine:Bands --data data --steps 100 {QUICK} {options}") == 0
    assert load_checkpoint(Path("Bands.safetensors")).spec.labels == labels
    flags = "Bands.safetensors --network mine:Bands --data data"
    assert run(quantize, f"{flags} --precision fp32 --validation-batches 1") == 0
    capsys.readouterr()
    assert run(evaluate, "Bands.onnx --data data --no-baselines") == 0
    assert "accuracy % 100.0 n=12" in " ".join(capsys.readouterr().out.split())


def test_a_plain_denoiser_learns(capsys):
    assert run(main, f"mine:Smooth --data {corpora.pairs(Path('pairs'))} --steps 60 {QUICK}") == 0
    assert run(evaluate, "Smooth.safetensors --network mine:Smooth --data pairs --no-baselines") == 0
    assert float(capsys.readouterr().out.split("SNR gain dB")[1].split()[0]) > 6


def test_neither_a_checkpoint_nor_a_config_imports_code(capsys):
    assert run(main, f"mine:Bands --data data --steps 1 {QUICK}") == 0
    architectures._named.clear()
    del sys.modules["mine"]
    Path("imported").unlink()
    Path("run.toml").write_text('architecture = "mine:Bands"')
    for command, flags in (
        (evaluate, "Bands.safetensors"),
        (quantize, "Bands.safetensors"),
        (main, "--config run.toml"),
    ):
        capsys.readouterr()
        assert run(command, flags) == 1
        assert "add --network mine:Bands" in capsys.readouterr().err
    assert not Path("imported").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("absent:Net", "cannot import absent:Net: ModuleNotFoundError"),
        ("mine:Path", "not a subclass of torch.nn.Module"),
        ("mine:Bands --option depth=2", "cannot build mine:Bands (TypeError"),
        ("mine:Bands --option channels=4", "fails on (batch, channels, samples) = (3, 1, 250)"),
        ("mine:Bands --option outputs=4", "has 4 outputs for the 3 labels clean, eye, muscle"),
        ("mine:Bands --option outputs=1", "has one output"),
        ("mine:Smooth", "has no clean twins"),
    ],
)
def test_a_mistake_gets_one_line(capsys, flags, message):
    assert run(main, f"{flags} --data data") == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
