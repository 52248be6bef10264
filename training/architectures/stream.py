"""The default model: one recurrent network that names artifacts and estimates them, frame by frame."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from edge.dsp.positions import FEATURES
from edge.models.spec import Framing, ModelSpec
from training.architectures import stream_bands as bands
from training.architectures.blocks import UNIT_UV
from training.architectures.option_checks import labels_of, whole
from training.architectures.stream_bands import COEFFICIENTS, GLIMPSES, HOP, INPUT, OUTPUT, RATE, SLOW, START
from training.architectures.stream_holding import holding_loss
from training.architectures.stream_loss import cleaning_loss, labelling_loss
from training.mixer.labels import LABELS
from training.network import Batch, Network
from training.soap import Soap

KEY = 4  # numbers by which a channel chooses its neighbours
LARGEST_CELL = 6.0
# Chosen on the validation people: "normal" is about as high as it goes before blinks are missed or left.
SENSITIVITIES = {"low": 0.88, "normal": 0.75, "high": 0.4}
STRENGTHS = {"low": 0.9, "normal": 0.6, "high": 0.3}


class Outputs(NamedTuple):
    label_logits: Tensor  # (frames, ..., channels, labels)
    artifact_uv: Tensor  # (frames, ..., channels, 2 * OUTPUT): the slow part, then the fast one
    kind_logits: Tensor  # (frames, ..., channels, 2, kinds)
    state: Tensor


class StreamNetwork(Network):
    """The default model: two LSTMs for each channel, with a summary of all channels between them.

    It rebuilds each channel's brain signal from its own bands and those of clean neighbours, and calls the rest the
    artifact. So its error stays the size of the brain signal, however large the artifact is.
    """

    float_modules = ("bank", "synthesis")
    recipe: ClassVar[dict[str, Any]] = {"batch_size": 64, "warmup_steps": 50, "decay_to": 0.02, "clip_norm": 1.0}

    def __init__(self, labels: Sequence[str] = LABELS, width: int = 56) -> None:
        super().__init__()
        width = whole("width", width, 8)
        self.spec = ModelSpec(
            "both",
            "stream",
            RATE,
            RATE,
            labels=labels_of(labels),
            output="artifact",
            output_start=START,
            output_samples=OUTPUT,
            hop_samples=HOP,
            stream=Framing(INPUT, (4, width), 2, LABELS, last_part_above_hz=bands.SPLIT_HZ),
        )
        seen, hidden = COEFFICIENTS + GLIMPSES, width + 16
        analysis, synthesis = bands.filter_bank()
        self.bank = nn.Linear(INPUT, seen, bias=False)
        self.bank.weight.data.copy_(torch.cat((analysis, bands.glimpses())))
        self.stem, self.place = nn.Linear(2 * seen + SLOW, width), nn.Linear(FEATURES, width, bias=False)
        self.first, self.second = nn.LSTM(width, width), nn.LSTM(width, width)
        self.gather, self.spread = nn.Linear(width, 24), nn.Linear(48, width, bias=False)
        self.hidden = nn.Linear(2 * width, hidden)
        self.control_sizes = (COEFFICIENTS, COEFFICIENTS, SLOW, SLOW, KEY, KEY, KEY, KEY, 2 * len(LABELS))
        self.controls, self.head = nn.Linear(hidden, sum(self.control_sizes)), nn.Linear(hidden, len(labels))
        self.synthesis = nn.Linear(COEFFICIENTS + SLOW, 2 * OUTPUT, bias=False)
        self.synthesis.weight.data.copy_(torch.cat((synthesis, synthesis[:, :SLOW]), dim=1))
        self.parts: Tensor
        self.register_buffer("parts", bands.parts().T.contiguous(), persistent=False)
        # The slow part is never muscle, so removing muscle alone cannot take slow waves.
        self.barred: Tensor
        self.register_buffer("barred", torch.zeros(2, len(LABELS)), persistent=False)
        self.barred[0, LABELS.index("muscle")] = -60
        self.controls.weight.data.mul_(0.3)
        self.controls.bias.data.zero_()
        for lstm in (self.first, self.second):
            # The units start with memories from a frame to a quarter of a minute.
            forgetting = torch.linspace(0, 1, width) ** 2 * 4.8
            lstm.get_parameter("bias_hh_l0").data[: 2 * width] = torch.cat((-0.7 * forgetting, forgetting))

    def run(self, frames_uv: Tensor, electrodes: Tensor, state: Tensor) -> Outputs:
        """Frames are (frames, channels, INPUT), or (frames, scenes, channels, INPUT) with a state for every row."""
        seen = functional.linear(frames_uv, self.bank.weight / UNIT_UV)
        # A signed logarithm, after which 8 bits hold both a 1 uV ripple and a 2 mV pop.
        size = torch.log(seen.abs() + 1)
        signed = torch.sign(seen.detach()) * size
        slow = signed[..., :SLOW]
        agreement = slow * slow.mean(dim=-2, keepdim=True) * 0.25
        stem = functional.relu6(self.stem(torch.cat((signed, size, agreement), dim=-1)) + self.place(electrodes))
        first, first_state = _recur(self.first, stem, state[0:1], state[1:2])
        gathered = self.gather(first)
        summary = torch.cat((gathered.amax(dim=-2, keepdim=True), gathered.mean(dim=-2, keepdim=True)), dim=-1)
        second, second_state = _recur(self.second, (first + self.spread(summary)).clamp(-3, 3), state[2:3], state[3:4])
        hidden = functional.relu(self.hidden(torch.cat((stem, first + second), dim=-1)))
        keep, borrow, offset, cancel, *keys, kinds = self.controls(hidden).split(self.control_sizes, dim=-1)
        coefficients = seen[..., :COEFFICIENTS]
        kept = coefficients * keep.sigmoid()
        brain = kept + borrow * _from_neighbours(keys[0], keys[1], kept)
        # A blink that is plain on the forehead is also, faintly, at the back.
        correction = offset - cancel * _from_neighbours(keys[2], keys[3], (coefficients - kept)[..., :SLOW]) * 0.25
        brain_uv = functional.linear(torch.cat((brain, correction), dim=-1), self.synthesis.weight * UNIT_UV)
        kinds = kinds.unflatten(-1, (2, len(LABELS))) + self.barred
        return Outputs(
            self.head(hidden), frames_uv @ self.parts - brain_uv, kinds, torch.cat(first_state + second_state)
        )

    def forward(self, signal: Tensor, electrodes: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        labels, artifact, kinds, state = self.run(signal, electrodes, state)
        return labels.softmax(dim=-1), artifact, kinds.softmax(dim=-1), state

    def from_cold(self, batch: Batch) -> Outputs:
        scenes, channels, _ = batch["signal"].shape
        state = batch["signal"].new_zeros(4, scenes * channels, self.first.hidden_size)
        return self.run(bands.frames_of(batch["signal"]), batch["electrodes"], state)

    def loss(self, batch: Batch) -> Tensor:
        labels, artifact, kinds, state = (part.float() for part in self.from_cold(batch))
        # A cell that counts up without end would make the second day differ from the first minute.
        loss = 0.02 * functional.relu(state.abs() - LARGEST_CELL).mean() + labelling_loss(labels, batch["labels"])
        loss = loss + holding_loss(labels, artifact, kinds, batch)
        # Lone seconds are chosen for their artifacts, and would teach the cleaner to be rash after a cold start.
        cleans = "clean" in batch and batch["signal"].shape[2] > RATE
        return loss + cleaning_loss(artifact, kinds, batch, self.parts) if cleans else loss

    def calibrate(self, batches: Sequence[Batch]) -> None:
        provenance, stream = self.spec.provenance, self.spec.stream
        if stream and provenance.get("dataset") == "mixtures" and "fine_tuned_from" not in provenance:
            stream = replace(stream, strengths=STRENGTHS, spatial=True)
            self.spec = replace(self.spec, thresholds=SENSITIVITIES, stream=stream)

    def optimizer(self) -> torch.optim.Optimizer:
        filters = [self.bank.weight, self.synthesis.weight]
        # In fine-tuning, a new label must be learnt while all that the cleaning rests on moves little.
        quick = list(self.head.parameters()) if "fine_tuned_from" in self.spec.provenance else []
        others = [weight for weight in self.parameters() if not any(weight is one for one in (*filters, *quick))]
        groups = [
            {"params": [weight for weight in others if weight.ndim > 1], "weight_decay": 0.02},
            {"params": [weight for weight in others if weight.ndim == 1]},
            {"params": filters, "lr": 4e-4},
            {"params": quick, "lr": 4e-2},
        ]
        return Soap(groups, 3e-3)


def _recur(lstm: nn.LSTM, inputs: Tensor, output: Tensor, cell: Tensor) -> tuple[Tensor, tuple[Tensor, Tensor]]:
    if inputs.ndim == 3:
        return lstm(inputs, (output, cell))
    outputs, state = lstm(inputs.flatten(1, 2), (output, cell))
    return outputs.unflatten(1, inputs.shape[1:3]), state


def _from_neighbours(wanted: Tensor, offered: Tensor, values: Tensor) -> Tensor:
    return (wanted @ offered.transpose(-1, -2)).softmax(dim=-1) @ values
