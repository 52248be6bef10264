import torch
from torch import nn

from training.config import Config
from training.loop.state import State
from training.soap import REFRESH_STEPS, Soap


def problem():
    """Least squares whose inputs are so correlated that scaling each weight on its own does not help."""
    torch.manual_seed(0)
    mixing = torch.linalg.qr(torch.randn(8, 8))[0] * torch.logspace(0, -2, 8)
    inputs = torch.randn(256, 8) @ mixing.T
    return nn.Linear(8, 4), inputs, inputs @ torch.randn(8, 4)


def descend(layer, optimizer, inputs, targets, steps):
    for _ in range(steps):
        optimizer.zero_grad()
        (loss := (layer(inputs) - targets).square().mean()).backward()
        optimizer.step()
    return loss.item()


def test_soap_beats_adam_on_correlated_inputs():
    losses = []
    for kind in (Soap, torch.optim.Adam):
        layer, *data = problem()
        losses.append(descend(layer, kind(layer.parameters(), 0.02), *data, 300))
    assert losses[0] < losses[1] / 5


def test_a_resumed_run_ends_with_the_same_weights(tmp_path):
    def start():
        layer, *data = problem()
        return State(Config(), layer, Soap(layer.parameters(), 0.02, 0.1), torch.amp.GradScaler(enabled=False)), data

    (whole, data), (resumed, _) = start(), start()
    descend(whole.network, whole.optimizer, *data, REFRESH_STEPS + 5)
    whole.save(tmp_path / "m.resume")
    resumed.load(tmp_path / "m.resume")
    for state in (whole, resumed):
        descend(state.network, state.optimizer, *data, REFRESH_STEPS)
    assert all(map(torch.equal, whole.network.parameters(), resumed.network.parameters()))


def test_a_weight_with_no_gradient_only_decays():
    weight = nn.Parameter(torch.ones(3, 2))
    weight.grad = torch.zeros(3, 2)
    Soap([weight], 0.1, 0.5).step()
    torch.testing.assert_close(weight.data, torch.full((3, 2), 0.95))
