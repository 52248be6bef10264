import pytest
import torch

from training.architectures import stream_loss

FRAMES, BLINK = 64, slice(16, 20)


def charge(error, brain):
    power = torch.zeros(brain.shape[:-1])
    power[BLINK] = 10
    kinds = torch.full(power.shape, stream_loss.EYE)
    return float(stream_loss.brain_lost(error, brain, brain.square().mean(dim=-1), power, kinds).sum())


@pytest.mark.parametrize("frames", [BLINK, slice(20, 28)], ids=["under", "after"])
def test_flattening_the_brain_signal_at_a_blink_costs_more_than_leaving_as_much_of_the_blink(frames):
    brain, unrelated = 10 * torch.randn(2, FRAMES, 1, 8, 2, 16)
    there = torch.zeros(FRAMES, 1, 1, 1, 1)
    there[frames] = 1
    assert charge(brain * there, brain) > 10 * charge(unrelated * there, brain)
    assert charge(brain * there.roll(30, 0), brain) == 0
