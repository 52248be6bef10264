"""Every public name, keyword and flag of release 0.1.0 still exists. Later releases may add more."""

import json
import pkgutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import edge
from firmware_bridge.run.config import Config as DeviceConfig
from tests.support.surface import PROJECT, flags_of, main_of, parameters_of
from training.architectures import network_class
from training.config import Config as TrainingConfig
from training.datasets import DATASETS

FILES = Path(__file__).parent / "files"
NAMES = json.loads((FILES / "names.json").read_text())


def test_the_public_and_the_documented_names_exist():
    assert set(NAMES["all"]) <= set(edge.__all__)
    for name in [*(f"edge:{name}" for name in NAMES["all"]), *NAMES["documented"]]:
        assert pkgutil.resolve_name(name)


@pytest.mark.parametrize("name", NAMES["calls"])
def test_a_call_takes_the_same_arguments(name):
    then, now = NAMES["calls"][name], parameters_of(pkgutil.resolve_name(name))
    assert now["positional"][: len(then["positional"])] == then["positional"]
    assert set(then["keywords"]) <= set(now["keywords"])
    assert set(now["required"]) <= set(then["required"])


def test_objects_keep_their_attributes():
    recording = edge.read_recording(FILES / "saved.bdf")
    with edge.open_recording(FILES / "saved.bdf") as reader:
        objects = {
            "Detector": edge.Detector(250, ["Cz"]),
            "Cleaner": edge.Cleaner(250, ["Cz"]),
            "Verdict": edge.detect(np.load(FILES / "signal.npy"), 250)[0],
            "Recording": recording,
            "Annotation": recording.annotations[0],
            "reader": reader,
        }
        for kind, attributes in NAMES["attributes"].items():
            assert [name for name in attributes if not hasattr(objects[kind], name)] == [], kind


@pytest.mark.parametrize("command", NAMES["commands"])
def test_a_command_keeps_its_flags_and_their_choices(command):
    flags = flags_of(command)
    assert set(NAMES["commands"][command]) <= set(flags)
    for flag, choices in NAMES["commands"][command].items():
        assert not flags[flag] or set(choices) <= set(flags[flag]), flag


@pytest.mark.parametrize("name", NAMES["architectures"])
def test_an_architecture_keeps_its_options(name):
    assert set(NAMES["architectures"][name]) <= set(parameters_of(network_class(name))["keywords"])


def test_the_settings_datasets_and_extras_exist():
    assert set(NAMES["device_settings"]) <= {field.name for field in fields(DeviceConfig)}
    assert set(NAMES["training_settings"]) <= {field.name for field in fields(TrainingConfig)}
    assert set(NAMES["datasets"]) <= set(DATASETS)
    assert set(NAMES["extras"]) <= set(PROJECT["optional-dependencies"])


@pytest.mark.parametrize("command", PROJECT["scripts"])
def test_a_command_gives_its_version(command, capsys):
    with pytest.raises(SystemExit) as stopped:
        main_of(command)(["--version"])
    assert (stopped.value.code, capsys.readouterr().out) == (0, f"{command} {PROJECT['version']}\n")
