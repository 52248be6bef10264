"""Two networks that others wrote, from their weights through int8 to edge-run."""

import json
import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pytest
import torch

import edge
from benchmarks.decoder import without_torchaudio
from edge.models.loading import load_model
from edge.simulation.person import SimulatedPerson
from firmware_bridge.run.command import main as edge_run
from quantize.command import main
from quantize.searching import workshop
from training import architectures

pytestmark = pytest.mark.skipif(not find_spec("braindecode"), reason="needs tests/braindecode-packages.txt")


@pytest.fixture(scope="module")
def models():
    with without_torchaudio(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import braindecode.models
    return braindecode.models


@pytest.mark.filterwarnings("ignore:Using padding='same'", "ignore:Parameter 'final_layer_with_constraint")
@pytest.mark.parametrize("name", ["EEGNet", "ShallowFBCSPNet"])
def test_a_trained_network_finds_blinks_in_int8(models, name, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(architectures, "_named", {})
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(workshop, "CALIBRATION_BATCHES", 2)
    person, blinks = SimulatedPerson(spontaneous=False), np.arange(60) % 3 == 1
    notes = [edge.Annotation(second + 0.3, 0.4, "blink") for second in np.flatnonzero(blinks).tolist()]
    for note in notes:
        person.cue("blink", note.duration_s, note.onset_s)
    signal = person.take(60 * 250)[:2]
    edge.write_recording("me.bdf", edge.Recording(signal, 250, ["Fp1", "Fp2"], notes))
    windows = torch.tensor(np.array(np.hsplit(edge.preprocess(signal, 250), 60)), dtype=torch.float32)
    torch.manual_seed(0)
    network = getattr(models, name)(n_chans=2, n_outputs=2, n_times=250)
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for norm in network.modules():
        if isinstance(norm, torch.nn.BatchNorm2d):
            norm.momentum = 0.5  # so that its statistics keep up with so short a training
    for _ in range(30):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(network(windows), torch.tensor(blinks).long()).backward()
        optimizer.step()
    torch.save(network.state_dict(), "weights.pt")

    options = "--option n_chans=2 --option n_outputs=2 --option n_times=250 --montage Fp1,Fp2 --window 250"
    flags = "--rate 250 --labels clean,blink --data me.bdf --validation-batches 4 --steps 0"
    assert main(f"braindecode.models:{name} --weights weights.pt {options} {flags}".split()) == 0
    assert load_model(f"{name}.onnx").spec.provenance["precision"] == "int8"
    capsys.readouterr()
    assert edge_run(["--file", "me.bdf", "--detector", f"{name}.onnx", "--jsonl"]) == 0
    verdicts = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    said = [verdict["label"] == "blink" for verdict in verdicts if verdict["start_s"] % 1 == 0]
    with torch.no_grad():
        original = network.eval()(windows).argmax(dim=1).numpy()
    assert min(np.mean(said == original), np.mean(said == blinks)) > 0.9
