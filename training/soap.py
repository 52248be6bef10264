"""SOAP (Vyas et al. 2024): Adam, in the eigenbasis of each weight matrix's gradients.

For a network this small its extra work is negligible, and torch has nothing like it.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

BETAS = 0.95, 0.99
REFRESH_STEPS = 20


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Any], lr: float, weight_decay: float = 0.0) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is not None:
                    change = _direction(self.state[weight], weight.grad)
                    weight.mul_(1 - group["lr"] * group["weight_decay"]).sub_(change, alpha=group["lr"])


def _direction(state: dict[str, Tensor], gradient: Tensor) -> Tensor:
    if not state:
        state.update(step=torch.zeros(()), mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
    step = int(state["step"].add_(1))
    mean = state["mean"].lerp_(gradient, 1 - BETAS[0]) / (1 - BETAS[0] ** step)
    if matrix := gradient.ndim == 2:
        for side, rows in (("left", gradient), ("right", gradient.T)):
            spread = state.setdefault(f"{side}_spread", rows.new_zeros(len(rows), len(rows)))
            spread.addmm_(rows, rows.T, beta=BETAS[1], alpha=1 - BETAS[1])
            if step % REFRESH_STEPS == 1 or step < REFRESH_STEPS:
                # Both bases are in the order of their eigenvalues, so the squares carry over.
                ridge = 1e-20 * torch.eye(len(spread), dtype=torch.float64)
                state[side] = torch.linalg.eigh(spread.cpu().double() + ridge)[1].to(spread).contiguous()
        gradient, mean = (state["left"].T @ part @ state["right"] for part in (gradient, mean))
    square = state["square"].lerp_(gradient.square(), 1 - BETAS[1]) / (1 - BETAS[1] ** step)
    change = (mean / (square.sqrt() + 1e-9)).clamp(-2, 2)
    return state["left"] @ change @ state["right"].T if matrix else change
