"""Run a finished network as its author left it, with steps around it that lead to our tensors and back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from edge.errors import ModelError


class Step(NamedTuple):
    """An ONNX operator, or "Normalise" or "Complement". Those with no numbers work along the last axis."""

    kind: str
    numbers: tuple[int, ...] = ()


def _shares(values: np.ndarray) -> np.ndarray:
    return values / values.sum(axis=-1, keepdims=True)


_STEPS: dict[str, Callable[[np.ndarray, tuple[int, ...]], np.ndarray]] = {
    "Transpose": np.transpose,
    "Squeeze": np.squeeze,
    "Unsqueeze": np.expand_dims,
    "Reshape": lambda values, sizes: values.reshape([size or values.shape[axis] for axis, size in enumerate(sizes)]),
    "Gather": lambda values, indices: values.take(indices, axis=-1),
    "Softmax": lambda values, _: _shares(np.exp(values - values.max(axis=-1, keepdims=True))),
    "Sigmoid": lambda values, _: (1 + np.tanh(values / 2)) / 2,
    "Normalise": lambda values, _: _shares(values + 1e-9),
    "Complement": lambda values, _: np.concatenate((1 - values, values), axis=-1),
}


@dataclass(frozen=True)
class Fitting:
    """The steps from (batch, channels, samples) to the network's input, and from its first output to ours."""

    inward: tuple[Step, ...]
    outward: tuple[Step, ...]
    batch: int  # the windows that it takes at once
    each_channel: bool  # whether every channel is a window of its own

    def __post_init__(self) -> None:
        known = all(step.kind in _STEPS for step in (*self.inward, *self.outward))
        if not (known and isinstance(self.batch, int) and 0 < self.batch <= 4096):
            raise ModelError(f"the model declares an impossible fitting: {self!r}")

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Fitting":
        inward, outward = (
            tuple(Step(kind, tuple(rest)) for kind, rest in fields[way]) for way in ("inward", "outward")
        )
        return cls(inward, outward, fields["batch"], fields["each_channel"])

    def run(self, network: Callable[[np.ndarray], np.ndarray], signal: np.ndarray) -> list[np.ndarray]:
        windows = signal.reshape(-1, 1, signal.shape[2]) if self.each_channel else signal
        outputs = []
        try:
            for start in range(0, len(windows), self.batch):
                part = windows[start : start + self.batch]
                full = part if len(part) == self.batch else np.resize(part, (self.batch, *part.shape[1:]))
                outputs.append(_follow(self.outward, network(_follow(self.inward, full)))[: len(part)])
            joined = np.concatenate(outputs, dtype=np.float32)
            return [joined.reshape(len(signal), -1, joined.shape[2])]
        except (IndexError, TypeError, ValueError) as error:
            raise ModelError(f"the model's description does not fit its network: {error}") from error


def _follow(steps: Sequence[Step], values: np.ndarray) -> np.ndarray:
    for kind, numbers in steps:
        values = _STEPS[kind](values, numbers)
    return values
