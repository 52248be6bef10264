"""Prune the streaming network to a narrower one of the same architecture.

Its units form three groups: the stem's, the hidden layer's, and those that the two LSTMs share because their outputs
are added. A unit goes if the loss hardly depends on the part of it that the others cannot tell, and the layers that
read it then read the others' best linear estimate of it.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from training.architectures import build
from training.architectures.stream import StreamNetwork
from training.network import Batch

RIDGE = 1e-4  # of the mean variance, so that a dead unit can be solved for
# The values that each group's units take on their way. "sum" is that of the two LSTMs' outputs.
GROUPS = {"stem": ("stem",), "cells": ("first", "mixed", "second", "sum"), "hidden": ("hidden",)}


class _Seen(NamedTuple):
    mean: Tensor
    covariance: Tensor
    sensitivity: Tensor  # the mean square of the loss's gradient


def narrowed(network: StreamNetwork, width: int, batches: Sequence[Batch]) -> StreamNetwork:
    narrow = build("stream", **network.options | {"width": width})
    assert isinstance(narrow, StreamNetwork) and network.spec.stream and narrow.spec.stream
    seen, full = _watch(network, batches), network.first.hidden_size
    counts = {"stem": width, "cells": width, "hidden": narrow.hidden.out_features}
    kept = {group: _needed([seen[name] for name in names], counts[group]) for group, names in GROUPS.items()}
    units = {name: kept[group] for group, names in GROUPS.items() for name in names}
    state = {name: tensor.double() for name, tensor in network.state_dict().items()}

    def read(weights: Tensor, bias: str, values: str) -> Tensor:
        (mean, covariance, _), left = seen[values], units[values]
        weights_now = weights @ torch.linalg.solve(covariance[left][:, left], covariance[left]).T
        state[bias] = state[bias] + weights @ mean - weights_now @ mean[left]
        return weights_now

    for lstm, source in (("first", "stem"), ("second", "mixed")):
        for side, values in (("ih", source), ("hh", lstm)):
            name = f"{lstm}.weight_{side}_l0"
            state[name] = read(state[name], f"{lstm}.bias_{side}_l0", values)
    for layer, values in (("gather", "first"), ("controls", "hidden"), ("head", "hidden")):
        state[f"{layer}.weight"] = read(state[f"{layer}.weight"], f"{layer}.bias", values)
    halves = zip(state["hidden.weight"].split(full, dim=1), ("stem", "sum"), strict=True)
    state["hidden.weight"] = torch.cat([read(half, "hidden.bias", values) for half, values in halves], dim=1)

    gates = torch.cat([kept["cells"] + gate * full for gate in range(4)])
    rows = {"stem": kept["stem"], "place": kept["stem"], "spread": kept["cells"], "hidden": kept["hidden"]}
    rows |= {"first": gates, "second": gates}
    narrow.load_state_dict({name: tensor[rows.get(name.split(".")[0], ...)] for name, tensor in state.items()})
    narrow.spec = replace(network.spec, stream=replace(network.spec.stream, state_shape=narrow.spec.stream.state_shape))
    return narrow.eval()


def _needed(uses: Sequence[_Seen], count: int) -> Tensor:
    """Drop units one by one, each time the one whose unexplained part matters least."""
    left = torch.arange(len(uses[0].mean))
    while len(left) > count:
        costs = [use.sensitivity[left] / use.covariance[left][:, left].inverse().diagonal() for use in uses]
        left = left[torch.arange(len(left)) != torch.stack(costs).sum(dim=0).argmin()]
    return left


def _watch(network: StreamNetwork, batches: Sequence[Batch]) -> dict[str, _Seen]:
    values, squares, live = defaultdict(list), defaultdict(list), dict[str, Tensor]()

    def keep(taken: str, given: str, _: object, inputs: tuple[Tensor, ...], output: Any) -> None:
        live[taken] = inputs[0]
        if given:
            live[given] = output[0]

    watched = {
        "first": ("stem", "first"),
        "second": ("mixed", "second"),
        "hidden": ("both", ""),
        "head": ("hidden", ""),
    }
    with ExitStack() as hooks:
        for layer, names in watched.items():
            hooks.enter_context(network.get_submodule(layer).register_forward_hook(partial(keep, *names)))
        for batch in batches:
            gradients = torch.autograd.grad(network.loss(batch), list(live.values()))
            for (name, tensor), gradient in zip(live.items(), gradients, strict=True):
                part = slice(network.first.hidden_size, None) if name == "both" else slice(None)
                name = "sum" if name == "both" else name
                values[name].append(tensor.detach().flatten(0, -2)[:, part])
                squares[name].append(gradient.flatten(0, -2)[:, part].double().square().sum(dim=0))
    seen = {}
    for name, parts in values.items():
        rows = torch.cat(parts).double()
        covariance = rows.T.cov()
        covariance += torch.eye(len(covariance)) * (RIDGE * covariance.diagonal().mean() + 1e-12)
        seen[name] = _Seen(rows.mean(dim=0), covariance, torch.stack(squares[name]).mean(dim=0))
    return seen
