import numpy as np
import pytest
import torch

import edge
from edge.errors import EdgeError
from edge.models.loading import open_model
from quantize.exporting.export import Export
from tests.support import corpora
from training.architectures import ARCHITECTURES, build
from training.checkpoint import as_model, load_checkpoint, save_checkpoint
from training.command import main
from training.datasets import fixed_batches, open_dataset
from training.run import complete, train

NARROW = {"width": 0.02}
BIPOLAR = NARROW | {"montage": ["Fp1-C3", "C3-O1", "Fp2-O1"]}
CAP = {"montage": corpora.NAMES, "width": 0.05}
VARIANTS = [
    ("stream", {"width": 8}),
    ("detector", {"width": 6}),
    ("cleaner", {"width": 6}),
    ("kim-rnn", BIPOLAR | {"binary": True}),
    ("kim-cnn", BIPOLAR | {"sum_s": 2}),
    ("kim-deep-cnn", BIPOLAR),
    ("kim-ensemble", BIPOLAR),
    ("teicun", NARROW),
    ("unet", NARROW | {"window_s": "paper"}),
    ("dcae", NARROW),
    ("dclstmae", NARROW),
    ("dcnn", NARROW),
    ("dcnn", CAP | {"multichannel": True}),
    ("rescnn", NARROW),
    *(
        ("crae", CAP | {"variant": variant, "window_s": "paper"})
        for variant in ("single", "stacked-lstm", "stacked-cnn")
    ),
    ("sdae", {"montage": corpora.NAMES, "depth": 3}),
]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return corpora.mixed(tmp_path_factory.mktemp("mixed"))


@pytest.mark.parametrize(("name", "options"), VARIANTS, ids=[name for name, _ in VARIANTS])
def test_train_export_and_run(tmp_path, data, name, options):
    settings = {"steps": 1, "batch_size": 4, "validation_batches": 1}
    trained, _ = train(complete({"architecture": name, "options": options, "data": data, **settings}))
    save_checkpoint(trained, tmp_path / "m.safetensors")
    network = load_checkpoint(tmp_path / "m.safetensors")
    (batch,) = fixed_batches(open_dataset(None, network.spec, data, "train"), 1, 4)
    deployed = open_model(Export(network, [batch["signal"].numpy()], "onnx").content("fp32"))
    signal = corpora.brain(0, 3, rate=250)
    if network.spec.does("detect"):
        expected, found = (
            [verdict.score for verdict in edge.detect(signal, 250, corpora.NAMES, model=model)]
            for model in (as_model(trained), deployed)
        )
    else:
        expected, found = (
            edge.clean(signal, 250, corpora.NAMES, model=model) for model in (as_model(trained), deployed)
        )
    assert np.shape(found) in ((3,), signal.shape)
    np.testing.assert_allclose(found, expected, atol=1e-3, rtol=1e-3, equal_nan=False)


def test_every_architecture_is_listed_and_taken_through_that(capsys):
    assert main(["--list"]) == 0
    listed = [line.split()[0] for line in capsys.readouterr().out.splitlines() if not line.startswith(" ")]
    assert listed == list(ARCHITECTURES) and set(listed) == set(dict(VARIANTS))


@pytest.mark.parametrize(
    ("name", "options", "paper", "second_biases"),
    [
        ("kim-rnn", {}, 117_549, 4 * 50),  # torch's LSTM has two biases for each gate, and Keras's one
        ("kim-cnn", {}, 4_728_269, 0),
        ("kim-deep-cnn", {}, 11_548_141, 0),
        ("teicun", {"window_s": "paper"}, 1_779_953, 0),
        ("unet", {"window_s": "paper"}, 677_105, 0),
    ],
)
def test_parameter_counts_are_the_papers(name, options, paper, second_biases):
    with torch.device("meta"):
        network = build(name, **options)
    # Keras counts the running statistics of batch normalisation as parameters.
    running = sum(buffer.numel() for key, buffer in network.named_buffers() if "running" in key)
    assert sum(parameter.numel() for parameter in network.parameters()) + running == paper + second_biases


@pytest.mark.parametrize("depth", range(1, 6))
def test_sdae_narrows_by_one_unit_a_layer(depth):
    widths = [
        layer.out_channels for layer in build("sdae", depth=depth, montage="cap32").layers if hasattr(layer, "bias")
    ]
    assert widths == [*range(31, 31 - depth, -1), *range(33 - depth, 33)]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lenet", {}, "no architecture 'lenet'"),
        ("dcae", {"depth": 2}, "no option 'depth'"),
        ("dcae", {"width": "wide"}, "give a number"),
        ("crae", {"variant": "big"}, "choose from single"),
        ("kim-cnn", {"labels": ["eye", "clean"]}, "give clean first"),
        ("teicun", {"window_s": 0.7}, "multiple of 0.5"),
    ],
)
def test_a_bad_option_is_named(name, options, message):
    with pytest.raises(EdgeError, match=message):
        build(name, **options)
