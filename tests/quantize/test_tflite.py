"""These need the tflite-export extra, which `make test-tflite` installs."""

import argparse
from importlib.util import find_spec

import pytest
import torch
from torch import nn

from edge.models.loading import open_model
from quantize.exporting.export import Export
from quantize.importing.describing import import_network
from quantize.importing.flags import add_import_arguments
from tests.support.networks import error, small, windows
from training.architectures import build

pytestmark = pytest.mark.skipif(not find_spec("litert_torch"), reason="needs litert-torch: run make test-tflite")


@pytest.mark.parametrize("architecture", ["detector", "cleaner", "kim-rnn", "teicun", "dclstmae", "crae"])
def test_a_file_follows_torch_in_every_precision_and_says_nothing(architecture, capfd):
    network = small(architecture)
    export = Export(network, [windows(network, 8)], "tflite")
    for precision, allowed in (("fp32", 1e-4), ("fp16", 5e-3), ("int8", 0.15)):
        content = export.content(precision)
        assert open_model(content).spec.provenance["precision"] == precision
        for count, channels in ((1, 1), (3, 8), (1, 37), (1, 80)):
            assert error(content, network, windows(network, count, channels)) < allowed, precision
    assert capfd.readouterr() == ("", "")


def test_an_imported_network_converts_and_can_keep_its_activations_in_float(tmp_path):
    torch.manual_seed(0)
    own = nn.Sequential(nn.Conv1d(2, 16, 9), nn.ELU(), nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(16, 2))
    torch.export.save(torch.export.export(own.eval(), (torch.zeros(1, 2, 128),)), tmp_path / "own.pt2")
    add_import_arguments(parser := argparse.ArgumentParser())
    flags = parser.parse_args(["--rate=128", "--labels=blink,clean", "--montage=Fp1,Fp2", "--scaling=zscore"])
    network = import_network(str(tmp_path / "own.pt2"), flags, list)
    export = Export(network, [signal := windows(network)], "tflite")
    for content in (export.content("int8"), export.content("int8", None)):
        assert error(content, network, signal) < 0.02
        assert len(content) < len(export.content("fp32"))


def test_a_large_model_keeps_its_weights_and_shrinks():
    network = build("kim-cnn", width=0.5).eval()
    signal = windows(network)
    export = Export(network, [signal], "tflite")
    full, half, quarter = (export.content(precision) for precision in ("fp32", "fp16", "int8"))
    assert [len(half) / len(full), len(quarter) / len(full)] == pytest.approx([0.5, 0.25], abs=0.02)
    assert max(error(content, network, signal) for content in (half, quarter)) < 0.01


def test_rounding_stays_in_proportion_from_a_ripple_to_a_pop():
    network = small("cleaner")
    content = Export(network, [windows(network), 100 * windows(network)], "tflite").content("int8", tail=1e-4)
    assert max(error(content, network, gain * windows(network)) for gain in (0.1, 100)) < 0.05
