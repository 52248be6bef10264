"""A network from elsewhere, in the form that the runtime and the exporters take."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional

from edge.models.fitting import Step
from edge.models.spec import ModelSpec
from quantize.importing.axes import Axes
from quantize.importing.sources import Source
from quantize.importing.steps import in_torch
from training.network import IGNORED, Batch, Network


class Imported(Network):
    """One that takes a single channel, and has no montage, is run on each channel alone."""

    def __init__(self, source: Source, axes: Axes, ending: Sequence[Step], spec: ModelSpec) -> None:
        super().__init__()
        self.source, self.axes, self.ending, self.spec = source, axes, ending, spec

    def forward(self, signal: Tensor) -> Tensor:
        windows = signal.reshape(-1, 1, self.axes.samples) if self.axes.channels == 1 else signal
        count = self.axes.batch or len(windows)
        outputs = []
        for part in (windows[start : start + count] for start in range(0, len(windows), count)):
            full = part if len(part) == count else part[torch.arange(count) % len(part)]
            output = self.source(in_torch(self.axes.inward(), full).contiguous())
            outputs.append(in_torch(self.ending, output.float())[: len(part)])
        joined = torch.cat(outputs)
        return joined.reshape(len(signal), -1, joined.shape[2])

    def loss(self, batch: Batch) -> Tensor:
        """For the fine-tuning that follows pruning."""
        output = self(batch["signal"])
        if self.spec.task == "clean":
            clean = output if self.spec.output == "clean" else batch["signal"] - output
            return functional.mse_loss(clean, batch["clean"]) / batch["signal"].var().clamp(min=1e-20)
        log_p, labels = (output + 1e-9).log(), batch["labels"]
        if "original" in batch:
            return -(batch["original"] * log_p).sum(dim=-1).mean()
        if labels.shape[1] != log_p.shape[1]:  # the worst channel stands for the window
            log_p = log_p.gather(1, log_p[..., :1].argmin(dim=1, keepdim=True).expand(-1, -1, log_p.shape[2]))
            labels = torch.where((labels > 0).any(dim=1), labels.amax(dim=1), labels.amin(dim=1))
        total = functional.nll_loss(log_p.flatten(0, 1), labels.flatten(), reduction="sum")
        return total / (labels != IGNORED).sum().clamp(min=1)
