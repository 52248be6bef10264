"""A user's own torch module, given what training and the device need of a network."""

import inspect
import math
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from edge.errors import EdgeError
from edge.models.spec import MAX_RATE_HZ, MAX_WINDOW_S, MIN_RATE_HZ, ModelSpec
from training.architectures.denoiser import OVERLAP
from training.architectures.option_checks import BINARY_LABELS, choice, labels_of, montage_of, number
from training.mixer.labels import LABELS
from training.network import IGNORED, Batch, Network

SCALINGS = ("global", "none", "zscore", "minmax")


class Foreign(Network):
    """The module takes (batch, channels, samples), with one channel at a time unless there is a montage.

    A detector gives (batch, labels) logits or probabilities, and a cleaner the clean signal. Which it is shows when
    it is first run. Options that are not named here go to the module's class.
    """

    def __init__(
        self,
        name: str,
        kind: type[nn.Module],
        /,
        rate: float = 250,
        window_s: float = 1.0,
        montage: str | Sequence[str] = (),
        scaling: str = "global",
        labels: Sequence[str] = (),
        **own: Any,
    ) -> None:
        super().__init__()
        rate = number("rate", rate, MIN_RATE_HZ, MAX_RATE_HZ)
        samples = round(number("window_s", window_s, 0.1, MAX_WINDOW_S) * rate)
        declared: dict[str, Any] = {"montage": montage_of(montage) if montage else ()}
        declared["scaling"] = choice("scaling", scaling, SCALINGS)
        self.scale_from_data = scaling == "global"
        # A class may ask for the same things by the same names.
        shared = {"rate": rate, "window_s": window_s} | ({"labels": labels} if labels else {})
        own |= {option: value for option, value in shared.items() if option in inspect.signature(kind).parameters}
        try:
            self.module = kind(**own)
        except Exception as error:
            raise EdgeError(f"cannot build {name} ({_cause(error)}); give its arguments with --option") from error
        example = torch.randn(3, len(declared["montage"]) or 1, samples)
        output = self._try(name, example)
        if not any(weight.requires_grad for weight in self.parameters()):
            raise EdgeError(f"{name} has no weights to train")
        if output.shape == example.shape:
            hop = round(samples * (1 - OVERLAP))
            self.spec = ModelSpec("clean", name, rate, samples, output_samples=samples, hop_samples=hop, **declared)
            return
        if output.ndim < 2 or output.shape[0] != len(example) or math.prod(output.shape[1:]) != max(output.shape[1:]):
            raise EdgeError(
                f"{name} gives {tuple(output.shape)} for {tuple(example.shape)}; a detector gives (batch, labels), "
                "and a cleaner the shape of its input"
            )
        labels = _labels(name, labels, output[0].numel())
        self.spec = ModelSpec("detect", name, rate, samples, labels=labels, **declared)
        self._gives_probabilities = _are_probabilities(output.flatten(1))

    @property
    def binary(self) -> bool:
        return self.spec.labels == BINARY_LABELS

    def _try(self, name: str, example: Tensor) -> Tensor:
        try:
            with torch.no_grad():
                output = self.module.eval()(example)
        except Exception as error:
            raise EdgeError(
                f"{name} fails on (batch, channels, samples) = {tuple(example.shape)} ({_cause(error)}); "
                "the options montage, rate and window_s set that shape"
            ) from error
        self.module.train()
        if not isinstance(output, Tensor):
            raise EdgeError(f"{name} gives a {type(output).__name__}; it must give one tensor")
        return output

    def _run(self, signal: Tensor) -> Tensor:
        return self.module(signal if self.spec.montage else signal.reshape(-1, 1, self.spec.window_samples))

    def _log_probabilities(self, signal: Tensor) -> Tensor:
        """(batch, channels or 1, labels)"""
        output = self._run(signal).float().reshape(signal.shape[0], -1, len(self.spec.labels))
        return (output + 1e-9).log() if self._gives_probabilities else output.log_softmax(dim=-1)

    def forward(self, signal: Tensor) -> Tensor:
        if self.spec.task == "clean":
            return self._run(signal).reshape(signal.shape)
        output = self._run(signal).reshape(signal.shape[0], -1, len(self.spec.labels))
        return output if self._gives_probabilities else output.softmax(dim=-1)

    def loss(self, batch: Batch) -> Tensor:
        if self.spec.task == "clean":
            return functional.mse_loss(self(batch["signal"]).float(), batch["clean"])
        log_p, labels = self._log_probabilities(batch["signal"]), batch["labels"]
        if labels.shape[1] != log_p.shape[1]:  # a label for the whole window is its worst channel's
            log_p = log_p.gather(1, log_p[..., :1].argmin(dim=1, keepdim=True).expand(-1, -1, log_p.shape[2]))
        total = functional.nll_loss(log_p.flatten(0, 1), labels.flatten(), reduction="sum")
        return total / (labels != IGNORED).sum().clamp(min=1)


def _labels(name: str, given: Sequence[str], outputs: int) -> tuple[str, ...]:
    """Until the data's labels are known, numbers stand in for them."""
    if outputs < 2:
        raise EdgeError(f"{name} has one output; a detector needs one for clean and one for each kind of artifact")
    if not given:
        return BINARY_LABELS if outputs == 2 else (*LABELS, *map(str, range(len(LABELS), outputs)))[:outputs]
    if len(labels := labels_of(given)) != outputs:
        raise EdgeError(
            f"{name} has {outputs} outputs for the {len(labels)} labels {', '.join(labels)}: give it as many, or two, "
            "or choose its labels with --option labels="
        )
    return labels


def _are_probabilities(output: Tensor) -> bool:
    return bool((output >= 0).all() and (output.sum(dim=1) - 1).abs().max() < 1e-3)


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
