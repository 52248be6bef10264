import json
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import torch

from edge.errors import EdgeError
from tests.support import corpora
from training.architectures import ARCHITECTURES
from training.checkpoint import load_checkpoint
from training.command import main
from training.config import Config
from training.datasets.mixed import MixedWindows
from training.loop.fit import learning_rate_share
from training.run import complete, train

OPTIONS = {"montage": corpora.NAMES, "depth": 2, "target": "clean"}
SMALL = {"steps": 8, "batch_size": 4, "validate_every": 2, "validation_batches": 1, "learning_rate": 0.01}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return corpora.mixed(tmp_path_factory.mktemp("mixed"))


@pytest.fixture
def config(data):
    return complete({"architecture": "sdae", "options": OPTIONS, "data": data, **SMALL})


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr(sys.modules["training.loop.fit"], "plot_curve", lambda *_: None)


def same_weights(first, second):
    return all(map(torch.equal, first.state_dict().values(), second.state_dict().values()))


def test_flags_override_the_config_and_the_run_leaves_a_checkpoint_and_a_curve(tmp_path, capsys):
    (tmp_path / "run.toml").write_text(
        'architecture = "kim-rnn"\nout = "m.safetensors"\nsteps = 500\nvalidate_every = 1\nvalidation_batches = 1\n'
        '[options]\nwidth = 0.5\nmontage = ["Fp1-O1"]\n[dataset_options]\nlimit_s = 3\nkinds = ["eye"]\n'
    )
    flags = ["--config", str(tmp_path / "run.toml"), "--steps", "2", "--option", "width=0.1"]
    assert main(flags) == 0
    output = capsys.readouterr()
    assert "of 2, validation loss" in output.out
    assert "simulated signal only" in output.err and " left" in output.err
    network = load_checkpoint(tmp_path / "m.safetensors")
    assert (network.options["width"], network.spec.labels) == (0.1, ("clean", "eye"))
    assert network.spec.provenance["data"] == "simulated" and network.spec.scale_uv > 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.png", "m.safetensors", "run.toml"]
    assert main(flags) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_the_seed_decides_the_run_and_the_loss_falls(config):
    (first, history), (again, _), (other, _) = (train(replace(config, seed=seed)) for seed in (1, 1, 2))
    assert same_weights(first, again) and not same_weights(first, other)
    assert history.best_loss < history.validation_loss[0]


def test_a_killed_run_resumes_to_the_same_weights(tmp_path, config, monkeypatch, no_plot):
    whole, _ = train(config)
    config, calls, batch = replace(config, out=tmp_path / "m.safetensors"), [], MixedWindows.batch

    def dying(self, rng, size):
        calls.append(size)
        if calls.count(config.batch_size) == 7:  # one for validation, then the sixth step
            raise KeyboardInterrupt
        return batch(self, rng, size)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(MixedWindows, "batch", dying)
        train(config)
    assert load_checkpoint(config.out).spec.provenance["steps"] <= 4
    with pytest.raises(EdgeError, match="unfinished: add --resume"):
        train(config)
    with pytest.raises(EdgeError, match="the run began with seed = 0"):
        train(replace(config, seed=1), resume=True)
    _, history = train(config, resume=True)
    assert history.steps == [0, 2, 4, 6, 8]
    assert same_weights(load_checkpoint(config.out), whole)


def test_it_stops_early_and_keeps_the_best_weights(config):
    config = replace(config, steps=200, learning_rate=3.0, patience=2)
    network, history = train(config)
    assert history.steps[-1] == history.best_step + 4 < 200
    assert same_weights(network, train(replace(config, steps=history.best_step))[0])


def test_a_cpu_budget_ends_the_run(config):
    assert train(replace(config, steps=10**9, cpu_seconds=0.01))[1].cpu_s >= 0.01


def test_the_learning_rate_warms_up_and_decays():
    config = Config(warmup_steps=3, decay_to=0.1)
    shares = [learning_rate_share(config, step, done) for step, done in ((0, 0), (3, 0), (50, 0.5), (100, 1))]
    assert shares == pytest.approx([0.25, 1, 0.55, 0.1])


@pytest.mark.parametrize("precision", ["bf16", "fp16"])
def test_mixed_precision_follows_the_fp32_run(config, precision):
    full, mixed = (train(replace(config, precision=name, learning_rate=1e-4))[1] for name in ("fp32", precision))
    assert mixed.training_loss[1:] == pytest.approx(full.training_loss[1:], rel=0.05)
    assert mixed.training_loss != full.training_loss


@pytest.mark.parametrize("precision", ["bf16", "fp16"])
@pytest.mark.parametrize("name", ARCHITECTURES)
def test_every_architecture_trains_in_16_bits_on_a_cpu(data, name, precision):
    options = {"width": 8 if name in ("stream", "detector", "cleaner") else 0.02}
    options |= {"montage": corpora.NAMES} if name.startswith(("kim", "crae", "sdae")) else {}
    options |= {"depth": 2} if name == "sdae" else {}
    settings = {"steps": 1, "batch_size": 2, "validation_batches": 1, "precision": precision, "device": "cpu"}
    _, history = train(complete({"architecture": name, "options": options, "data": data, **settings}))
    assert 0 < history.training_loss[1] < 1e4


def test_a_loss_that_turns_nan_stops_with_the_cause(config):
    with pytest.raises(EdgeError, match=r"loss is (nan|inf) at step \d: training diverged, so lower learning_rate"):
        train(replace(config, learning_rate=1e30))


def test_loading_a_checkpoint_runs_no_pickled_code(tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "m.safetensors").write_bytes(pickle.dumps(Marker()))
    with pytest.raises(EdgeError, match="is not a checkpoint"):
        load_checkpoint(tmp_path / "m.safetensors")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "name an architecture"),
        ("dcae --steps 0", "steps is 0"),
        ("dcae --data nowhere", "no file or folder nowhere"),
        ("dcae --out m.pt", "ends in .safetensors"),
        ("dcae --device tpu", "no device 'tpu'"),
        ("dcae --dataset tuh", "needs --data"),
        ("dcae --from detector", "holds a stream"),
        ("--from detector --option width=8", "set by the checkpoint"),
        ("--config run.toml", "unknown setting 'epochs'"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    Path("run.toml").write_text("epochs = 3")
    assert main(flags.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_leaving_one_out_trains_and_scores_a_model_for_each_person(tmp_path, data, capsys, no_plot):
    flags = "dcae --option width=0.02 --steps 1 --batch-size 2 --validation-batches 1 --leave-one-out"
    assert main([*flags.split(), "--data", str(data), "--out", str(tmp_path / "m.safetensors")]) == 0
    assert capsys.readouterr().out.startswith("3 people")
    seen = [set(load_checkpoint(tmp_path / f"m-s{n}.safetensors").spec.provenance["seen"]) for n in range(3)]
    assert [len(marks) for marks in seen] == [2, 2, 2] and not set.intersection(*seen)


WORKER = """
import json, os, sys
from pathlib import Path
from training.run import complete, train
from training.datasets.mixed import MixedWindows

sums, batch = [], MixedWindows.batch
MixedWindows.batch = lambda *given: sums.append(float((made := batch(*given))["signal"].sum())) or made
settings = json.loads(sys.argv[1]) | {"data": Path(sys.argv[2]), "out": Path("m.safetensors")}
network, _ = train(complete(settings))
weights = [tensor.tolist() for tensor in network.state_dict().values()]
Path(f"{os.environ['RANK']}.json").write_text(json.dumps({"last batch": sums[-1], "weights": weights}))
"""


def test_under_torchrun_two_processes_learn_one_model_from_different_batches(tmp_path, data, config):
    (tmp_path / "worker.py").write_text(WORKER)
    settings = json.dumps({"architecture": "sdae", "options": OPTIONS, **SMALL})
    launch = "--nproc-per-node 2 --rdzv-backend c10d --rdzv-endpoint 127.0.0.1:0 --local-addr 127.0.0.1"
    command = [sys.executable, "-m", "torch.distributed.run", *launch.split(), "worker.py", settings, str(data)]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("in 2 processes") == 1
    first, second = (json.loads((tmp_path / f"{rank}.json").read_text()) for rank in (0, 1))
    assert first["weights"] == second["weights"] and first["last batch"] != second["last batch"]
    saved = load_checkpoint(tmp_path / "m.safetensors")
    assert [tensor.tolist() for tensor in saved.state_dict().values()] == first["weights"]
    assert not same_weights(saved, train(config)[0])
