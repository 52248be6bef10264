"""The streaming network as a short list of operators, for either format.

A traced graph spends much of a call on shapes and copies, and no converter keeps a recurrence's state in float.
`Export` checks every file against torch, so this cannot drift from `StreamNetwork.run` unnoticed.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from torch import Tensor, nn

from training.architectures.blocks import UNIT_UV
from training.architectures.stream import StreamNetwork
from training.architectures.stream_bands import COEFFICIENTS, OUTPUT, SLOW, START

Value = TypeVar("Value")
TOP = 6.0  # an LSTM's input lies between 0 and this


class Recurrence(NamedTuple):
    """An LSTM's weights, with the gates in torch's order."""

    forward: np.ndarray
    recurrent: np.ndarray
    bias: np.ndarray


class Graph(Protocol[Value]):
    """Adds operators on (frames, channels, features) tensors to a file, and stores weights in its precision."""

    def constant(self, values: np.ndarray | float) -> Value: ...

    def apply(self, kind: str, *inputs: Value) -> Value:
        """An operator with no options, by its name in ONNX. Softmax is along the features."""

    def dense(self, source: Value, weights: np.ndarray, bias: np.ndarray | None = None, exact: bool = False) -> Value:
        """Weights are (outputs, inputs). Exact ones handle microvolts, and are float32 in every precision."""

    def clip(self, source: Value) -> Value:
        """Between 0 and TOP."""

    def join(self, sources: Sequence[Value], axis: int = 2) -> Value: ...

    def split(self, source: Value, sizes: Sequence[int], axis: int = 2) -> list[Value]: ...

    def part(self, source: Value, start: int, size: int) -> Value:
        """Of the features."""

    def unflatten(self, source: Value, sizes: Sequence[int]) -> Value: ...

    def over_channels(self, kind: str, source: Value) -> Value:
        """The "Max" or "Mean"."""

    def product(self, left: Value, right: Value, transposed: bool = False) -> Value: ...

    def lstm(self, source: Value, layer: Recurrence, output: Value, cell: Value) -> tuple[Value, Value, Value]:
        """Every frame's output, and the last output and cell."""


def build(graph: Graph[Value], network: StreamNetwork, signal: Value, electrodes: Value, state: Value) -> list[Value]:
    """The outputs that `spec.Framing` describes."""
    weights = {name: _array(tensor) for name, tensor in (*network.named_parameters(), *network.named_buffers())}
    apply, dense = graph.apply, graph.dense

    def layer(name: str, source: Value) -> Value:
        return dense(source, weights[f"{name}.weight"], weights[f"{name}.bias"])

    def from_neighbours(wanted: Value, offered: Value, values: Value) -> Value:
        return graph.product(apply("Softmax", graph.product(wanted, offered, transposed=True)), values)

    seen = dense(signal, weights["bank.weight"] / UNIT_UV, exact=True)
    size = apply("Log", apply("Add", apply("Abs", seen), graph.constant(1)))
    signed = apply("Mul", apply("Sign", seen), size)
    slow = graph.part(signed, 0, SLOW)
    agreement = apply("Mul", slow, graph.over_channels("Mean", slow))
    weights["stem.weight"][:, -SLOW:] *= 0.25
    place = dense(electrodes, weights["place.weight"], weights["stem.bias"])
    stem = graph.clip(apply("Add", dense(graph.join((signed, size, agreement)), weights["stem.weight"]), place))

    before = graph.split(state, (1, 1, 1, 1), axis=0)
    first, *first_state = graph.lstm(stem, _recurrence(network.first, 0), *before[:2])
    # A bias passes through a maximum and a mean, so it is added once for all channels.
    gathered = dense(first, weights["gather.weight"])
    summary = graph.join([graph.over_channels(kind, gathered) for kind in ("Max", "Mean")])
    bias = weights["spread.weight"] @ np.tile(weights["gather.bias"], 2) + TOP / 2
    mixed = graph.clip(apply("Add", first, dense(summary, weights["spread.weight"], bias)))
    second, *second_state = graph.lstm(mixed, _recurrence(network.second, TOP / 2), *before[2:])
    hidden = apply("Relu", layer("hidden", graph.join((stem, apply("Add", first, second)))))

    weights["controls.bias"][-weights["barred"].size :] += weights["barred"].ravel()
    for part in ("weight", "bias"):
        weights[f"controls.{part}"][2 * COEFFICIENTS + SLOW : 2 * (COEFFICIENTS + SLOW)] *= -0.25
        weights[f"all.{part}"] = np.concatenate((weights[f"controls.{part}"], weights[f"head.{part}"]))
    sizes = (*network.control_sizes, network.head.out_features)
    keep, borrow, offset, cancel, *keys, kinds, labels = graph.split(layer("all", hidden), sizes)
    coefficients = graph.part(seen, 0, COEFFICIENTS)
    kept = apply("Mul", coefficients, apply("Sigmoid", keep))
    brain = apply("Add", kept, apply("Mul", borrow, from_neighbours(keys[0], keys[1], kept)))
    removed = graph.part(apply("Sub", coefficients, kept), 0, SLOW)
    correction = apply("Add", offset, apply("Mul", cancel, from_neighbours(keys[2], keys[3], removed)))
    # The fast part is what the slow one leaves, so the file holds one filter for both.
    slow_uv = dense(signal, weights["parts"].T[:OUTPUT], exact=True)
    parts_uv = graph.join((slow_uv, apply("Sub", graph.part(signal, START, OUTPUT), slow_uv)))
    brain_uv = dense(graph.join((brain, correction)), UNIT_UV * weights["synthesis.weight"], exact=True)
    return [
        apply("Softmax", labels),
        apply("Sub", parts_uv, brain_uv),
        apply("Softmax", graph.unflatten(kinds, weights["barred"].shape)),
        graph.join((*first_state, *second_state), axis=0),
    ]


def rounded(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(outputs, inputs) weights as int8, and each output's step."""
    steps = (np.maximum(np.abs(weights).max(axis=1), 1e-12) / 127).astype(np.float32)
    return np.rint(weights / steps[:, None]).astype(np.int8), steps


def _recurrence(lstm: nn.LSTM, raised_by: float) -> Recurrence:
    forward, recurrent, *biases = map(_array, lstm.parameters())
    return Recurrence(forward, recurrent, biases[0] + biases[1] - raised_by * forward.sum(axis=1))


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().cpu().numpy().copy()
