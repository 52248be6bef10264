import sys
from pathlib import Path

import pytest

import edge
from edge.simulation.person import SimulatedPerson
from quantize.searching import workshop
from training import architectures


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder, person, notes = tmp_path_factory.mktemp("data"), SimulatedPerson(spontaneous=False), []
    for start_s in range(2, 62, 5):
        action, label = ("clench", "muscle") if start_s % 20 == 7 else ("blink", "eye")
        person.cue(action, 0.4, start_s)
        notes.append(edge.Annotation(start_s, 0.4, label))
    signal = person.take(64 * 250)[:2]
    for name, annotations in (("me", notes), ("bare", [edge.Annotation(3, 1, "stimulus")])):
        edge.write_recording(folder / f"{name}.bdf", edge.Recording(signal, 250, ["Fp1", "Fp2"], annotations))
    return folder


@pytest.fixture(autouse=True)
def _in_scratch(monkeypatch, tmp_path, recordings):
    monkeypatch.setattr(workshop, "CALIBRATION_BATCHES", 2)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(architectures, "_named", {})
    monkeypatch.chdir(tmp_path)
    for path in recordings.iterdir():
        Path(path.name).write_bytes(path.read_bytes())
    yield
    sys.modules.pop("theirs", None)
