"""Prune a windowed network, whose ties between layers torch-pruning traces."""

import copy
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import torch
import torch_pruning
from torch import Tensor, nn

from training.network import Batch, Network

LAYERS = (nn.Conv1d, nn.Conv2d, nn.ConvTranspose1d, nn.Linear, nn.LSTM)
WIDTH_STEP = 8  # the kernels are fastest at multiples of this


class _LstmPruner(torch_pruning.function.LSTMPruner):
    """torch-pruning's own cuts the four gates along the wrong axis, and leaves an LSTM that cannot run."""

    def prune_out_channels(self, layer: nn.LSTM, idxs: list[int]) -> nn.Module:
        units = torch.tensor([unit for unit in range(layer.hidden_size) if unit not in idxs])
        gates = torch.cat([units + gate * layer.hidden_size for gate in range(4)])
        for name, weights in list(layer.named_parameters()):
            kept = weights.data[gates]
            setattr(layer, name, nn.Parameter(kept[:, units] if name.startswith("weight_hh") else kept))
        layer.hidden_size = len(units)
        return layer


def layer_widths(network: Network) -> dict[str, int]:
    return {name: _width(layer) for name, layer in network.named_modules() if isinstance(layer, LAYERS)}


def width_at(full: int, share: float) -> int:
    return max(WIDTH_STEP, WIDTH_STEP * int(full * (1 - share) / WIDTH_STEP + 0.5))


def prune(network: Network, share: float, full_widths: Mapping[str, int], batches: Sequence[Batch]) -> Network:
    """A copy in which each layer has lost about `share` of its full width, the units that the loss needs least.

    Layers that are tied to the input, the output or the network's `float_modules` keep their width.
    """
    network = copy.deepcopy(network).eval()
    for name, full in full_widths.items():
        if (width := width_at(full, share)) < _width(network.get_submodule(name)):
            network = _narrowed(network, name, width, batches) or network
    return network


def _width(layer: nn.Module) -> int:
    if isinstance(layer, nn.LSTM):
        return layer.hidden_size * (2 if layer.bidirectional else 1)
    return int(layer.out_features if isinstance(layer, nn.Linear) else layer.out_channels)  # type: ignore[arg-type]


def _narrowed(original: Network, name: str, width: int, batches: Sequence[Batch]) -> Network | None:
    """A copy with one layer, and all that are tied to it, narrowed. None if the network would no longer work."""
    network = copy.deepcopy(original)
    layer, example = network.get_submodule(name), batches[0]["signal"][:2]
    for batch in batches:
        network.loss(batch).backward()
    try:
        with _without_time_norms(network, example), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about parameters outside layers, which the check below covers
            graph = torch_pruning.DependencyGraph().build_dependency(
                network, example, customized_pruners={nn.LSTM: _LstmPruner()}
            )
            _pass_features_through_time_edits(graph)
            remove = graph.get_pruner_of_module(layer).prune_out_channels
            group = graph.get_pruning_group(layer, remove, list(range(_width(layer))))
            graph.get_pruning_group(layer, remove, _least_important(layer, group, _width(layer) - width)).prune()
        network.zero_grad()
        return network if _interface(network, example) == _interface(original, example) else None
    except (AssertionError, AttributeError, IndexError, KeyError, RuntimeError, TypeError, ValueError):
        # torch-pruning takes every tensor's second axis for its features, which attention and reshapes do not.
        return None


def _pass_features_through_time_edits(graph: torch_pruning.DependencyGraph) -> None:
    """torch-pruning takes a slice or a join along time for one along features, and would pair the wrong units."""
    kinds = torch_pruning.ops.OPTYPE
    for node in graph.module2node.values():
        if node.type in (kinds.SLICE, kinds.CONCAT) and node.grad_fn._saved_dim != 1:
            node.type = kinds.ELEMENTWISE
            for neighbour in (node, *node.inputs, *node.outputs):
                for link in neighbour.dependencies:
                    if node in (link.source, link.target):
                        link.index_mapping[:] = None, None


def _least_important(layer: nn.Module, group: torch_pruning.Group, count: int) -> list[int]:
    importance = torch_pruning.importance.GroupTaylorImportance()(group)  # weights times their gradients
    if importance is None:
        raise ValueError("nothing in the group has weights to judge by")
    if isinstance(layer, nn.LSTM) and layer.bidirectional:  # both directions must lose the same units
        weakest = importance.view(2, -1).sum(dim=0).argsort()[: count // 2]
        return sorted(torch.cat((weakest, weakest + layer.hidden_size)).tolist())
    return sorted(importance.argsort()[:count].tolist())


def _interface(network: Network, example: Tensor) -> list[torch.Size]:
    """The shapes that pruning must leave as they are."""
    with torch.no_grad():
        outputs = network(example)
    fixed = [tensor for name in network.float_modules for tensor in network.get_submodule(name).parameters()]
    return [tensor.shape for tensor in (*(outputs if isinstance(outputs, tuple) else (outputs,)), *fixed)]


@contextmanager
def _without_time_norms(network: Network, example: Tensor) -> Iterator[None]:
    """Hide the batch norms that work on a transposed tensor: their units are time steps, not filters."""
    hidden: dict[str, nn.Module] = {}
    names = {norm: name for name, norm in network.named_modules() if isinstance(norm, nn.BatchNorm1d)}

    def notice(norm: nn.BatchNorm1d, inputs: tuple[Tensor]) -> None:
        if inputs[0].grad_fn is not None and inputs[0].grad_fn.name().startswith(("Transpose", "Permute")):
            hidden[names[norm]] = norm

    hooks = [norm.register_forward_pre_hook(notice) for norm in names]
    network(example)
    for hook in hooks:
        hook.remove()
    for name in hidden:
        network.set_submodule(name, nn.Identity())
    yield
    for name, norm in hidden.items():
        network.set_submodule(name, norm)
