"""edge-run --decoder, at each of its outputs."""

import json
import subprocess
import sys

import numpy as np
import pytest

import edge
from edge.decoding import Decision
from edge.models import loading
from firmware_bridge.doctor.command import main as edge_doctor
from firmware_bridge.outputs.serial_protocol import encode_decision
from firmware_bridge.run.command import main
from firmware_bridge.run.config_file import read_config
from tests.support.decoders import NAMES, RATE, trials, with_muscle, write_decoder
from tests.support.private_network import PRIVATE, require_private_network
from tests.support.running import MAIN, Receiver


@pytest.fixture
def run(tmp_path, capsys):
    edge.write_recording(tmp_path / "in.bdf", edge.Recording(with_muscle(trials(10)[0], 3, 2, 2.6), RATE, NAMES))

    def run(*flags, code=0):
        assert main(["--file", str(tmp_path / "in.bdf"), *map(str, flags)]) == code
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("decodes", "window_s", "hop_s", "decoder_hop_s"),
    [("raw", 2, 0.25, 0.25), ("cleaned", 2, 0.25, 1), ("cleaned", 0.6, 1, 0.3), ("raw", 2, 3, 0.5)],
)
def test_each_line_is_still_a_verdict_and_together_they_hold_every_decision(
    run, tmp_path, decodes, window_s, hop_s, decoder_hop_s
):
    model = write_decoder(tmp_path / "a.onnx", decodes, window_s)
    before = list(map(json.loads, run("--jsonl", "--hop-s", hop_s).out.splitlines()))
    out, err = run("--jsonl", "--hop-s", hop_s, "--decoder", model, "--decoder-hop-s", decoder_hop_s)
    lines = list(map(json.loads, out.splitlines()))
    decisions = [decision for line in lines for decision in line.pop("decisions")]
    assert [(list(line), line["start_s"], line["label"]) for line in lines] == [
        (list(line), line["start_s"], line["label"]) for line in before
    ]
    expected = edge.decode(edge.read_recording(tmp_path / "in.bdf").signal, RATE, NAMES, decoder_hop_s, model=model)
    assert [one["start_s"] for one in decisions] == [one.start_s for one in expected]
    if hop_s != 1:  # the detector's own hop sets how finely an artifact is placed
        assert [(one["label"], one["reason"]) for one in decisions] == [(one.label, one.reason) for one in expected]
    assert decisions[-1]["probabilities"] == pytest.approx(expected[-1].probabilities, abs=1e-3)
    assert f"the decoder's {len(expected)} windows: left" in err


def test_decisions_reach_plain_lines_the_serial_port_and_the_saved_file(run, tmp_path):
    model = write_decoder(tmp_path / "a.onnx", "raw", labels=("left, *fist*", "right"))
    with Receiver(tmp_path / "port") as port:
        out = run("--decoder", model, "--serial", port.port, "--save", tmp_path / "out.bdf").out
        port.states()
    assert "=> abstains: muscle on C4" in out and "=> right 0." in out.splitlines()[-1]
    alerts, decided = ([fields for fields in port.lines if fields[0] == start] for start in ("EDGE", "DECO"))
    assert [[int(fields[2]) for fields in each] for each in (alerts, decided)] == [
        list(range(len(alerts))),
        list(range(33)),
    ]
    assert {tuple(fields[3:5]) for fields in decided} == {
        ("ABSTAIN", "muscle"),
        ("CLASS", "left___fist_"),
        ("CLASS", "right"),
    }
    assert (decided[-1][6], decided[-1][7].split("/")[1]) == ("1", decided[-1][5])
    notes = [note for note in edge.read_recording(tmp_path / "out.bdf").annotations if "/" in note.text]
    assert [note.text[:15] for note in notes[-3:]] == ["abstained/muscl", "decided/left, *", "decided/right/0"]
    assert (notes[-1].onset_s, notes[-1].onset_s + notes[-1].duration_s) == (pytest.approx(4.25, abs=0.3), 10)


@pytest.mark.parametrize("classes", [2, 10, 12, 13, 400])
def test_a_sentence_fits_the_line_for_any_number_of_classes(classes):
    for shares in (np.full(classes, 1 / classes), np.eye(classes)[-1]):
        probabilities = {f"{'x' * 30}{index}": share for index, share in enumerate(shares)}
        assert len(encode_decision(255, Decision(0, 1, list(probabilities)[-1], probabilities))) <= 80


def test_a_mistake_stops_the_run_and_the_doctor_alike(run, tmp_path, capsys):
    model = write_decoder(tmp_path / "a.onnx", montage=("C3", "Cz"))
    assert "needs the electrodes CZ" in run("--decoder", model, code=1).err
    assert edge_doctor(["--demo", "--only", "models", "--decoder", str(model)]) == 1
    assert "needs the electrodes CZ" in capsys.readouterr().out
    assert "a decoder is needed" in run("--decoder", "default", code=1).err
    assert "cannot abstain on 'x'" in run("--decoder", write_decoder(model), "--abstain-on", "x", code=1).err


def test_a_shipped_name_is_no_path_and_serves_both_jobs(run, tmp_path, monkeypatch):
    (path := tmp_path / "a.toml").write_text('detector = "small"\nclean = true')
    assert read_config(path).detector == "small"
    asked, real = [], loading.resolve_model
    monkeypatch.setattr(
        "firmware_bridge.run.session.resolve_model", lambda name, *rest, **more: asked.append(name) or real(None, *rest)
    )
    run("--config", path, "--duration", 1)
    assert asked == ["small", "small"]


CLIENT = f"""
import json, subprocess, sys
import pylsl

child = subprocess.Popen([sys.executable, "-c", {MAIN!r}, "--demo", "--lsl", "--quiet", "--decoder", sys.argv[1]])
try:
    names = "eeg-edge-decisions", "eeg-edge-probabilities"
    inlets = [pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0]) for name in names]
    for inlet in inlets:
        inlet.open_stream(60)
    shares, time_s = inlets[1].pull_sample(60)
    while (decision := inlets[0].pull_sample(60))[1] < time_s:  # this inlet was opened first
        pass
    print(json.dumps([json.loads(decision[0][0]), dict(zip(inlets[1].info(60).get_channel_labels(), shares))]))
finally:
    child.terminate()
    assert child.wait() == 0
"""


def test_a_real_lsl_client_gets_each_decision_with_its_probabilities(tmp_path):
    require_private_network()
    command = [*PRIVATE, sys.executable, "-c", CLIENT, write_decoder(tmp_path / "a.onnx", window_s=1)]
    decision, shares = json.loads(subprocess.check_output(command, timeout=300))
    assert shares == pytest.approx(decision["probabilities"] or dict.fromkeys(shares, np.nan), abs=1e-3, nan_ok=True)
    assert list(shares) == ["left", "right"]
