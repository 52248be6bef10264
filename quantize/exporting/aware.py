"""Quantization-aware training: the network rounds as its int8 form will, and learns to make up for it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils import parametrize

from quantize.exporting.onnx.int8 import WEIGHT_LIMIT
from quantize.exporting.ranges import activation_grid, measure_ranges
from training.network import Network

LAYERS = (nn.Conv1d, nn.Conv2d, nn.Linear)
NORMS = (nn.BatchNorm1d, nn.BatchNorm2d)

Layers = Mapping[str, nn.Module]


@contextmanager
def rounding(network: Network, calibration: Sequence[np.ndarray], tail: float) -> Iterator[None]:
    """Inside the block, each layer that will be int8 rounds its weights, input and output. Gradients pass through."""
    in_float = tuple(f"{name}." for name in network.float_modules)
    layers = {
        name: layer
        for name, layer in network.named_modules()
        if isinstance(layer, LAYERS) and not f"{name}.".startswith(in_float)
    }
    ranges = measure_ranges(partial(_activations, network, layers), calibration, tail)
    fused = _fused(network, layers, calibration[0][:1])
    with ExitStack() as undo:
        for name, layer in layers.items():
            before, after = (activation_grid(*ranges[f"{name}:{side}"]) for side in ("input", "output"))
            undo.enter_context(layer.register_forward_pre_hook(partial(_round, *before)))
            if name not in fused:
                undo.enter_context(layer.register_forward_hook(partial(_round, *after)))
            parametrize.register_parametrization(layer, "weight", _RoundedWeights())
            undo.callback(parametrize.remove_parametrizations, layer, "weight", leave_parametrized=False)
        for norm in network.modules():
            if isinstance(norm, NORMS):  # the file holds fixed statistics, and the ranges were measured with them
                undo.enter_context(norm.register_forward_pre_hook(_freeze))
        yield


class _RoundedWeights(nn.Module):
    """Each filter has its own step, so folding a batch norm into it later changes nothing about the rounding."""

    def forward(self, weights: Tensor) -> Tensor:
        step = weights.detach().abs().amax(tuple(range(1, weights.ndim)), keepdim=True).clamp(min=1e-12) / WEIGHT_LIMIT
        return _rounded(weights / step) * step


def _round(scale: float, zero: int, _: nn.Module, inputs: tuple[Tensor], output: Tensor | None = None) -> Tensor:
    """A hook that rounds a layer's input, or its output when it is given that."""
    return _rounded(((inputs[0] if output is None else output) / scale).clamp(-zero, 255 - zero)) * scale


def _rounded(values: Tensor) -> Tensor:
    return values + (values.round() - values).detach()


def _freeze(norm: nn.Module, _: object) -> None:
    norm.eval()


def _activations(network: Network, layers: Layers, windows: np.ndarray) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}

    def keep(name: str, _: nn.Module, inputs: tuple[Tensor], output: Tensor) -> None:
        found[f"{name}:input"], found[f"{name}:output"] = inputs[0].numpy().copy(), output.numpy().copy()

    with torch.no_grad():
        _watch(network, layers, windows, keep)
    return found


def _fused(network: Network, layers: Layers, windows: np.ndarray) -> set[str]:
    """The layers that feed a batch norm or a ReLU. The file rounds only after those, where the next layer begins."""
    makers = {}

    def keep(name: str, _: nn.Module, __: object, output: Tensor) -> None:
        makers[output.grad_fn] = name

    outputs = _watch(network, layers, windows, keep)
    waiting = [output.grad_fn for output in (outputs if isinstance(outputs, tuple) else (outputs,))]
    seen, fused = set(waiting), set()
    while waiting:
        node = waiting.pop()
        for source, _ in node.next_functions:
            if source in makers and node.name().startswith(("Relu", "NativeBatchNorm")):
                fused.add(makers[source])
            if source is not None and source not in seen:
                seen.add(source)
                waiting.append(source)
    return fused


def _watch(network: Network, layers: Layers, windows: np.ndarray, hook: Callable[..., None]) -> Any:
    with ExitStack() as hooks:
        for name, layer in layers.items():
            hooks.enter_context(layer.register_forward_hook(partial(hook, name)))
        return network.eval()(torch.from_numpy(windows))
