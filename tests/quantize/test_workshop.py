import copy
import math
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from edge.models.loading import open_model
from quantize.exporting.aware import rounding
from quantize.exporting.export import Export
from quantize.searching.search import Budget, search
from quantize.searching.workshop import Candidate, Workshop
from quantize.verifying.quality import quality_loss
from tests.support.networks import Tones, Toy, error, small, windows
from training.config import Config
from training.loop import fit


@pytest.fixture(scope="module")
def toy():
    torch.manual_seed(0)
    network = Toy()
    fit(network, Tones(), Tones(), Config(steps=60, validate_every=60))
    return network


def workshop(network, data, steps=0):
    return Workshop(network, data, data, "onnx", steps, 8)


def test_plain_calibration_is_kept_when_it_is_enough(toy):
    candidate = workshop(toy, Tones()).candidate("int8", 1)
    assert (candidate.method, candidate.scores["accuracy"] > 0.98) == ("min-max", True)
    assert open_model(candidate.content).spec.provenance["quality_loss"] == round(candidate.loss, 3)


def test_rare_spikes_are_clipped(toy):
    spiky = workshop(toy, Tones(spike=1000))
    assert spiky.candidate("int8", math.inf).loss > 20
    candidate = spiky.candidate("int8", 2)
    assert (candidate.method, candidate.loss <= 2) == ("clipped", True)


def test_aware_fine_tuning_wins_back_what_clipping_cannot(toy, monkeypatch):
    monkeypatch.setattr("quantize.searching.workshop.AWARE_RATE_SHARE", 0.5)
    data = Tones(spike=250, spikes=60)
    without, aware = (workshop(toy, data, steps).candidate("int8", 1) for steps in (0, 200))
    assert aware.method == "aware"
    assert aware.loss < without.loss - 5


def test_training_rounds_much_as_the_file_does_and_leaves_a_plain_network(toy):
    network = copy.deepcopy(toy)
    signal = Tones(spike=400).batch(np.random.default_rng(0), 64)["signal"].numpy()
    content = Export(network, [signal], "onnx").content("int8")
    plain = error(content, network, signal)
    with rounding(network, [signal], 0):
        assert error(content, network, signal) < plain / 2
    assert error(content, network, signal) == plain
    assert network.state_dict().keys() == toy.state_dict().keys()


def test_a_size_budget_prunes_no_further_than_it_must(toy):
    bench = workshop(toy, Tones(), steps=40)
    budget = Budget(2, max_kb=0.6 * bench.candidate("fp32", 2).size_kb)
    candidates = search(bench, (0, 0.5, 0.75), ["fp32"], budget, 1, stop=True)
    assert [candidate.pruned for candidate in candidates] == [0, 0.5]
    assert budget.choose(candidates) is candidates[1]
    assert all(candidate.inference_ms > 0 for candidate in candidates)


def test_a_cleaner_is_calibrated_on_no_more_for_having_many_channels(monkeypatch):
    network, shapes = small("dcae"), []
    signal = torch.from_numpy(windows(network, 64, 19))
    cap = SimpleNamespace(batch=lambda rng, size: {"signal": signal, "clean": signal / 2})
    monkeypatch.setattr(
        "quantize.searching.workshop.Export", lambda _, batches, __: shapes.extend(map(np.shape, batches))
    )
    workshop(network, cap)
    assert set(shapes) == {(64, 1, 256)}


def made(size_kb, inference_ms, loss):
    return Candidate(bytes(1024 * size_kb), None, "int8", 0, "", {}, loss, inference_ms)


@pytest.mark.parametrize(
    ("budget", "size_kb"),
    [
        (Budget(1), 10),
        (Budget(1, max_kb=100), 40),
        (Budget(1, max_kb=39), 20),
        (Budget(1, max_ms=0.25), 10),
        (Budget(1, max_kb=9), None),
    ],
)
def test_the_choice_follows_the_budget(budget, size_kb):
    candidates = [made(80, 1, 0), made(40, 0.8, 0.05), made(20, 0.4, 0.4), made(10, 0.2, 0.9), made(5, 0.1, 3)]
    assert getattr(budget.choose(candidates), "size_kb", None) == size_kb


def test_the_loss_is_the_largest_drop_and_nan_is_never_allowed():
    reference = {"accuracy": 0.9, "auroc": 0.95, "macro_f1": 0.9}
    assert quality_loss(reference, {"accuracy": 0.91, "auroc": 0.93, "macro_f1": 0.1}) == pytest.approx(2)
    assert quality_loss(
        {"snr_gain_db": 9, "clean_change": 0.02}, {"snr_gain_db": 10, "clean_change": 0.1}
    ) == pytest.approx(0.8)
    assert quality_loss({"snr_gain_db": 9}, {"snr_gain_db": math.nan}) > 1e9
