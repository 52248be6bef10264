import numpy as np
import pytest
import torch

from quantize.exporting.export import Export
from quantize.pruning.layers import layer_widths, prune
from quantize.pruning.stream import narrowed
from tests.support.networks import error, small, windows
from training.architectures import build


def pruned(network, share, widths=None, count=2):
    signal = torch.from_numpy(windows(network, count))
    batch = {"signal": signal, "clean": signal / 2, "labels": torch.arange(count)[:, None] % 2}
    return prune(network, share, widths or layer_widths(network), [batch])


def size(network):
    return sum(parameter.numel() for parameter in network.parameters())


@pytest.mark.parametrize(
    "architecture", ["cleaner", "kim-rnn", "kim-cnn", "teicun", "dclstmae", "dcnn", "crae", "sdae"]
)
def test_a_pruned_network_is_smaller_and_can_still_be_exported(architecture):
    network = small(architecture)
    before = size(network)
    narrow = pruned(network, 0.5)
    assert size(network) == before
    assert size(narrow) < 0.8 * before
    signal = windows(network)
    assert error(Export(narrow, [signal], "onnx").content("fp32"), narrow, signal) < 1e-4


@pytest.mark.parametrize("architecture", ["detector", "cleaner", "kim-cnn", "unet", "rescnn"])
def test_dead_units_go_first_and_the_rest_stay_paired_as_they_were(architecture):
    torch.manual_seed(0)
    network = build(architecture, width={"detector": 48, "cleaner": 48}.get(architecture, 1)).eval()
    full, halved = layer_widths(network), layer_widths(pruned(network, 0.5))
    chosen = {name: width for name, width in full.items() if halved[name] == width / 2}
    assert len(chosen) > len(full) / 2
    with torch.no_grad():
        for layer in map(network.get_submodule, chosen):
            layer.weight.mul_(2)  # or the signal would fade over the layers, and any pairing would pass
            for values in layer.parameters():
                (values.transpose(0, 1) if values.ndim > 1 and getattr(layer, "transposed", False) else values)[
                    1::2
                ] = 0
    signal = torch.from_numpy(windows(network, 2))
    # With few windows, a live unit before a maximum may get no gradient, and tie with the dead ones.
    narrow = pruned(network, 0.5, chosen, count=32 if architecture == "detector" else 2)
    for found, expected in zip(narrow(signal), network(signal), strict=True):
        assert torch.allclose(found, expected, rtol=1e-4, atol=1e-5)


def test_an_lstm_loses_idle_units_from_all_its_gates_in_both_directions():
    network = small("dclstmae")
    lstm, reader = network.layers[8].lstm, network.layers[9]
    with torch.no_grad():
        for weights in (lstm.weight_hh_l0, lstm.weight_hh_l0_reverse, reader.weight):
            weights[:, 1::2] = 0
    signal = torch.from_numpy(windows(network))
    narrow = pruned(network, 0.5, {"layers.8.lstm": 32})
    assert narrow.layers[8].lstm.hidden_size == 8
    assert torch.allclose(narrow(signal), network(signal), atol=1e-5)


def test_the_float_parts_and_what_is_tied_to_them_keep_their_width():
    widths = layer_widths(pruned(small("cleaner"), 0.5))
    assert [widths[name] for name in ("bank.filters", "masks", "offsets", "recent.0")] == [16, 16, 16, 24]


def test_shares_count_from_the_full_width():
    network = small("dclstmae")
    full = layer_widths(network)
    assert set(layer_widths(pruned(pruned(network, 0.25), 0.5, full)).values()) == {1, 16}


def scenes(seed, count=3):
    rng = np.random.default_rng(seed)
    signal = torch.from_numpy(rng.normal(0, 20, (count, 3, 4 * 128)).astype(np.float32))
    labels = torch.from_numpy(rng.integers(5, size=(count, 3, 4 * 16)))
    return {"signal": signal, "labels": labels, "electrodes": torch.randn(count, 3, 12)}


def test_the_streaming_network_loses_idle_and_repeated_units_and_gives_the_same():
    network = build("stream", width=16).eval()
    with torch.no_grad():
        for layer in (network.stem, network.hidden):
            layer.bias.add_(1)
        for values in (network.stem.weight, network.stem.bias, network.place.weight):
            values[1::2] = values[::2]
        for values in network.hidden.parameters():
            values[:8] = values[8:16]
        network.spread.weight[::2] = 0
        for lstm in (network.first, network.second):
            for values in lstm.parameters():
                values[::2] = 0
    narrow, batch = narrowed(network, 8, [scenes(0), scenes(1)]), scenes(2)
    assert (narrow.spec.stream.state_shape, narrow.hidden.out_features) == ((4, 8), 24)
    for found, expected in zip(narrow.from_cold(batch)[:2], network.from_cold(batch)[:2], strict=True):
        assert (found - expected).norm() < 0.01 * expected.norm()
